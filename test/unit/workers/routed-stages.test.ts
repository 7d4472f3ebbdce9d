import fc from 'fast-check';
import { expect, test } from 'vitest';
import { templateOf } from '../../../src/config/table-template.ts';
import { columnsForRoutedTable } from '../../../src/inference/new-table.ts';
import { tableNeeds } from '../../../src/pipeline/sink/table-needs.ts';
import { routedSettingsOf, rowSettingsOf } from '../../../src/pipeline/target.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import { Encoder } from '../../../src/workers/encoder.ts';
import { trialInWorker } from '../../../src/workers/worker-trial.ts';
import { copied, layoutWith, pipelineWith } from '../../support/growth.ts';
import { transformFile } from '../../support/transform.ts';

/** Text files show which rows went where without any reader. */
const text = (columns, partitions = '') => layoutWith(columns, { format: 'text', partitions });

function planWith(settings, layouts, extra = {}) {
  const config = pipelineWith({ table: 'db.{kind}', ...settings });
  const template = templateOf(config.table);
  const stagingBytes = extra.stagingBytes ?? 2 ** 20;
  const tables = Object.entries(layouts).map(([table, layout]) => {
    const own = routedSettingsOf(config, template, { table: { name: { database: 'db', table } }, layout });
    return [table, { ...own, layout, staticValues: layout.partitionColumns.map(() => undefined), stagingBytes }];
  });
  const routing = { template, reserved: ['ledger'], tables: new Map(tables), takesSamples: true };
  return { ...rowSettingsOf(config), ...routing, stagingBytes, ...extra };
}

function rowsOf(outputs) {
  const rows = {};
  for (const { table, segment } of outputs.flatMap(({ segments }) => segments)) {
    const lines = Buffer.from(segment.bytes).toString().replaceAll('\x01', '|').split('\n').slice(0, -1);
    rows[table] = [...(rows[table] ?? []), ...lines];
  }
  return rows;
}

async function encode(plan, records) {
  const encoder = await Encoder.create(plan);
  const [added, flushed] = [await encoder.add(copied(records)), encoder.flush()];
  return { ...added, ...flushed.routed, rows: rowsOf([added, flushed]) };
}

test('lower-cases a name, and takes numbers and parts of the record', async () => {
  const plan = planWith({ table: 'db.{$topic}_{a.kind}' }, { t_orders: text('id:int'), t_7: text('id:int') });
  const records = ['Orders', 7, 'orders'].map((kind, id) => ({ id, a: { kind } }));
  expect((await encode(plan, records)).rows).toEqual({ t_orders: ['0', '2'], t_7: ['1'] });
});

test.each([
  [undefined, /is missing/],
  [null, /is null/],
  ['', /only ASCII/],
  ['a-b', /only ASCII/],
  ['other.a', /only ASCII/],
  ['../a', /only ASCII/],
  ['a\n', /only ASCII/],
  ['\u212a', /only ASCII/],
  [{ a: 1 }, /only ASCII/],
  ['x'.repeat(129), /longer than 128/],
  ['_a', /hides its folder/],
  ['HiveStream_x', /own tables/],
  ['Ledger', /own tables/],
])('rejects the name %j, and asks for no table', async (kind, message) => {
  const result = await encode(planWith({}, { a: text('id:int'), k: text('id:int') }), [{ id: 1, kind }]);
  expect(result.rejects).toMatchObject([{ code: 'INVALID_TABLE_NAME', message: expect.stringMatching(message) }]);
  expect([result.rows, result.rejects[0].routedTo, result.unopened.samples.size]).toEqual([{}, undefined, 0]);
});

