import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { filesIn, folderValues } from '../../../src/formats/files/folders.ts';
import { fileSources } from '../../../src/warehouse/load/sources.ts';

function tree(...paths) {
  const root = mkdtempSync(join(tmpdir(), 'tree-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const path of paths) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), '');
  }
  return root;
}

it('finds the files of a tree once each, without hidden ones', async () => {
  const root = tree('b/2', 'a', '_SUCCESS', '.a.crc', '_temporary/0/x', 'b/.staging/x', '_k=1/x');
  symlinkSync(root, join(root, 'b/loop'));
  expect((await filesIn(root)).map((path) => relative(root, path))).toEqual(['_k=1/x', 'a', 'b/2']);
});

it('reads a folder under each link to it, since each gives other values', async () => {
  const root = tree('dt=1/x');
  symlinkSync(join(root, 'dt=1'), join(root, 'dt=2'));
  expect((await filesIn(root)).map((path) => relative(root, path))).toEqual(['dt=1/x', 'dt=2/x']);
});

it("refuses a table's log when a shell names it beside the data", async () => {
  const root = tree('_delta_log/0.json', 'part-0');
  const named = [join(root, '_delta_log'), join(root, 'part-0')];
  await expect(fileSources(named, {}, true)).rejects.toMatchObject({ code: 'INPUT_UNSUPPORTED' });
});

it.each([
  '_delta_log/0.json',
  '.hoodie/x',
  'metadata/v1.metadata.json',
  'dt=1/delta_0000001_0000001_0000/bucket_00000',
])('refuses the folder of a table that has %s', (path) =>
  expect(filesIn(tree(path, 'part-0'))).rejects.toMatchObject({ code: 'INPUT_UNSUPPORTED' }),
);

it('refuses a folder or a glob with nothing but markers, and takes another named file that starts like one', async () => {
  const root = tree('_SUCCESS', '_mine.csv');
  for (const path of [root, join(root, '_SUCCESS')]) {
    await expect(fileSources([path], {}, true)).rejects.toMatchObject({ code: 'INPUT_EMPTY' });
  }
  expect(await fileSources([join(root, '_SUCCESS'), join(root, '_mine.csv')], {}, true)).toHaveLength(1);
});

it.each([
  ['hp/DT=2026-01-01/sub/a=b.csv', { dt: '2026-01-01' }],
  ['at=10%3A00%2F100%25/city=K%C3%B6ln/odd=5%+%E9=/x', { at: '10:00/100%', city: 'Köln', odd: '5%+é=' }],
  ['a=__HIVE_DEFAULT_PARTITION__/b=/x', { a: undefined, b: undefined }],
  ['a=1/../b=2/b=3/=4/x', { b: '3' }],
])('reads the folders of %s', (path, values) => {
  expect(Object.fromEntries(folderValues(path))).toStrictEqual(values);
});
