import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { readOffsets } from '../../../../src/admin/offsets.ts';
import { hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { range, scene, VERSIONS } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

async function offsetFolders(s) {
  return readdirSync(`${await s.folderOf('hivestream_offsets')}/pipeline=${s.pipeline.name}`);
}

withRepeats(test, VERSIONS)(
  'with no compactor, a checkpoint that %s reads keeps the offsets short',
  async (_, hive) => {
    const s = await scene({ hive, definition: '(id INT)', batch: { maxRows: 1 } });
    await s.drain();
    for (const table of [s.table, `${s.database}.hivestream_offsets`]) {
      await hive.query(
        `ALTER TABLE ${table} SET TBLPROPERTIES ('no_auto_compaction'='true', 'NO_AUTO_COMPACTION'='true')`,
      );
    }
    await s.sendIds(0, 105);
    await s.drain();

    expect((await offsetFolders(s)).filter((name) => name.startsWith('base_'))).toHaveLength(1);
    const offsets = (await hive.query(`SELECT kafka_offset FROM ${s.database}.hivestream_offsets`)).map(Number);
    expect(offsets.length).toBeLessThan(10);
    expect(Math.max(...offsets)).toBe(105);
    expect(await s.offsets()).toEqual([105]);
  },
);

test('the compactor finds every table on its own, and offsets stay right through its work', async () => {
  const s = await scene({ batch: { maxRows: 2 } });
  const running = s.start();
  await s.sendIds(0, 26);
  await waitFor('13 commits', () => running.rows() === 26);
  const compacted = async () => {
    const rows = (await hive4.query('SHOW COMPACTIONS')).filter(
      (row) => row[1] === s.database && row[5] === 'succeeded',
    );
    return new Set(rows.map((row) => row[3]));
  };
  await waitFor('the initiator and the cleaner', async () => {
    expect(await s.offsets()).toEqual([26]);
    return (await compacted()).size === 3;
  });
  expect((await offsetFolders(s)).length).toBeLessThan(13);

  await s.sendIds(26, 30);
  await waitFor('two more commits', () => running.rows() === 30);
  await running.stop();
  await s.sendIds(30, 32);
  await s.drain();
  expect(await s.ids()).toEqual(range(0, 32));
  expect(await hive4.query(`SELECT max(kafka_offset) FROM ${s.database}.hivestream_offsets`)).toEqual([['32']]);
});

withRepeats(test, ['hivestream_offsets', 'hivestream_rejects'])(
  'a minor compaction cannot empty %s beside an open and an aborted write',
  async (table) => {
    const s = await scene({ batch: { maxRows: 1 } });
    await s.send([{ id: 'a' }, { id: 'b' }]);
    await s.drain();
    const { metastore } = s.runtime;
    const name = { database: s.database, table };
    const partition = `pipeline=${s.pipeline.name}`;
    const [aborted, open] = [await metastore.openTransaction('aborted'), await metastore.openTransaction('open')];
    onTestFinished(() => metastore.abort(open));
    for (const id of [aborted, open])
      await metastore.registerPartitions(id, await metastore.allocateWriteId(id, name), name, [partition]);
    await metastore.abort(aborted);

    const compact = (type) => hive4.compact(`${s.database}.${table}`, type, `pipeline='${s.pipeline.name}'`);
    await expect(compact('minor')).rejects.toThrow(/MINOR . failed/);
    await compact('major');
    const folders = readdirSync(`${await s.folderOf(table)}/${partition}`);
    expect(folders.filter((folder) => folder.includes('_v'))).toEqual([expect.stringMatching(/^base_/)]);
    expect([await s.offsets(), await s.rejectedOffsets()]).toEqual([[2], [0, 1]]);
  },
);

test('warns once of a table whose rows Hive may lose in compaction', async () => {
  const warnings = async (s) => {
    await s.send([
      { id: 1, p: 'Zürich' },
      { id: 2, p: 'Zürich' },
    ]);
    return (await s.drain({ batch: { maxRows: 1 } })).logs.filter(({ level }) => level === 40).map(({ code }) => code);
  };
  const properties = "'transactional'='true', 'transactional_properties'='insert_only'";
  expect(await warnings(await scene({ properties }))).toEqual(['MINOR_COMPACTION_UNSAFE']);
  expect(await warnings(await scene())).toEqual(['NON_ASCII_PATH']);
});

test('the watermark follows the slowest partition of all replicas, and passes over an idle one', async () => {
  const at = (hour) => `2026-01-01T${hour}:00:00.000Z`;
  const s = await scene({ partitions: 2, definition: '(id INT, ts TIMESTAMP)' });
  const watermark = async () => (await readOffsets(s.config, s.runtime)).watermark;
  const patient = { watermark: { column: 'ts', lateness: '1h', idleAfter: '1h' } };
  const replicas = [s.start(patient), s.start(patient)];
  const committed = (count) => waitFor(`${count} rows`, () => replicas[0].rows() + replicas[1].rows() === count);
  await waitFor('a partition each', () => replicas.every(({ pipeline }) => pipeline.status().partitions.length === 1));

  await s.send([{ ts: at(15) }], { partition: 0 });
  await committed(1);
  expect(await watermark()).toBeNull();
  await s.send([{ ts: at(12) }, { ts: at(11) }], { partition: 1 });
  await committed(3);
  expect(await watermark()).toBe(at(11));
  await Promise.all(replicas.map((replica) => replica.stop()));

  const running = s.start({ watermark: { ...patient.watermark, idleAfter: '500ms' } });
  await waitFor('the idle partition to be passed', () => running.pipeline.status().watermark === Date.parse(at(14)));
  expect((await running.stop()).commits.map(({ files }) => files)).toEqual([0]);
  expect(await hive4.query(`SELECT max(watermark) FROM ${s.database}.hivestream_offsets`)).toEqual([
    ['2026-01-01 14:00:00.0'],
  ]);
});
