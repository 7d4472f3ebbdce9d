import { rmSync } from 'node:fs';
import { Table, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { HiveWarehouseSession, hql } from '../../../../src/index.ts';
import { waitFor } from '../../../support/servers.ts';
import { ACID, collect, openFixture } from '../fixture.ts';

const { database, settings, hive, query, locationOf } = await openFixture();
const withoutServer = () => HiveWarehouseSession.open({ hive: { metastore: settings.hive.metastore } });
const files = await withoutServer();
afterAll(() => files.close());

const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);
const locks = async (table) =>
  (await query(`SHOW LOCKS ${table}`)).filter((row) => row.includes('hivestream direct read'));

async function expectAsHive(table, steps = (all) => all) {
  const expected = await steps(hive.table(table)).execute();
  const actual = await steps(files.table(`${database}.${table}`)).execute({ direct: true });
  expect(actual.columns).toEqual(expected.columns);
  const rows = byId(await actual.toArray());
  expect(rows).toEqual(byId(await expected.toArray()));
  return rows;
}

/** For each column: its type, and the values of rows 0 to 2. Row 3 is all NULL. */
const COLUMNS = {
  flag: ['boolean', true, false, true],
  tiny: ['tinyint', -128, 0, 127],
  small: ['smallint', -300, 1, 32_767],
  big: ['bigint', -(2n ** 63n), 2n ** 32n, 2n ** 63n - 1n],
  single: ['float', -0.1, 0.5, 3.4e38],
  wide: ['double', -0, 0.1, 1e300],
  price: ['decimal(10,2)', '-0.05', '0', '25'],
  total: ['decimal(30,4)', '-12345678901234567890.5', '0', '1.0001'],
  text: ['string', '', "it's", 'é中😀'],
  word: ['varchar(20)', 'a', 'a ', 'a longer word of it'],
  code: ['char(4)', '', 'ab', 'é中😀x'],
  bytes: ['binary', Buffer.of(), Buffer.of(0, 255), Buffer.of(7)],
  day_: ['date', '1700-01-01', '1970-01-01', '2026-02-28'],
  time_: ['timestamp', '1969-12-31 23:59:58.5', '2026-01-01 00:00:00', '2026-01-01 10:20:30.000000007'],
  list: ['array<decimal(5,2)>', [], ['1.5', null], ['0']],
  pairs: ['map<string,float>', {}, { a: 0.1, b: null }, { c: 2 }],
  parts: [
    'struct<n:bigint,t:timestamp,c:char(3),l:array<date>>',
    { n: 1, t: '2026-01-01 00:00:00', c: 'a', l: ['2026-01-01'] },
    {},
    { t: '2026-01-01 00:00:00.25' },
  ],
};

beforeAll(async () => {
  const columns = Object.entries(COLUMNS);
  await query(`CREATE TABLE typed (id int, ${columns.map(([name, [type]]) => `${name} ${type}`)}) ${ACID}`);
  const rowOf = (id) => ({
    id,
    ...Object.fromEntries(columns.map(([name, [, ...values]]) => [name, values[id] ?? null])),
  });
  await hive.write([0, 1, 2, 3].map(rowOf), { table: 'typed' });

  await query(`CREATE TABLE sales (id int, note string) PARTITIONED BY (region string, n int) ${ACID}`);
  const sale = (id) => ({ id, note: `n${id}`, region: ['eu', 'a/b=c', null][id % 3], n: [7, null][id % 2] });
  await hive.write(
    Array.from({ length: 12 }, (_, id) => sale(id)),
    { table: 'sales' },
  );
});

it('gives the rows and the Arrow that HiveServer2 gives, for every type', async () => {
  expect(await expectAsHive('typed')).toHaveLength(4);
  const arrowOf = async (result) => {
    const table = new Table(await collect((await result).arrow()));
    return { schema: String(table.schema), ipc: Buffer.from(tableToIPC(table)).toString('hex') };
  };
  const typed = hive.table('typed');
  expect(await arrowOf(typed.execute({ direct: true }))).toEqual(await arrowOf(typed.execute()));
  expect(await arrowOf(typed.limit(0).execute({ direct: true }))).toEqual(await arrowOf(typed.limit(0).execute()));
});

