import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startHive } from '../../../../src/sandbox/hive.ts';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { Hive } from '../../../support/hive.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { ICEBERG_VALUES, icebergRecords, NESTED_COLUMNS, NESTED_ROWS } from '../../../support/iceberg-values.ts';
import { produce } from '../../../support/kafka.ts';
import { range } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';
import { startJdbcGateway, startTestServers } from '../../../support/start-servers.ts';
import { HIVE_RUNTIME_JARS } from '../../engines/jars.ts';
import { startTrino, type Trino } from '../../engines/trino.ts';
import { type Engine, startPythonEngines, trinoEngine } from './engines.ts';

let sandbox: Sandbox;
let hive: Hive;
let trino: Trino;
let sparkSql: (text: string) => Promise<object[]>;
const engines: Record<string, Engine> = {};

// All engines share the metastore of Hive 3.1, since pyiceberg cannot use that of 4.0.1.
beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka', 'icebergPort'] });
  const { classpath: extraJars } = await resolveJars(sandbox, HIVE_RUNTIME_JARS);
  const [addresses, jdbcPort] = await Promise.all([
    startHive(sandbox, { version: 3, extraJars }),
    startJdbcGateway(sandbox),
  ]);
  hive = new Hive(() => ({ ...addresses, jdbcPort }));
  const { sql, ...python } = await startPythonEngines(sandbox, addresses.metastore);
  [sparkSql, trino] = [sql, await startTrino(sandbox, { ice: addresses.metastore }, 'iceberg')];
  Object.assign(engines, { Trino: trinoEngine(trino, 'ice'), Spark: python.spark, pyiceberg: python.pyiceberg });
});
afterAll(() => sandbox?.stop());

const NO_VALUES = icebergRecords().length - 1;
const DAYS = ['c_date', 'c_timestamp', 'c_timestamptz'];
const CUT = ['c_int', 'c_long', 'c_small', 'c_medium', 'c_wide', 'c_string', 'c_binary'];
const ALL = Object.keys(ICEBERG_VALUES);

/** The filters that an engine gets wrong whoever wrote the files. The test shows that too. */
const FAULTS = {
  Trino: ({ column }) => column === 'c_fixed',
  Spark: () => false,
  pyiceberg: ({ column, value }, isPartition) =>
    (column === 'c_float' && value?.endsWith('Infinity')) || (isPartition && ['c_double', 'c_uuid'].includes(column)),
};

/** One spelling for each value, whichever engine printed it. */
function comparable(type: string, text: string | null) {
  if (text === null) return null;
  if (type === 'float' || type === 'double') return Number(text);
  if (!type.startsWith('time')) return text;
  const [, day = '', minute, second = ':00', fraction = ''] =
    /^(\S{10}[T ])?(\d\d:\d\d)(:\d\d)?(?:\.(\d+))?(?:Z| UTC|\+00:00)?$/.exec(text);
  return `${day.slice(0, 10)} ${minute}${second}.${fraction.padEnd(6, '0')}`;
}

