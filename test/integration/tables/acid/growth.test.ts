import { afterAll, describe, expect, test } from 'vitest';
import { writerOf } from '../../../../src/pipeline/target.ts';
import { openStore } from '../../../../src/tables/open-store.ts';
import { Daemon, jsonLines } from '../../../support/daemon.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { scene, someoneWaits, VERSIONS } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const BIG = 5_000_000_000;
const TEXT = { storedAs: 'TEXTFILE', properties: "'transactional'='true', 'transactional_properties'='insert_only'" };

const tableOf = (s) => s.runtime.metastore.getTable({ database: s.database, table: 'events' });
const typesOf = ({ storage }) => storage.columns.map(({ type }) => type);
const reasons = ({ logs }) => logs.flatMap(({ narrowColumn, msg }) => (narrowColumn ? `${narrowColumn}: ${msg}` : []));

afterAll(() => Daemon.killAll());

withRepeats(describe, VERSIONS)('on %s', (_, hive) => {
  test('a batch with no good row grows the table and its partitions, before `stop` would stop', async () => {
    const s = await scene({
      hive,
      definition: "(id INT COMMENT 'kept', c STRUCT<name:STRING>) PARTITIONED BY (p STRING)",
      addColumns: true,
      rejects: { policy: 'stop' },
    });
    await s.send([{ id: 1, c: { name: 'a' }, p: 'old' }]);
    await s.drain();
    await s.send([{ id: BIG, c: { name: 'n', tier: 'gold' }, p: 'new' }, { extra: true }]);
    expect((await s.drain()).rows).toBe(2);

    expect((await hive.query(`SELECT id, c, extra FROM ${s.table}`)).map(String).sort()).toEqual([
      ',,true',
      '1,{"name":"a","tier":null},',
      '5000000000,{"name":"n","tier":"gold"},',
    ]);
    const table = await tableOf(s);
    expect(table.storage.columns[0]).toEqual({ name: 'id', type: 'bigint', comment: 'kept' });
    const [old] = await s.runtime.metastore.getPartitions(table.name, ['p=old']);
    expect(typesOf(old)).toEqual(typesOf(table));
  });

  test('a change of type that the metastore refuses is given up, and a new column is still added', async () => {
    const s = await scene({ hive, definition: '(id INT)' });
    const real = s.runtime.metastore;
    // Its check passes every change that we make, so it is sent another.
    const spoil = (column) => (column.type === 'bigint' ? { ...column, type: 'boolean' } : column);
    const alterTable = (name, revise) =>
      real.alterTable(name, async (current) => {
        const change = await revise(current);
        return change && { ...change, columns: change.columns.map(spoil) };
      });
    const store = openStore({ ...s.runtime, metastore: { ...real, alterTable } }, writerOf(s.config));
    const { grow } = await store.open({ database: s.database, table: 'events' });
    const { refusals } = await grow([
      [{ kind: 'widen', path: ['id'], type: { kind: 'bigint' } }],
      [{ kind: 'add', path: ['note'], type: { kind: 'string' } }],
    ]);
    expect(refusals.map(({ reason }) => reason)).toEqual([expect.stringContaining('types incompatible')]);
    expect(typesOf(await tableOf(s))).toEqual(['int', 'string']);
  });

  test('a column with a constraint keeps its type and its constraint', async () => {
    const s = await scene({
      hive,
      definition: `(a INT NOT NULL DISABLE, b INT DEFAULT 1, c INT CHECK (c > 0), d INT UNIQUE DISABLE,
        e INT PRIMARY KEY DISABLE, f INT, free INT) PARTITIONED BY (p STRING)`,
      addColumns: true,
    });
    await hive.query(`CREATE TABLE ${s.database}.parent (id INT PRIMARY KEY DISABLE)`);
    await hive.query(
      `ALTER TABLE ${s.table} ADD CONSTRAINT ${s.database} FOREIGN KEY (f) REFERENCES ${s.database}.parent (id) DISABLE`,
    );
    const fixed = [...'abcdef'];
    await s.send([{ f: 1, p: 'old' }]);
    await s.drain();
    await s.send([...fixed, 'free'].map((name) => ({ [name]: BIG })));
    const seen = await s.drain();

    const isFree = hive === hive4;
    expect(reasons(seen)).toEqual([
      ...fixed.map((name) => expect.stringMatching(`^${name}: .*has a constraint`)),
      ...(isFree ? [] : [expect.stringMatching(/^free: .*Hive 3.1 loses/)]),
    ]);
    expect(seen.rejects).toHaveLength(isFree ? 6 : 7);
    const table = await tableOf(s);
    expect(typesOf(table)).toEqual([...fixed.map(() => 'int'), isFree ? 'bigint' : 'int']);
    expect(await s.runtime.metastore.constrainedColumns(table.name)).toEqual(new Set(fixed));

    await s.send([{ f: 1, fresh: 1, p: 'old' }]);
    const { logs } = await s.drain();
    const isKept = (await s.runtime.metastore.constrainedColumns(table.name)).has('b');
    expect([isKept, logs.some(({ code }) => code === 'CONSTRAINTS_LOST')]).toEqual([isFree, !isFree]);
  });
});

