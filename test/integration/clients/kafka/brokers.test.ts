import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import type { KafkaCluster } from '../../../../src/clients/kafka/kafka.ts';
import { faultOutside } from '../../../../src/clients/kafka/position-checks.ts';
import type { KafkaChunk } from '../../../../src/formats/kafka/batch.ts';
import { sampleTopics } from '../../../../src/inference/sample.ts';
import { startKafka } from '../../../../src/sandbox/kafka.ts';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { createTopic, produce, withAdmin } from '../../../support/kafka.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { SERVERS_VARIABLE, uniqueName, waitFor } from '../../../support/servers.ts';
import { closeClusters, connect, joinGroup, numbered, readTopic, readUntil, recordsOf, valuesOf } from './helpers.ts';

const FETCH = 1;
const sandbox = new Sandbox();
const options = { maxBytes: 2 ** 20, maxWaitMs: 100 };
/** By node id. The product reaches each broker through its proxy; the tests' own client goes straight there. */
const proxies = new Map<number, TcpProxy>();
const eachProxy = (act: (proxy: TcpProxy) => unknown) => Promise.all([...proxies.values()].map(act));
/** Brokers 2 and 3 reach the controller through this. */
let controllerRelay: TcpProxy;

/** Node 1 is the controller too, so the tests kill only the others. */
async function startBroker(id: number, controllerPort: number): Promise<string> {
  const [port, proxiedPort] = [await freePort(), await freePort()];
  const proxy = await TcpProxy.start(`127.0.0.1:${proxiedPort}`);
  proxies.set(id, proxy);
  const controller = id === 1 ? `,CONTROLLER://127.0.0.1:${controllerPort}` : '';
  const relayed = id === 1 ? `,CONTROLLER://${controllerRelay.address}` : '';
  return startKafka(sandbox, {
    prefix: `${id}-`,
    port,
    listeners: { PROXIED: { port: proxiedPort, protocol: 'PLAINTEXT' } },
    settings: {
      'node.id': id,
      'process.roles': id === 1 ? 'broker,controller' : 'broker',
      'controller.quorum.voters': `1@127.0.0.1:${id === 1 ? controllerPort : controllerRelay.port}`,
      listeners: `PLAINTEXT://127.0.0.1:${port},PROXIED://127.0.0.1:${proxiedPort}${controller}`,
      'advertised.listeners': `PLAINTEXT://127.0.0.1:${port},PROXIED://${proxy.address}${relayed}`,
      'initial.broker.registration.timeout.ms': 180_000,
      'broker.heartbeat.interval.ms': 500,
      'broker.session.timeout.ms': 4000,
      'log.cleaner.backoff.ms': 200,
      'unclean.leader.election.enable': true,
      'unclean.leader.election.interval.ms': 500,
    },
  });
}

/** A broker that was cut off lists the brokers as they once were. What it says of a new topic is up to date. */
async function allBrokersUp(): Promise<void> {
  const listed = () => withAdmin(async (admin) => (await admin.describeCluster()).brokers.length === 3);
  await waitFor('all brokers', () => listed().catch(() => false));
  const topics = [await topicOn([1, 2, 3])];
  const inSync = () =>
    withAdmin(async (admin) => (await admin.fetchTopicMetadata({ topics })).topics[0].partitions[0].isr.length === 3);
  await waitFor('all brokers to be in sync', () => inSync().catch(() => false));
}

beforeAll(async () => {
  const controllerPort = await freePort();
  controllerRelay = await TcpProxy.start(`127.0.0.1:${controllerPort}`);
  const [kafka] = await Promise.all([1, 2, 3].map((id) => startBroker(id, controllerPort)));
  process.env[SERVERS_VARIABLE] = JSON.stringify({ kafka });
  await allBrokersUp();
});

afterEach(async () => {
  await eachProxy((proxy) => proxy.heal());
  await closeClusters();
});

afterAll(async () => {
  await eachProxy((proxy) => proxy.close());
  await sandbox.stop();
  await controllerRelay.close();
});

function connectToAll(settings = {}): KafkaCluster {
  return connect({ brokers: [1, 2, 3].map((id) => proxies.get(id)?.address), ...settings });
}