describe.each(['Trino', 'Spark', 'pyiceberg'])('%s', (name) => {
  // Spark has no type for a time of day.
  const names = ALL.filter((column) => name !== 'Spark' || column !== 'c_time');
  const columns = { id: 'int', ...Object.fromEntries(names.map((each) => [each, ICEBERG_VALUES[each].type])) };
  const canonical = (row) => Object.entries(columns).map(([each, type]) => comparable(type, row[each]));
  const sent = (id: number) => ({
    id: String(id),
    ...Object.fromEntries(names.map((each) => [each, ICEBERG_VALUES[each].values[id]?.java ?? null])),
  });

  test.each([
    ['no partition', 'identity', []],
    // Trino has no partition on a `fixed` column, and Iceberg's library cannot compact one.
    ['plain values', 'identity', names.filter((each) => name === 'Spark' || each !== 'c_fixed')],
    ['buckets', 'bucket[7]', names.filter((each) => !/boolean|float|double/.test(each))],
    ['cut values', 'truncate[10]', CUT],
    ['years', 'year', DAYS],
    ['months', 'month', DAYS],
    ['days', 'day', DAYS],
    ['hours', 'hour', DAYS.slice(1)],
  ])('reads every value, and its filters find each, by %s', async (_, transform, sources) => {
    const properties = { 'commit.manifest.min-count-to-merge': '3' };
    const partitionedBy = sources.map((each) => `${transform}(${each})`);
    const s = await icebergScene({ hive, iceberg: { columns, partitionedBy, properties } });
    await produce(s.topic, icebergRecords());
    const { rejects } = await s.drain({ batch: { maxRows: 2 } });
    const ids = range(0, NO_VALUES + 1).filter((id) => !rejects.some(({ offset }) => offset === id));
    expect(rejects.length).toBeLessThan(2);

    const rows = await engines[name].rows(s.table, columns);
    expect(rows.toSorted((a, b) => a.id - b.id).map(canonical)).toEqual(ids.map(sent).map(canonical));
    const filters = (sources.length > 0 ? sources : names).flatMap((column) =>
      ids
        .filter((id) => id === NO_VALUES || sent(id)[column] !== null)
        .map((id) => ({ id, column, type: columns[column], value: sent(id)[column] ?? undefined })),
    );
    async function missedOf(some: typeof filters) {
      const missed = [];
      for (const filter of some) {
        const found = await engines[name].ids(s.table, filter).catch(() => []);
        if (!found.includes(filter.id)) missed.push(filter);
      }
      return missed;
    }
    const missed = await missedOf(filters);
    expect(missed.filter((filter) => !FAULTS[name](filter, sources.length > 0))).toEqual([]);
    if (missed.length === 0) return;
    await s.java.do('compact');
    expect(await missedOf(missed), "on the files of Iceberg's own library").toEqual(missed);
  });

  test.each(['copy-on-write', 'merge-on-read'])(
    'appends, deletes, compacts and expires in a table that we made, while we write: %s',
    async (mode) => {
      const properties = { 'write.delete.mode': mode, 'commit.manifest.min-count-to-merge': '3' };
      const createTable = { kind: 'iceberg', columns: { id: 'int' }, partitionedBy: { p: 'string' }, properties };
      const s = await icebergScene({ hive, iceberg: null, createTable });
      const engine = engines[name];
      const running = s.start();
      const actions = [
        () => engine.append(s.table, 1000),
        () => engine.delete(s.table, 1),
        () => engine.compact(s.table),
        () => engine.delete(s.table, 6),
        () => engine.expire(s.table),
        () => engine.append(s.table, 1001),
      ];
      for (const [at, action] of actions.entries()) {
        await s.sendIds(at * 4, at * 4 + 4);
        await waitFor('the rows', () => running.rows() === at * 4 + 4);
        await action();
      }
      await running.stop();
      await s.send([{ id: 24, p: 'P0' }, { id: 'bad' }]);
      expect((await s.drain()).rows).toBe(1);

      const expected = [...range(0, 25).filter((id) => id !== 1 && id !== 6), 1000, 1001];
      expect([await engine.ids(s.table), await s.ids()]).toEqual([expected, expected]);
      expect(await engine.ids(s.table, { column: 'p', type: 'string', value: 'P1' })).toEqual(
        expected.filter((id) => id % 2 === 1 && id < 1000),
      );
      expect(await engine.rows(s.rejects.name, { kafka_offset: 'long' })).toMatchObject([{ kafka_offset: '25' }]);
    },
  );

  test('appends at the same moments as we do, and no commit is lost', async () => {
    const s = await icebergScene({ hive, iceberg: { properties: { 'commit.retry.num-retries': '50' } } });
    const running = s.start();
    let [sentIds, isOver] = [0, false];
    const sending = (async () => {
      for (; !isOver; sentIds++) {
        await s.sendIds(sentIds, sentIds + 1);
        await waitFor('the row', () => running.rows() > sentIds);
      }
    })();
    const appended = [];
    const unlessOvertaken = (error) => expect(error.message).toMatch(/CommitFailedException|ICEBERG_COMMIT_ERROR/);
    for (let id = 10_000; appended.length < 5; id++)
      await engines[name].append(s.table, id).then(() => appended.push(id), unlessOvertaken);
    isOver = true;
    await sending;
    expect(await engines[name].ids(s.table)).toEqual([...range(0, sentIds), ...appended]);
  });
});

test('Spark cannot read a table that has a time of day, even with no rows', async () => {
  const s = await icebergScene({ hive, iceberg: { columns: { id: 'int', opens: 'time' } } });
  await expect(engines.Spark.ids(s.table)).rejects.toThrow('does not support time');
});

