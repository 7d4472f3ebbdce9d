import { expect, test } from 'vitest';
import { replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { HiveStreamingConnection } from '../../../../src/index.ts';
import { hive4 } from '../../../support/hive.ts';
import { produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { StandInRegistry } from '../../../support/registry.ts';
import { debeziumMessages, RECORD_CASES } from '../../../support/samples.ts';
import { scene } from '../../../support/scene.ts';
import { transformFile } from '../../../support/transform.ts';

test.for(RECORD_CASES)('$name', async ({ columns, pipeline, records, rows, rejects, registry: schemas = {} }) => {
  const registry = await StandInRegistry.start();
  try {
    for (const [id, entry] of Object.entries(schemas))
      registry.register('any-value', undefined, { ...entry, id: Number(id) });
    const settings = JSON.parse(JSON.stringify(pipeline).replace('REGISTRY', registry.url));
    const s = await scene({ definition: `(${columns})`, ...settings });
    await produce(
      s.topic,
      records.map((record) => (record.base64 ? Buffer.from(record.base64, 'base64') : record)),
    );
    const result = await s.drain();
    expect(await hive4.query(`SELECT * FROM ${s.table}`)).toEqual(rows);
    expect(result.rejects).toHaveLength(rejects);
  } finally {
    await registry.close();
  }
});

test("Debezium's messages become a log in a table that the pipeline makes", async () => {
  const columns = {
    op: { from: '$op' },
    created: { nullIf: ['9223372036825200000'] },
    updated: { nullIf: ['infinity'] },
  };
  const s = await scene({ envelope: 'debezium', columns, createTable: true });
  await produce(
    s.topic,
    debeziumMessages('schemas-true').map(({ key, value }) => ({ key, value })),
  );
  const { rows, rejects } = await s.drain({ table: `${s.database}.orders` });

  expect(rows).toBe(14);
  // Hive would misread the time in two of them.
  const misread = expect.stringContaining('the last second of 1969');
  expect(rejects.map(({ message }) => message)).toEqual([misread, misread, expect.stringContaining('truncated')]);
  const read = 'id, amount, ratio, created, updated, `day`, at_time, hex(`blob`), nums';
  expect(await hive4.query(`SELECT ${read} FROM ${s.database}.orders WHERE op = 'snapshot'`)).toEqual([
    [
      '1',
      '1234.56',
      '3.14159',
      '2026-01-02 03:04:05.123456',
      '2026-01-02 02:04:05.123456',
      '2026-01-02',
      '13:05:09.25',
      'DEADBEEF',
      '[1,2,3]',
    ],
  ]);
});

test('a record of several rows is rejected whole when one of them has no partition', async () => {
  const s = await scene();
  const bad = [
    { id: 2, p: 'b' },
    { id: 3, p: 'ends in a space ' },
  ];
  await s.send([
    { id: 1, p: 'a' },
    bad,
    [
      { id: 4, p: 'a' },
      { id: 5, p: 'c' },
    ],
  ]);
  await s.drain();

  expect((await hive4.query(`SELECT id, p FROM ${s.table}`)).sort()).toEqual([
    ['1', 'a'],
    ['4', 'a'],
    ['5', 'c'],
  ]);
  expect(await hive4.query(`SHOW PARTITIONS ${s.table}`)).toEqual([['p=a'], ['p=c']]);
  expect(await s.rejectedOffsets()).toEqual([1]);
});

test('a batch of skipped records moves the offsets on', async () => {
  const s = await scene({ where: { p: 'none' } });
  await s.sendIds(0, 3);
  expect((await s.drain()).rows).toBe(0);
  expect(await s.offsets()).toEqual([3]);
});

test('a transform that throws rejects its record, and a replay runs the mended one', async () => {
  const s = await scene({ transform: transformFile('(v) => { if (v.id > 0) throw new Error("not yet"); return v }') });
  await s.sendIds(0, 3);
  expect((await s.drain()).rejects.map(({ code }) => code)).toEqual(['TRANSFORM_FAILED', 'TRANSFORM_FAILED']);

  const transform = transformFile('(v, { offset }) => (v.id === 2 ? null : [v, { ...v, id: 10 + offset }])');
  const [mended] = parseConfig(settingsFor({ ...s.pipeline, transform })).pipelines;
  expect(await replayRejects(mended, s.runtime, { dryRun: false })).toEqual({
    stored: 1,
    skipped: 1,
    stillRejected: 0,
  });
  expect(await s.rejectedOffsets()).toEqual([2]);
  expect(await replayRejects(mended, s.runtime, { dryRun: false, dropSkipped: true })).toEqual({
    stored: 0,
    skipped: 1,
    stillRejected: 0,
  });
  expect(await s.ids()).toEqual([0, 1, 11]);
  expect(await s.rejectedOffsets()).toEqual([]);
});

test('a transform that hangs stops its pipeline at that record, and loses nothing', async () => {
  const s = await scene({ limits: { transformTime: '3s' } });
  await s.sendIds(0, 3);
  await expect(s.drain({ transform: transformFile('(v) => { while (v.id === 1); return v }') })).rejects.toMatchObject({
    code: 'TRANSFORM_STOPPED',
    message: expect.stringContaining(`topic ${s.topic}, partition 0, offset 1`),
  });
  await s.drain();
  expect(await s.ids()).toEqual([0, 1, 2]);
});

test('a streaming connection refuses a row that feeds no column', async () => {
  const s = await scene({ definition: '(id INT)' });
  const bad = [];
  const connection = await HiveStreamingConnection.open({
    table: s.table,
    metastoreUri: hive4.addresses.metastore,
    onBadRow: (row) => void bad.push(row.code),
  });
  await connection.beginTransaction();
  for (const row of [{ event: { id: 1 } }, { id: 2 }]) await connection.write(row);
  await connection.commitTransaction();
  await connection.close();

  expect(bad).toEqual(['SCHEMA_MISMATCH']);
  expect(await s.ids()).toEqual([2]);
});
