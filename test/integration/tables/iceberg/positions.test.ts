import { describe, expect, test } from 'vitest';
import { resetOffsets } from '../../../../src/admin/offsets.ts';
import { parseOffsetSpec } from '../../../../src/cli/commands/offsets.ts';
import { hive3 } from '../../../support/hive.ts';
import { JavaTable, where } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { range, scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const codesIn = ({ logs }) => logs.flatMap(({ code }) => code ?? []);

test("offsets outlive other writers' appends, deletes, compaction and expiry", async () => {
  const s = await icebergScene();
  await s.commit(0, 4);
  await s.java.do('append', { rows: [{ id: 100, p: 'P0' }] });
  await s.java.do('deleteRows', { filter: where('id', 'eq', 1) });
  for (const action of ['compact', 'rewriteManifests', 'expire']) await s.java.do(action);
  expect((await s.java.do('describe')).snapshots).toHaveLength(1);
  expect(await s.offsets()).toEqual([4]);

  await s.sendIds(4, 6);
  expect(codesIn(await s.drain())).toEqual([]);
  expect(await s.ids()).toEqual([0, 2, 3, 4, 5, 100]);
});

test('it says so if no history is left to show a rollback, and goes on', async () => {
  const properties = {
    'write.metadata.previous-versions-max': '1',
    'write.metadata.delete-after-commit.enabled': 'true',
  };
  const s = await icebergScene({ iceberg: { properties } });
  await s.commit(0, 1);
  for (const id of [100, 101]) await s.java.do('append', { rows: [{ id, p: 'P0' }] });
  await s.java.do('expire');
  await s.java.do('set', { properties: { a: 'b' } });
  await s.sendIds(1, 2);
  expect(codesIn(await s.drain())).toEqual(['HISTORY_EXPIRED']);
  expect(await s.ids()).toEqual([0, 1, 100, 101]);
});

describe('a rollback', () => {
  async function rolledBack() {
    const s = await icebergScene();
    const snapshot = await s.commit(0, 2);
    await s.commit(2, 6, { batch: { maxRows: 2 } });
    return { ...s, rollBack: () => s.java.do('rollback', { snapshot }) };
  }

  test.each([
    ['alone', []],
    ['under later commits, and with the lost snapshots expired', ['append', 'append', 'expire']],
  ])('%s stops the pipeline, and the reset that it names stores the rows once', async (_, actions) => {
    const s = await rolledBack();
    await s.rollBack();
    for (const action of actions) await s.java.do(action, { rows: [{ id: -1, p: 'java' }] });
    const error = await s.drain().catch((caught) => caught);
    expect(error).toMatchObject({
      code: 'TABLE_ROLLED_BACK',
      message: expect.stringContaining(`--to ${s.topic}:0=2\``),
    });

    await resetOffsets(s.config, s.runtime, {
      to: parseOffsetSpec(/--to (\S+)`/.exec(error.message)[1]),
      dryRun: false,
    });
    await s.drain();
    expect(await s.java.numbers('id', where('id', 'gt-eq', 0))).toEqual(range(0, 6));
  });

  test('is noticed by a running pipeline before its next commit', async () => {
    const s = await rolledBack();
    const running = s.start();
    await s.sendIds(6, 7);
    await waitFor('a commit', () => running.rows() === 1);
    await s.rollBack();
    await s.sendIds(7, 8);
    await expect(running.ended).rejects.toMatchObject({ code: 'TABLE_ROLLED_BACK' });
    expect(await s.ids()).toEqual([0, 1]);
  });

  test('is passed over with an error in the log, and only once, under onTableChange: continue', async () => {
    const s = await rolledBack();
    await s.rollBack();
    await s.sendIds(6, 7);
    expect(codesIn(await s.drain({ onTableChange: 'continue' }))).toEqual(['TABLE_ROLLED_BACK']);
    await s.commit(7, 8);
    expect(await s.ids()).toEqual([0, 1, 6, 7]);
  });

  test("of another writer's commit alone is no concern", async () => {
    const s = await icebergScene();
    const snapshot = await s.commit(0, 2);
    await s.java.do('append', { rows: [{ id: 100, p: 'java' }] });
    await s.send([{ id: 'bad' }]);
    await s.drain();
    await s.java.do('rollback', { snapshot });
    await s.commit(2, 3);
    expect(await s.ids()).toEqual([0, 1, 2]);
  });

  test('is no concern for a topic that the pipeline no longer reads', async () => {
    const s = await rolledBack();
    await s.rollBack();
    expect(codesIn(await s.drain({ topics: [await createTopic()] }))).toEqual([]);
    await expect(s.drain()).rejects.toMatchObject({ code: 'TABLE_ROLLED_BACK' });
  });

  test('is also what CREATE OR REPLACE is', async () => {
    const s = await rolledBack();
    await s.java.create(s.definition, 'replace');
    await expect(s.drain()).rejects.toThrow(`--to ${s.topic}:0=0\``);
  });
});

test('a pipeline follows its table from ACID to Iceberg, with the offsets that it had', async () => {
  const s = await scene({ hive: hive3 });
  const java = new JavaTable(hive3.addresses.metastore, s.table);
  const running = s.start();
  await s.sendIds(0, 2);
  await waitFor('a commit', () => running.rows() === 2);
  await hive3.query(`DROP TABLE ${s.table}`);
  await java.create({ columns: { id: 'int', p: 'string' }, partitionedBy: ['p'] });
  for (const id of [0, 1]) await java.do('append', { rows: [{ id, p: `P${id}` }] });
  await s.sendIds(2, 4);
  await expect(running.ended).rejects.toMatchObject({ code: 'TABLE_REPLACED' });

  await s.drain({ onTableChange: 'continue' });
  await s.sendIds(4, 5);
  await s.drain();
  expect(await java.numbers()).toEqual(range(0, 5));

  // The ACID table's offsets are still there, and must not be taken up a second time.
  await java.do('drop');
  await java.create({ columns: { id: 'int', p: 'string' } });
  await expect(s.drain({ onTableChange: 'continue' })).rejects.toMatchObject({ code: 'OFFSETS_MISSING' });
});

test.each(['latest', { time: '2020-01-01T00:00:00Z' }])(
  'a table that was dropped with its offsets does not begin again at %j',
  async (start) => {
    const s = await icebergScene({ start });
    await s.drain();
    await s.commit(0, 2);
    await s.java.do('drop');
    await s.java.create(s.definition);
    await s.sendIds(2, 4);
    await expect(s.drain()).rejects.toMatchObject({ code: 'OFFSETS_MISSING' });
    await s.drain({ start: { group: s.pipeline.name } });
    expect(await s.ids()).toEqual([2, 3]);
  },
);

test('replicas share the table, keep the watermark, and need no ACID table', async () => {
  const s = await icebergScene({ partitions: 200, batch: { maxWait: '50ms' }, watermark: { idleAfter: '1s' } });
  const replicas = [s.start(), s.start()];
  await waitFor('both to have a share', () =>
    replicas.every(({ pipeline }) => pipeline.status().partitions.length === 100),
  );
  const timestamp = Date.UTC(2026, 0, 1);
  for (const partition of range(0, 20))
    await produce(s.topic, [{ value: JSON.stringify({ id: partition }), timestamp }], { partition: partition * 10 });
  await waitFor('the watermark', () => replicas.every(({ pipeline }) => pipeline.status().watermark === timestamp));
  await waitFor('the rows', () => replicas[0].rows() + replicas[1].rows() === 20);
  for (const replica of replicas) await replica.stop();

  // The metastore refuses a long property, and Iceberg's library copies them all there.
  await s.java.do('append', { rows: [{ id: 20, p: 'java' }] });
  expect(await s.ids()).toEqual(range(0, 21));
  expect((await s.offsets()).reduce((sum, offset) => sum + offset)).toBe(20);
  expect((await s.runtime.metastore.listTables(s.database)).toSorted()).toEqual([
    'events',
    'hivestream_rejects_iceberg',
  ]);
});
