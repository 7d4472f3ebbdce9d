import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { HiveWarehouseSession } from '../../../../../src/index.ts';
import { hive3, hive4 } from '../../../../support/hive.ts';
import { servers, waitFor } from '../../../../support/servers.ts';
import {
  ACID,
  changeAndCompact,
  compact,
  database,
  expectRows,
  expectRowsAndIds,
  folderOf,
  metastore,
  run,
  session,
  useServers,
  values,
} from './judge.ts';

/** Hive changes tables in every way that it has, and its own SELECT judges our reading of them. */

useServers({ services: ['hive4', 'hive3', 'hdfs'] });
const scratch = mkdtempSync(join(tmpdir(), 'hivestream-snapshot-'));
afterAll(() => rmSync(scratch, { recursive: true }));

test('inserts, updates, deletes and merges, through each compaction and an overwrite', changeAndCompact);

test('files from before the table was ACID, and from LOAD DATA', async () => {
  await run('CREATE EXTERNAL TABLE source (id int, note string) STORED AS ORC');
  for (const id of [0, 3, 6]) await run(`INSERT INTO source VALUES ${values(id, id + 3)}`);
  const source = await folderOf('source');
  const copyTo = (folder: string) => {
    cpSync(source, folder, { recursive: true, filter: (path) => !path.endsWith('.crc') });
    return folder;
  };
  await run(`CREATE TABLE converted (id int, note string) ${ACID}`);
  // As a conversion leaves them, with more names than a few inserts would give. A real one follows.
  const folder = copyTo(await folderOf('converted'));
  expect(readdirSync(folder)).toContain('000000_0_copy_2');
  cpSync(join(source, '000000_0'), join(folder, '000000_0_copy_10'));
  cpSync(join(source, '000000_0_copy_1'), join(folder, 'HIVE_UNION_SUBDIR_1/000001_0'));
  cpSync(join(source, '000000_0_copy_2'), join(folder, 'HIVE_UNION_SUBDIR_2/000001_0'));
  await run('DELETE FROM converted WHERE id IN (1, 7)');
  await expectRowsAndIds('converted', 14);
  await run(
    `LOAD DATA LOCAL INPATH '${copyTo(join(scratch, 'first'))}' INTO TABLE converted`,
    'DELETE FROM converted WHERE id = 5',
  );
  await expectRowsAndIds('converted', 20);
  await compact('converted', 'major');
  await expectRowsAndIds('converted', 20);
  await run(
    `LOAD DATA LOCAL INPATH '${copyTo(join(scratch, 'second'))}' OVERWRITE INTO TABLE converted`,
    'DELETE FROM converted WHERE id = 8',
  );
  await expectRowsAndIds('converted', 8);

  await run(
    "ALTER TABLE source SET TBLPROPERTIES ('EXTERNAL'='FALSE', 'transactional'='true')",
    "UPDATE source SET note = 'u' WHERE id = 7",
  );
  await expectRowsAndIds('source', 9);
});

test('open and aborted writes', async () => {
  await run(`CREATE TABLE unfinished (id int, note string) ${ACID}`, `INSERT INTO unfinished VALUES ${values(0, 3)}`);
  const folder = await folderOf('unfinished');
  const transactions = [];
  for (const writeId of [2, 3]) {
    const id = await metastore.openTransaction('test');
    await metastore.lock(
      id,
      [{ mode: 'sharedRead', table: { database, table: 'unfinished' }, recordsWrite: true }],
      'test',
    );
    expect(await metastore.allocateWriteId(id, { database, table: 'unfinished' })).toBe(writeId);
    for (const name of [`delta_000000${writeId}_000000${writeId}_0000`, `base_000000${writeId}`].slice(
      0,
      writeId - 1,
    )) {
      cpSync(join(folder, 'delta_0000001_0000001_0000'), join(folder, name), { recursive: true });
    }
    transactions.push(id);
  }
  await metastore.abort(transactions[1]);
  await session.write([{ id: 9 }], { table: 'unfinished' });
  await expectRowsAndIds('unfinished', 4);
  await metastore.abort(transactions[0]);
  await compact('unfinished', 'minor');
  await expectRowsAndIds('unfinished', 4);
});

