import type { KafkaMessage } from 'kafkajs';
import { afterAll, describe, expect, test } from 'vitest';
import { createTopic, kafkaClient, produce, recreateTopic, withAdmin } from '../../../support/kafka.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { closeClusters, connect, numbered, readTopic, readUntil, recordsOf, valuesOf } from './helpers.ts';

const cluster = connect();
const options = { maxBytes: 2 ** 20, maxWaitMs: 100 };
afterAll(closeClusters);

describe.concurrent('reading a real broker', () => {
  test.each(['uncompressed', 'gzip', 'snappy', 'lz4', 'zstd'])("decodes the broker's own %s batches", async (codec) => {
    const topic = await createTopic(1, { 'compression.type': codec });
    const values = numbered(3000).map((value, index) => `${value} ${'é'.repeat(index % 200)}`);
    const empty = { key: '', value: '', timestamp: '1700000000000', headers: { trace: 'abc' } };
    await produce(topic, [...values, empty, { key: 'tombstone', value: null, timestamp: '5' }]);
    const records = recordsOf(await readTopic(cluster, topic));
    expect(records.slice(0, -2).map(({ value }) => value)).toEqual(values);
    expect(records.slice(-2)).toEqual([
      { partition: 0, offset: 3000, timestamp: 1_700_000_000_000, key: '', value: '' },
      { partition: 0, offset: 3001, timestamp: 5, key: 'tombstone', value: null },
    ]);
  });

  test('hides aborted transactions, however the fetches cut them, and stops at an open one', async () => {
    const topic = await createTopic();
    const [first, second] = [1, 2].map(() =>
      kafkaClient().producer({ transactionalId: uniqueName('txn'), idempotent: true, maxInFlightRequests: 1 }),
    );
    await Promise.all([first.connect(), second.connect()]);
    // This key is what a control record has, and has fooled other clients.
    const message = (value: string) => ({ topic, messages: [{ key: Buffer.alloc(4), value }] });
    const [aborted, committed] = [await first.transaction(), await second.transaction()];
    await aborted.send(message('aborted 1'));
    await committed.send(message('committed 1'));
    await produce(topic, ['plain']);
    await aborted.send(message('aborted 2'));
    await committed.commit();
    await aborted.send(message('aborted 3'));
    await aborted.abort();
    const again = await first.transaction();
    await again.send(message('committed 2'));
    await again.commit();
    const open = await first.transaction();
    await open.send(message('open'));
    await produce(topic, ['behind the open one']);

    const visible = ['committed 1', 'plain', 'committed 2'];
    expect(valuesOf(await readTopic(cluster, topic))).toEqual(visible);
    expect(valuesOf(await readTopic(cluster, topic, { maxBytes: 1 }))).toEqual(visible);
    expect(valuesOf(await readTopic(cluster, topic, { from: 3 }))).toEqual(['committed 2']);

    const reader = cluster.reader([{ topic, partition: 0, offset: 8 }], options);
    await open.abort();
    const chunks = await readUntil(reader, (read) => read.at(-1)?.nextOffset === 12);
    expect(valuesOf(chunks)).toEqual(['behind the open one']);
    await Promise.all([first.disconnect(), second.disconnect()]);
  });

  test('starts and stops inside a batch', async () => {
    const topic = await createTopic(1, { 'compression.type': 'lz4' });
    await produce(topic, numbered(10));
    const until = [{ topic, partition: 0, offset: 7 }];
    const reader = cluster.reader([{ topic, partition: 0, offset: 4 }], { ...options, until });
    const chunks = await readUntil(reader, (read) => read.length > 0);
    expect(chunks).toMatchObject([{ fromOffset: 4, nextOffset: 7, recordCount: 3, leaderEpoch: 0 }]);
    expect(valuesOf(chunks)).toEqual(['value-4', 'value-5', 'value-6']);
    expect(await reader.read()).toEqual([]);
  });

  test('serves partitions in turn when each fetch has room for one batch and a cut-off one', async () => {
    const topic = await createTopic(3);
    for (const partition of [0, 1, 2]) await produce(topic, Array(4).fill('x'.repeat(300_000)), { partition });
    const chunks = await readTopic(cluster, topic, { maxBytes: 450_000 });
    expect(chunks.map(({ partition }) => partition)).toEqual([0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2]);
    expect(recordsOf(chunks)).toHaveLength(12);
    expect(chunks.every(({ bytes }) => bytes.length === bytes.buffer.byteLength)).toBe(true);
  });

  test("gives the broker's time under LogAppendTime", async () => {
    const topic = await createTopic(1, { 'message.timestamp.type': 'LogAppendTime' });
    const before = Date.now();
    await produce(topic, [
      { value: 'a', timestamp: '1000' },
      { value: 'b', timestamp: '9000' },
    ]);
    const [a, b] = recordsOf(await readTopic(cluster, topic));
    expect(a.timestamp).toBeGreaterThanOrEqual(before);
    expect(b.timestamp).toBe(a.timestamp);
  });

  test('ends a waiting read when closed', async () => {
    const reader = cluster.reader([{ topic: await createTopic(), partition: 0, offset: 0 }], {
      ...options,
      maxWaitMs: 1e6,
    });
    const waiting = reader.read();
    reader.close();
    expect(await waiting).toEqual([]);
  });
});

