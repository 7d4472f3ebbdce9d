import { expect, test, vi } from 'vitest';
import { resetOffsets } from '../../../../src/admin/offsets.ts';
import { hive4 } from '../../../support/hive.ts';
import { produce, recreateTopic, withAdmin } from '../../../support/kafka.ts';
import { range, scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const reset = (s, to, dryRun = false) => resetOffsets(s.config, s.runtime, { to, dryRun });
/** An error whose way on can double rows, and which says so. */
const warning = (code) => ({ code, message: expect.stringContaining('twice') });

async function afterFirstRun(options) {
  const s = await scene(options);
  await s.sendIds(0, 5);
  await s.drain();
  return s;
}

test('retention that passed the stored offset stops it with the range, or is counted', async () => {
  const s = await afterFirstRun();
  await s.sendIds(5, 12);
  await withAdmin(async (admin) => {
    await admin.fetchTopicOffsets(s.topic);
    await admin.deleteTopicRecords({ topic: s.topic, partitions: [{ partition: 0, offset: '9' }] });
  });

  await expect(s.drain()).rejects.toThrow(
    new RegExp(`offsets 5 to 8 .*without those records.*offsets reset --to ${s.topic}:0=9`),
  );
  expect((await s.drain({ onDataLoss: 'continue' })).lostOffsets).toBe(4);
  expect(await s.ids()).toEqual([...range(0, 5), ...range(9, 12)]);
});

test('a topic that was created again is noticed, even when it has as many records', async () => {
  const s = await afterFirstRun();
  await recreateTopic(s.topic);
  await s.sendIds(5, 10);

  await expect(s.drain()).rejects.toMatchObject(warning('TOPIC_RECREATED'));
  await reset(s, 'earliest');
  await s.drain();
  expect(await s.ids()).toEqual(range(0, 10));
});

test('a table that was dropped and created again under a running pipeline stops it', async () => {
  const s = await afterFirstRun();
  const running = s.start();
  await waitFor('the pipeline to run', () => running.pipeline.status().state === 'running');
  await hive4.query(`DROP TABLE ${s.table}`);
  await s.createTable();
  await s.sendIds(5, 7);

  await expect(running.ended).rejects.toThrow(/dropped and created again.*offsets reset --to earliest/);
  await reset(s, 'earliest');
  await s.drain();
  expect(await s.ids()).toEqual(range(0, 7));
});

test('naming another table stops it, unless the policy is to go on', async () => {
  const s = await afterFirstRun();
  const table = `${s.database}.other`;
  await s.createTable(table);
  await s.sendIds(5, 7);
  await expect(s.drain({ table })).rejects.toMatchObject(warning('TABLE_REPLACED'));
  await s.drain({ table, onTableChange: 'continue' });
  expect(await s.ids(table)).toEqual([5, 6]);
});

test("a lost offsets table is not taken for a new pipeline, and a group's offsets can be the start", async () => {
  const s = await afterFirstRun();
  await s.sendIds(5, 8);
  await hive4.query(`DROP TABLE ${s.database}.hivestream_offsets`);
  await expect(s.drain()).rejects.toMatchObject(warning('OFFSETS_MISSING'));
  await expect(s.drain({ start: { group: 'misspelled' } })).rejects.toMatchObject({ code: 'GROUP_HAS_NO_OFFSETS' });
  await s.drain({ start: { group: s.pipeline.name } });
  expect(await s.ids()).toEqual(range(0, 8));
});

test('`start: latest` is stored at once, so a restart skips nothing', async () => {
  const s = await scene({ start: 'latest' });
  await s.sendIds(0, 5);
  await s.drain();
  await s.sendIds(5, 8);
  await s.drain();
  expect(await s.ids()).toEqual([5, 6, 7]);
});

test('offsets are reset beside a running pipeline, and a dry run moves nothing', async () => {
  const s = await scene();
  const time = Date.now() - 60_000;
  await produce(
    s.topic,
    range(0, 6).map((id) => ({ value: JSON.stringify({ id }), timestamp: `${time + id * 1000}` })),
  );
  const running = s.start();
  await waitFor('the first commit', () => running.rows() === 6);

  const move = (from, to) => [{ topic: s.topic, partition: 0, from, to }];
  expect(await reset(s, 'earliest', true)).toEqual(move(6, 0));
  expect(await reset(s, 'latest', true)).toEqual(move(6, 6));
  await expect(reset(s, { offsets: [{ topic: s.topic, partition: 0, offset: 7 }] })).rejects.toThrow(/from 0 to 6/);
  expect(await s.offsets()).toEqual([6]);
  expect(await reset(s, { time: new Date(time + 3500).toISOString() })).toEqual(move(6, 4));
  await waitFor('two records to be read again', () => running.rows() === 8);
  await running.stop();
  expect(await s.ids()).toEqual([0, 1, 2, 3, 4, 4, 5, 5]);
});

test('a first reset that leaves partitions out warns that they begin at their earliest offset', async () => {
  const s = await scene({ partitions: 2, start: 'latest' });
  const warn = vi.fn();
  const runtime = { ...s.runtime, log: { child: () => ({ warn }) } };
  await resetOffsets(s.config, runtime, { to: 'latest', dryRun: true });
  expect(warn).not.toHaveBeenCalled();
  await resetOffsets(s.config, runtime, {
    to: { offsets: [{ topic: s.topic, partition: 0, offset: 0 }] },
    dryRun: true,
  });
  expect(warn.mock.calls).toEqual([[{ partitions: [`${s.topic}/1`] }, expect.stringMatching(/earliest.*twice/)]]);
});
