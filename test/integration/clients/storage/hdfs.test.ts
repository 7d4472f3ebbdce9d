import { once } from 'node:events';
import { createServer } from 'node:http';
import { tmpdir, userInfo } from 'node:os';
import { text } from 'node:stream/consumers';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { frozenWriterContract } from '../../../support/frozen-writer.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { servers, uniqueName } from '../../../support/servers.ts';
import { fileOf, namesIn, storageContract, storageWith } from '../../../support/storage-contract.ts';

let path: string;
let table: string;

/** Asks the NameNode directly, as its superuser. */
async function nameNode(method: string, target: string, query: string) {
  const url = `${servers.hdfs.webhdfs}/webhdfs/v1${target}?op=${query}&user.name=${userInfo().username}`;
  const response = await fetch(url, { method });
  expect(response.status).toBe(200);
  return JSON.parse((await response.text()) || '{}');
}

async function accessOf(target: string) {
  const { owner, group, permission } = (await nameNode('GET', target, 'GETFILESTATUS')).FileStatus;
  return `${owner}:${group} ${permission}`;
}

function hdfs(settings: object = {}) {
  const storage = storageWith({ storage: { webhdfs: servers.hdfs.webhdfs, ...settings } });
  onTestFinished(() => storage.close());
  return storage;
}

async function proxied() {
  const proxy = await TcpProxy.start(servers.hdfs.webhdfs);
  onTestFinished(() => proxy.close());
  return { proxy, url: `http://${proxy.address}` };
}

describe('the contract', () => {
  storageContract(() => ({ root: servers.hdfs.uri, settings: { storage: { webhdfs: servers.hdfs.webhdfs } } }));
  frozenWriterContract(async (freezer) => ({
    root: servers.hdfs.uri,
    settings: { storage: { webhdfs: await freezer.relay(servers.hdfs.webhdfs) } },
    other: hdfs(),
  }));
});

describe('HDFS', () => {
  beforeEach(async () => {
    path = `/${uniqueName('table')}`;
    table = servers.hdfs.uri + path;
    await nameNode('PUT', path, 'MKDIRS&permission=750');
    await nameNode('PUT', path, 'SETOWNER&owner=hive&group=analysts');
  });

  it("hands what a superuser writes to the table's owner", async () => {
    await (await hdfs().stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    expect(await accessOf(`${path}/delta`)).toBe('hive:analysts 750');
    expect(await accessOf(`${path}/delta/bucket_0`)).toBe('hive:analysts 640');
  });

  it('leaves the owner of a folder that was there already', async () => {
    await hdfs().stage(table, []);
    expect(await accessOf(path)).toBe('hive:analysts 750');
  });

  it("refuses a user who may not write, and gives one who may the table's group and mode", async () => {
    const storage = hdfs({ webhdfsOptions: { user: 'etl' } });
    await expect(storage.stage(`${table}/delta`, [])).rejects.toMatchObject({
      code: 'STORAGE_DENIED',
      retryable: false,
      message: expect.stringContaining('user=etl'),
    });
    await nameNode('PUT', path, 'SETPERMISSION&permission=1777');
    await (await storage.stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    expect(await accessOf(`${path}/delta`)).toBe('etl:analysts 777');
    expect(await accessOf(`${path}/delta/bucket_0`)).toBe('etl:analysts 666');
  });

  it('lists and reads for a user who may not write', async () => {
    await nameNode('PUT', path, 'SETPERMISSION&permission=755');
    await (await hdfs().stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    const reader = hdfs({ webhdfsOptions: { user: 'analyst' } });
    expect(await namesIn(reader, table)).toEqual(['delta/']);
    expect(await text(reader.read(`${table}/delta/bucket_0`))).toBe('bucket_0');
  });

  it.each(['namespacequota=2', 'storagespacequota=1024'])('takes a full %s as retryable', async (quota) => {
    await nameNode('PUT', path, `SETQUOTA&${quota}`);
    // Small, since a DataNode that refuses an upload in progress resets the connection, and its reason may be lost.
    const staging = hdfs().stage(`${table}/delta`, [fileOf('bucket_0', 'x'.repeat(3000))]);
    await expect(staging).rejects.toMatchObject({ code: 'STORAGE_FULL', retryable: true });
  });

  it('does not make up a table that this cluster lacks', async () => {
    await expect(hdfs().stage(`${table}/dt=1/delta`, [])).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING' });
    const making = hdfs().makeParents(`${table}/absent/dt=1/delta`, [`${table}/absent`, `file:${tmpdir()}`]);
    await expect(making).rejects.toMatchObject({
      code: 'STORAGE_FOLDER_MISSING',
      message: expect.stringContaining(`${table}/absent/dt=1`),
    });
    expect(await namesIn(hdfs(), table)).toEqual([]);
  });

  it('reports an outage and a hang as retryable, and recovers', async () => {
    const { proxy, url } = await proxied();
    const storage = hdfs({ webhdfs: url, timeout: '10s' });
    proxy.cut();
    await expect(storage.list(table)).rejects.toMatchObject({ code: 'STORAGE_UNAVAILABLE', retryable: true });
    proxy.heal();
    proxy.hang();
    await expect(storage.list(table)).rejects.toMatchObject({ code: 'STORAGE_TIMEOUT', retryable: true });
    proxy.heal();
    expect(await storage.list(table)).toEqual([]);
  });

  it('publishes when the reply to a rename is lost', async () => {
    const { proxy, url } = await proxied();
    const storage = hdfs({ nameservices: { prod: [url, servers.hdfs.webhdfs] }, webhdfs: [] });
    const staged = await storage.stage(`hdfs://prod${path}/delta`, [fileOf('bucket_0')]);
    await Promise.all([proxy.intercept('op=RENAME', 'drop-reply'), staged.publish()]);
    expect(await namesIn(storage, `hdfs://prod${path}/delta`)).toEqual(['bucket_0']);
  });

  it('does not take the 404 of some other web server for an empty folder', async () => {
    const other = createServer((_, response) => response.writeHead(404).end('<h1>Not found</h1>'));
    await once(other.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void other.close());
    const listing = hdfs({ webhdfs: `http://127.0.0.1:${other.address().port}` }).list(table);
    await expect(listing).rejects.toMatchObject({ code: 'STORAGE_FAILED', retryable: false });
  });

  it('asks for another DataNode when the first is down, and keeps its token out of the error', async () => {
    const { proxy: deadNode } = await proxied();
    deadNode.cut();
    await (await hdfs().stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    let honoursExclusions = true;
    // The test cluster has one DataNode, so this stands in for a NameNode that knows a second.
    const front = createServer(async (request, response) => {
      const real = await fetch(servers.hdfs.webhdfs + request.url?.replace(/&excludedatanodes=[^&]*/, ''), {
        redirect: 'manual',
      });
      const excluded = honoursExclusions && request.url?.includes('excludedatanodes=127.0.0.1');
      const location = excluded ? real.headers.get('location') : `http://${deadNode.address}/?delegation=hunter2`;
      response.writeHead(307, { location }).end();
    });
    await once(front.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void front.close());
    const storage = hdfs({ webhdfs: `http://127.0.0.1:${front.address().port}` });
    expect(await text(storage.read(`${table}/delta/bucket_0`))).toBe('bucket_0');

    honoursExclusions = false;
    await expect(text(storage.read(`${table}/delta/bucket_0`))).rejects.toMatchObject({
      code: 'STORAGE_UNAVAILABLE',
      message: expect.not.stringContaining('hunter2'),
    });
  });
});
