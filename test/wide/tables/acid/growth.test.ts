import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { range, scene } from '../../../support/scene.ts';
import { SERVERS_VARIABLE } from '../../../support/servers.ts';
import { startTestServers } from '../../../support/start-servers.ts';

/** Hive reads each change that `addColumns` makes, in every way that it has of reading. */

let sandbox: Sandbox | undefined;
beforeAll(async () => {
  if (!process.env[SERVERS_VARIABLE]) sandbox = await startTestServers({ services: ['kafka', 'hive4', 'hive3'] });
});
afterAll(() => sandbox?.stop());

const BIG = 5_000_000_000;
const HUGE = '12345678901234567890123456789.25';
const LONG = 'x'.repeat(70_000);

/** Each column's first type, an old value, a new one, and the old one as it reads afterwards if that differs. */
const EVERYWHERE = {
  tiny: ['tinyint', -7, 300],
  small: ['smallint', -7, 70_000],
  price: ['decimal(5,2)', -1.25, 12_345_678.25],
  total: ['decimal(10,2)', -1.25, HUGE],
  code: ['varchar(3)', 'abc', 'abcdefg'],
  body: ['varchar(3)', 'abc', LONG],
  inner_: [
    'struct<a:tinyint,d:decimal(5,2),v:varchar(1)>',
    { a: 1, d: 1.25, v: 'a' },
    { a: 300, d: 12_345.25, v: 'abc' },
  ],
  prices: ['array<decimal(5,2)>', [1.25], [123_456.25]],
  codes: ['map<varchar(1),smallint>', { k: 1 }, { key: 70_000 }],
  s: ['struct<a:int>', { a: 1 }, { a: 2, b: 'x' }, { a: 1, b: null }],
  after_: ['string', 'old', 'new'],
};
/** With one of these in a Parquet table, Hive vectorises no query of it. */
const NESTED_TWICE = {
  deep: [
    'struct<x:struct<a:int>,y:int>',
    { x: { a: 1 }, y: 9 },
    { x: { a: 2, b: 7 }, y: 8 },
    { x: { a: 1, b: null }, y: 9 },
  ],
  items: ['array<struct<a:int>>', [{ a: 1 }, { a: 3 }], [{ a: 2, b: 'x' }], [1, 3].map((a) => ({ a, b: null }))],
  named: ['map<string,struct<a:int>>', { k: { a: 1 } }, { k: { a: 2, b: 'x' } }, { k: { a: 1, b: null } }],
};
const BUT_IN_PARQUET = {
  n: ['int', -7, BIG],
  ns: ['array<int>', [1, 2], [BIG]],
  counts: ['map<string,struct<n:int>>', { k: { n: 1 } }, { k: { n: BIG } }],
  held: ['struct<a:int>', { a: 1 }, { a: 2, b: { c: 'x' }, d: ['x'] }, { a: 1, b: null, d: null }],
};

/** The ids of the rows from before and after the change, each with its partition. */
const BEFORE = { 1: 'old', 2: 'minor', 3: 'major' };
const AFTER = { 4: 'minor', 5: 'major', 6: 'new' };
const [OLD, NEW] = [Object.keys(BEFORE), Object.keys(AFTER)];
/** Some literals would match an old value if they were cut to the old type. */
const FILTERS = {
  'tiny = -7': OLD,
  'tiny = 249': [],
  'small < 65520': OLD,
  'small = 70000': NEW,
  'price = -1.25': OLD,
  'price < 1000000': OLD,
  'total = -1.25': OLD,
  'total > 123456789012345678901234': NEW,
  "code = 'abc'": OLD,
  "code < 'abcd'": OLD,
  "code = 'abcdefg'": NEW,
  "body = 'abc'": OLD,
  'inner_.a = 1': OLD,
  "inner_.v = 'abc'": NEW,
  's.b IS NULL': OLD,
  's IS NOT NULL AND s.b IS NULL': OLD,
  "s.b = 'x'": NEW,
  'items[1].a = 3 AND items[1].b IS NULL': OLD,
  'items.b[0] IS NULL': OLD,
  'deep.y = 9': OLD,
  'deep.x.a = 1': OLD,
  'deep.x.b = 7': NEW,
  "after_ = 'old'": OLD,
  "named['k'].b IS NULL": OLD,
  'held.b.c IS NULL': OLD,
  'n = -7': OLD,
  [`n = ${BIG}`]: NEW,
  'n < 4294967280': OLD,
  'n <> 4294967289': [...OLD, ...NEW],
};

const INSERT_ONLY = "'transactional_properties'='insert_only'";
const BLOOM = "'orc.bloom.filter.columns'='*'";
const ALL = { ...BUT_IN_PARQUET, ...NESTED_TWICE, ...EVERYWHERE };
const KINDS = [
  { kind: 'full ACID', storedAs: 'ORC', properties: BLOOM, columns: ALL },
  { kind: 'insert-only ORC', storedAs: 'ORC', properties: `${BLOOM}, ${INSERT_ONLY}`, columns: ALL },
  { kind: 'flat Parquet', storedAs: 'PARQUET', properties: INSERT_ONLY, columns: EVERYWHERE },
  { kind: 'nested Parquet', storedAs: 'PARQUET', properties: INSERT_ONLY, columns: NESTED_TWICE },
  { kind: 'text', storedAs: 'TEXTFILE', properties: INSERT_ONLY, columns: ALL },
];
/** Enough for dictionaries. */
const COPIES = 20;