it.each([
  ['flag AND tiny < -127.5 OR NOT flag', [0, 1]],
  [hql`big IN (${[-(2n ** 63n) + 1n, 2n ** 32n, null]}) OR total <= ${-1}`, [0, 1]],
  ['price NOT BETWEEN -0.049 AND 24.999 AND 0.5 <> single', [0, 2]],
  ['small NOT IN (1, NULL) OR wide = 0 OR list IS NULL', [0, 3]],
  [hql`text > ${'é中\uffff'} OR text = ${"it's"}`, [1, 2]],
  ["word = 'a' OR code = 'ab'", [0, 1]],
  ["day_ < DATE '1970-01-01' OR time_ > '2026-01-01 10:20:30.000000006'", [0, 2]],
])('filters by %s as Hive does', async (condition, ids) => {
  const rows = await expectAsHive('typed', (all) => all.filter(condition).select('ID'));
  expect(rows.map(({ id }) => id)).toEqual(ids);
});

it("applies Hive's updates, and reads partitions by their names", async () => {
  await query("UPDATE sales SET note = 'changed' WHERE id IN (0, 4)");
  expect(await expectAsHive('sales', (all) => all.filter('region IS NOT NULL'))).toHaveLength(8);
  expect(
    await expectAsHive('sales', (all) => all.filter("n IS NULL AND region = 'eu' OR note = 'changed'")),
  ).toHaveLength(4);
  // Hive 4 shows the default partition's name here, and finds no rows.
  const nulls = await hive.table('sales').select('region').filter('region IS NULL').execute({ direct: true });
  expect(await nulls.toArray()).toEqual(Array(4).fill({ region: null }));
  const few = await hive.table('sales').select('n', 'n').filter('n = 7').limit(3).execute({ direct: true });
  expect(await few.toArray()).toEqual(Array(3).fill({ n: 7, n_1: 7 }));
});

it('holds a lock until the result is left, cancelled or closed with its session', async () => {
  const start = (session, signal?) => session.table(`${database}.sales`).execute({ direct: true, signal });
  const [control, other] = [new AbortController(), await withoutServer()];
  const [left, cancelled, orphaned] = [await start(files), await start(files, control.signal), await start(other)];
  expect(await locks('sales')).toHaveLength(3);
  for await (const _ of left) break;
  control.abort();
  await other.close();
  await waitFor('the locks to go', async () => (await locks('sales')).length === 0);
  await expect(cancelled.toArray()).rejects.toMatchObject({ code: 'CANCELLED' });
  await expect(orphaned.toArray()).rejects.toMatchObject({ code: 'CLOSED' });
});

it('fails, and gives no fewer rows, once its transaction or a folder is gone', async () => {
  const result = await hive.table('sales').execute({ direct: true });
  const [lock] = await locks('sales');
  await query(`ABORT TRANSACTIONS ${lock[7]}`);
  await expect(result.toArray()).rejects.toMatchObject({ code: 'FILES_UNSTEADY' });

  await query(`CREATE TABLE unmounted (id int) ${ACID}`);
  expect(await expectAsHive('unmounted')).toEqual([]);
  rmSync(await locationOf('unmounted'), { recursive: true });
  await expect((await hive.table('unmounted').execute({ direct: true })).toArray()).rejects.toMatchObject({
    code: 'STORAGE_FOLDER_MISSING',
  });
});

it('refuses by name what it cannot answer, and keeps no lock', async () => {
  await query('CREATE VIEW seen AS SELECT id FROM typed');
  await query('CREATE EXTERNAL TABLE plain (id int) STORED AS ORC');
  await query(
    "CREATE TABLE texts (id int) STORED AS TEXTFILE TBLPROPERTIES ('transactional'='true', 'transactional_properties'='insert_only')",
  );
  const typed = hive.table('typed');
  for (const [refused, message] of [
    [hive.table('seen'), /is a view/],
    [hive.table('plain'), /needs a transactional table/],
    [hive.table('texts'), /needs ORC/],
    [hive.table('absent'), /does not exist/],
    [typed.select('id + 1'), /no column "id \+ 1"/],
    [typed.filter('text = 1'), /cannot compare the column text/],
    [hive.table('sales').filter("region = '__HIVE_DEFAULT_PARTITION__'"), /Filter by IS NULL/],
    [typed.limit(1).filter('id = 1'), /filter after a limit/],
  ] as const) {
    await expect(refused.execute({ direct: true })).rejects.toThrow(message);
  }
  expect(await locks('typed')).toEqual([]);
  await expect(files.table('typed').execute()).rejects.toThrow(/hive\.server/);
});