function ledBy(topic: string, leader: number): Promise<boolean> {
  const isLeader = () =>
    withAdmin(async (admin) =>
      (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0].partitions.some(
        (each) => each.partitionId === 0 && each.leader === leader,
      ),
    );
  return waitFor(`broker ${leader} to lead`, () => isLeader().catch(() => false));
}

/** One list of brokers for each partition, the leader first. */
async function topicOn(...placements: number[][]): Promise<string> {
  const topic = uniqueName('topic');
  const replicaAssignment = placements.map((replicas, partition) => ({ partition, replicas }));
  await withAdmin((admin) => admin.createTopics({ topics: [{ topic, replicaAssignment }], waitForLeaders: false }));
  await ledBy(topic, placements[0][0]);
  return topic;
}

/** Reads on through outages, as a caller would. */
async function readCount(reader: ReturnType<KafkaCluster['reader']>, count: number): Promise<KafkaChunk[]> {
  const read = () => reader.read().catch((error) => (error.retryable ? [] : Promise.reject(error)));
  return readUntil({ read, close() {} }, (chunks) => valuesOf(chunks).length >= count);
}

test('a broker that hangs holds up only its own partitions, and a reset in mid-reply repeats nothing', async () => {
  const topic = await topicOn([1], [2], [3]);
  for (const partition of [0, 1, 2]) await produce(topic, [`on ${partition + 1}`], { partition });
  proxies.get(2)?.hang();
  const wasReset = proxies.get(3)?.intercept((request) => request[5] === 1, 'reset-mid-reply');
  const reader = connectToAll().reader(
    [0, 1, 2].map((partition) => ({ topic, partition, offset: 0 })),
    options,
  );
  expect(valuesOf(await readUntil(reader, (chunks) => chunks.length === 2)).sort()).toEqual(['on 1', 'on 3']);
  await wasReset;
  proxies.get(2)?.heal();
  expect(valuesOf(await readCount(reader, 1))).toEqual(['on 2']);
});

test('asks another broker when the first is gone, and says so when all are', async () => {
  const topic = await topicOn([2]);
  const cluster = connectToAll();
  const reader = cluster.reader([{ topic, partition: 0, offset: 0 }], options);
  proxies.get(1)?.cut();
  expect(await cluster.offsetRanges([{ topic, partition: 0 }])).toMatchObject([{ latest: 0 }]);
  await eachProxy((proxy) => proxy.cut());
  await expect(readUntil(reader, () => false)).rejects.toMatchObject({ code: 'KAFKA_UNAVAILABLE', retryable: true });
  await eachProxy((proxy) => proxy.heal());
  await produce(topic, ['back']);
  expect(valuesOf(await readCount(reader, 1))).toEqual(['back']);
});

test('a member that is cut off gives up its share, and gets it back unattended', async () => {
  const subscription = { group: uniqueName('group'), topics: [await topicOn([1])] };
  const member = joinGroup(connectToAll({ sessionTimeout: '3s' }), subscription);
  await member.holds(1);
  await eachProxy((proxy) => proxy.cut());
  await member.holds(0);
  expect(member.membership.isCurrent()).toBe(false);
  await waitFor('the outage to be reported', () => member.failures.length > 0);
  expect(member.failures[0]).toMatchObject({ code: 'KAFKA_UNAVAILABLE', retryable: true });
  await eachProxy((proxy) => proxy.heal());
  await member.holds(1);
  expect(member.membership.isCurrent()).toBe(true);
});

test("a dead member's successor does not wait for its session to end", async () => {
  const subscription = { group: uniqueName('group'), topics: [await topicOn([1])] };
  const dead = joinGroup(connectToAll({ sessionTimeout: '10m' }), subscription);
  await dead.holds(1);
  await eachProxy((proxy) => proxy.cut());
  await joinGroup(connect({ sessionTimeout: '10m' }), subscription).holds(1);
});