/** A row of nulls, but for a MAP: Hive cannot compact a null one in Parquet, whatever its type. */
const BLANK = { codes: { k: 1 } };

const shown = (value) => (typeof value === 'object' ? JSON.stringify(value) : String(value));

async function grown(hive, { storedAs, properties, columns: byName }) {
  const columns = Object.entries(byName);
  const s = await scene({
    hive,
    storedAs,
    definition: `(id INT, ${columns.map(([name, [type]]) => `${name} ${type}`)}) PARTITIONED BY (p STRING)`,
    properties: `'transactional'='true', 'no_auto_compaction'='true', ${properties}`,
    addColumns: true,
  });
  // Each file begins with a row of nulls, so that no value of it stands for all.
  const records = (id, p, at) => [
    { ...BLANK, id: 0, p },
    ...range(0, COPIES / 2).map(() => ({
      id,
      p,
      ...Object.fromEntries(columns.map(([name, all]) => [name, all[at]])),
    })),
  ];
  for (const at of [1, 1, 2, 2]) {
    await s.send(Object.entries(at === 1 ? BEFORE : AFTER).flatMap(([id, p]) => records(id, p, at)));
    expect((await s.drain()).rejects).toEqual([]);
  }

  async function expectRows(when, some = columns) {
    const brief = (row) => row.join('|').replace(LONG, 'LONG');
    const valuesOf = (id) => some.map(([, [, old, fresh, reread = old]]) => shown(OLD.includes(id) ? reread : fresh));
    const found = await hive.query(`SELECT id, ${some.map(([name]) => name)} FROM ${s.table}`).then(
      (rows) => [rows.length, ...[...new Set(rows.map(brief))].sort()],
      (error) => error.message.slice(0, 300),
    );
    const rows = [
      [0, ...some.map(([name]) => BLANK[name] && shown(BLANK[name]))],
      ...[...OLD, ...NEW].map((id) => [id, ...valuesOf(id)]),
    ];
    expect.soft(found, when).toEqual([6 * (COPIES + 2), ...rows.map(brief)]);
  }
  async function expectFilters(when) {
    for (const [filter, ids] of Object.entries(FILTERS)) {
      if (!(filter.split(/\W/)[0] in byName)) continue;
      const found = await hive.query(`SELECT id FROM ${s.table} WHERE id > 0 AND ${filter}`).then(
        (rows) => [...new Set(rows.flat())].sort(),
        (error) => error.message.slice(0, 300),
      );
      expect.soft(found, `${when}: ${filter}`).toEqual(ids);
    }
  }
  return { ...s, columns, expectRows, expectFilters };
}

test.each(KINDS)('Hive 4 reads, filters and compacts a $kind table that has grown', async (table) => {
  const s = await grown(hive4, table);
  await hive4.query('SET hive.optimize.index.filter=true');
  await hive4.query('SET hive.explain.user=false');
  for (const [way, conversion] of [
    ['row by row', 'more'],
    ['vectorised', 'none'],
  ]) {
    await hive4.query(`SET hive.fetch.task.conversion=${conversion}`);
    await s.expectRows(way);
    await s.expectFilters(way);
  }
  // One column of a type that Hive cannot vectorise keeps it from doing so for the others.
  for (const column of s.columns) await s.expectRows(`vectorised: ${column[0]}`, [column]);
  if (table.kind !== 'nested Parquet') {
    const sums = `SELECT sum(price), sum(small), min(total), max(code) FROM ${s.table}`;
    expect(await hive4.query(sums)).toEqual([['740740620.00', '4199580', '-1.25', 'abcdefg']]);
    const plan = await hive4.query(`EXPLAIN VECTORIZATION SELECT id, s FROM ${s.table}`);
    expect(plan.join('\n')).toContain('Execution mode: vectorized');
  }

  for (const type of ['minor', 'major'] as const) await hive4.compact(s.table, type, `p='${type}'`);
  await s.expectRows('compacted');
  if (table.kind !== 'full ACID') return;
  // No commit has touched this partition since the change.
  await hive4.query(`UPDATE ${s.table} SET n = ${BIG}, s = named_struct('a', 5, 'b', 'y') WHERE p = 'old'`);
  await hive4.compact(s.table, 'major', "p='old'");
  expect(await hive4.query(`SELECT DISTINCT n, s.b FROM ${s.table} WHERE p = 'old'`)).toEqual([[`${BIG}`, 'y']]);
});

test.each(KINDS)('Hive 3.1 reads a $kind table that has grown', async (table) => {
  const s = await grown(hive3, table);
  await s.expectRows('row by row');
  // On Java 17 it cannot push a filter down.
  await hive3.query('SET hive.optimize.ppd=false');
  await s.expectFilters('row by row');
});
