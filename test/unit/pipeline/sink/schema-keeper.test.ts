import { expect, test } from 'vitest';
import { SchemaKeeper } from '../../../../src/pipeline/sink/schema-keeper.ts';
import { grownColumns } from '../../../../src/pipeline/sink/table-needs.ts';
import { typeName } from '../../../../src/schema/type-names.ts';
import { planGrowth } from '../../../../src/tables/growth.ts';
import { Encoder } from '../../../../src/workers/encoder.ts';
import { mergeFindings } from '../../../../src/workers/findings.ts';
import { copied, layoutWith, pipelineWith, planOf } from '../../../support/growth.ts';

/** Decodes and reviews as a pipeline does, until the table holds still. Each record has a thread to itself. */
async function settle(first, records, settings = {}) {
  const config = pipelineWith(settings);
  const warnings = [];
  const log = { warn: (subject, message) => warnings.push(`${Object.values(subject)}: ${message}`) };
  const keeper = new SchemaKeeper(config, undefined, log);
  let [layout, asked] = [first, 0];
  for (let changes = 0; changes < 5; changes++) {
    const encoders = await Promise.all(records.map(() => Encoder.create(planOf(config, layout))));
    const outputs = await Promise.all(encoders.map((encoder, at) => encoder.add(copied([records[at]]))));
    const findings = mergeFindings(encoders.map((encoder) => encoder.flush().findings));
    const batch = { findings: { ...findings, unfilledColumns: [] }, rows: 1 };
    const foreseen = await grownColumns(config, layout, findings);
    const grow = async (wanted) => {
      asked++;
      const growth = await planGrowth(layout, wanted);
      layout = { ...layout, file: { ...layout.file, columns: growth.columns } };
      return growth;
    };
    const target = { table: { name: { database: 'db', table: 't' } }, layout, grow };
    try {
      await keeper.review(batch, target);
      await keeper.review(batch, target);
    } catch (error) {
      expect(error.code).toBe('TABLE_CHANGED');
      expect(foreseen).toEqual(layout.file.columns);
      continue;
    }
    expect(foreseen).toBeUndefined();
    const columns = layout.file.columns.map(({ name, type }) => `${name}:${typeName(type)}`).join();
    return {
      columns,
      changes,
      asked,
      warnings,
      rejects: outputs.flatMap(({ rejects }) => rejects.map(({ code }) => code)),
    };
  }
  throw new Error('The table never holds still.');
}

test('adds members at any depth, in arrays and map values, in one change', async () => {
  const layout = layoutWith('c:struct<Home:struct<zip:int>>,l:array<array<struct<a:int>>>,m:map<string,struct<a:int>>');
  const records = [
    { c: { home: { zip: 1, City: 'x' }, tier: 1, later: null }, l: [[{ b: { c: true } }]], m: { k: { b: ['x'] } } },
    { c: { tier: 1.5 }, l: [[{ b: { d: 'x' } }]], fresh: 1 },
  ];
  expect(await settle(layout, records)).toMatchObject({
    columns:
      'c:struct<Home:struct<zip:int,city:string>,tier:double>,l:array<array<struct<a:int,b:struct<c:boolean,d:string>>>>,' +
      'm:map<string,struct<a:int,b:array<string>>>,fresh:bigint',
    changes: 1,
    warnings: [],
    rejects: [],
  });
});

test('a record of only new fields adds them, and stays a reject if none can be added', async () => {
  expect(await settle(layoutWith('id:int'), [{ a: 'x' }, { b: null }, { 'c.d': 1 }, {}])).toMatchObject({
    columns: 'id:int,a:string',
    rejects: ['SCHEMA_MISMATCH', 'SCHEMA_MISMATCH', 'SCHEMA_MISMATCH'],
    warnings: [expect.stringMatching(/^c\.d: No column takes this field.*cannot be a column/)],
  });
});

test('a record that needs a wider type and a new member gets both', async () => {
  expect(await settle(layoutWith('s:struct<n:int>'), [{ s: { n: 3e9, b: 'x' } }])).toMatchObject({
    columns: 's:struct<n:bigint,b:string>',
    rejects: [],
  });
});

test('a bad record adds no member', async () => {
  expect(await settle(layoutWith('s:struct<n:int>,id:int'), [{ s: { b: 'x' }, id: 'x' }])).toMatchObject({ asked: 0 });
});

