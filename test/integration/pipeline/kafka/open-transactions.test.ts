import { expect, test } from 'vitest';
import { readOffsets, resetOffsets } from '../../../../src/admin/offsets.ts';
import { produce, produceAndHold, withAdmin } from '../../../support/kafka.ts';
import { scene } from '../../../support/scene.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';

const START = Date.UTC(2020, 0, 1);
/** A record whose event time is `id` minutes after the start. */
const timeOf = (id) => START + id * 60_000;
const record = (id, partition = 0) => ({ value: JSON.stringify({ id }), partition, timestamp: `${timeOf(id)}` });
const report = (s) => readOffsets(s.config, s.runtime);
const settled = (s, offset) =>
  waitFor('the transaction to end', async () => {
    const [{ latest }] = await (await s.runtime.kafka()).offsetRanges([{ topic: s.topic, partition: 0 }]);
    return latest === offset;
  });

test('records behind an open transaction are lag, and hold the watermark back', async () => {
  const s = await scene({ partitions: 3, watermark: { idleAfter: '500ms' } });
  await produce(s.topic, [record(1, 0), record(50, 1)]);
  const commit = await produceAndHold(s.topic, [record(2)]);
  await produce(s.topic, [record(3)]);

  // There is a watermark only once the empty partition is idle, and the held one has stood still for as long.
  const running = s.start();
  await waitFor('a watermark', () => running.rows() === 2 && running.pipeline.status().watermark);
  expect(running.pipeline.status().partitions[0]).toMatchObject({ committedOffset: 1, latestOffset: 3 });
  await running.stop();
  const held = await report(s);
  expect(held.partitions.map(({ lag }) => lag)).toEqual([2, 0, 0]);
  expect(Date.parse(held.watermark)).toBe(timeOf(1));

  await commit();
  const resumed = s.start();
  await waitFor('the watermark to go on', () => resumed.pipeline.status().watermark === timeOf(50));
  expect(await s.ids()).toEqual([1, 2, 3, 50]);
});

test('a drain ends at an open transaction, says so, and keeps the watermark behind it', async () => {
  const s = await scene({ partitions: 2 });
  await produce(s.topic, [record(1, 0), record(2, 1)]);
  await s.drain();
  const commit = await produceAndHold(s.topic, [record(3)]);
  await produce(s.topic, [record(50, 1)]);
  const { logs } = await s.drain();
  const { watermark } = await report(s);
  await commit();

  expect(Date.parse(watermark)).toBe(timeOf(1));
  expect(logs).toContainEqual(expect.objectContaining({ level: 40, code: 'KAFKA_TRANSACTION_OPEN', offsets: 1 }));
});

test('a start or a reset past an open transaction is no truncated log', async () => {
  const group = uniqueName('group');
  const s = await scene({ start: { group }, onDataLoss: 'continue' });
  await produce(s.topic, [record(0)]);
  const commit = await produceAndHold(s.topic, [record(1)]);
  await produce(s.topic, [record(2), record(3)]);
  // Where a `read_uncommitted` consumer may stand.
  const partitions = [{ partition: 0, offset: '3' }];
  await withAdmin((admin) => admin.setOffsets({ groupId: group, topic: s.topic, partitions }));
  expect((await s.drain()).lostOffsets).toBe(0);

  const wouldGo = async (to) => (await resetOffsets(s.config, s.runtime, { to, dryRun: true }))[0].to;
  expect(await wouldGo({ offsets: [{ topic: s.topic, partition: 0, offset: 4 }] })).toBe(4);
  expect(await wouldGo({ time: new Date(timeOf(3)).toISOString() })).toBe(3);
  expect(await wouldGo({ time: new Date(timeOf(9)).toISOString() })).toBe(4);
  expect(await wouldGo('latest')).toBe(1);

  await commit();
  await settled(s, 5);
  await s.drain();
  expect(await s.ids()).toEqual([3]);
});
