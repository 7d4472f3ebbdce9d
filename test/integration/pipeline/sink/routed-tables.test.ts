import { afterAll, expect, test } from 'vitest';
import { readOffsets, resetOffsets } from '../../../../src/admin/offsets.ts';
import { listRejects, replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain, settingsFor, startPipeline } from '../../../support/pipeline.ts';
import { debeziumMessages } from '../../../support/samples.ts';
import { uniqueName } from '../../../support/servers.ts';

const cleanUps = [];
afterAll(() => Promise.allSettled(cleanUps.map((cleanUp) => cleanUp())));

/** An empty database, and a pipeline that routes into it. */
async function routing(name, settings = {}) {
  const [database, topic] = await Promise.all([hive4.createDatabase(), settings.http ? undefined : createTopic(1)]);
  const source = topic ? { topics: [topic] } : {};
  const pipeline = { name: uniqueName('pipeline'), table: `${database}.${name}`, ...source, ...settings };
  const configOf = (overrides = {}) => parseConfig(settingsFor({ ...pipeline, ...overrides }));
  const runtime = openRuntime(configOf(), silentLogger);
  cleanUps.push(() => runtime.close());
  return {
    database,
    topic,
    pipeline,
    runtime,
    config: (overrides) => configOf(overrides).pipelines[0],
    send: (records) =>
      produce(
        topic,
        records.map((record) => JSON.stringify(record)),
      ),
    drain: (overrides) => drain({ ...pipeline, ...overrides }),
    select: async (columns, table) =>
      (await hive4.query(`SELECT ${columns} FROM ${database}.${table}`)).map(String).sort(),
    create: (table, columns) =>
      hive4.query(
        `CREATE TABLE ${database}.${table} (${columns}) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
      ),
    tables: async () =>
      (await hive4.query(`SHOW TABLES IN ${database}`)).flat().filter((each) => !each.startsWith('hivestream_')),
  };
}

const restartsIn = ({ logs }) => logs.filter(({ code }) => code === 'TABLE_CHANGED').length;

test("Debezium's tables are created from their own schemas, and filled in one transaction", async () => {
  const s = await routing('{$table}', {
    envelope: 'debezium',
    createTable: true,
    where: { $op: ['snapshot'] },
    columns: { op: { from: '$op' }, title: { from: 'name' } },
  });
  const [orders, full] = (['schemas-true', 'schemas-true-identity-full'] as const).map((name) =>
    debeziumMessages(name).map(({ value }) => value),
  );
  // The second table differs from the first in a column.
  await produce(s.topic, [...orders, ...full.map((value) => value?.replaceAll('"amount"', '"price"') ?? null)]);
  const result = await s.drain();

  const tables = ['orders', 'orders_full'].map((table) => ({ table: `${s.database}.${table}`, rows: 1 }));
  expect(result.commits).toMatchObject([{ tables, rejects: [] }]);
  expect(restartsIn(result)).toBe(1);
  expect(await s.select('op, title, amount, `day`', 'orders')).toEqual(['snapshot,snapshot,1234.56,2026-01-02']);
  expect(await s.select('op, price', 'orders_full')).toEqual(['snapshot,1234.56']);
  const columns = (await hive4.query(`DESCRIBE ${s.database}.orders_full`)).map(([name, type]) => `${name} ${type}`);
  expect(columns.filter((column) => /^(amount|price) /.test(column))).toEqual(['price decimal(12,2)']);
  // The offsets moved once, so neither table can have had a transaction to itself.
  const written = await Promise.all(
    ['orders', 'orders_full', 'hivestream_offsets'].map((table) =>
      s.runtime.metastore.snapshot({ database: s.database, table }),
    ),
  );
  expect(written.map(({ writeIds }) => writeIds.highWaterMark)).toEqual([1, 1, 1]);
  expect(await readOffsets(s.config(), s.runtime)).toMatchObject({
    table: `${s.database}.{$table}`,
    partitions: [{ lag: 0 }],
  });
});

test('the limit holds across a restart, tables grow apart, and a replay routes again', async () => {
  const s = await routing('e_{kind}', { createTable: true, addColumns: true, maxTables: 2 });
  await s.create('e_a', 'id TINYINT');
  await s.send([{ kind: 'A', id: 300 }, { kind: 'b', id: 2 }, { kind: 'c', id: 3 }, { kind: 'b-2', id: 4 }, { id: 5 }]);
  await s.drain();
  await s.send([
    { kind: 'd', id: 6 },
    { kind: 'b', id: 7, note: 'new' },
  ]);
  await s.drain();

  expect(await s.tables()).toEqual(['e_a', 'e_b']);
  expect(await s.select('*', 'e_a')).toEqual(['300,A']);
  expect(await s.select('id, note', 'e_b')).toEqual(['2,', '7,new']);
  const stored = [];
  for await (const some of listRejects(s.config(), s.runtime, {})) stored.push(...some);
  expect(stored.map(({ offset, code, table }) => `${offset} ${code} ${table.replace(s.database, '')}`)).toEqual([
    '2 TOO_MANY_TABLES .e_c',
    '3 INVALID_TABLE_NAME .e_{kind}',
    '4 INVALID_TABLE_NAME .e_{kind}',
    '5 TOO_MANY_TABLES .e_d',
  ]);

  const replay = (maxTables, dryRun) => replayRejects(s.config({ maxTables }), s.runtime, { dryRun });
  expect(await replay(4, true)).toEqual({ stored: 2, stillRejected: 2 });
  expect(await replay(3, false)).toEqual({ stored: 1, stillRejected: 3 });
  expect(await s.tables()).toEqual(['e_a', 'e_b', 'e_c']);
  expect(await s.select('id', 'e_c')).toEqual(['3']);
});

test('a dropped table stops the pipeline after a restart, until the offsets are reset', async () => {
  const s = await routing('{kind}', { createTable: true });
  await s.send([{ kind: 'a', id: 1 }]);
  await s.drain();
  await hive4.query(`DROP TABLE ${s.database}.a`);
  await s.send([{ kind: 'a', id: 2 }]);
  await expect(s.drain()).rejects.toMatchObject({
    code: 'TABLE_REPLACED',
    message: expect.stringContaining(`${s.database}.a,`),
  });
  await resetOffsets(s.config(), s.runtime, { to: 'earliest', dryRun: false });
  await s.drain();
  expect(await s.select('id', 'a')).toEqual(['1', '2']);
});

test("the table that is stored with an offset is the last record's, though its thread finishes first", async () => {
  const s = await routing('{kind}', { batch: { maxWait: '1h' } });
  for (const table of ['a', 'b']) await s.create(table, 'id INT');
  await s.send(Array.from({ length: 16_000 }, (_, id) => ({ kind: 'a', id, padding: 'x'.repeat(10) })));
  await s.send([{ kind: 'b', id: 1 }]);
  await s.drain();
  await hive4.query(`DROP TABLE ${s.database}.b`);
  await s.send([{ kind: 'b', id: 2 }]);
  await expect(s.drain()).rejects.toMatchObject({
    code: 'TABLE_REPLACED',
    message: expect.stringContaining(`${s.database}.b,`),
  });
});

test('over HTTP: notices tables that come and go, leaves quiet ones alone, and stops at one that it cannot write', async () => {
  const s = await routing('{kind}', { http: true, batch: { maxWait: '1ms' }, offsetsTable: 'ledger' });
  await s.create('quiet', 'id INT');
  const { pipeline, ended, stop } = startPipeline(s.pipeline);
  cleanUps.push(stop);
  const post = async (...records) => {
    const lines = records.map((record) => JSON.stringify(record));
    const ends = lines.map((_, at) => lines.slice(0, at + 1).join('').length);
    const bounds = Uint32Array.from(ends.flatMap((end, at) => [end - lines[at].length, end]));
    const { stored, rejected } = await pipeline.submit({ bytes: Buffer.from(lines.join('')), bounds });
    return [stored, ...rejected.map(({ code }) => code)];
  };

  expect(await post({ kind: 'late', id: 1 }, { kind: 'ledger' })).toEqual([0, 'TABLE_NOT_FOUND', 'INVALID_TABLE_NAME']);
  await s.create('late', 'id INT');
  expect(await post({ kind: 'quiet', id: 2 }, { kind: 'late', id: 3 })).toEqual([2]);
  // Were it opened again or committed to, it would stop the pipeline.
  await hive4.query(`DROP TABLE ${s.database}.quiet`);
  await hive4.query(`CREATE EXTERNAL TABLE ${s.database}.quiet (id INT)`);
  await hive4.query(`ALTER TABLE ${s.database}.late ADD COLUMNS (note STRING)`);
  expect(await post({ kind: 'late', id: 4, note: 'x' })).toEqual([1]);
  expect(await replayRejects(s.config(), s.runtime, { dryRun: false })).toEqual({ stored: 1, stillRejected: 1 });
  expect(await s.select('id, note', 'late')).toEqual(['1,', '3,', '4,x']);
  expect(pipeline.status().tables).toEqual([
    { table: `${s.database}.quiet`, rows: 1 },
    { table: `${s.database}.late`, rows: 2 },
  ]);

  await hive4.query(`DROP TABLE ${s.database}.late`);
  expect(await post({ kind: 'late', id: 5 })).toEqual([0, 'TABLE_NOT_FOUND']);
  const refusal = { code: 'TABLE_UNSUPPORTED', message: expect.stringContaining(`${s.database}.quiet`) };
  await expect(post({ kind: 'quiet', id: 6 })).rejects.toMatchObject(refusal);
  await expect(ended).rejects.toMatchObject(refusal);
});
