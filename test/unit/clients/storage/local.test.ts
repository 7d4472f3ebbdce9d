import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  rmSync,
  statSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest';
import { fileOf, namesIn, storageContract, storageWith } from '../../../support/storage-contract.ts';

const root = mkdtempSync(join(tmpdir(), 'storage-'));
const storage = storageWith({});
const newFolder = () => mkdtempSync(join(root, 'table-'));
const modeOf = (path: string) => (statSync(path).mode & 0o7777).toString(8);

afterAll(() => rmSync(root, { recursive: true }));
afterEach(() => vi.restoreAllMocks());

async function fileHandlePrototype() {
  const handle = await open(root);
  await handle.close();
  return Object.getPrototypeOf(handle);
}

describe('the contract', () => storageContract(() => ({ root: `file:${root}`, settings: {} })));

describe('a local disk', () => {
  it("gives new folders and files the parent's mode, whatever the umask, but not its sticky bit", async () => {
    const table = newFolder();
    chmodSync(table, 0o3770);
    await (await storage.stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    await storage.createWhole(`${table}/base`, fileOf('000000_0'));
    const modes = ['delta', 'delta/bucket_0', 'base', 'base/000000_0'].map((path) => modeOf(join(table, path)));
    expect(modes).toEqual(['2770', '660', '2770', '660']);
  });

  it('leaves the mode of a folder that was there already', async () => {
    const shared = newFolder();
    chmodSync(shared, 0o1777);
    await storage.stage(shared, []);
    expect(modeOf(shared)).toBe('1777');
  });

  it('takes a stated mode instead', async () => {
    const table = newFolder();
    await (await storageWith({ storage: { mode: '775' } }).stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    expect([modeOf(`${table}/delta`), modeOf(`${table}/delta/bucket_0`)]).toEqual(['775', '664']);
  });

  it.skipIf(process.getuid?.() !== 0)("hands what root writes to the parent's owner (needs root)", async () => {
    const table = newFolder();
    chownSync(table, 4321, 4322);
    await (await storage.stage(`${table}/delta`, [fileOf('bucket_0')])).publish();
    for (const path of ['delta', 'delta/bucket_0'])
      expect(statSync(join(table, path))).toMatchObject({ uid: 4321, gid: 4322 });
  });

  it('has synced each file, the folder and its parent when publish returns', async () => {
    const table = newFolder();
    const synced: number[] = [];
    vi.spyOn(await fileHandlePrototype(), 'sync').mockImplementation(async function () {
      synced.push((await this.stat()).ino);
    });
    await (await storage.stage(`${table}/delta`, [fileOf('_version'), fileOf('bucket_0')])).publish();
    const paths = ['delta/_version', 'delta/bucket_0', 'delta', '.'];
    expect(synced.sort()).toEqual(paths.map((path) => statSync(join(table, path)).ino).sort());
  });

  it.each([
    ['ENOSPC', 'STORAGE_FULL', true],
    ['EDQUOT', 'STORAGE_FULL', true],
    ['ESTALE', 'STORAGE_UNAVAILABLE', true],
    ['EACCES', 'STORAGE_DENIED', false],
  ])('reports %s as %s', async (cause, code, retryable) => {
    const staged = await storage.stage(`${newFolder()}/delta`, [fileOf('bucket_0')]);
    vi.spyOn(await fileHandlePrototype(), 'sync').mockRejectedValue(Object.assign(new Error(cause), { code: cause }));
    await expect(staged.publish()).rejects.toMatchObject({
      code,
      retryable,
      message: expect.stringContaining('bucket_0'),
    });
  });

  it('gives up on a call that hangs', async () => {
    const pipe = join(newFolder(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const reading = text(storageWith({ storage: { timeout: '50ms' } }).read(pipe));
    await expect(reading).rejects.toMatchObject({ code: 'STORAGE_TIMEOUT', retryable: true });
    closeSync(openSync(pipe, 'w'));
  });

  it('does not make up a warehouse that is not mounted', async () => {
    const staging = storage.stage(`${root}/warehouse/table/delta`, [fileOf('bucket_0')]);
    await expect(staging).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING', retryable: false });
    expect(existsSync(`${root}/warehouse`)).toBe(false);
  });

  it.each([
    ["none of Hive's folders is there", () => [`${root}/warehouse/table`, `${root}/warehouse/offsets`]],
    ["Hive's folder is on another file system", () => [`${root}/warehouse/table`, '/dev']],
    ['the nearest folder may be a bare mount point', () => [`${newFolder()}/table`, newFolder()]],
  ])('makes no missing folder if %s', async (_, locate) => {
    const [table, landmark] = locate();
    const making = storage.makeParents(`${table}/delta`, [table, landmark]);
    await expect(making).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING', retryable: false });
    expect(existsSync(table)).toBe(false);
  });

  it("makes nothing in a bare mount point that stands for one of Hive's folders", async () => {
    const bare = newFolder();
    const mounted = storageWith({ storage: { mounts: { 'hdfs://nn/warehouse': bare } } });
    const landmarks = ['hdfs://nn/warehouse/table', 'hdfs://nn/warehouse'];
    const making = mounted.makeParents('hdfs://nn/warehouse/table/dt=1/delta', landmarks);
    await expect(making).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING' });
    expect(existsSync(`${bare}/table`)).toBe(false);
  });

  it("makes a partition's folder in an empty table of a database that is there", async () => {
    const table = newFolder();
    await storage.makeParents(`${table}/dt=1/delta`, [table, root]);
    expect(existsSync(`${table}/dt=1`)).toBe(true);
  });
});

describe('locations', () => {
  it('reaches one folder by each spelling', async () => {
    const table = newFolder();
    mkdirSync(`${table}/a%2Fb`);
    for (const spelling of ['', 'file:', 'file://', 'FILE://localhost']) {
      expect(await namesIn(storage, `${spelling}${table}//`)).toEqual(['a%2Fb/']);
    }
  });

  it('takes the longest mount that a location lies in', async () => {
    const [outer, inner] = [newFolder(), newFolder()];
    const mounted = storageWith({ storage: { mounts: { 'maprfs:/': outer, 'maprfs:///hive/': inner } } });
    await mounted.stage('maprfs:/hive/t', []);
    await mounted.stage('maprfs:/hive2', []);
    expect([await namesIn(storage, outer), await namesIn(storage, inner)]).toEqual([['hive2/'], ['t/']]);
  });

  it.each([
    ['abfs://data@lake/warehouse', 'STORAGE_UNSUPPORTED', 'cannot write to abfs://'],
    ['file://elsewhere/warehouse', 'STORAGE_UNSUPPORTED', 'file://elsewhere'],
    ['warehouse/events', 'STORAGE_UNSUPPORTED', 'not an absolute location'],
    [
      's3a://key:hunter2@bucket/warehouse',
      'STORAGE_UNSUPPORTED',
      /^A s3a:\/\/ location has credentials in it\. [^:]*$/,
    ],
    ['hdfs://prod/warehouse', 'CONFIG_INVALID', 'storage.webhdfs'],
  ])('refuses %s', async (location, code, message) => {
    await expect(storage.list(location)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });
});
