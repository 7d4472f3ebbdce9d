import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { listRejects, replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { type Database, startHiveOn } from '../../../support/databases.ts';
import { Hive } from '../../../support/hive.ts';
import { JavaTable, startIcebergJudge } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { S3A_JARS } from '../../../support/jars.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { type S3Server, s3aSettings, startS3 } from '../../../support/s3.ts';
import { range } from '../../../support/scene.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { startJdbcGateway, startTestServers } from '../../../support/start-servers.ts';
import { startTrino } from '../../engines/trino.ts';

/** Hive 4.0.1 on the databases where it can compare and set. */

const isSwap = (request: Buffer) => request.includes('alter_table_req');
const NO_LOCKS = { 'engine.hive.lock-enabled': 'false' };

let sandbox: Sandbox;
let s3: S3Server;
const hives: Record<string, Hive> = {};
const databases: Record<string, Database> = {};

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka', 'icebergPort'] });
  s3 = await startS3(sandbox);
  const options = { extraJars: (await resolveJars(sandbox, S3A_JARS)).classpath, hadoopSettings: s3aSettings(s3) };
  const jdbcPort = await startJdbcGateway(sandbox);
  for (const kind of ['postgres', 'mariadb'] as const) {
    const addresses = await startHiveOn(sandbox, kind, { ...options, prefix: `${kind}-` });
    [hives[kind], databases[kind]] = [new Hive(() => ({ ...addresses, jdbcPort })), addresses.database];
  }
});
afterAll(() => sandbox?.stop());

test('a table on S3 is created, filled, compacted by Iceberg, and tidied', async () => {
  const hive = hives.postgres;
  const database = uniqueName('s3');
  await hive.query(`CREATE DATABASE ${database} LOCATION '${s3.uri}/${database}'`);
  const port = await startIcebergJudge(sandbox, {
    name: 'iceberg-s3',
    jars: [S3A_JARS],
    hadoopSettings: s3aSettings(s3),
  });
  const java = new JavaTable(hive.addresses.metastore, `${database}.events`, port);
  const properties = { 'hivestream.expire-snapshots': 'true', 'history.expire.max-snapshot-age-ms': '1' };
  const createTable = { kind: 'iceberg', columns: { id: 'int' }, partitionedBy: { p: 'string' }, properties };
  const s = await icebergScene({ hive, iceberg: null, table: java.name, createTable, batch: { maxRows: 2 } });
  const drain = () => s.drain({}, { config: { storage: { s3: s3.settings } } });
  await s.send([{ id: 0, p: 'a b+c%/é' }, { id: 1 }, { id: 'bad' }]);
  await drain();
  await java.do('compact');
  await s.sendIds(2, 6);
  await drain();

  expect(await java.numbers()).toEqual(range(0, 6));
  expect(await java.do('audit')).toEqual([]);
  expect(await java.do('describe')).toMatchObject({ file: expect.stringMatching(/^s3a:/), snapshots: [{}] });
  expect(await java.beside('hivestream_rejects_iceberg').numbers('kafka_offset')).toEqual([2]);
});

test('Trino writes beside us through the metastore of Hive 4', async () => {
  const trino = await startTrino(sandbox, { ice: hives.postgres.addresses.metastore }, 'iceberg');
  const createTable = { kind: 'iceberg', columns: { id: 'int' }, partitionedBy: { p: 'string' } };
  const s = await icebergScene({ hive: hives.postgres, iceberg: null, createTable });
  await s.commit(0, 4);
  await trino.query(`DELETE FROM ice.${s.table} WHERE id = 1`);
  await trino.query(`ALTER TABLE ice.${s.table} EXECUTE optimize`);
  await s.commit(4, 6);
  expect(await trino.numbers(`SELECT id FROM ice.${s.table}`)).toEqual([0, 2, 3, 4, 5]);
  await sandbox.server('trino').stop();
});

