import { cpSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { hiveJars } from '../../../src/sandbox/artifacts.ts';
import { DATANODE, NAMENODE, writeHdfsConf } from '../../../src/sandbox/hdfs.ts';
import { resolveJars } from '../../../src/sandbox/jars.ts';
import { javaCommand } from '../../../src/sandbox/java.ts';
import { freePort } from '../../../src/sandbox/ports.ts';
import { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { writeConfFolder } from '../../../src/sandbox/settings.ts';
import type { Storage } from '../../../src/storage/storage.ts';
import { frozenWriterContract } from '../../support/frozen-writer.ts';
import { HTTPFS_JARS } from '../../support/jars.ts';
import { startLateRelay } from '../../support/late-relay.ts';
import { uniqueName } from '../../support/servers.ts';
import { fileOf, namesIn, storageContract, storageWith } from '../../support/storage-contract.ts';

const sandbox = new Sandbox();
let cluster: Awaited<ReturnType<typeof startCluster>>;

/** The nameservice `prod`: two NameNodes that share a folder of edits, the second active; a DataNode; and HttpFS. */
async function startCluster() {
  const [hadoop, httpfs] = await Promise.all([hiveJars(sandbox, 4), resolveJars(sandbox, HTTPFS_JARS)]);
  const [rpc1, rpc2, web1, web2, dataPort, httpfsPort] = await Promise.all(Array.from({ length: 6 }, freePort));
  const folder = (name: string) => join(sandbox.folder, name);
  const settings = {
    'fs.defaultFS': 'hdfs://prod',
    'dfs.nameservices': 'prod',
    'dfs.ha.namenodes.prod': 'first,second',
    'dfs.namenode.rpc-address.prod.first': `127.0.0.1:${rpc1}`,
    'dfs.namenode.rpc-address.prod.second': `127.0.0.1:${rpc2}`,
    'dfs.namenode.http-address.prod.first': `127.0.0.1:${web1}`,
    'dfs.namenode.http-address.prod.second': `127.0.0.1:${web2}`,
    'dfs.namenode.shared.edits.dir': `file://${folder('edits')}`,
    'dfs.client.failover.proxy.provider.prod':
      'org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider',
    'dfs.datanode.http.address': `127.0.0.1:${dataPort}`,
    'dfs.datanode.hostname': '127.0.0.1',
    'ipc.client.connect.max.retries': 1,
    [`hadoop.proxyuser.${userInfo().username}.hosts`]: '*',
    [`hadoop.proxyuser.${userInfo().username}.users`]: '*',
  };
  const java = (name: string, main: string, args: string[] = [], flags: string[] = []) => {
    const conf = writeHdfsConf(folder(name), { ...settings, ...(main === NAMENODE && { 'dfs.ha.namenode.id': name }) });
    return javaCommand({ classpath: [conf, ...hadoop.classpath, ...httpfs.classpath], main, args, flags });
  };
  const activate = (name: string) =>
    sandbox.run(
      `activating ${name}`,
      java('admin', 'org.apache.hadoop.hdfs.tools.DFSHAAdmin', ['-transitionToActive', '--forceactive', name]),
    );

  await sandbox.run('formatting', java('first', NAMENODE, ['-format']));
  cpSync(folder('first/dfs'), folder('second/dfs'), { recursive: true });
  const conf = folder('httpfs/conf');
  writeConfFolder(conf, { 'httpfs-site': { 'httpfs.http.hostname': '127.0.0.1', 'httpfs.http.port': httpfsPort } });
  const homes = ['home', 'config', 'log', 'temp'].map((name) => `-Dhttpfs.${name}.dir=${conf}`);
  await Promise.all([
    sandbox.launch({ name: 'first', port: rpc1, ...java('first', NAMENODE) }),
    sandbox.launch({ name: 'second', port: rpc2, ...java('second', NAMENODE) }).then(() => activate('second')),
    sandbox.launch({
      name: 'data',
      port: dataPort,
      readyLine: /(sent block report[\s\S]*){2}/,
      ...java('data', DATANODE),
    }),
    sandbox.launch({
      name: 'httpfs',
      port: httpfsPort,
      ...java('httpfs', 'org.apache.hadoop.fs.http.server.HttpFSServerWebServer', [], homes),
    }),
  ]);
  return {
    nameNodes: [web1, web2].map((port) => `http://127.0.0.1:${port}`),
    httpfs: `http://127.0.0.1:${httpfsPort}`,
    activate,
  };
}

beforeAll(async () => {
  cluster = await startCluster();
}, 600_000);
afterAll(() => sandbox.stop());

describe('the contract, through HttpFS', () => {
  storageContract(() => ({ root: 'hdfs://prod', settings: { storage: { webhdfs: cluster.httpfs } } }));
  frozenWriterContract(async (freezer) => ({
    root: 'hdfs://prod',
    settings: { storage: { webhdfs: await freezer.relay(cluster.httpfs) } },
    other: storageWith({ storage: { webhdfs: cluster.httpfs } }),
  }));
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

it('passes over the standby, and publishes across a failover', async () => {
  const storage = storageWith({ storage: { nameservices: { prod: cluster.nameNodes } } });
  onTestFinished(() => storage.close());
  const staged = await storage.stage('hdfs://prod/delta', [fileOf('bucket_0')]);

  await sandbox.server('second').stop();
  await expect(storage.list('hdfs://prod/delta')).rejects.toMatchObject({
    code: 'STORAGE_UNAVAILABLE',
    retryable: true,
  });

  await cluster.activate('first');
  await staged.publish();
  expect(await text(storage.read('hdfs://prod/delta/bucket_0'))).toBe('bucket_0');
});
