import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { METADATA } from '../../../../src/clients/kafka/apis.ts';
import { Connection } from '../../../../src/clients/kafka/connection.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { uniqueName } from '../../../support/servers.ts';
import { closeClusters, connect, joinGroup, readTopic, readUntil, valuesOf } from './helpers.ts';

afterAll(closeClusters);
afterEach(() => vi.restoreAllMocks());

test.each([0, 1, 2, 3, 4, 5])('works in the versions of older brokers: the oldest and %i more', async (step) => {
  vi.spyOn(Connection.prototype, 'versionOf').mockImplementation(({ versions }) =>
    Math.min(versions[0] + step, versions[1]),
  );
  const [cluster, topic, group] = [connect(), await createTopic(), uniqueName('group')];
  await produce(topic, ['aborted'], { transaction: 'abort' });
  await cluster.produce(topic, [{ value: Buffer.from('kept'), headers: [] }]);
  await vi.waitFor(async () => expect(valuesOf(await readTopic(cluster, topic))).toEqual(['kept']), 60_000);

  const member = joinGroup(cluster, { group, topics: [topic] });
  await member.holds(1);
  await member.membership.publishOffsets([{ topic, partition: 0, offset: 3 }]);
  await member.membership.leave();
  expect(await cluster.groupOffsets(group, [{ topic, partition: 0 }])).toMatchObject([{ offset: 3 }]);
});

test('reads on where Metadata before version 9 lists a wrong leader epoch, and still checks the position', async () => {
  const { versionOf, call } = Connection.prototype;
  vi.spyOn(Connection.prototype, 'versionOf').mockImplementation(function (api) {
    return api === METADATA ? 8 : versionOf.call(this, api);
  });
  vi.spyOn(Connection.prototype, 'call').mockImplementation(async function (api, ...rest) {
    const reply = await call.call(this, api, ...rest);
    if (api === METADATA) for (const each of reply.topics.flatMap(({ partitions }) => partitions)) each.leaderEpoch++;
    return reply;
  });
  const [cluster, topic] = [connect(), await createTopic()];
  await produce(topic, ['kept']);
  expect(valuesOf(await readTopic(cluster, topic))).toEqual(['kept']);

  const beyond = cluster.reader([{ topic, partition: 0, offset: 5, leaderEpoch: 0 }], { maxBytes: 99, maxWaitMs: 99 });
  await expect(readUntil(beyond, () => false)).rejects.toMatchObject({ code: 'LOG_TRUNCATED' });
});
