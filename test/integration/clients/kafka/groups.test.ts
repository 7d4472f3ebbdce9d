import { Admin, Consumer, consumerGroupDescribeV0 } from '@platformatic/kafka';
import { afterAll, describe, expect, test } from 'vitest';
import { createTopic, kafkaClient, withAdmin } from '../../../support/kafka.ts';
import { servers, uniqueName, waitFor } from '../../../support/servers.ts';
import { closeClusters, connect, joinGroup } from './helpers.ts';

const cluster = connect({ topicRefresh: '300ms' });
afterAll(closeClusters);

async function subscribe(partitions: number) {
  return { group: uniqueName('group'), topics: [await createTopic(partitions)] };
}

describe.concurrent('a consumer group', () => {
  test('moves only what must move, and tells nobody of a change that is none', async () => {
    const subscription = await subscribe(4);
    const first = joinGroup(cluster, subscription);
    await first.holds(4);
    const second = joinGroup(cluster, subscription);
    await second.holds(2);
    expect(first.told.map(({ partitions }) => partitions.length)).toEqual([4, 2]);
    const before = [first.share(), second.share()];

    const third = joinGroup(cluster, subscription);
    await third.holds(1);
    expect(first.told.length + second.told.length + third.told.length).toBe(5);
    expect(before[0]).toEqual(expect.arrayContaining(first.share()));
    expect(before[1]).toEqual(expect.arrayContaining(second.share()));
    expect(new Set([...first.share(), ...second.share(), ...third.share()]).size).toBe(4);

    await third.membership.leave();
    await Promise.all([first.holds(2), second.holds(2)]);
    expect([first.share(), second.share()]).toEqual(before);
    expect([first.membership.isCurrent(), third.membership.isCurrent()]).toEqual([true, false]);
    expect([...first.failures, ...second.failures, ...third.failures]).toEqual([]);
  });

  test('takes up new partitions and new matching topics, and drops deleted ones', async () => {
    const prefix = uniqueName('pattern');
    const member = joinGroup(cluster, { group: uniqueName('group'), topics: [], topicPattern: `${prefix}-.` });
    await member.holds(0);
    for (const topic of [`${prefix}-bb`, `${prefix}-a`]) await createTopic(1, {}, topic);
    await withAdmin(async (admin) => {
      await member.holds(1);
      await admin.createPartitions({ topicPartitions: [{ topic: `${prefix}-a`, count: 3 }] });
      await member.holds(3);
      expect(member.told.at(-1)?.topics).toMatchObject([{ topic: `${prefix}-a`, partitionCount: 3 }]);
      await admin.deleteTopics({ topics: [`${prefix}-a`] });
      await member.holds(0);
    });
  });

  test('gives a static member its share back without a word to the others, and turns its double away', async () => {
    const subscription = await subscribe(2);
    const other = joinGroup(cluster, { ...subscription, instanceId: 'other' });
    await other.holds(2);
    const before = joinGroup(connect({ instanceId: 'pod-0' }), subscription);
    await before.holds(1);
    await before.membership.leave();
    const after = joinGroup(connect({ instanceId: 'pod-0' }), subscription);
    await after.holds(1);
    expect(after.share()).toEqual(before.share());
    expect(other.told).toHaveLength(2);

    joinGroup(connect({ instanceId: 'pod-0' }), subscription);
    await waitFor('the refusal', () => after.failures.length > 0);
    expect(after.failures).toMatchObject([{ code: 'KAFKA_INSTANCE_FENCED', retryable: false }]);
  });

  test('lets a static member come back with other topics', async () => {
    const subscription = { ...(await subscribe(1)), instanceId: 'pod-0' };
    const before = joinGroup(cluster, subscription);
    await before.holds(1);
    await before.membership.leave();
    const after = joinGroup(cluster, { ...subscription, topics: [await createTopic(2)] });
    await after.holds(2);
    expect(after.told).toHaveLength(1);
  });

  test('shows its offsets and its members to the usual tools', async () => {
    const { group, topics } = await subscribe(1);
    const member = joinGroup(cluster, { group, topics });
    await member.holds(1);
    await member.membership.publishOffsets([{ topic: topics[0], partition: 0, offset: 42 }]);
    await withAdmin(async (admin) => {
      expect(await admin.fetchOffsets({ groupId: group, topics })).toMatchObject([{ partitions: [{ offset: '42' }] }]);
      const { groups } = await admin.describeGroups([group]);
      expect(groups).toMatchObject([
        { state: 'Stable', protocolType: 'consumer', members: [{ clientId: 'hivestream' }] },
      ]);
    });
  });

  test("refuses another application's group, a missing topic and a session timeout out of bounds", async () => {
    const subscription = await subscribe(1);
    const consumer = kafkaClient().consumer({ groupId: subscription.group, maxWaitTimeInMs: 100 });
    await consumer.subscribe({ topics: subscription.topics });
    await consumer.run({ eachMessage: async () => {} });
    const members = [
      joinGroup(cluster, subscription),
      joinGroup(cluster, { group: uniqueName('group'), topics: [uniqueName('missing')] }),
      joinGroup(connect({ sessionTimeout: '60ms' }), { ...subscription, group: uniqueName('group') }),
    ];
    await waitFor('the refusals', () => members.every(({ failures }) => failures.length > 0));
    await consumer.disconnect();
    expect(members.flatMap(({ failures }) => failures)).toMatchObject([
      { code: 'KAFKA_GROUP_IN_USE' },
      { code: 'TOPIC_NOT_FOUND' },
      { code: 'CONFIG_INVALID', message: expect.stringContaining('kafka.sessionTimeout') },
    ]);
  });
});

test.concurrent.for([undefined, 'static'])(
  "is refused by a group of Kafka's newer protocol, and keeps none of its partitions (instance id: %s)",
  async (instanceId, { expect, onTestFinished }) => {
    const subscription = await subscribe(2);
    const application = new Consumer({
      clientId: 'application',
      groupId: subscription.group,
      bootstrapBrokers: [servers.kafka],
      groupProtocol: 'consumer',
    });
    onTestFinished(() => application.close(true));
    (await application.consume({ topics: subscription.topics, maxWaitTime: 100 })).resume();
    const hasAll = () => application.assignments?.[0]?.partitions.length === 2;
    await waitFor('the application to read', hasAll);

    const member = joinGroup(connect({ sessionTimeout: '10m' }), { ...subscription, instanceId });
    await waitFor('the refusal', () => member.failures.length > 0);
    expect(member.failures).toMatchObject([{ code: 'KAFKA_GROUP_IN_USE' }]);
    expect(member.told).toEqual([]);
    const admin = new Admin({ clientId: 'admin', bootstrapBrokers: [servers.kafka] });
    onTestFinished(() => admin.close());
    const connection = await admin.connectToBrokers().then((connections) => [...connections.values()][0]);
    const { groups } = await consumerGroupDescribeV0.api.async(connection, [subscription.group], false);
    expect(groups[0].members.map(({ clientId }) => clientId)).toEqual(['application']);
  },
);