test('a record is stored in all of its tables or in none, under any bound on memory', async () => {
  const row = fc.record({
    kind: fc.constantFrom('a', 'b', 'c', 'a', 'b', 'c', 'no name'),
    p: fc.constantFrom('x', 'y', 'x', 'y', 'x', 'refused '),
    n: fc.constantFrom(1, 1, 1, 1, 1, 'no number'),
  });
  const generated = fc.array(fc.tuple(fc.array(row, { maxLength: 4 }), fc.constantFrom(0, 40_000)), { maxLength: 25 });
  const layout = text('id:int,n:int', 'p:string');
  const columns = Object.fromEntries(['id', 'n', 'p'].map((name) => [name, { from: `r.${name}` }]));
  const property = fc.asyncProperty(generated, fc.constantFrom(1, 15_000, 2 ** 20), async (lists, stagingBytes) => {
    let id = 0;
    const records = lists.map(([rows, size]) => ({ r: rows.map((r) => ({ ...r, id: id++ })), pad: 'x'.repeat(size) }));
    const settings = { table: 'db.{r.kind}', explode: 'r', columns };
    const result = await encode(planWith(settings, { a: layout, b: layout, c: layout }, { stagingBytes }), records);

    const isBad = ({ r }) => r.some(({ kind, p, n }) => kind === 'no name' || p === 'refused ' || n !== 1);
    const good = records.filter((record) => !isBad(record)).flatMap(({ r }) => r);
    const found = Object.entries(result.rows).flatMap(([kind, lines]) => lines.map((line) => `${kind} ${line}`));
    expect(found.sort()).toEqual(good.map((r) => `${r.kind} ${r.id}|1`).sort());
    expect(result.rejects.map(({ offset }) => offset)).toEqual(records.flatMap((each, at) => (isBad(each) ? at : [])));
    expect([result.goodRows, result.skipped]).toEqual([good.length, records.filter(({ r }) => !r.length).length]);
  });
  await fc.assert(property, { seed: 15, numRuns: 60 });
});

test('a hundred tables share one bound, and keep their findings when their buffers are given up', async () => {
  const names = Array.from({ length: 100 }, (_, at) => `t${at}`);
  const stagingBytes = 2 ** 20;
  const layouts = Object.fromEntries(names.map((name) => [name, text('kind:string,s:string')]));
  const encoder = await Encoder.create(planWith({}, layouts, { stagingBytes }));
  const outputs = [];
  for (let round = 0; round < 10; round++) {
    const records = names.map((kind) => ({ kind, s: 'x'.repeat(5000), ...(round === 0 && { [`of_${kind}`]: 1 }) }));
    outputs.push(await encoder.add(copied(records)));
  }
  expect(Math.max(...outputs.map(({ stagedBytes }) => stagedBytes))).toBeLessThan(stagingBytes * 1.1);
  const flushed = encoder.flush();
  expect(Object.values(rowsOf([...outputs, flushed])).map(({ length }) => length)).toEqual(names.map(() => 10));
  const unknown = names.map((name) => flushed.routed.tables.get(name).unknownFields.map((field) => field.name));
  expect(unknown).toEqual(names.map((name) => [`of_${name}`]));
  expect(encoder.flush().routed.tables.size).toBe(0);
});

test('runs a transform once for a record, and routes each of its rows', async () => {
  const transform = transformFile("() => [{ kind: 'a', calls: ++calls }, { kind: 'b', calls }]", 'let calls = 0;');
  const plan = planWith({ transform }, { a: text('calls:int'), b: text('calls:int') });
  expect((await encode(plan, [{}, {}])).rows).toEqual({ a: ['1', '2'], b: ['1', '2'] });
});

test('routes delimited text', async () => {
  const plan = planWith(
    { format: { type: 'delimited', fields: ['kind', 'id', 's'] } },
    { a: text('id:int,s:string'), b: text('s:string') },
  );
  expect(await encode(plan, ['a,1,x', 'b,2,y', 'a,,z'])).toMatchObject({
    rows: { a: ['1|x', '\\N|z'], b: ['y'] },
    rejects: [],
  });
});

test('finds the wider type for the table that needs it', async () => {
  const plan = planWith({}, { a: text('n:tinyint'), b: text('n:tinyint') });
  const { tables, rejects } = await encode(plan, [
    { kind: 'a', n: 1 },
    { kind: 'b', n: 300 },
  ]);
  expect(rejects).toMatchObject([{ code: 'OUT_OF_RANGE', routedTo: 'b' }]);
  expect(tables.get('a').widenings).toEqual([]);
  expect(tables.get('b').widenings).toEqual([[{ kind: 'widen', path: ['n'], type: { kind: 'smallint' } }]]);
});

