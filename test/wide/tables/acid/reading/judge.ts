import { afterAll, beforeAll, expect } from 'vitest';
import { connectMetastore } from '../../../../../src/clients/metastore/client.ts';
import { openStorage } from '../../../../../src/clients/storage/open.ts';
import { parseConfig } from '../../../../../src/config/load.ts';
import { HiveWarehouseSession } from '../../../../../src/index.ts';
import { silentLogger } from '../../../../../src/log.ts';
import type { Sandbox } from '../../../../../src/sandbox/sandbox.ts';
import { isCommitted } from '../../../../../src/tables/acid/folders.ts';
import { DeletedRows } from '../../../../../src/tables/acid/reading/deleted-rows.ts';
import { readDeletes, readInserts } from '../../../../../src/tables/acid/reading/events.ts';
import { partitionFiles } from '../../../../../src/tables/acid/reading/files.ts';
import { hive4 } from '../../../../support/hive.ts';
import { fieldsOf } from '../../../../support/rows.ts';
import { SERVERS_VARIABLE, servers } from '../../../../support/servers.ts';
import { startTestServers, type TestServerOptions } from '../../../../support/start-servers.ts';

export const ACID = "STORED AS ORC TBLPROPERTIES ('transactional'='true', 'no_auto_compaction'='true')";
let sandbox: Sandbox | undefined;
export let database: string;
export let session: HiveWarehouseSession;
export let metastore: ReturnType<typeof connectMetastore>;
let storage: ReturnType<typeof openStorage>;

/** Servers with settings of their own are always started. */
export function useServers(options: TestServerOptions) {
  beforeAll(async () => {
    if (options.hiveSettings || !process.env[SERVERS_VARIABLE]) sandbox = await startTestServers(options);
    database = await hive4.createDatabase();
    await hive4.query(`USE ${database}`);
    const webhdfs = options.services.includes('hdfs') ? servers.hdfs.webhdfs : undefined;
    const settings = { hive: hive4.addresses, storage: { webhdfs }, workers: 1 };
    session = await HiveWarehouseSession.open(settings);
    await session.setDatabase(database);
    metastore = connectMetastore(parseConfig(settings), silentLogger);
    storage = openStorage(parseConfig(settings), silentLogger);
  });
  afterAll(async () => {
    await Promise.all([session, metastore, storage].map((client) => client?.close()));
    await sandbox?.stop();
  });
}

export const run = async (...statements: string[]) => {
  for (const sql of statements) await hive4.query(sql);
};
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);
export const values = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, at) => `(${from + at}, 'v${from + at}')`).join();
const locationOf = async (table: string) => (await metastore.getTable({ database, table })).storage.location;
export const folderOf = async (table: string) => (await locationOf(table)).replace(/^file:/, '');
export const compact = (table: string, type, spec?: string) => hive4.compact(`${database}.${table}`, type, spec);

export async function expectRows(table: string, count: number, hive = session) {
  const rows = byId(await (await hive.table(table).execute({ direct: true })).toArray());
  expect(rows).toEqual(byId(await (await hive.table(table).execute()).toArray()));
  expect(rows).toHaveLength(count);
}

/** For a table without partitions whose first column is `id`. */
export async function expectRowsAndIds(table: string, count: number) {
  await expectRows(table, count);
  const snapshot = await metastore.snapshot({ database, table });
  const isVisible = (id: number) => isCommitted(id, snapshot.writeIds);
  const { inserts, deletes } = await partitionFiles(storage, await locationOf(table), snapshot);
  const deleted = new DeletedRows();
  for (const file of deletes) for await (const ids of readDeletes(storage, file, isVisible)) deleted.add(ids);
  const fields = fieldsOf({ id: 'int' });
  const found: string[] = [];
  for (const file of inserts) {
    for await (const { ids, rows } of readInserts(storage, file, { fields, schema: fields, isVisible })) {
      const kept = new Uint8Array(ids.count).fill(1);
      deleted.strike(ids, kept);
      for (let row = 0; row < ids.count; row++) {
        if (kept[row])
          found.push([ids.writeIds[row], ids.buckets[row], ids.rowIds[row], rows.children[0].values[row]].join());
      }
    }
  }
  const expected = await hive4.query(`SELECT ROW__ID.writeid, ROW__ID.bucketid, ROW__ID.rowid, id FROM ${table}`);
  expect(found.sort()).toEqual(expected.map(String).sort());
}

export async function changeAndCompact() {
  await run(
    `CREATE TABLE changed (id int, note string) ${ACID}`,
    `INSERT INTO changed VALUES ${values(0, 20)}`,
    "UPDATE changed SET note = 'updated' WHERE id % 4 = 0",
    'DELETE FROM changed WHERE id IN (0, 1)',
    `MERGE INTO changed t USING (SELECT explode(array(2, 3, 4, 50)) AS id) s ON t.id = s.id
     WHEN MATCHED AND s.id = 2 THEN DELETE WHEN MATCHED THEN UPDATE SET note = 'merged'
     WHEN NOT MATCHED THEN INSERT VALUES (s.id, 'new')`,
  );
  await expectRowsAndIds('changed', 18);
  await compact('changed', 'minor');
  await expectRowsAndIds('changed', 18);
  await compact('changed', 'major');
  await run('DELETE FROM changed WHERE id IN (4, 5)');
  await expectRowsAndIds('changed', 16);
  await run(`INSERT OVERWRITE TABLE changed VALUES ${values(100, 103)}`);
  await expectRowsAndIds('changed', 3);
  await run('TRUNCATE TABLE changed');
  await expectRows('changed', 0);
}