test('buckets, partitions with their own location on HDFS, and changed columns', async () => {
  await run(
    `CREATE TABLE altered (id int, n smallint, s struct<a:int>) PARTITIONED BY (dt date) CLUSTERED BY (id) INTO 2 BUCKETS ${ACID}`,
  );
  const rows = (from: number, more = {}) =>
    [0, 1, 2, 3].map((at) => ({ id: from + at, n: at, s: { a: at }, dt: `2026-01-0${1 + (at >> 1)}`, ...more }));
  await session.write(rows(0), { table: 'altered' });
  await run(
    'ALTER TABLE altered ADD COLUMNS (added string)',
    'ALTER TABLE altered CHANGE n renamed bigint',
    'DELETE FROM altered WHERE id = 1',
  );
  await session.write(rows(4, { added: 'x', renamed: 2 ** 40 }), { table: 'altered' });
  await expectRows('altered', 7);

  const remote = await hive4.createDatabase(`${servers.hdfs.uri}/tmp`);
  await run(
    `CREATE TABLE ${remote}.far (id int, note string) PARTITIONED BY (p int) ${ACID}`,
    `ALTER TABLE ${remote}.far ADD PARTITION (p=1) LOCATION '${servers.hdfs.uri}/tmp/${remote}/far/elsewhere'`,
    `INSERT INTO ${remote}.far PARTITION (p=1) VALUES ${values(0, 5)}`,
    `DELETE FROM ${remote}.far WHERE id = 2`,
  );
  await expectRows(`${remote}.far`, 4);
});

test('an insert-only table', async () => {
  await run(
    "CREATE TABLE appended (id int, note string) STORED AS ORC TBLPROPERTIES ('transactional'='true', 'transactional_properties'='insert_only', 'no_auto_compaction'='true')",
    `INSERT INTO appended VALUES ${values(0, 3)}`,
    'INSERT INTO appended SELECT id + 10, note FROM appended UNION ALL SELECT max(id) + 20, max(note) FROM appended',
  );
  await session.write([{ id: 99 }], { table: 'appended' });
  await expectRows('appended', 8);
  await compact('appended', 'major');
  await expectRows('appended', 8);
});

test('a result keeps its snapshot, and its files from the cleaner, until it ends', async () => {
  await run(`CREATE TABLE held (id int, note string) ${ACID}`);
  for (const id of [1, 2]) await session.write([{ id }], { table: 'held' });
  const result = await session.table('held').select('id').execute({ direct: true });
  await run('DELETE FROM held WHERE id = 1');
  await compact('held', 'major');
  // These take the cleaner through several rounds.
  for (const id of [3, 4, 5]) await run(`INSERT INTO held VALUES (${id}, 'later')`);
  expect(await result.toArray()).toEqual([{ id: 1 }, { id: 2 }]);
  const folder = await folderOf('held');
  await waitFor('the cleaner', async () => !readdirSync(folder).includes('delta_0000001_0000001_0000'));
  await expectRows('held', 4);
});

test('Hive 3.1', async () => {
  const old = await HiveWarehouseSession.open({ hive: hive3.addresses, workers: 1 });
  try {
    await old.setDatabase(await hive3.createDatabase());
    await old.executeUpdate(`CREATE TABLE t (id int, note string) PARTITIONED BY (p int) ${ACID}`);
    await old.write(
      [
        { id: 1, note: 'a', p: 1 },
        { id: 2, note: 'b', p: 2 },
      ],
      { table: 't' },
    );
    await old.executeUpdate('ALTER TABLE t ADD COLUMNS (added int)');
    await old.write([{ id: 3, added: 7, p: 1 }], { table: 't' });
    await expectRows('t', 3, old);
    await old.executeUpdate('ALTER TABLE t CHANGE note renamed string CASCADE');
    await expectRows('t', 3, old);

    await old.executeUpdate(`CREATE TABLE floats (id int, a float) ${ACID}`);
    await old.write(
      [0.1, 2 ** 29].map((a, id) => ({ id, a })),
      { table: 'floats' },
    );
    await old.executeUpdate('ALTER TABLE floats CHANGE a a double');
    await expectRows('floats', 2, old);
  } finally {
    await old.close();
  }
});
