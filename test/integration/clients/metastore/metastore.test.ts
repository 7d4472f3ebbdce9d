import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connectMetastore } from '../../../../src/clients/metastore/client.ts';
import type { Metastore, NewTable } from '../../../../src/clients/metastore/metastore.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import type { Table } from '../../../../src/schema/table.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { waitFor } from '../../../support/servers.ts';

describe.concurrent.each([
  { major: 4, hive: hive4 },
  { major: 3, hive: hive3 },
])('the metastore of Hive $major', ({ major, hive }) => {
  let metastore: Metastore;
  let database: string;

  beforeAll(async () => {
    metastore = connectMetastore(parseConfig({ hive: hive.addresses }), silentLogger);
    database = await hive.createDatabase();
  });
  afterAll(() => metastore.close());

  const definition = (table: string, changes: Partial<NewTable> = {}): NewTable => ({
    name: { database, table },
    format: 'text',
    columns: [{ name: 'line', type: 'string' }],
    partitionColumns: [{ name: 'p', type: 'string' }],
    properties: {},
    ...changes,
  });
  const read = async (table: string) => (await metastore.getTable({ database, table })) as Table;
  const create = async (table: string, changes?: Partial<NewTable>) => {
    await metastore.createTable(definition(table, changes));
    return read(table);
  };

  /** Locks, allocates and records in the order of a real commit, and writes a delta of one line. */
  async function write(table: Table, partition: string | undefined, line: string) {
    const id = await metastore.openTransaction('test');
    await metastore.lock(id, [{ mode: 'sharedRead', table: table.name, partition }], 'test');
    const writeId = await metastore.allocateWriteId(id, table.name);
    if (partition) await metastore.registerPartitions(id, writeId, table.name, [partition]);
    else await metastore.lock(id, [{ mode: 'sharedRead', table: table.name, records: 'insert' }], 'test');
    const padded = String(writeId).padStart(7, '0');
    const folder = `${table.storage.location.replace('file:', '')}/${partition ?? ''}/delta_${padded}_${padded}_0000`;
    mkdirSync(folder);
    writeFileSync(`${folder}/000000_0`, `${line}\n`);
    return { id, writeId, folder };
  }

  test('tells its version and settings', async () => {
    expect(await metastore.facts()).toEqual({
      version: major === 4 ? '4.0.1' : '3.x',
      majorVersion: major,
      transactionTimeoutMs: expect.toSatisfy((ms) => ms >= 1000 && ms <= 300_000),
      defaultPartitionName: '__HIVE_DEFAULT_PARTITION__',
      wantsWriteNotices: false,
      insertLock: major === 4 ? 'sharedWrite' : 'sharedRead',
      needsAsciiPaths: major === 4,
      forgetsOpenWrites: false,
      foldersCompactedAtOnce: major === 4 ? undefined : 500,
    });
    expect(await metastore.partitionCharacters()).toBeUndefined();
  });

  test('creates managed transactional tables, once', async () => {
    const orc = definition('full_acid', { format: 'orc', properties: { 'orc.compress': 'SNAPPY' } });
    const results = await Promise.all([1, 2, 3].map(() => metastore.createTable(orc)));
    expect(results.sort()).toEqual([false, false, true]);
    const table = await read('full_acid');
    expect(table).toMatchObject({
      type: 'MANAGED_TABLE',
      properties: { transactional: 'true', transactional_properties: 'default', 'orc.compress': 'SNAPPY' },
      partitionColumns: [{ name: 'p', type: 'string' }],
      storage: { columns: [{ name: 'line', type: 'string' }], serde: expect.stringContaining('OrcSerde') },
    });
    expect(existsSync(table.storage.location.replace('file:', ''))).toBe(true);
    expect(await hive.query(`SELECT * FROM ${database}.full_acid`)).toEqual([]);
    expect((await create('parquet_rows', { format: 'parquet' })).properties.transactional_properties).toBe(
      'insert_only',
    );
  });

  test('says what is missing', async () => {
    expect(await read('absent')).toBeUndefined();
    const elsewhere = { database: `${database}_absent`, table: 't' };
    expect(await metastore.getTable(elsewhere)).toBeUndefined();
    await expect(metastore.createTable(definition('t', { name: elsewhere }))).rejects.toMatchObject({
      message: expect.stringContaining(elsewhere.database),
      retryable: false,
    });
    await expect(metastore.getPartitions({ database, table: 'absent' }, ['p=1'])).rejects.toMatchObject({
      code: 'TABLE_NOT_FOUND',
    });
  });

  test('keeps an identity through ALTER but not through DROP', async () => {
    const first = await create('again');
    await hive.query(`ALTER TABLE ${database}.again SET TBLPROPERTIES ('a'='b')`);
    expect((await read('again')).identity).toBe(first.identity);
    await hive.query(`DROP TABLE ${database}.again`);
    if (major === 3) await waitFor('the next second', () => Date.now() / 1000 >= Number(first.identity) + 1);
    expect((await create('again')).identity).not.toBe(first.identity);
  });

  test('reads buckets and enabled constraints, and alters nothing but what it means to', async () => {
    await hive.query(`CREATE TABLE ${database}.rich (
      a int NOT NULL ENABLE COMMENT 'grüß', b string DEFAULT 'x', c int NOT NULL DISABLE)
      CLUSTERED BY (a) INTO 3 BUCKETS SKEWED BY (c) ON (1, 2) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
    const table = await read('rich');
    expect(table.storage).toMatchObject({ bucketCount: 3, bucketColumns: ['a'], sortColumns: [], listBucketed: false });
    expect(await metastore.getConstraints(table.name)).toEqual({
      notNull: new Set(['a']),
      defaults: new Map([['b', "'x'"]]),
    });

    const described = async () =>
      (await hive.query(`DESCRIBE FORMATTED ${database}.rich`))
        .map((row) => row.join().replace(/\s+/g, ''))
        .filter((row) => !/COLUMN_STATS_ACCURATE|transient_lastDdlTime/.test(row));
    const before = await described();
    await metastore.alterTable(table.name, ({ properties: { COLUMN_STATS_ACCURATE, ...properties } }) => ({
      properties,
    }));
    expect((await read('rich')).properties).not.toHaveProperty('COLUMN_STATS_ACCURATE');
    expect(await described()).toEqual(before);
  });

  test('adds partitions against a racing creator, and columns to old partitions', async () => {
    const table = await create('parts');
    const values = [['a/b=c'], ['Ünï %41'], ['A'], ['a']];
    const names = ['p=a%2Fb%3Dc', 'p=Ünï %2541', 'p=A', 'p=a'];
    await Promise.all([metastore.addPartitions(table, values), metastore.addPartitions(table, values.toReversed())]);
    const absent = Array.from({ length: 400 }, (_, index) => `p=${index}`);
    const partitions = await metastore.getPartitions(table.name, [...absent, ...names]);
    expect(Object.fromEntries(partitions.map((partition) => [partition.name, partition.values]))).toEqual(
      Object.fromEntries(names.map((name, index) => [name, values[index]])),
    );
    for (const { name, storage } of partitions) {
      expect(storage.location).toBe(`${table.storage.location}/${name}`);
      expect(existsSync(storage.location.replace('file:', ''))).toBe(true);
    }

    expect((await metastore.partitionNames(table.name)).sort()).toEqual(names.toSorted());

    const columns = [...table.storage.columns, { name: 'Extra', type: 'int' }];
    await metastore.alterTable(table.name, () => ({ columns }));
    await metastore.alterPartitions(table, names, () => ({ columns }));
    const wider = await read('parts');
    await metastore.commit((await write(wider, 'p=A', 'x\u00017')).id);
    expect(await hive.query(`SELECT line, extra, p FROM ${database}.parts`)).toEqual([['x', '7', 'A']]);
  });

  test('takes over the creation lock of a writer that died', async () => {
    const table = { database, table: 'hivestream-create-orphan' };
    await metastore.lock(0, [{ mode: 'exclusive', table }], 'dead');
    expect(await metastore.createTable(definition('orphan'))).toBe(true);
    expect((await metastore.showLocks(database)).filter((lock) => lock.table === table.table)).toEqual([]);
  });

  test('alters the properties of a partition, and nothing else', async () => {
    const table = await create('counted');
    await hive.query(`ALTER TABLE ${database}.counted ADD PARTITION (p='x')`);
    const before = await metastore.getPartitions(table.name, ['p=x']);
    expect(before[0].properties).toHaveProperty('COLUMN_STATS_ACCURATE');
    await metastore.alterPartitions(table, ['p=x'], () => ({ properties: { a: 'b' } }), 7);
    const [after] = await metastore.getPartitions(table.name, ['p=x']);
    expect(after.properties).not.toHaveProperty('COLUMN_STATS_ACCURATE');
    expect([after.properties.a, after.statisticsWriteId]).toEqual(['b', major === 4 ? 7 : undefined]);
    expect(after.storage).toEqual(before[0].storage);
  });

  test('fences with a lock on a table that does not exist', async () => {
    const fence = [{ mode: 'exclusive', table: { database, table: 'fence_0' } }] as const;
    const holder = await metastore.openTransaction("it's me");
    expect((await metastore.lock(holder, fence, "it's me")).acquired).toBe(true);
    const waiter = await metastore.openTransaction('waiter');
    const { lockId, acquired } = await metastore.lock(waiter, fence, 'waiter');
    expect(acquired).toBe(false);
    expect((await metastore.showLocks(database)).filter((lock) => lock.table === 'fence_0')).toEqual([
      { table: 'fence_0', transactionId: holder, acquired: true, isBlocked: false, agent: 'it_s me' },
      { table: 'fence_0', transactionId: waiter, acquired: false, isBlocked: true, agent: 'waiter' },
    ]);

    await metastore.heartbeat(holder);
    await metastore.abort(holder);
    expect((await metastore.checkLock(waiter, lockId)).acquired).toBe(true);
    // An aborted transaction that wrote nothing may be forgotten at any moment.
    const ended = { code: expect.stringMatching(/^TXN_(ABORTED|UNKNOWN)$/), retryable: true };
    await expect(metastore.heartbeat(holder)).rejects.toMatchObject(ended);
    await expect(metastore.commit(holder)).rejects.toMatchObject(ended);
    await metastore.commit(waiter);
    await expect(metastore.abort(waiter)).rejects.toMatchObject({ code: 'TXN_UNKNOWN' });
  });

  const recorded = [
    { name: 'recorded_parts', partition: 'p=Mixed%2FCase' },
    { name: 'recorded_whole', partition: undefined },
  ];
  // Hive 3.1's initiator comes round in time only on the servers of the repeats.
  const inCi = major === 4 ? recorded.length : 0;
  withRepeats(
    test,
    recorded,
    inCi,
  )('records writes, so that the initiator finds $name and aborted rows stay hidden', async ({ name, partition }) => {
    const table = await create(name, {
      properties: { 'compactorthreshold.hive.compactor.delta.num.threshold': '1' },
      ...(partition ? {} : { partitionColumns: [] }),
    });
    if (partition) await metastore.addPartitions(table, [['Mixed/Case']]);
    await metastore.commit((await write(table, partition, 'first')).id);
    const aborted = await write(table, partition, 'aborted');
    const open = await write(table, partition, 'second');
    expect((await metastore.snapshot(table.name)).writeIds).toEqual({
      highWaterMark: 3,
      open: new Set([2, 3]),
      aborted: new Set(),
    });
    await metastore.abort(aborted.id);
    const { transactions, writeIds } = await metastore.snapshot(table.name);
    expect([transactions.open.has(open.id), writeIds.open]).toEqual([true, new Set([3])]);
    await metastore.commit(open.id);

    const compaction = await waitFor('the initiator', async () =>
      (await hive.query('SHOW COMPACTIONS')).find((row) => row[1] === database && row[2] === name),
    );
    expect(compaction[3]?.trim()).toBe(partition ?? '---');
    // Hive forgets an abort only once its cleaner has removed the files.
    const remembered = (await metastore.snapshot(table.name)).writeIds.aborted.has(aborted.writeId);
    expect(remembered || !existsSync(aborted.folder)).toBe(true);
    expect((await hive.query(`SELECT line FROM ${database}.${name}`)).sort()).toEqual([['first'], ['second']]);
  });
});
