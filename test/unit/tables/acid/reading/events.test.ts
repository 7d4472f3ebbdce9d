import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { eventType } from '../../../../../src/formats/orc/acid.ts';
import { DeletedRows } from '../../../../../src/tables/acid/reading/deleted-rows.ts';
import { fetchRows, readDeletes, readInserts } from '../../../../../src/tables/acid/reading/events.ts';
import { partitionFiles } from '../../../../../src/tables/acid/reading/files.ts';
import { partitionRows } from '../../../../../src/tables/acid/reading/partition-rows.ts';
import { WantedIds } from '../../../../../src/tables/acid/reading/row-ids.ts';
import { bindFilter } from '../../../../../src/tables/filter.ts';
import { parseCondition } from '../../../../../src/warehouse/direct/condition.ts';
import { orcBytes, valueAt } from '../../../../support/orc.ts';
import { Random } from '../../../../support/random.ts';
import { fieldsOf } from '../../../../support/rows.ts';
import { storageWith } from '../../../../support/storage-contract.ts';

const BUCKET = 2 ** 29;
const root = mkdtempSync(join(tmpdir(), 'hivestream-events-'));
const storage = storageWith({});
const fields = fieldsOf({ id: 'int' });
const reading = { fields, schema: fields, isVisible: () => true };
afterAll(() => rmSync(root, { recursive: true }));

const ids = (highWaterMark, open = []) => ({ highWaterMark, open: new Set(open), aborted: new Set() });
const snapshot = { transactions: ids(100), writeIds: ids(9) };
const plain = (...stripes: number[][]) =>
  orcBytes(
    fields,
    stripes.map((rows) => rows.map((id) => [String(id)])),
  );
/** Each is a write id, a row id, and the row's value. A delete has the deleting write id there. */
const events = (operation, rows) =>
  orcBytes(eventType({ kind: 'struct', fields }).fields, [
    rows.map(([writeId, rowId, id]) => [
      ...[operation, writeId, BUCKET, rowId, operation === 0 ? writeId : id].map(String),
      operation === 0 ? [String(id)] : null,
    ]),
  ]);
const rowIdsOf = (list) => ({
  count: list.length,
  writeIds: Float64Array.from(list, (id) => id[0]),
  buckets: Int32Array.from(list, (id) => id[1]),
  rowIds: Float64Array.from(list, (id) => id[2]),
});

async function partition(files) {
  const location = mkdtempSync(join(root, 'p'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(location, name)), { recursive: true });
    writeFileSync(join(location, name), await content);
  }
  return location;
}

async function rowsOf(files, isVisible = (_: number) => true) {
  const found = [];
  for (const file of files) {
    for await (const { ids, rows } of readInserts(storage, file, { ...reading, isVisible })) {
      for (let row = 0; row < ids.count; row++)
        found.push([ids.writeIds[row], ids.buckets[row] - BUCKET, ids.rowIds[row], rows.children[0].values[row]]);
    }
  }
  return found;
}

it('numbers plain rows through the files of their bucket, and passes over hidden and empty files', async () => {
  const location = await partition({
    '000000_0_copy_2': plain([4]),
    '000000_0_copy_10': plain([3]),
    '000000_0': plain([1], [2]),
    '000000_1': '',
    'sub/000001_0': plain([5]),
    '_tmp/000000_0': 'not ORC',
    '-tmp.delta_5_5_0000/000000_0.manifest': 'not ORC',
    'delta_4_4_0002/000000_0': plain([6]),
    'delta_4_4_0002/notes.txt': 'not ORC',
  });
  expect(await rowsOf((await partitionFiles(storage, location, snapshot)).inserts)).toEqual([
    [0, 0, 0, 1],
    [0, 0, 1, 2],
    [0, 0, 2, 3],
    [0, 0, 3, 4],
    [0, 65_536, 0, 5],
    [4, 2, 0, 6],
  ]);
});

it('lists only the folders that are wanted, and names the base all the same', async () => {
  const location = await partition({
    '000000_0': 'x',
    'base_2/bucket_0': 'x',
    'delta_3_3/bucket_0_1': 'x',
    'delete_delta_4_4/bucket_0': 'x',
  });
  expect(await partitionFiles(storage, location, snapshot, (first) => first > 2)).toEqual({
    base: 'base_2',
    inserts: [{ path: `${location}/delta_3_3/bucket_0_1`, size: 1, firstWriteId: 3, lastWriteId: 3 }],
    deletes: [{ path: `${location}/delete_delta_4_4/bucket_0`, size: 1, firstWriteId: 4, lastWriteId: 4 }],
    unseen: [],
  });
});

it.each([
  ['compacted', 'base_2'],
  ['truncated', undefined],
])('tells by the word %s whether the base of an aborted write counts', async (dataFormat, base) => {
  const location = await partition({ 'base_2/_metadata_acid': JSON.stringify({ dataFormat }) });
  const writeIds = { ...ids(2), aborted: new Set([2]) };
  expect((await partitionFiles(storage, location, { ...snapshot, writeIds })).base).toBe(base);
});

it.each([
  ['delete_delta_1_3', 'delta_1_1_0000 delta_2_2_0000 delete_delta_1_3'],
  ['delta_1_3', 'delta_1_3 delete_delta_3_3_0000'],
  ['delta_1_3 delete_delta_1_3', 'delta_1_3 delete_delta_1_3'],
  ['delta_1_3_v5', 'delta_1_3_v5'],
  ['base_3 delete_delta_1_3', 'base_3'],
])('misses no event when a compaction has published %s', async (published, expected) => {
  const names = ['delta_1_1_0000', 'delta_2_2_0000', 'delete_delta_3_3_0000', ...published.split(' ')];
  const location = await partition(Object.fromEntries(names.map((name) => [`${name}/bucket_0`, 'x'])));
  const { inserts, deletes } = await partitionFiles(storage, location, snapshot);
  expect([...inserts, ...deletes].map(({ path }) => basename(dirname(path))).join(' ')).toBe(expected);
});