test('reads a log that Kafka has compacted, from its start and from inside a gap', async () => {
  const eager = { 'cleanup.policy': 'compact', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0' };
  const topic = await createTopic(1, { ...eager, 'compression.type': 'snappy' });
  const keyed = (...values: string[]) => values.map((value) => ({ key: value[0], value }));
  await produce(topic, keyed('a1', 'b1', 'c1', 'd1'));
  await produce(topic, keyed('b-aborted'), { transaction: 'abort' });
  await produce(topic, keyed('a2', 'c2', 'd2'));
  const cluster = connectToAll();
  const survivors = async (from: number) =>
    recordsOf(await readTopic(cluster, topic, { from })).flatMap(({ key, value }) => (key === 'z' ? [] : value));
  // Only segments that a later write has closed are compacted.
  await waitFor('the compaction', async () => {
    await produce(topic, keyed('z'));
    return (await survivors(0)).join() === 'b1,a2,c2,d2';
  });
  expect(await survivors(2)).toEqual(['a2', 'c2', 'd2']);
});

test('leaves a leader that is cut off from the controller, though it answers as if nothing were wrong', async () => {
  const topic = await topicOn([2, 1]);
  const partition = { topic, partition: 0 };
  // Each client knows only the broker that will be cut off.
  const [running, starting, resuming] = [1, 2, 3].map(() => connect({ brokers: proxies.get(2)?.address }));
  const reader = running.reader([{ ...partition, offset: 0 }], options);
  await produce(topic, ['before']);
  await readCount(reader, 1);

  onTestFinished(async () => {
    controllerRelay.heal();
    await allBrokersUp();
  });
  controllerRelay.cut();
  await ledBy(topic, 1);
  const viaController = connect();
  await viaController.produce(topic, [{ value: Buffer.from('after'), headers: [] }]);

  const after = await readCount(reader, 1);
  expect(valuesOf(after)).toEqual(['after']);
  const ended = async (cluster: KafkaCluster) => (await cluster.offsetRanges([partition]))[0].end;
  await waitFor('the lag to be seen', async () => (await ended(running)) === 2);
  expect(await ended(starting)).toBe(2);

  // With only the former leader in reach, its short log must not pass for a truncated one.
  proxies.get(1)?.cut();
  const stored = { ...partition, offset: 2, leaderEpoch: after[0].leaderEpoch };
  const [range] = await resuming.offsetRanges([partition]);
  expect(range.end).toBe(1);
  const outage = { code: 'KAFKA_UNAVAILABLE', retryable: true };
  expect(faultOutside(stored, range)).toMatchObject(outage);
  await expect(readUntil(resuming.reader([stored], options), () => false)).rejects.toMatchObject(outage);
});

test('a sample outwaits a slow broker, and does not take its topic for empty', async () => {
  const topic = await topicOn([1]);
  await produce(topic, ['only']);
  const cluster = connect({ brokers: proxies.get(1)?.address, timeout: '6s' });
  const stalled = proxies.get(1)?.intercept((request) => request[5] === FETCH, 'hold-request');
  const [{ records }] = await Promise.all([sampleTopics(cluster, { topics: [topic] }), stalled]);
  expect(records).toHaveLength(1);
});

test('a sample ends where a log has nothing more to give', async () => {
  const topic = await topicOn([1]);
  await produce(topic, ['only']);
  const cluster = connect();
  // As when compaction has removed the last record.
  const ranges = await cluster.offsetRanges([{ topic, partition: 0 }]);
  cluster.offsetRanges = async () => ranges.map((range) => ({ ...range, latest: 2, end: 2 }));
  expect((await sampleTopics(cluster, { topics: [topic] })).records).toHaveLength(1);
});

test('follows a clean change of leader, and stops where an unclean one has rewritten the log', async () => {
  const topic = await topicOn([2, 3]);
  const cluster = connectToAll();
  const reader = cluster.reader([{ topic, partition: 0, offset: 0 }], options);
  await produce(topic, numbered(2, 'shared'));
  await readCount(reader, 2);

  await sandbox.server('2-kafka').stop();
  await ledBy(topic, 3);
  await produce(topic, numbered(3, 'doomed'));
  const doomed = await readCount(reader, 3);
  expect(valuesOf(doomed)).toEqual(numbered(3, 'doomed'));

  await sandbox.server('3-kafka').stop();
  await sandbox.server('2-kafka').start();
  await ledBy(topic, 2);
  await produce(topic, numbered(9, 'other'));
  const truncated = { code: 'LOG_TRUNCATED', position: { offset: 5 }, resumeAt: { offset: 2 } };
  await expect(readCount(reader, 1)).rejects.toMatchObject(truncated);
  const stored = { topic, partition: 0, offset: 5, leaderEpoch: doomed[0].leaderEpoch };
  await expect(readCount(cluster.reader([stored], options), 1)).rejects.toMatchObject(truncated);
});