test('names the table that a setting does not suit', async () => {
  const plan = planWith({ columns: { n: { default: 'x' } } }, { a: text('n:string'), b: text('n:int') });
  expect((await encode(plan, [{ kind: 'a', n: null }])).rows).toEqual({ a: ['x'] });
  await expect(encode(plan, [{ kind: 'b' }])).rejects.toThrow(/The table db\.b: columns\.n/);
});

test('reports every table that it lacks, though the first has records enough to fill the room', async () => {
  const records = [...Array(100).fill({ kind: 'first', s: 'x'.repeat(1000) }), { kind: 'last' }];
  const { unopened, rejects } = await encode(planWith({}, {}, { stagingBytes: 20_000 }), records);
  expect([unopened.hasLeftOutRows, rejects, [...unopened.samples.keys()]]).toEqual([true, [], ['first', 'last']]);
  expect(unopened.samples.get('first').length).toBeLessThan(10);
  expect(unopened.samples.get('last')).toMatchObject([{ offset: 100 }]);
});

test('rejects a record for a table that is known to be absent, and not one for a table that exists', async () => {
  const plan = planWith({}, {}, { absence: { reason: 'tooMany', existing: new Set(['a']) } });
  expect(await encode(plan, [{ kind: 'b' }])).toMatchObject({
    rejects: [{ code: 'TOO_MANY_TABLES', routedTo: 'b' }],
    unopened: { hasLeftOutRows: false },
  });
  expect(await encode(plan, [{ kind: 'a' }])).toMatchObject({ rejects: [], unopened: { hasLeftOutRows: true } });
});

const spelled = (fields) => fields.map(({ name, type }) => `${name}:${typeName(type)}`).join();

test("a new table's columns come from its own rows, and from the settings that concern them", async () => {
  const columns = { at: { from: '$offset' }, total: { from: 'sum' }, day: { epochUnit: 'days' } };
  const transform = transformFile('(value) => value.rows');
  const config = pipelineWith({ table: 'db.{kind}', createTable: true, columns, transform });
  const { records } = copied([
    {
      rows: [
        { kind: 'a', sum: 1.5 },
        { kind: 'b', day: 1 },
      ],
    },
  ]);
  const only = { template: templateOf(config.table), name: 'a' };
  expect(spelled(await columnsForRoutedTable(config, only, records, trialInWorker(config.limits)))).toBe(
    'kind:string,total:double,at:bigint',
  );
});

test('a field that a table gets later becomes the column that `columns` makes of it', async () => {
  const settings = {
    table: 'db.{kind}',
    columns: { total: { from: 'sum' }, day: { epochUnit: 'days' }, at: { from: '$offset' } },
  };
  const layout = text('kind:string');
  const { tables } = await encode(planWith(settings, { a: layout }), [{ kind: 'a', sum: 1.5, day: 1 }]);
  const { wanted } = tableNeeds(pipelineWith(settings), layout, tables.get('a'));
  expect(spelled(wanted.map(([{ path, type }]) => ({ name: path, type })))).toBe('total:double,day:date');
});

test('in upsert mode, a change that only deletes needs no table, once that is known to be absent', async () => {
  const settings = { table: 'db.{$table}', envelope: 'debezium', mode: 'upsert', key: ['id'] };
  const changes = ['d', 't'].map((op) => ({ op, before: { id: 1 }, source: { table: 'gone' } }));
  expect((await encode(planWith(settings, {}), changes)).unopened.hasLeftOutRows).toBe(true);
  const absence = { reason: 'noColumns', existing: new Set() };
  const { rejects, unopened } = await encode(planWith(settings, {}, { absence }), changes);
  expect([rejects, unopened.hasLeftOutRows, [...unopened.samples.keys()]]).toEqual([[], false, ['gone']]);
});