describe.concurrent('when the ground moves', () => {
  const failureOf = (position: Parameters<typeof cluster.reader>[0][0]) =>
    readUntil(cluster.reader([position], options), (chunks) => chunks.length > 0).catch((error) => error);

  test('names what retention took', async () => {
    const topic = await createTopic();
    await produce(topic, numbered(10));
    await withAdmin(async (admin) => {
      await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '6' }] });
    });
    expect(await failureOf({ topic, partition: 0, offset: 2 })).toMatchObject({
      code: 'OFFSET_OUT_OF_RANGE',
      message: expect.stringContaining('offsets 2 to 5'),
      resumeAt: { offset: 6 },
    });
  });

  test('notices a log that ends before the position', async () => {
    const topic = await createTopic();
    await produce(topic, numbered(3));
    expect(await failureOf({ topic, partition: 0, offset: 9, leaderEpoch: 0 })).toMatchObject({
      code: 'LOG_TRUNCATED',
      resumeAt: { offset: 3 },
    });
  });

  test('notices a topic that was created again and has grown past the position', async () => {
    const topic = await createTopic();
    await produce(topic, numbered(2, 'old'));
    const [{ id: topicId }] = await cluster.describeTopics({ topics: [topic] });
    const running = cluster.reader([{ topic, partition: 0, offset: 0 }], options);
    await readUntil(running, (chunks) => chunks.length > 0);
    await recreateTopic(topic);
    await produce(topic, numbered(5, 'new'));

    const recreated = {
      code: 'TOPIC_RECREATED',
      resumeAt: { offset: 0, topicId: expect.not.stringMatching(`${topicId}`) },
    };
    expect(await readUntil(running, (chunks) => chunks.length > 0).catch((error) => error)).toMatchObject(recreated);
    expect(await failureOf({ topic, partition: 0, offset: 2, topicId })).toMatchObject(recreated);
  });
});

describe.concurrent('looking things up', () => {
  test('never creates a topic', async () => {
    const topic = uniqueName('missing');
    const missing = { code: 'TOPIC_NOT_FOUND', retryable: false };
    await expect(cluster.describeTopics({ topics: [topic] })).rejects.toMatchObject(missing);
    await expect(cluster.produce(topic, [{ headers: [] }])).rejects.toMatchObject(missing);
    await expect(cluster.describeTopics({ topics: ['no/such'] })).rejects.toMatchObject(missing);
    expect(await withAdmin((admin) => admin.listTopics())).not.toContain(topic);
  });

  test('matches a pattern against whole names, and leaves internal topics out', async () => {
    const topic = await createTopic(2);
    const matching = (topicPattern: string) => cluster.describeTopics({ topics: [], topicPattern });
    expect(await matching(`${topic.slice(0, -1)}.|__.*`)).toContainEqual({
      topic,
      partitionCount: 2,
      id: expect.any(String),
    });
    expect(await matching(`${topic.slice(1)}|__.*`)).toEqual([]);
  });

  test("finds offsets by time, and another group's", async () => {
    const [topic, group, now] = [await createTopic(2), uniqueName('group'), Date.now()];
    const partitions = [0, 1].map((partition) => ({ topic, partition }));
    await produce(
      topic,
      [-30, -20, -10].map((age) => ({ value: 'v', timestamp: String(now + age) })),
      { partition: 0 },
    );
    expect(await cluster.offsetsAt(partitions, now - 25)).toMatchObject([{ offset: 1 }, { offset: 0 }]);
    expect(await cluster.offsetsAt(partitions, now)).toMatchObject([{ offset: 3 }, { offset: 0 }]);
    await withAdmin((admin) =>
      admin.setOffsets({ groupId: group, topic, partitions: [{ partition: 0, offset: '2' }] }),
    );
    expect((await cluster.groupOffsets(group, partitions))[0]).toEqual({ topic, partition: 0, offset: 2 });
    expect(await cluster.groupOffsets(uniqueName('group'), partitions)).toEqual([]);
  });

  test('produces records that another client reads, past the size of one batch', async () => {
    const topic = await createTopic(2);
    const big = { value: Buffer.alloc(400_000, 'x'), headers: [] };
    await cluster.produce(topic, [big, big, big, { key: Buffer.from('k'), headers: [['code', Buffer.from('BAD')]] }]);
    const consumer = kafkaClient().consumer({ groupId: uniqueName('group'), maxWaitTimeInMs: 100 });
    const seen: KafkaMessage[] = [];
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => void seen.push(message) });
    await waitFor('the records', () => seen.length === 4);
    await consumer.disconnect();
    expect(seen.filter(({ value }) => value?.equals(big.value))).toHaveLength(3);
    expect(seen.find(({ key }) => key)).toMatchObject({ value: null, headers: { code: Buffer.from('BAD') } });
  });
});