test('all three read nested values', async () => {
  const columns = { ...NESTED_COLUMNS, visits: [{ ...NESTED_COLUMNS.visits[0], opens: 'string' }] };
  const s = await icebergScene({ hive, iceberg: { columns } });
  await s.send(NESTED_ROWS.map(({ sent }) => sent));
  await s.drain();
  const scalars = ['id', 'point.x', 'point.label'];
  const parts = (size: string, element: (of: string, key: unknown) => string) => [
    ...scalars,
    ...['numbers', 'counts', 'visits', 'days'].map((each) => `coalesce(${size}(${each}), -1)`),
    element('numbers', 2),
    element('counts', "'a'"),
    `${element('visits', 1)}.opens`,
    element(element(`${element('visits', 1)}.prices`, 1), 1),
    `${element('days', "DATE '2026-01-01'")}.note`,
  ];
  const expected = [
    ['0', '1', 'a', '2', '1', '3', '1', '-2', '1', '09:30:01', '1.50', 'new'],
    ['1', null, null, '-1', '-1', '-1', '-1', null, null, null, null, null],
    ['2', '2', null, '0', '0', '0', '1', null, null, null, null, null],
  ];
  const select = (size: string) =>
    `SELECT ${parts(size, (of, key) => `element_at(${of}, ${key})`).map((part, at) => `${part} AS c${at}`)} FROM ice.${s.table} ORDER BY 1`;
  expect(await trino.query(select('cardinality'))).toEqual(expected);
  expect((await sparkSql(select('size'))).map(Object.values)).toEqual(expected);

  // pyiceberg turns a null list or map of structs into an empty one.
  const java = JSON.parse(JSON.stringify(NESTED_ROWS.map((row) => row.java)).replace('01Z', '01+00:00'));
  const rows = await engines.pyiceberg.rows(s.table, {});
  expect(rows).toEqual([java[0], { ...java[1], visits: [], days: [] }, java[2]]);
});

test.each([
  [
    'Trino',
    (table) =>
      trino.query(
        `CREATE TABLE ice.${table} (id int, at timestamp(6) with time zone, "Note" varchar) WITH (partitioning = ARRAY['day(at)', 'bucket(id, 4)'], sorted_by = ARRAY['id'])`,
      ),
  ],
  [
    'Spark',
    (table) =>
      sparkSql(
        `CREATE TABLE ice.${table} (id int, at timestamp, Note string) USING iceberg PARTITIONED BY (days(at), bucket(4, id))`,
      ),
  ],
])('we write and grow a table that %s made', async (name, create) => {
  const s = await icebergScene({ hive, iceberg: null, addColumns: true });
  await create(s.table);
  await s.send([
    { id: 1, at: '2026-01-01T00:00:01Z', note: 'a' },
    { id: 2, extra: true },
  ]);
  await s.drain();
  for (const engine of Object.values(engines)) {
    expect(await engine.ids(s.table, { column: 'at', type: 'timestamptz', value: '2026-01-01T00:00:01Z' })).toEqual([
      1,
    ]);
    expect(await engine.ids(s.table, { column: 'extra', type: 'boolean', value: 'true' })).toEqual([2]);
  }
  await engines[name].compact(s.table);
  expect((await s.drain()).commits).toEqual([]);
});

test('Hive 3.1 reads a table that we made, also after it has grown and Spark has written', async () => {
  const columns = { id: 'int', price: 'decimal(9,2)', at: 'timestamp', day: 'date', tags: 'array<string>' };
  const createTable = { kind: 'iceberg', columns, partitionedBy: { p: 'string' } };
  const s = await icebergScene({ hive, iceberg: null, createTable, addColumns: true });
  await s.send([{ id: 1, price: 1.5, at: '2026-01-01 00:00:01.25', day: '1969-12-31', tags: ['a'], p: 'x' }]);
  await s.drain();
  await sparkSql(`INSERT INTO ice.${s.table} VALUES (2, NULL, NULL, NULL, NULL, 'y')`);
  await s.send([{ id: 3, p: 'y', note: 'new' }]);
  await s.drain();
  expect((await hive.query(`SELECT * FROM ${s.table}`)).sort()).toEqual([
    ['1', '1.50', '2026-01-01 00:00:01.25', '1969-12-31', '["a"]', 'x', null],
    ['2', null, null, null, null, 'y', null],
    ['3', null, null, null, null, 'y', 'new'],
  ]);
});
