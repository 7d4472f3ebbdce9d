import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import type { Storage } from '../../../../src/clients/storage/storage.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { startHdfsPair } from '../../../support/hdfs-pair.ts';
import { hive4 } from '../../../support/hive.ts';
import { startLateRelay } from '../../../support/late-relay.ts';
import { range, scene } from '../../../support/scene.ts';
import { uniqueName } from '../../../support/servers.ts';
import { fileOf, namesIn, storageContract, storageWith } from '../../../support/storage-contract.ts';

const sandbox = new Sandbox();
let cluster: Awaited<ReturnType<typeof startHdfsPair>>;

beforeAll(async () => {
  // An Observer would catch up whenever the log of edits is rolled.
  cluster = await startHdfsPair(sandbox, { 'dfs.ha.log-roll.period': -1 });
}, 600_000);
afterAll(() => sandbox.stop());

describe('the contract, through HttpFS', () => {
  storageContract(() => ({ root: 'hdfs://prod', settings: { storage: { webhdfs: cluster.httpfs } } }));
});

describe('an upload that HttpFS acts on late', () => {
  let relay: Awaited<ReturnType<typeof startLateRelay>>;
  let storage: Storage;
  let table: string;

  beforeEach(async () => {
    relay = await startLateRelay(cluster.httpfs);
    storage = storageWith({ storage: { webhdfs: relay.url } });
    table = `hdfs://prod/${uniqueName('table')}`;
    await storage.stage(table, []);
    return () => storage.close();
  });

  it('does not bring back the folder of a body that failed', async () => {
    const failure = new RangeError('The body broke.');
    async function* body() {
      yield Buffer.alloc(6_000_000);
      throw failure;
    }
    await expect(storage.createWhole(`${table}/base_1`, { name: '000000_0', body })).rejects.toBe(failure);
    await relay.deliverLate();
    expect(await namesIn(storage, table)).toEqual([]);
  });

  it.each(['bucket_0', '_orc_acid_version'])('does not replace the %s that its repeat wrote', async (name) => {
    relay.cutNextUpload();
    const staged = await storage.stage(`${table}/delta`, [fileOf(name, 'whole')]);
    expect(await relay.deliverLate()).toEqual([201]);
    await staged.publish();
    expect(await text(storage.read(`${table}/delta/${name}`))).toBe('whole');
  });

  it('is deleted once its repeat has succeeded', async () => {
    relay.cutNextUpload();
    const delivered: unknown[] = [];
    async function* body() {
      delivered.push(...(await relay.deliverLate()));
      yield Buffer.from('whole');
    }
    await storage.createWhole(`${table}/base_1`, { name: '000000_0', body });
    expect(delivered).toEqual([201]);
    expect(await namesIn(storage, `${table}/base_1`)).toEqual(['000000_0']);
  });

  it('gives a frozen writer nothing to publish after the cleaner has run', async () => {
    relay.cutNextUpload();
    const staged = await storage.stage(`${table}/delta`, [fileOf('bucket_0')]);
    await storage.remove(`${table}/delta`);
    expect(await relay.deliverLate()).toEqual([201]);
    await expect(staged.publish()).rejects.toMatchObject({ code: 'STORAGE_FOLDER_DELETED' });
    expect(await namesIn(storage, `${table}/delta`)).not.toContain('bucket_0');
  });
});

describe('an Observer NameNode, which trails by minutes', () => {
  const table = `hdfs://prod/${uniqueName('table')}`;
  const through = (...webhdfs: string[]) => {
    const storage = storageWith({ storage: { webhdfs } });
    onTestFinished(() => storage.close());
    return storage;
  };

  beforeAll(async () => {
    await cluster.turn('first', 'Observer');
    const storage = storageWith({ storage: { webhdfs: cluster.nameNodes[1] } });
    await storage.stage(table, []);
    await (await storage.stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    await storage.close();
    const stale = await fetch(
      `${cluster.nameNodes[0]}/webhdfs/v1/${table.split('/').at(-1)}?op=LISTSTATUS&user.name=any`,
    );
    expect(stale.status).toBe(404);
    return () => cluster.turn('first', 'Standby');
  });

  it('is passed over for a listing', async () => {
    expect(await namesIn(through(...cluster.nameNodes), table)).toEqual(['delta/']);
  });

  it('is passed over for a read', async () => {
    expect(await text(through(...cluster.nameNodes).read(`${table}/delta/bucket_0`))).toBe('bucket_0');
  });

  it('is not believed that a folder is missing', async () => {
    await through(...cluster.nameNodes).createWhole(`${table}/delta`, fileOf('other'));
    const staging = through(...cluster.nameNodes).stage(`${table}/delta`, [fileOf('other')]);
    await expect(staging).rejects.toMatchObject({ code: 'STORAGE_FOLDER_TAKEN' });
  });

  it('does not make a pipeline that starts again repeat its records', async () => {
    const active = cluster.settings['dfs.namenode.rpc-address.prod.second'];
    const s = await scene({ location: `hdfs://${active}/${uniqueName('warehouse')}` });
    // The compactor must not go looking for this cluster once it has stopped. DROP DATABASE could hang behind it.
    onTestFinished(async () => {
      for (const [name] of await hive4.query(`SHOW TABLES IN ${s.database}`))
        await hive4.query(`DROP TABLE ${s.database}.${name}`);
    });
    for (const from of [0, 4]) {
      await s.sendIds(from, from + 4);
      await s.drain({}, { config: { storage: { webhdfs: cluster.nameNodes } } });
    }
    expect(await s.ids()).toEqual(range(0, 8));
  });

  it('gives no listing when no active NameNode can be reached', async () => {
    await expect(through(cluster.nameNodes[0]).list(table)).rejects.toMatchObject({
      code: 'STORAGE_UNAVAILABLE',
      retryable: true,
      message: expect.stringContaining('observer'),
    });
  });
});

it('passes over the standby, and publishes across a failover', async () => {
  const storage = storageWith({ storage: { nameservices: { prod: cluster.nameNodes } } });
  onTestFinished(() => storage.close());
  const staged = await storage.stage('hdfs://prod/delta', [fileOf('bucket_0')]);

  await sandbox.server('second').stop();
  await expect(storage.list('hdfs://prod/delta')).rejects.toMatchObject({
    code: 'STORAGE_UNAVAILABLE',
    retryable: true,
  });

  await cluster.turn('first', 'Active');
  await staged.publish();
  expect(await text(storage.read('hdfs://prod/delta/bucket_0'))).toBe('bucket_0');
});