withRepeats(test, [
  ['with', 'PARTITIONED BY (p STRING)'],
  ['without', ''],
])('a table %s partitions grows after ANALYZE, and Hive answers nothing from old statistics', async (_, clause) => {
  const s = await scene({ definition: `(id INT, n INT) ${clause}`, addColumns: true });
  await s.send([
    { id: 1, n: 1, p: 'old' },
    { id: 2, n: 2, p: 'both' },
  ]);
  await s.drain();
  await hive4.query(`ANALYZE TABLE ${s.table} COMPUTE STATISTICS FOR COLUMNS`);
  await s.send([{ id: BIG, n: 3, p: 'both' }]);
  expect((await s.drain()).retries).toEqual([]);
  expect(await hive4.query(`SELECT max(id), max(n), count(*) FROM ${s.table}`)).toEqual([[`${BIG}`, '3', '3']]);
  if (!clause) return;
  const [old] = await s.runtime.metastore.getPartitions((await tableOf(s)).name, ['p=old']);
  expect(JSON.parse(old.properties.COLUMN_STATS_ACCURATE).COLUMN_STATS).toEqual({ n: 'true' });
});

test('a partition that would read otherwise with the types of its table keeps them as they are', async () => {
  const s = await scene({ ...TEXT, addColumns: true });
  await hive4.query(`ALTER TABLE ${s.table} ADD PARTITION (p='odd')`);
  await hive4.query(`ALTER TABLE ${s.table} PARTITION (p='odd') CHANGE COLUMN id id STRING`);
  await s.send([{ id: BIG, p: 'a' }]);
  expect(reasons(await s.drain())).toEqual([expect.stringMatching(/^id: .*The partition p=odd .* differs/)]);
  expect(await s.rejectedOffsets()).toEqual([0]);
});

test('two pipelines that change one column at once keep both changes', async () => {
  const s = await scene({ definition: '(s STRUCT<n:TINYINT>)', addColumns: true });
  const topic = await createTopic(1);
  await s.send([{ s: { n: BIG } }, { s: { colour: 'red' } }]);
  await produce(
    topic,
    [{ s: { n: 300 } }, { s: { email: 'a' } }].map((record) => JSON.stringify(record)),
  );
  const { proxy, options } = await s.proxied();
  const held = proxy.intercept(
    (request) => request.includes('alter_table') && request.includes('colour'),
    'hold-request',
  );
  const slow = s.drain({}, options);
  const { release } = await held;
  const quick = s.drain({ name: `${s.pipeline.name}_2`, topics: [topic] });
  await waitFor('the second pipeline', () => someoneWaits(s));
  release();
  await Promise.all([slow, quick]);

  expect(typesOf(await tableOf(s))).toEqual(['struct<n:bigint,colour:string,email:string>']);
  const rows = await hive4.query(`SELECT s.n, s.colour, s.email FROM ${s.table}`);
  expect(rows.map(String).sort()).toEqual([',,a', ',red,', '300,,', `${BIG},,`]);
});

test('a pipeline whose records are all rejected notices that someone has changed the table for them', async () => {
  const s = await scene({ definition: '(id INT)' });
  const running = s.start();
  await s.send([{ id: BIG }]);
  await waitFor('the reject', () => running.seen.commits.length === 1);
  await hive4.query(`ALTER TABLE ${s.table} CHANGE COLUMN id id BIGINT`);
  await s.send([{ id: BIG + 1 }]);
  await waitFor('the next commit', () => running.seen.commits.length === 2);
  await running.stop();
  expect(await s.ids()).toEqual([BIG + 1]);
});

test('a request grows the table before `stop` would refuse it', async () => {
  const s = await scene({ definition: '(id INT, code CHAR(1))' });
  const pipeline = { name: 'p', http: true, table: s.table, addColumns: true, rejects: { policy: 'stop' } };
  const daemon = await new Daemon({ hive: hive4.addresses, http: { token: 'key' }, pipelines: [pipeline] }).ready();
  const post = (record) => daemon.post('p', jsonLines([record]), { authorization: 'Bearer key' });
  expect((await post({ id: BIG })).body).toMatchObject({ stored: 1 });
  expect(JSON.stringify((await post({ id: 1, code: 'ab' })).body)).toContain('TOO_LONG');
  await daemon.stop();
  expect(await s.ids()).toEqual([BIG]);
});
