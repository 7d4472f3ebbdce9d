import { expect, test } from 'vitest';
import { acidFolders, committedFolders, finishedThrough } from '../../../../src/tables/acid/folders.ts';

const ids = (highWaterMark, open = [], aborted = []) => ({
  highWaterMark,
  open: new Set(open),
  aborted: new Set(aborted),
});

function visible(names, writeIds, transactions = ids(100), compacted = []) {
  const folders = acidFolders(names.map((name) => ({ name, isFolder: true })));
  return committedFolders(folders, { writeIds, transactions }, compacted).map(({ name }) => name);
}

test('open, aborted and future write ids are left out, and so is whatever is no ACID folder', () => {
  const names = [
    'delta_1_1_0000',
    'delta_2_2_0000',
    'delta_3_3_0000',
    'delta_4_4',
    'delta_5_5_0000',
    '_tmp_base_4',
    'other',
  ];
  expect(visible(names, ids(4, [2], [3]))).toEqual(['delta_1_1_0000', 'delta_4_4']);
});

test('a compaction replaces what it covers only once its own transaction has committed', () => {
  const names = ['base_1', 'delta_2_2_0000', 'delta_3_3_0000', 'delta_2_3_v40', 'delta_4_4_0000', 'base_4_v50'];
  expect(visible(names, ids(4), ids(60, [40, 50]))).toEqual([
    'base_1',
    'delta_2_2_0000',
    'delta_3_3_0000',
    'delta_4_4_0000',
  ]);
  expect(visible(names, ids(4), ids(60, [], [50]))).toEqual(['base_1', 'delta_2_3_v40', 'delta_4_4_0000']);
  expect(visible(names, ids(4), ids(60))).toEqual(['base_4_v50']);
});

test('two bases for one write id count once, and the statements of one transaction each count', () => {
  const names = ['base_2', 'base_2_v9', 'delta_2_2_0000', 'delta_3_3_0000', 'delta_3_3_0001'];
  expect(visible(names, ids(3))).toEqual(['base_2_v9', 'delta_3_3_0000', 'delta_3_3_0001']);
});

test('an aborted overwrite hides nothing, but a compacted base of an aborted write id counts', () => {
  const names = ['delta_1_1_0000', 'base_2'];
  expect(visible(names, ids(2, [], [2]))).toEqual(['delta_1_1_0000']);
  expect(visible(names, ids(2, [], [2]), ids(100), ['base_2'])).toEqual(['base_2']);
});

test('ids are finished up to the first that is open', () => {
  expect([finishedThrough(ids(9, [], [3])), finishedThrough(ids(9, [7, 4]))]).toEqual([9, 3]);
});

test('deletes count beside the inserts of their range, and a minor compaction replaces both', () => {
  const written = ['delta_1_1_0000', 'delete_delta_2_2_0000', 'delta_2_2_0000', 'delete_delta_2_2_0001'];
  expect(visible(written, ids(2))).toEqual(written);
  const merged = ['delete_delta_1_2_v7', 'delta_1_2_v7'];
  expect(visible([...written, ...merged], ids(2))).toEqual(merged);
  expect(visible([...written, ...merged, 'delta_1_2_v5', 'delete_delta_1_2_v5'], ids(2))).toEqual(merged);
  expect(visible([...written, 'delta_2_2', 'delete_delta_2_2'], ids(2))).toEqual([
    'delta_1_1_0000',
    'delta_2_2',
    'delete_delta_2_2',
  ]);
});

test('a delta of several write ids counts if one of them has committed', () => {
  expect(visible(['delta_1_3'], ids(3, [3], [1]))).toEqual(['delta_1_3']);
  expect(visible(['delta_1_3'], ids(2, [2], [1]))).toEqual([]);
});

test('an overwrite counts above an open write, and a compaction of Hive 3.1 does not', () => {
  const names = ['delta_1_1_0000', 'delta_3_3_0000', 'base_3'];
  expect(visible(names, ids(3, [2]))).toEqual(['base_3']);
  expect(visible(names, ids(3, [2]), ids(100), ['base_3'])).toEqual(['delta_1_1_0000', 'delta_3_3_0000']);
});
