import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { HiveServerSession } from '../../../../src/clients/hiveserver/hiveserver.ts';
import { connectHiveServer } from '../../../../src/clients/hiveserver/session.ts';
import { connectMetastore } from '../../../../src/clients/metastore/client.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { waitFor } from '../../../support/servers.ts';
import { rowsOf } from './rows.ts';

const connect = (hive: object) => connectHiveServer(parseConfig({ hive }), silentLogger);

describe.each([
  { version: '4', hive: hive4 },
  { version: '3.1', hive: hive3 },
])('HiveServer2 of Hive $version', ({ hive }) => {
  let session: HiveServerSession;
  beforeAll(async () => {
    session = await connect(hive.addresses);
  });
  afterAll(() => session.close());

  test('gives exact values and their types', async () => {
    const cases = [
      ['true', 'boolean', true],
      ['-127Y', 'tinyint', -127],
      ['-32767S', 'smallint', -32767],
      ['2147483647', 'int', 2147483647],
      ['9007199254740993L', 'bigint', 9007199254740993n],
      ['-9223372036854775807L', 'bigint', -9223372036854775807n],
      ['CAST(NULL AS bigint)', 'bigint', null],
      ['CAST(1.5 AS float)', 'float', 1.5],
      ["CAST('4.9E-324' AS double)", 'double', 5e-324],
      ['12345678901234567890123456789.123456789BD', 'decimal(38,9)', '12345678901234567890123456789.123456789'],
      ["'grüß 🐝'", 'string', 'grüß 🐝'],
      ["CAST('ab' AS varchar(5))", 'varchar(5)', 'ab'],
      ["unhex('00ff80')", 'binary', Buffer.of(0, 255, 128)],
      ["DATE '2026-01-02'", 'date', '2026-01-02'],
      ["TIMESTAMP '2026-01-02 03:04:05.123456789'", 'timestamp', '2026-01-02 03:04:05.123456789'],
      ['array(1, 2)', 'array', '[1,2]'],
      ['NULL', 'void', null],
    ] as const;
    const result = await session.execute(`SELECT ${cases.map(([sql], index) => `${sql} AS c${index}`).join()}`);
    expect(result.columns).toEqual(cases.map(([, type], index) => ({ name: `c${index}`, type })));
    expect(await rowsOf(result)).toEqual([cases.map(([, , value]) => value)]);
  });

  test('pages through a long result while another statement runs', async () => {
    const result = await session.execute('SHOW FUNCTIONS', { pageRows: 120 });
    const pages = [];
    for await (const page of result.pages()) {
      if (pages.length === 0) expect(await rowsOf(session.execute('SELECT 7'))).toEqual([[7]]);
      pages.push(page.columns[0]);
    }
    expect(pages.slice(0, 2).map((page) => page.length)).toEqual([100, 120]);
    expect(pages.flat()).toEqual((await hive.query('SHOW FUNCTIONS')).flat());
  });

  test("reports Hive's message without a stack, and goes on", async () => {
    await expect(session.execute('SELECT * FROM no_such_table')).rejects.toMatchObject({
      code: 'TABLE_NOT_FOUND',
      message: expect.stringMatching(/^Hive: .*Table not found 'no_such_table'\.$/),
    });
    await expect(session.execute('CREATE DATABASE default')).rejects.toMatchObject({
      code: 'HIVE_STATEMENT_FAILED',
      message: expect.stringMatching(/^Hive: .{0,200}already exists.{0,100}$/),
    });
    await expect(rowsOf(session.execute('SELECT assert_true(rand() > 2)'))).rejects.toThrow(/^Hive: ASSERT_TRUE.*$/);
  });

  test('leaves what looks like a variable alone', async () => {
    const text = ['$', '{env:HOME}'].join('');
    expect(await rowsOf(session.execute(`SELECT '${text}'`))).toEqual([[text]]);
  });
});

test('takes the database, settings and variables of a pasted JDBC URL, and fails over between its hosts', async () => {
  const database = await hive4.createDatabase();
  const host = hive4.addresses.server.replace('hive2://', '');
  const session = await connect({ server: `jdbc:hive2://127.0.0.1:1,${host}/${database};user=etl?a.b=c#who=me` });
  const sql = ['SELECT current_database(), logged_in_user(), "$', '{hiveconf:a.b}", "$', '{who}"'].join('');
  expect(await rowsOf(session.execute(sql))).toEqual([[database, 'etl', 'c', 'me']]);
  await session.close();
  await expect(session.execute('SELECT 1')).rejects.toMatchObject({ code: 'CLOSED' });
});

test('tells columns of the same name apart, and counts changed rows', async () => {
  const table = `${await hive4.createDatabase()}.t`;
  const session = await connect(hive4.addresses);
  const created = await session.execute(
    `CREATE TABLE ${table} (x int) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
  );
  expect([created.columns, await rowsOf(created)]).toEqual([[], []]);
  expect((await session.execute(`INSERT INTO ${table} VALUES (1), (2)`)).modifiedRows).toBe(2);
  const names = async (sql: string) => (await session.execute(sql)).columns.map((column) => column.name);
  expect(await names(`SELECT * FROM ${table}`)).toEqual(['x']);
  expect(await names(`SELECT * FROM ${table} a JOIN ${table} b LIMIT 0`)).toEqual(['a.x', 'b.x']);
  await session.close();
});

test('cancels on the server when the signal fires', async () => {
  const database = await hive4.createDatabase();
  await hive4.query(`CREATE TABLE ${database}.t (x int) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  const metastore = connectMetastore(parseConfig({ hive: hive4.addresses }), silentLogger);
  const blocker = await metastore.openTransaction('test');
  await metastore.lock(blocker, [{ mode: 'exclusive', table: { database, table: 't' } }], 'test');
  const waiting = async () => (await metastore.showLocks(database)).some((lock) => !lock.acquired);

  const session = await connect(hive4.addresses);
  const controller = new AbortController();
  const outcome = session.execute(`INSERT INTO ${database}.t VALUES (1)`, controller).catch((error) => error);
  await waitFor('the insert to wait for its lock', waiting);
  controller.abort();
  expect(await outcome).toMatchObject({ code: 'CANCELLED' });
  await waitFor('the insert to give up', async () => !(await waiting()));
  await metastore.abort(blocker);
  expect(await rowsOf(session.execute(`SELECT * FROM ${database}.t`))).toEqual([]);

  const reading = new AbortController();
  const pages = (await session.execute('SELECT explode(array(1, 2))', { signal: reading.signal, pageRows: 1 })).pages();
  await pages.next();
  reading.abort();
  await expect(pages.next()).rejects.toMatchObject({ code: 'CANCELLED' });
  await Promise.all([session.close(), metastore.close()]);
});
