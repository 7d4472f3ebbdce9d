import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { hiveJars } from '../../../../src/sandbox/artifacts.ts';
import { writeHdfsConf } from '../../../../src/sandbox/hdfs.ts';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import { javaCommand } from '../../../../src/sandbox/java.ts';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { frozenWriterContract } from '../../../support/frozen-writer.ts';
import { startHdfsPair } from '../../../support/hdfs-pair.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { fileOf, namesIn, storageContract, storageWith } from '../../../support/storage-contract.ts';

const sandbox = new Sandbox();
let cluster: Awaited<ReturnType<typeof startHdfsPair>>;
let router: string;

function through(...webhdfs: string[]) {
  const storage = storageWith({ storage: { webhdfs } });
  onTestFinished(() => storage.close());
  return storage;
}

async function startRouter(): Promise<string> {
  const artifacts = ['org.apache.hadoop:hadoop-hdfs-rbf:3.3.6'];
  const [hadoop, rbf] = await Promise.all([
    hiveJars(sandbox, 4),
    resolveJars(sandbox, { title: 'HDFS router 3.3.6', artifacts, exclusions: ['*:*'] }),
  ]);
  const [rpc, port] = await Promise.all([freePort(), freePort()]);
  const folder = join(sandbox.folder, 'router');
  const conf = writeHdfsConf(folder, {
    ...cluster.settings,
    'dfs.federation.router.rpc-address': `127.0.0.1:${rpc}`,
    'dfs.federation.router.http-address': `127.0.0.1:${port}`,
    'dfs.federation.router.admin.enable': false,
    'dfs.federation.router.safemode.enable': false,
    'dfs.federation.router.default.nameserviceId': 'prod',
    'dfs.federation.router.monitor.namenode': 'prod.first,prod.second',
    'dfs.federation.router.monitor.localnamenode.enable': false,
    'dfs.federation.router.cache.ttl': '1s',
    'dfs.federation.router.store.driver.class':
      'org.apache.hadoop.hdfs.server.federation.store.driver.impl.StateStoreFileImpl',
    'dfs.federation.router.store.driver.file.directory': join(folder, 'state'),
  });
  const main = 'org.apache.hadoop.hdfs.server.federation.router.DFSRouter';
  const classpath = [conf, ...hadoop.classpath, ...rbf.classpath];
  await sandbox.launch({ name: 'router', port, ...javaCommand({ classpath, main }) });
  const address = `http://127.0.0.1:${port}`;
  const storage = storageWith({ storage: { webhdfs: address } });
  await waitFor('the router to know the NameNodes', () => storage.list('hdfs://prod/').catch(() => false));
  await storage.close();
  return address;
}

beforeAll(async () => {
  cluster = await startHdfsPair(sandbox, {
    // The observer trails by a second or two.
    'dfs.ha.log-roll.period': '1s',
    'dfs.ha.tail-edits.period': '1s',
    // For HttpFS and the DataNode, which then read from it.
    'dfs.client.failover.proxy.provider.prod': 'org.apache.hadoop.hdfs.server.namenode.ha.ObserverReadProxyProvider',
    'dfs.client.failover.observer.probe.retry.period': 0,
  });
  await cluster.turn('first', 'Observer');
  router = await startRouter();
});
afterAll(() => sandbox.stop());

it.each([
  ['the observer and then the active NameNode', () => cluster.nameNodes],
  ['HttpFS that reads from the observer', () => [cluster.httpfs]],
  ['a router', () => [router]],
])('sees what another writer has just stored, through %s', async (_, addresses) => {
  const [writer, reader] = [through(cluster.nameNodes[1]), through(...addresses())];
  const table = `hdfs://prod/${uniqueName('table')}`;
  await writer.stage(table, []);
  for (let count = 1; count <= 5; count++) {
    await (await writer.stage(`${table}/${count}`, [fileOf('bucket_0')])).publish();
    expect(await reader.list(table)).toHaveLength(count);
    await (await writer.stage(`${table}/${count}/inner`, [fileOf('bucket_1')])).publish();
    expect(await text(reader.read(`${table}/${count}/inner/bucket_1`))).toBe('bucket_1');
  }
});

describe('the contract, through a router', () => {
  storageContract(() => ({ root: 'hdfs://prod', settings: { storage: { webhdfs: router } } }));
});

it('leaves a NameNode that was active and has become an observer', async () => {
  const [first, second] = cluster.nameNodes;
  const table = `hdfs://prod/${uniqueName('table')}`;
  const reader = through(second, first);
  await reader.stage(table, []);
  await cluster.turn('second', 'Standby');
  await cluster.turn('second', 'Observer');
  await cluster.turn('first', 'Standby');
  await cluster.turn('first', 'Active');

  await through(first).stage(`${table}/new`, []);
  expect(await namesIn(reader, table)).toEqual(['new/']);
});

describe('through HttpFS, with the observer gone', () => {
  beforeAll(() => cluster.turn('second', 'Standby'));
  frozenWriterContract(async (freezer) => ({
    root: 'hdfs://prod',
    settings: { storage: { webhdfs: await freezer.relay(cluster.httpfs) } },
    other: storageWith({ storage: { webhdfs: cluster.httpfs } }),
  }));
});
