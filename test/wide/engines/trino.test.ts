import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { replayRejects } from '../../../src/admin/rejects.ts';
import { parseConfig } from '../../../src/config/load.ts';
import { openFileFormat } from '../../../src/formats/open-format.ts';
import type { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import type { Field } from '../../../src/schema/types.ts';
import { Committer } from '../../../src/tables/acid/commit/committer.ts';
import { describeWritable } from '../../../src/tables/acid/writable.ts';
import { hive4 } from '../../support/hive.ts';
import { produce } from '../../support/kafka.ts';
import { settingsFor } from '../../support/pipeline.ts';
import {
  AWKWARD,
  batchOf,
  Dice,
  fieldsOf,
  randomRows,
  randomType,
  SCALAR_FIELDS,
  type Value,
} from '../../support/rows.ts';
import { range, scene, VERSIONS, whileWriting } from '../../support/scene.ts';
import { SERVERS_VARIABLE, servers, waitFor } from '../../support/servers.ts';
import { reportingSandbox, startTestServers } from '../../support/start-servers.ts';
import { startTrino, type Trino } from './trino.ts';
import { asTrinoGives, comparable } from './trino-values.ts';

const FULL_ACID = "'transactional'='true', 'no_auto_compaction'='true'";
const INSERT_ONLY = `${FULL_ACID}, 'transactional_properties'='insert_only'`;
const ESCAPED = "ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' ESCAPED BY '\\\\' STORED AS TEXTFILE";
const KINDS = {
  'full ACID ORC': ['STORED AS ORC', FULL_ACID],
  'insert-only ORC': ['STORED AS ORC', INSERT_ONLY],
  'insert-only Parquet': ['STORED AS PARQUET', INSERT_ONLY],
  'insert-only text': [ESCAPED, `${INSERT_ONLY}, 'hive.serialization.extend.nesting.levels'='true'`],
};
type Kind = keyof typeof KINDS;

let sandbox: Sandbox;
let trino: Trino;

beforeAll(async () => {
  const services = ['kafka', 'hive4', 'hive3'] as const;
  sandbox = process.env[SERVERS_VARIABLE] ? reportingSandbox() : await startTestServers({ services });
  trino = await startTrino(sandbox, { hive4: servers.hive4.metastore, hive3: servers.hive3.metastore });
});
afterAll(() => sandbox?.stop());

/** A scene whose table is of the given kind. `there` is that table's name in Trino. */
async function sceneOf(kind: Kind, definition: string, { hive = hive4, more = '', ...settings } = {}) {
  const s = await scene({ hive, ...settings });
  const [storage, properties] = KINDS[kind];
  await hive.query(`DROP TABLE ${s.table}`);
  await hive.query(
    `CREATE TABLE ${s.table} ${definition} ${storage} TBLPROPERTIES (${properties}${more && `, ${more}`})`,
  );
  const schema = `${hive === hive4 ? 'hive4' : 'hive3'}.${s.database}`;
  const there = `${schema}.events`;
  return { ...s, schema, there, trinoIds: (where = 'true') => trino.numbers(`SELECT id FROM ${there} WHERE ${where}`) };
}

/** Trino misreads these timestamps from Hive's own files too, as the tests of its faults show. */
function withoutMisread(kind: Kind, value: Value): Value {
  if (Array.isArray(value)) return value.map((part) => withoutMisread(kind, part));
  if (!AWKWARD.timestamp.includes(value)) return value;
  if (kind.endsWith('ORC')) return value < '1970' && value.includes('.000') ? null : value;
  return kind.endsWith('Parquet') && value < '1582-10-15' ? null : value;
}

/** Commits the rows that the format does not refuse, in two stripes or row groups, and compares what Trino reads. */
async function expectReadBack(kind: Kind, fields: Field[], given: Value[][], more = '') {
  const columns = [...fieldsOf({ id: 'int' }), ...fields];
  const s = await sceneOf(kind, `(${columns.map(({ name, type }) => `${name} ${typeName(type)}`)})`, { more });
  const { table, layout } = await describeWritable(s.runtime.metastore, { database: s.database, table: 'events' });
  const format = await openFileFormat(layout.file);
  const rows = given
    .map((row, id) => [`${id}`, ...withoutMisread(kind, row)])
    .filter((row) => !format.refuse?.(batchOf(columns, [row]), 0));
  expect(rows.length).toBeGreaterThan(given.length / (kind === 'insert-only text' ? 12 : 1.01));
  const segments = [rows.slice(0, 5), rows.slice(5)].map((part) =>
    structuredClone(format.encode(batchOf(columns, part))),
  );
  const body = (writeId: number) => {
    const file = format.assemble({ writeId, bucket: 0 });
    return [...segments.flatMap((segment) => file.append(segment)), ...file.finish()];
  };
  const partitions = [{ values: [], files: [{ bucket: 0, body }] }];
  await new Committer(s.runtime, 'test').commit({ writes: [{ table, partitions, confirm: async () => table }] });

  const read = await trino.query(`SELECT * FROM ${s.there} ORDER BY id`);
  const byName = (row, convert) =>
    Object.fromEntries(columns.map(({ name, type }, at) => [name, convert(type, row[at])]));
  expect(read.length).toBe(rows.length);
  for (const [at, row] of rows.entries()) expect(byName(read[at], comparable)).toEqual(byName(row, asTrinoGives));
}

const awkwardRows = range(0, 12).map((row) => Object.values(AWKWARD).map((values) => values[row] ?? null));

describe.each(Object.keys(KINDS) as Kind[])('%s', (kind) => {
  test('every scalar type', () =>
    expectReadBack(kind, SCALAR_FIELDS, [...awkwardRows, ...randomRows(new Dice(1), SCALAR_FIELDS, 300)]));

  test('random nested types', () => {
    const dice = new Dice(kind.length);
    const fields = fieldsOf(Object.fromEntries(range(0, 10).map((at) => [`c${at}`, randomType(dice, 3)])));
    return expectReadBack(kind, fields, randomRows(dice, fields, 600));
  });

  describe.each(kind === 'full ACID ORC' ? VERSIONS : VERSIONS.slice(0, 1))('on %s', (_, hive) => {
    test('partitions and buckets, with filters that skip the others', async () => {
      const definition = '(id INT, note STRING) PARTITIONED BY (p STRING, day DATE) CLUSTERED BY (id) INTO 4 BUCKETS';
      const s = await sceneOf(kind, definition, { hive, batch: { maxRows: 40 } });
      const names = ['a/b', "it's 100%", null];
      const records = range(0, 100).map((id) => ({ id, note: `n${id}`, p: names[id % 3], day: '2026-01-31' }));
      await s.send(records);
      await s.drain();

      expect(await trino.query(`SELECT * FROM ${s.there} ORDER BY id`)).toEqual(
        records.map(({ id, note, p, day }) => [`${id}`, note, p, day]),
      );
      expect(await trino.query(`SELECT count(*), max(id) FROM ${s.there}`)).toEqual([['100', '99']]);
      expect(await s.trinoIds("p = 'a/b'")).toEqual(range(0, 100).filter((id) => id % 3 === 0));
      for (const id of [0, 1, 2, 41, 42, 99]) expect(await s.trinoIds(`id = ${id}`)).toEqual([id]);
    });

    test('shows no row of an open or an aborted transaction', async () => {
      const s = await sceneOf(kind, '(id INT)', { hive });
      const visible = async () => ({
        ids: await s.trinoIds(),
        count: await trino.numbers(`SELECT count(*) FROM ${s.there}`),
        offset: await trino.numbers(`SELECT max(kafka_offset) FROM ${s.schema}.hivestream_offsets`),
      });
      const upTo = (end: number) => ({ ids: range(0, end), count: [end], offset: [end] });
      await s.sendIds(0, 5);
      await s.drain();
      await s.sendIds(5, 9);
      const { proxy, options } = await s.proxied({ timeout: '10m' });
      const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
      const running = s.start({}, options);
      const { release } = await held;
      expect(readdirSync(await s.folderOf('events'))).toHaveLength(2);
      expect(await visible()).toEqual(upTo(5));

      const { metastore } = s.runtime;
      const locks = await metastore.showLocks(s.database);
      await metastore.abort(locks.find(({ agent }) => agent.includes(s.pipeline.name)).transactionId);
      expect(await visible()).toEqual(upTo(5));

      // The aborted files are still there, since their writer still waits for its answer.
      await s.send([{ id: 9 }]);
      await s.drain({ group: `${s.pipeline.name}_other` });
      expect(readdirSync(await s.folderOf('events')).length).toBeGreaterThan(2);
      expect(await visible()).toEqual(upTo(10));
      release();
      await running.stop();
      expect(await visible()).toEqual(upTo(10));
    });
  });
});

test.each([
  ...['NONE', 'SNAPPY', 'LZ4', 'ZSTD'].map((codec) => ['full ACID ORC', `'orc.compress'='${codec}'`]),
  ...['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD'].map((codec) => [
    'insert-only Parquet',
    `'parquet.compression'='${codec}'`,
  ]),
] as [Kind, string][])('%s with %s', (kind, codec) => {
  const fields = fieldsOf({ note: 'string', size: 'bigint' });
  return expectReadBack(kind, fields, randomRows(new Dice(2), fields, 2000), codec);
});

test('Trino refuses TIMESTAMP WITH LOCAL TIME ZONE in text, the one format that holds it, and reads the other columns', async () => {
  const s = await sceneOf('insert-only text', '(id INT, seen TIMESTAMP WITH LOCAL TIME ZONE)');
  await s.send([{ id: 1, seen: '2026-03-08T02:30:00.123456789+01:00' }]);
  await s.drain();
  await expect(trino.query(`SELECT seen FROM ${s.there}`)).rejects.toThrow('NOT_SUPPORTED: unsupported type');
  expect(await s.trinoIds()).toEqual([1]);
});

test("ORC's indexes and Bloom filters hide no row from a filter", async () => {
  const more = "'orc.row.index.stride'='1000', 'orc.bloom.filter.columns'='id,note,amount'";
  const s = await sceneOf(
    'insert-only ORC',
    '(id INT, note STRING, amount DOUBLE, price DECIMAL(10,2), day DATE, seen TIMESTAMP)',
    { more },
  );
  const timeOf = (id: number) => new Date(Date.UTC(2020, 0, 1 + id, 0, 0, 0, id)).toISOString();
  await s.send(
    range(0, 3500).map((id) => ({
      id,
      note: `é${id}`,
      amount: id / 4,
      price: id / 4,
      day: timeOf(id).slice(0, 10),
      seen: timeOf(id),
    })),
  );
  await s.drain();
  for (const id of [0, 999, 1000, 3499]) {
    const [day, time] = timeOf(id).slice(0, -1).split('T');
    const filters = [
      `id = ${id}`,
      `note = 'é${id}'`,
      `amount = ${id / 4}e0`,
      `price = ${id / 4}`,
      `day = DATE '${day}'`,
      `seen = TIMESTAMP '${day} ${time}'`,
    ];
    for (const filter of filters) expect(await s.trinoIds(filter), filter).toEqual([id]);
  }
});

test('the offsets and rejects tables, also after a replay and a compaction', async () => {
  const s = await sceneOf('full ACID ORC', '(id INT)', { batch: { maxRows: 2 } });
  const binary = Buffer.from([0, 9, 10, 13, 92, 78, 255]);
  await produce(s.topic, ['{"id":0}', { key: 'k', value: '{"id":"a\\tb\\nc","n":1}' }, binary, '', '{"id":4}']);
  await s.drain();
  const expectBothToAgree = async (rejected: number[]) => {
    for (const query of [
      'SELECT commit_id, kind, topic, kafka_partition, kafka_offset, detail, pipeline FROM $.hivestream_offsets',
      'SELECT kafka_offset, code, message, HEX(kafka_key), HEX(payload), pipeline FROM $.hivestream_rejects',
    ]) {
      const inHive = await hive4.query(query.replace('$', s.database));
      const inTrino = await trino.query(query.replace('$', s.schema).replaceAll('HEX', 'to_hex'));
      expect(inTrino.sort()).toEqual(inHive.sort());
    }
    expect(await trino.numbers(`SELECT kafka_offset FROM ${s.schema}.hivestream_rejects`)).toEqual(rejected);
    const latest = `SELECT max_by(kafka_offset, commit_id), max(watermark) <= max(committed_at) FROM ${s.schema}.hivestream_offsets`;
    expect(await trino.query(latest)).toEqual([['5', 'true']]);
  };
  await expectBothToAgree([1, 2, 3]);

  const [mended] = parseConfig(settingsFor({ ...s.pipeline, columns: { id: { from: 'n' } } })).pipelines;
  await replayRejects(mended, s.runtime, { dryRun: false });
  await hive4.compact(`${s.database}.hivestream_offsets`, 'major', `pipeline='${s.pipeline.name}'`);
  await expectBothToAgree([2, 3]);
  expect(await s.trinoIds()).toEqual([0, 1, 4]);
});

test('the offsets table after a checkpoint', async () => {
  const s = await sceneOf('full ACID ORC', '(id INT)', { batch: { maxRows: 1 } });
  await s.sendIds(0, 1);
  await s.drain();
  await hive4.query(`ALTER TABLE ${s.database}.hivestream_offsets SET TBLPROPERTIES ('no_auto_compaction'='true')`);
  await s.sendIds(1, 110);
  await s.drain();
  const folder = `${await s.folderOf('hivestream_offsets')}/pipeline=${s.pipeline.name}`;
  await waitFor('the checkpoint', () => readdirSync(folder).some((name) => /^base_\d+$/.test(name)));
  const offsets = await trino.numbers(`SELECT kafka_offset FROM ${s.schema}.hivestream_offsets`);
  expect(offsets.length).toBeLessThan(20);
  expect(offsets).toEqual(range(111 - offsets.length, 111));
  expect(await s.trinoIds()).toEqual(range(0, 110));
});

test.each(['minor', 'major'] as const)(
  'streamed rows around a %s compaction, and a column added later',
  async (type) => {
    const s = await sceneOf('full ACID ORC', '(id INT)', { batch: { maxRows: 3 } });
    await s.sendIds(0, 9);
    await s.drain();
    await hive4.compact(s.table, type);
    await s.send([{ id: 9, note: 'new' }]);
    await s.drain({ addColumns: true });
    expect(await trino.query(`SELECT id, note FROM ${s.there} ORDER BY id`)).toEqual(
      range(0, 10).map((id) => [`${id}`, id === 9 ? 'new' : null]),
    );
    expect(await trino.numbers(`SELECT count(*) FROM ${s.there}`)).toEqual([10]);
  },
);

test.each([
  ['no partitions', '(id INT, v STRING, p STRING)'],
  ['partitions', '(id INT, v STRING) PARTITIONED BY (p STRING)'],
  ['partitions and buckets', '(id INT, v STRING) PARTITIONED BY (p STRING) CLUSTERED BY (id) INTO 3 BUCKETS'],
])('Trino applies the delete deltas of upserts, with %s', async (_, definition) => {
  const s = await sceneOf('full ACID ORC', definition, { mode: 'upsert', key: ['id'] });
  const expected = new Map<number, string[]>();
  async function expectRows() {
    const rows = [...expected].sort(([a], [b]) => a - b).map(([, row]) => row);
    expect(await trino.query(`SELECT id, v, p FROM ${s.there} ORDER BY id`)).toEqual(rows);
    expect(await trino.numbers(`SELECT count(*) FROM ${s.there}`)).toEqual([rows.length]);
    for (const id of [0, 4, 13]) expect(await s.trinoIds(`id = ${id}`)).toEqual(expected.has(id) ? [id] : []);
  }
  async function commit(puts: number[], v: string, p: string, deletes: number[] = []) {
    await produce(s.topic, [
      ...puts.map((id) => JSON.stringify({ id, v, p })),
      ...deletes.map((id) => ({ key: JSON.stringify({ id }), value: null })),
    ]);
    expect((await s.drain()).rejects).toEqual([]);
    for (const id of puts) expected.set(id, [`${id}`, v, p]);
    for (const id of deletes) expected.delete(id);
    await expectRows();
  }
  async function compact(type: 'minor' | 'major') {
    await hive4.compact(s.table, type, definition.includes('PARTITIONED') ? "p='a'" : undefined);
    await expectRows();
  }

  await commit(range(0, 30), 'first', 'a');
  await commit(range(3, 9), 'updated', 'a', [0, 1]);
  await commit(range(7, 12), 'moved', 'b');
  await commit([], '', '', [4, 8, 20, 21, 22]);
  await compact('minor');
  await commit([0, 5, 9, 13], 'after minor', 'a', [6, 23]);
  await compact('major');
  await commit([3, 4, 14], 'after major', 'a', [13, 10, 24]);
});

test.each(Object.keys(KINDS) as Kind[])('wider types and new members in %s', async (kind) => {
  const columns = `id SMALLINT, n INT, price DECIMAL(5,2), total DECIMAL(10,2), code VARCHAR(3), body VARCHAR(3),
    s STRUCT<a:TINYINT>, items ARRAY<STRUCT<a:INT>>, named MAP<STRING,STRUCT<a:INT>>`;
  const s = await sceneOf(kind, `(${columns}) PARTITIONED BY (p STRING)`, { addColumns: true });
  const nested = (value) => ({ s: value, items: [value], named: { k: value } });
  const old = { id: -7, n: -7, price: '-1.25', total: '-1.25', code: 'abc', body: 'abc', ...nested({ a: 1 }) };
  const n = kind === 'insert-only Parquet' ? 8 : 5e9;
  const [total, body] = ['12345678901234567890123.25', 'x'.repeat(70_000)];
  const fresh = { id: 70_000, n, price: '123456.25', total, code: 'abcd', body, ...nested({ a: 300, b: 'x' }) };
  for (const [record, p] of [
    [old, 'old'],
    [fresh, 'new'],
  ]) {
    await s.send([p, 'both'].map((each) => ({ ...record, p: each })));
    expect((await s.drain()).rejects).toEqual([]);
  }

  const select = `SELECT id, n, price, total, code, length(body), s, items[1].b, named['k'].b FROM ${s.there}`;
  const before = ['-7', '-7', '-1.25', '-1.25', 'abc', '3', ['1', null], null, null];
  const after = ['70000', `${n}`, '123456.25', total, 'abcd', '70000', ['300', 'x'], 'x', 'x'];
  expect(await trino.query(`${select} ORDER BY id`)).toEqual([before, before, after, after]);
  for (const filter of ['id < 65520', 'n = -7', 'price = -1.25', 'total < 0', "code = 'abc'", 's.a = 1', 's.b IS NULL'])
    expect(await trino.numbers(`SELECT id FROM ${s.there} WHERE ${filter}`), filter).toEqual([-7, -7]);
});

// If one of these fails after an upgrade of Trino, the fault is gone: take it out of docs/engines.md.
describe("Trino's own faults, on rows that Hive's INSERT wrote", () => {
  async function tableAfterChanges(session = hive4) {
    const s = await sceneOf('full ACID ORC', '(id INT, note STRING)');
    await hive4.query(`INSERT INTO ${s.table} VALUES (1, 'kept'), (2, 'deleted'), (3, 'old')`);
    await s.send([{ id: 4, note: 'deleted' }]);
    await s.drain();
    await session.query(`DELETE FROM ${s.table} WHERE note = 'deleted'`);
    await session.query(`UPDATE ${s.table} SET note = 'new' WHERE id = 3`);
    expect((await hive4.query(`SELECT * FROM ${s.table}`)).map(String).sort()).toEqual(RIGHT);
    return { ...s, inTrino: async () => (await trino.query(`SELECT * FROM ${s.there}`)).map(String).sort() };
  }
  const RIGHT = ['1,kept', '3,new'];

  test("it shows the rows that Hive 4's DELETE and UPDATE removed, until a major compaction", async () => {
    const s = await tableAfterChanges();
    expect(await s.inTrino()).toEqual(['1,kept', '2,deleted', '3,new', '3,old', '4,deleted']);
    await hive4.compact(s.table, 'major');
    expect(await s.inTrino()).toEqual(RIGHT);
  });

  test('it honours them if they ran with hive.acid.direct.insert.enabled=false', async () => {
    const session = hive4.newSession();
    await session.query('SET hive.acid.direct.insert.enabled=false');
    const s = await tableAfterChanges(session).finally(() => session.close());
    expect(await s.inTrino()).toEqual(RIGHT);
  });

  test.each([
    ['insert-only text', 'STRING', "'a\\nb\\rc'", 'a\nb\rc', 'anbrc'],
    [
      'insert-only ORC',
      'TIMESTAMP',
      "'1965-06-01 12:00:00.0001'",
      '1965-06-01 12:00:00.0001',
      '1965-06-01 11:59:59.000100000',
    ],
    [
      'insert-only Parquet',
      'TIMESTAMP',
      "'1500-02-28 06:00:00.25'",
      '1500-02-28 06:00:00.25',
      '1500-03-09 06:00:00.250000000',
    ],
    ['insert-only ORC', 'DATE', "'1500-02-28'", '1500-02-28', '1500-03-09'],
  ] as const)('it misreads from %s the %s %s', async (kind, type, literal, inHive, inTrino) => {
    const s = await sceneOf(kind, `(v ${type})`, { more: "'serialization.escape.crlf'='true'" });
    await hive4.query(`INSERT INTO ${s.table} VALUES (${literal})`);
    expect(await hive4.query(`SELECT CAST(v AS STRING) FROM ${s.table}`)).toEqual([[inHive]]);
    expect(await trino.query(`SELECT v FROM ${s.there}`)).toEqual([[inTrino]]);
  });
});