describe.each(['postgres', 'mariadb'])('on %s', (kind) => {
  async function heldAtTheCommit(iceberg = {}) {
    const s = await icebergScene({ hive: hives[kind], iceberg });
    const { proxy, options } = await s.proxied({ timeout: '5m' });
    await s.sendIds(0, 4);
    const sprung = proxy.intercept(isSwap, 'hold-request');
    const running = s.start({}, options);
    return { ...s, proxy, running, held: await sprung };
  }

  test("a call that comes after its lock has ended cannot undo another writer's commit", async () => {
    const s = await heldAtTheCommit();
    const { metastore } = s.runtime;
    const [lock] = (await metastore.showLocks(s.database)).filter(({ table }) => table === 'events');
    expect(lock.agent).toContain('brief');
    databases[kind].query(`DELETE FROM ${kind === 'postgres' ? '"HIVE_LOCKS"' : 'HIVE_LOCKS'}`);
    await s.java.do('append', { rows: [{ id: 4, p: 'java' }] });
    s.held.release();
    await waitFor('its rows', () => s.running.rows() === 4);
    await s.running.stop();
    expect(await s.ids()).toEqual(range(0, 5));
  });

  test('with no locks, of two commits from one version only one counts, and the other is made again', async () => {
    const s = await heldAtTheCommit({ properties: NO_LOCKS });
    expect(await s.runtime.metastore.showLocks(s.database)).toEqual([]);
    await s.java.do('append', { rows: [{ id: 4, p: 'java' }] });
    s.held.release();
    await waitFor('its rows', () => s.running.rows() === 4);
    await s.running.stop();
    expect(await s.ids()).toEqual(range(0, 5));
    expect(await s.java.do('audit')).toEqual([]);
  });

  test('a commit that began with no locks takes one once the table asks for it', async () => {
    const s = await heldAtTheCommit({ properties: NO_LOCKS });
    await s.java.do('set', { properties: { 'engine.hive.lock-enabled': 'true' } });
    const locking = s.proxy.intercept((request) => request.includes('\x04lock'), 'hold-reply');
    s.held.release();
    const lock = await locking;
    expect(await s.ids()).toEqual([]);
    lock.release();
    await waitFor('its rows', () => s.running.rows() === 4);
    await s.running.stop();
  });

  test('a replica whose step another has taken deletes nothing that its own draft expired', async () => {
    const s = await icebergScene({ hive: hives[kind], iceberg: null, tableName: 't_{kind}' });
    const expiring = { 'hivestream.expire-snapshots': 'true', 'history.expire.max-snapshot-age-ms': '1' };
    const java = await s.java
      .beside('t_a')
      .create({ columns: { id: 'int' }, properties: { ...NO_LOCKS, ...expiring } });
    await java.do('append', { rows: [{ id: 0 }] });
    const { head } = await java.do('describe');
    const { proxy, options } = await s.proxied({ timeout: '5m' });
    await s.send([{ id: 1, kind: 'a' }]);
    const sprung = proxy.intercept((request) => isSwap(request) && request.includes('/t_a/'), 'hold-request');
    const draining = s.drain({}, options);
    const { release } = await sprung;
    await java.do('tag', { name: 'audited' });
    await Array.fromAsync(listRejects(s.config, s.runtime, {}));
    release();
    await draining;
    expect([await java.numbers(), await java.rows({ snapshot: head })]).toEqual([[0, 1], [{ id: '0' }]]);
  });

  test('with no locks, writers that race lose nothing', async () => {
    const properties = { ...NO_LOCKS, 'commit.retry.num-retries': '100' };
    const s = await icebergScene({ hive: hives[kind], iceberg: { properties }, batch: { maxRows: 1 } });
    await s.sendIds(0, 20);
    await Promise.all([
      ...['a', 'b', 'c'].map((letter) => s.drain({ name: `${s.pipeline.name}_${letter}` })),
      ...range(20, 24).map((id) => s.java.do('append', { rows: [{ id, p: 'java' }] })),
    ]);
    expect(await s.ids()).toEqual([...range(0, 20).flatMap((id) => [id, id, id]), ...range(20, 24)]);
  });
});

test('rows, rejects and offsets need none of the tables for transactions', async () => {
  const hive = hives.postgres;
  const createTable = { kind: 'iceberg', columns: { id: 'int' }, properties: NO_LOCKS };
  const locked = await icebergScene({ hive });
  const s = await icebergScene({ hive, iceberg: null, createTable });
  databases.postgres.query('DROP TABLE "TXNS", "HIVE_LOCKS", "TXN_COMPONENTS", "TXN_LOCK_TBL", "NEXT_LOCK_ID" CASCADE');
  await s.send([{ id: 1 }, { id: 'bad', n: 2 }]);
  await s.drain();
  expect((await s.drain()).commits).toEqual([]);
  expect(await s.offsets()).toEqual([2]);
  expect((await Array.fromAsync(listRejects(s.config, s.runtime, {}))).flat()).toHaveLength(1);
  const [mended] = parseConfig(settingsFor({ ...s.pipeline, columns: { id: { from: 'n' } } }, { hive })).pipelines;
  expect(await replayRejects(mended, s.runtime, { dryRun: false })).toEqual({ stored: 1, stillRejected: 0 });
  expect([await s.ids(), await s.rejectedOffsets()]).toEqual([[1, 2], []]);

  await locked.sendIds(0, 1);
  const running = locked.start();
  const [error] = await waitFor('it to say why', () => running.seen.retries.length > 0 && running.seen.retries);
  expect(error.message).toContain('engine.hive.lock-enabled=false');
});