const DEEP = JSON.parse(`${'['.repeat(9)}1${']'.repeat(9)}`);

test.each([
  ['without addColumns', {}, { b: 1 }, { addColumns: false }, /^s\.b: No member of its STRUCT .* set `addColumns`/],
  ['past the bound', {}, { b: { c: 1, d: 1 } }, { addColumns: { max: 3 } }, /^s\.b: .*addColumns\.max/],
  ['whose name would break the type', {}, { 'b:int,c': 1 }, {}, /^s\.b:int,c: .*cannot have its name/],
  ['that is too deep for text', { format: 'text' }, { b: DEEP }, {}, /^s\.b: .*cannot be added.*nest/],
  ['that is nested, in Parquet', { format: 'parquet' }, { b: [1] }, {}, /^s\.b: .*older Parquet files/],
])('warns once of a member %s', async (_, table, s, settings, warning) => {
  expect(
    await settle(
      layoutWith('s:struct<a:int>', table),
      [1, 2].map((a) => ({ s: { a, ...s } })),
      settings,
    ),
  ).toMatchObject({
    columns: 's:struct<a:int>',
    warnings: [expect.stringMatching(warning)],
    rejects: [],
  });
});

test('warns of a column that the files could not hold, which would stop the pipeline for good', async () => {
  const { columns, warnings } = await settle(layoutWith('id:int', { format: 'text' }), [{ id: 1, a: DEEP, b: 1 }]);
  expect([columns, warnings]).toEqual(['id:int,b:bigint', [expect.stringMatching(/^a: .*cannot be added/)]]);
});

test.each([
  ['a partition column', 'n:tinyint', { partitions: 'v:int' }, 3e9, /partition column/],
  ['a bucket column', 'n:tinyint,v:int', { bucketing: { count: 2, version: 2, columns: [1] } }, 3e9, /bucket column/],
  ['a CHAR', 'n:tinyint,v:char(1)', {}, 'ab', /padding/],
  ['a FLOAT', 'n:tinyint,v:float', {}, 1e39, /other digits/],
  ['an INT in Parquet', 'n:tinyint,v:array<int>', { format: 'parquet' }, [3e9], /miss rows/],
])('never widens %s, nor another column for that record, and says why once', async (_, columns, table, v, reason) => {
  const result = await settle(layoutWith(columns, table), [{ n: 300, v }, { v }]);
  expect(result).toMatchObject({ columns, asked: 1, warnings: [expect.stringMatching(reason)] });
  expect(result.warnings[0]).toMatch(/^v: This column is not widened to /);
  expect(result.rejects).toHaveLength(2);
});

test('takes the widest of what threads ask for, in any order', async () => {
  const records = [{ n: 70_000, v: 'abc' }, { n: 3e9, v: 'x'.repeat(100) }, { n: 300 }];
  expect(await settle(layoutWith('n:tinyint,v:varchar(1)'), records)).toMatchObject({
    columns: 'n:bigint,v:varchar(256)',
    changes: 1,
    rejects: [],
  });
});

test('a STRUCT that is used as a map hides no new field, and no new member of another', async () => {
  const keys = (prefix) => Object.fromEntries(Array.from({ length: 2100 }, (_, at) => [`${prefix}${at}`, null]));
  const layout = layoutWith('s:struct<a:int>,t:struct<a:int>');
  const { columns } = await settle(layout, [{ s: keys('k'), amount: 5 }]);
  expect(columns).toBe('s:struct<a:int>,t:struct<a:int>,amount:bigint');

  const records = [{ s: keys('k') }, { t: { b: 1 }, amount: 5 }];
  const { warnings } = await settle(layout, records, { addColumns: false });
  expect(warnings.map((warning) => warning.split(':')[0])).toEqual(expect.arrayContaining(['amount', 't.b']));
  expect(warnings.filter((warning) => warning.endsWith('No more of these are named.'))).toHaveLength(1);
});

test("a new column's members count towards the bound", async () => {
  const records = [{ id: 1, wide: { a: 1, b: 1, c: 1, d: 1 }, narrow: { a: 1 } }];
  expect(await settle(layoutWith('id:int'), records, { addColumns: { max: 3 } })).toMatchObject({
    columns: 'id:int,narrow:struct<a:bigint>',
    warnings: [expect.stringMatching(/^wide: .*addColumns\.max/)],
  });
});
