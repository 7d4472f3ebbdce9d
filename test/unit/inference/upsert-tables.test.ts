import { expect, test } from 'vitest';
import { pipelineSchema } from '../../../src/config/pipeline.ts';
import { templateOf } from '../../../src/config/table-template.ts';
import { columnsForNewTable, columnsForRoutedTable, inferRoutedColumns } from '../../../src/inference/new-table.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import { debeziumSample, sampleOf } from '../../support/sample.ts';

const PLACEHOLDER = '__debezium_unavailable_value';
const TOMBSTONE = {
  topic: 'events',
  partition: 0,
  offset: 99,
  timestamp: -1,
  value: new Uint8Array(),
  key: Buffer.from('{"id":1}'),
  isTombstone: true,
};

const pipelineOf = (settings) =>
  pipelineSchema.parse({
    name: 'p',
    topics: ['events'],
    envelope: 'debezium',
    mode: 'upsert',
    table: 'db.{$table}',
    createTable: true,
    ...settings,
  });

async function created(records, { name = 'orders', ...settings } = {}, infer = columnsForRoutedTable) {
  const pipeline = pipelineOf(settings);
  const columns = await infer(pipeline, { template: templateOf(pipeline.table), name }, records);
  return Object.fromEntries(columns.map((column) => [column.name, typeName(column.type)]));
}

const changes = (...all) =>
  sampleOf(all.map(([op, row]) => ({ op, [op === 'd' ? 'before' : 'after']: row, source: { table: 'orders' } })))
    .records;

const STATED = {
  ...{ id: 'int', name: 'string', amount: 'decimal(12,2)', ratio: 'string', created: 'timestamp' },
  ...{ created_ms: 'timestamp', updated: 'timestamp', day: 'date', at_time: 'string', uid: 'string', doc: 'string' },
  ...{ blob: 'binary', tags: 'array<string>', nums: 'array<int>', big: 'string', bigbin: 'binary' },
};
const AS_SENT = {
  ...STATED,
  ...{ id: 'bigint', amount: 'string', ratio: 'struct<scale:bigint,value:string>', created: 'bigint' },
  ...{ created_ms: 'bigint', updated: 'string', day: 'bigint', at_time: 'bigint', blob: 'string' },
  ...{ nums: 'array<bigint>', bigbin: 'string' },
};
const ADDED = { __deleted: 'string', __op: 'string', __source_lsn: 'bigint', __source_ts_ms: 'timestamp' };

test.each([
  ['schemas-true', {}, STATED],
  ['schemas-true-identity-full', { name: 'orders_full' }, STATED],
  ['schemas-false', {}, AS_SENT],
  ['unwrapped', { table: 'db.{$topic}', name: 'events' }, { ...AS_SENT, ...ADDED }],
])("the routed table for Debezium's recording %s, with its truncate and a tombstone", async (file, settings, types) => {
  const records = [TOMBSTONE, ...debeziumSample(file).records];
  expect(await created(records, settings)).toEqual(types);
  expect(await created(records, { ...settings, mode: 'append' })).toEqual(types);
});

test("placeholders and a delete's fillers decide no type, as they must in a log", async () => {
  const records = changes(
    ['d', { id: 1, at: '', seen: '2026-01-02', gone: 0 }],
    ['c', { id: 2, at: '2026-01-02T03:04:05Z', seen: '2026-01-02' }],
    ['u', { id: 2, at: '2026-01-02T03:04:05Z', seen: PLACEHOLDER }],
  );
  expect(await created(records)).toEqual({ id: 'bigint', at: 'timestamp', seen: 'date' });
  expect(await created(records, { mode: 'append' })).toMatchObject({ seen: 'string', gone: 'bigint' });
});

test('deletes alone give a table only if they have a schema, and truncates and tombstones give none', async () => {
  const deletesOf = (file) => debeziumSample(file).records.filter(({ value }) => value.includes('"op":"d"'));
  expect(await created(deletesOf('schemas-true'))).toEqual(STATED);
  expect(deletesOf('schemas-false')).toHaveLength(4);
  expect(await created(deletesOf('schemas-false'))).toEqual({});
  expect(await created([TOMBSTONE, ...changes(['t', null])])).toEqual({});
});

test('no table is made without its key, nor a single one without its version', async () => {
  const records = changes(['c', { id: 1 }]);
  expect(await created(records, { key: { Orders: ['code'] } })).toEqual({});
  await expect(created(records, { key: ['code'] }, inferRoutedColumns)).rejects.toThrow('the key column code');
  const columns = { code: { from: '$key' }, at: { from: '$offset' } };
  expect(await created(records, { key: ['Code'], version: 'at', columns })).toEqual({
    id: 'bigint',
    code: 'string',
    at: 'bigint',
  });

  const createTable = { columns: { id: 'int' }, partitionedBy: { Region: 'string' } };
  const single = (settings) => columnsForNewTable(pipelineOf({ table: 't', createTable, ...settings }), undefined);
  expect(await single({ key: ['id', 'region'] })).toHaveLength(1);
  await expect(single({ key: ['code'] })).rejects.toThrow('no column code');
  await expect(single({ version: 'v' })).rejects.toThrow('no column v');
  await expect(created(records, { createTable, key: ['code'] })).rejects.toMatchObject({ code: 'CONFIG_INVALID' });
});
