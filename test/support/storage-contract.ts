import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest';
import { openStorage } from '../../src/clients/storage/open.ts';
import type { NewFile, Storage } from '../../src/clients/storage/storage.ts';
import { parseConfig } from '../../src/config/load.ts';
import { silentLogger } from '../../src/log.ts';
import { uniqueName } from './servers.ts';

export const storageWith = (settings: object) => openStorage(parseConfig(settings), silentLogger);

export const fileOf = (name: string, content = name): NewFile => ({ name, body: () => [Buffer.from(content)] });

export async function namesIn(storage: Storage, folder: string): Promise<string[]> {
  return (await storage.list(folder)).map(({ name, isFolder }) => (isFolder ? `${name}/` : name)).sort();
}

/** What every backend must do. `root` is a folder that exists; `settings` is a configuration that reaches it. */
export function storageContract(locate: () => { root: string; settings: object }): void {
  let storage: Storage;
  let table: string;
  let delta: string;
  const names = (folder: string) => namesIn(storage, folder);
  const visible = async (folder: string) => (await names(folder)).filter((name) => !name.startsWith('_'));

  beforeAll(() => {
    storage = storageWith(locate().settings);
  });
  afterAll(() => storage.close());
  beforeEach(async () => {
    table = `${locate().root}/${uniqueName('table')}`;
    delta = `${table}/delta_0000001_0000001_0000`;
    await storage.stage(table, []);
  });

  it('shows the cleaner a staged folder, and shows readers its files only once they are published', async () => {
    const staged = await storage.stage(delta, [
      fileOf('_orc_acid_version', '2'),
      fileOf('bucket_0'),
      fileOf('bucket_1'),
    ]);
    expect(await names(table)).toEqual(['delta_0000001_0000001_0000/']);
    expect(await visible(delta)).toEqual([]);

    await staged.publish();
    expect(await names(delta)).toEqual(['_orc_acid_version', 'bucket_0', 'bucket_1']);
    expect(await text(storage.read(`${delta}/_orc_acid_version`))).toBe('2');
    expect(await text(storage.read(`${delta}/bucket_1`))).toBe('bucket_1');
  });

  it.each([[['bucket_0']], [['_orc_acid_version', 'bucket_0']], [['_orc_acid_version']]])(
    'lets a writer of %j that was frozen while the cleaner ran create nothing',
    async (files) => {
      const staged = await storage.stage(
        delta,
        files.map((name) => fileOf(name)),
      );
      await storage.remove(delta);
      await expect(staged.publish()).rejects.toMatchObject({ code: 'STORAGE_FOLDER_DELETED', retryable: true });
      expect(await names(table)).toEqual([]);
    },
  );

  it('adds nothing to a folder that something else has made', async () => {
    await (await storage.stage(delta, [fileOf('bucket_0_0')])).publish();
    await expect(storage.stage(delta, [fileOf('_orc_acid_version'), fileOf('bucket_0')])).rejects.toMatchObject({
      code: 'STORAGE_FOLDER_TAKEN',
      retryable: true,
    });
    expect(await names(delta)).toEqual(['bucket_0_0']);
  });

  it.each([[[]], [['_orc_acid_version', 'bucket_0']]])('discards a folder staged with %j', async (files) => {
    const staged = await storage.stage(
      delta,
      files.map((name) => fileOf(name)),
    );
    await staged.discard();
    expect(await names(table)).toEqual([]);
  });

  it('discards no empty folder that was there before, as the base of an overwrite may be', async () => {
    await storage.stage(`${table}/base_1`, []);
    await (await storage.stage(`${table}/base_1`, [])).discard();
    expect(await names(table)).toEqual(['base_1/']);
  });

  it('discards published files, or else leaves them whole for the cleaner', async () => {
    const staged = await storage.stage(delta, [fileOf('_orc_acid_version'), fileOf('bucket_0')]);
    await staged.publish();
    await staged.discard();
    if (table.startsWith('s3')) expect(await names(delta)).toEqual(['_orc_acid_version', 'bucket_0']);
    else expect(await names(table)).toEqual([]);
  });

  it.each([
    'dt=2026-01-01 10%3A00%3A00',
    'k=a%2Fb%25',
    'k=%2525',
    'k=a+b c&d;e,f',
    'k=$(x)!@~}<é中😀>',
    'k=end ',
    'k=e\u0301',
  ])('keeps the partition name %j', async (name) => {
    await storage.stage(`${table}/${name}`, []);
    await (await storage.stage(`${table}/${name}/delta`, [fileOf('bucket_0', name)])).publish();
    expect(await names(table)).toEqual([`${name}/`]);
    expect(await names(`${table}/${name}/delta`)).toEqual(['bucket_0']);
    expect(await text(storage.read(`${table}/${name}/delta/bucket_0`))).toBe(name);
    await storage.remove(`${table}/${name}`);
    expect(await names(table)).toEqual([]);
  });

  it('streams a body of several parts from a buffer that is reused, and an empty one', async () => {
    const sent = createHash('sha256');
    async function* body() {
      const piece = Buffer.alloc(100_003);
      for (let index = 0; index < 110; index++) {
        sent.update(piece.fill(index));
        yield piece;
      }
    }
    await (
      await storage.stage(delta, [
        { name: 'large', body },
        { name: 'empty', body: () => [] },
      ])
    ).publish();
    const stored = createHash('sha256');
    for await (const piece of storage.read(`${delta}/large`)) stored.update(piece);
    expect(stored.digest('hex')).toBe(sent.digest('hex'));
    expect(await text(storage.read(`${delta}/empty`))).toBe('');
  });

  it('lists sizes, and reads exactly the range that is asked for', async () => {
    const content = Array.from({ length: 40_000 }, (_, index) => index).join();
    await (await storage.stage(delta, [fileOf('bucket_0', content)])).publish();
    expect(await storage.list(table)).toMatchObject([{ isFolder: true, size: 0 }]);
    expect(await storage.list(delta)).toEqual([{ name: 'bucket_0', isFolder: false, size: content.length }]);
    const file = `${delta}/bucket_0`;
    for (const [start, end] of [
      [0, 1],
      [7, 7],
      [1001, 200_000],
      [content.length - 3, content.length],
    ]) {
      expect(Buffer.from(await storage.readRange(file, start, end - start)).toString()).toBe(content.slice(start, end));
    }
    await expect(storage.readRange(file, content.length - 3, 4)).rejects.toThrow(/bucket_0/);
    await expect(storage.readRange(`${file}1`, 0, 1)).rejects.toMatchObject({ code: 'STORAGE_NOT_FOUND' });
  });

  it('passes on the error of a body that fails halfway', async () => {
    const failure = new RangeError('The body broke.');
    async function* body() {
      yield Buffer.alloc(600_000);
      throw failure;
    }
    await expect(storage.stage(delta, [{ name: 'bucket_0', body }]).then((staged) => staged.publish())).rejects.toBe(
      failure,
    );
    await expect(storage.createWhole(`${table}/base_1`, { name: '000000_0', body })).rejects.toBe(failure);
    await storage.remove(delta);
    expect(await names(table)).toEqual([]);
  });

  it("makes missing folders inside or beside one of Hive's, also when writers race", async () => {
    await storage.stage(`${table}/year=0`, []);
    for (const partition of [`${table}/year=1/day=2`, `${table}_moved/day=2`]) {
      await Promise.all([1, 2].map(() => storage.makeParents(`${partition}/delta`, [`${table}_absent`, table])));
      await (await storage.stage(`${partition}/delta`, [fileOf('bucket_0')])).publish();
      expect(await names(`${partition}/delta`)).toEqual(['bucket_0']);
    }
  });

  it('creates a whole folder once, also when writers race', async () => {
    const base = `${table}/base_0000007`;
    await Promise.all([1, 2, 3].map(() => storage.createWhole(base, fileOf('000000_0', 'first'))));
    await storage.createWhole(base, fileOf('000000_0', 'second'));
    expect(await names(table)).toEqual(['base_0000007/']);
    expect(await names(base)).toEqual(['000000_0']);
    expect(await text(storage.read(`${base}/000000_0`))).toBe('first');
  });

  it('adds files to a folder that holds others, and makes no folder for them', async () => {
    await Promise.all(['a', 'b'].map((name) => storage.add(table, fileOf(name))));
    expect(await names(table)).toEqual(['a', 'b']);
    expect(await text(storage.read(`${table}/b`))).toBe('b');
    if (table.startsWith('s3')) return;
    await expect(storage.add(delta, fileOf('c'))).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING' });
  });

  it('lists and removes no neighbour whose name merely starts the same', async () => {
    for (const name of ['d', 'd1'])
      await (await storage.stage(`${table}/${name}`, [fileOf('f'), fileOf('f1')])).publish();
    await storage.remove(`${table}/d/f`);
    expect(await names(`${table}/d/`)).toEqual(['f1']);
    await storage.remove(`${table}/d`);
    expect(await names(table)).toEqual(['d1/']);
  });

  it('takes what is not there as empty, as removed, and as an error to read', async () => {
    expect(await storage.list(delta)).toEqual([]);
    await storage.remove(delta);
    await expect(text(storage.read(`${delta}/bucket_0`))).rejects.toMatchObject({
      code: 'STORAGE_NOT_FOUND',
      retryable: false,
    });
  });
}