it("reads an open file of Hive's streaming API to its last flush, and only its visible events", async () => {
  const flushed = await events(0, [
    [1, 0, 10],
    [2, 0, 20],
    [2, 1, 21],
    [3, 0, 30],
  ]);
  const lengths = Buffer.alloc(19);
  lengths.writeBigInt64BE(BigInt(flushed.length), 8);
  const location = await partition({
    'delta_1_5/bucket_00000': Buffer.concat([flushed, Buffer.from('half a stripe')]),
    'delta_1_5/bucket_00000_flush_length': lengths,
    'delete_delta_6_7/bucket_00000': events(2, [
      [1, 0, 6],
      [3, 0, 7],
    ]),
  });
  const { inserts, deletes } = await partitionFiles(storage, location, snapshot);
  expect(await rowsOf(inserts, (id) => id !== 2)).toEqual([
    [1, 0, 0, 10],
    [3, 0, 0, 30],
  ]);
  expect(await Array.fromAsync(readDeletes(storage, deletes[0], (id) => id === 7))).toEqual([
    rowIdsOf([[3, BUCKET, 0]]),
  ]);
});

it('fails for a file or a folder that vanishes, and for what it cannot read rightly', async () => {
  const location = await partition({
    'delta_1_1/bucket_0': events(0, [[1, 0, 1]]),
    'delta_2_2/bucket_0': events(1, [[1, 0, 2]]),
  });
  const { inserts } = await partitionFiles(storage, location, snapshot);
  await expect(rowsOf(inserts)).rejects.toThrow(/events other than inserts/);
  const removing = () => {
    rmSync(join(location, 'delta_1_1'), { recursive: true, force: true });
    return true;
  };
  await expect(partitionFiles(storage, location, snapshot, removing)).rejects.toMatchObject({ code: 'FILES_UNSTEADY' });
  await expect(rowsOf(inserts)).rejects.toMatchObject({ code: 'FILES_UNSTEADY' });
  for (const name of [
    'base_-9223372036854775808/bucket_0',
    'part-0.orc',
    'base_10_v5/bucket_0',
    'delta_1_1/bucket_0_copy_1',
  ]) {
    await expect(partitionFiles(storage, await partition({ [name]: 'x' }), snapshot)).rejects.toThrow(
      name.split('/')[0],
    );
  }
});

it('fetches rows by id, and opens no file whose name rules it out', async () => {
  const location = await partition({
    '000000_0': plain([1, 2], [3]),
    '000001_0': 'not ORC',
    'delta_1_2_v5/bucket_0': events(0, [
      [1, 0, 10],
      [2, 0, 20],
      [2, 1, 21],
    ]),
    'delta_3_3/bucket_0': 'not ORC',
  });
  const { inserts } = await partitionFiles(storage, location, snapshot);
  const wanted = rowIdsOf([
    [2, BUCKET, 1],
    [0, BUCKET, 2],
    [1, BUCKET, 7],
    [2, BUCKET, 1],
    [1, BUCKET, 0],
  ]);
  const { rows, found } = await fetchRows(storage, inserts, wanted, reading);
  expect([...found].map((row) => (row < 0 ? null : valueAt(rows.children[0], row)))).toEqual([
    '21',
    '3',
    null,
    '21',
    '10',
  ]);
});

it('keeps the ids of the rows that follow a skipped stripe', async () => {
  const location = await partition({
    '000000_0': plain([1, 2], [3, 4, 5]),
    'delete_delta_1_1/bucket_0': events(2, [[0, 3, 1]]),
  });
  const filter = bindFilter(parseCondition('id > 2'), () => fields[0]);
  const files = await partitionFiles(storage, location, snapshot);
  const found = [];
  for await (const [column] of partitionRows(
    storage,
    files,
    { schema: fields, selected: fields },
    { values: new Map(), filter },
    reading,
  ))
    found.push(...column.values.subarray(0, column.length));
  expect(found).toEqual([3, 5]);
});

it('finds ids as a plain search does', () => {
  const random = new Random(1);
  const rowId = () => random.pick([0, 65_530, 2 ** 33]) + random.between(0, 12);
  const some = (count) => Array.from({ length: count }, () => [random.between(1, 3), random.between(1, 3), rowId()]);
  for (let round = 0; round < 40; round++) {
    const [known, asked] = [some(round), some(100).sort()];
    const isKnown = asked.map((id) => known.some((other) => other.every((part, at) => part === id[at])));
    const deleted = new DeletedRows();
    for (const half of [known.slice(0, 20), known.slice(20)]) deleted.add(rowIdsOf(half));
    const kept = new Uint8Array(100).fill(1);
    deleted.strike(rowIdsOf(asked), kept);
    expect([...kept].map((flag) => flag === 0)).toEqual(isKnown);

    const wanted = new WantedIds(rowIdsOf(known));
    const matched = Array(100).fill(false);
    wanted.match(rowIdsOf(asked), (row, index) => {
      matched[row] = String(known[index]) === String(asked[row]);
    });
    expect(matched).toEqual(isKnown);
    const [a, b] = some(2);
    const spans = [0, 1, 2].map((part) => [a[part], b[part]].sort((x, y) => x - y));
    expect(wanted.hasAnyIn({ writeIds: spans[0], buckets: spans[1], rowIds: spans[2] })).toBe(
      known.some((id) => spans.every(([low, high], part) => low <= id[part] && id[part] <= high)),
    );
  }
});
