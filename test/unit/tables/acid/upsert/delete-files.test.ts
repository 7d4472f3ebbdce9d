import { expect, test } from 'vitest';
import { deleteFiles } from '../../../../../src/tables/acid/upsert/delete-files.ts';
import { RowNumbers } from '../../../../../src/tables/acid/upsert/row-numbers.ts';
import { Bitset } from '../../../../../src/upsert/bitset.ts';

const SPEC = { format: 'orc', acid: true, columns: [], properties: {}, hiveMajorVersion: 3 } as const;
const ROW = { count: 1, writeIds: Float64Array.of(1), buckets: Int32Array.of(2 ** 29), rowIds: Float64Array.of(0) };

test('a delete is not dropped in silence when its partition has since been read afresh', () => {
  const [numbers, deleted] = [new RowNumbers(), new Bitset()];
  deleted.add(numbers.add(0, ROW)[0]);
  expect([...deleteFiles(deleted, numbers, SPEC).keys()]).toEqual([0]);
  numbers.forget(0);
  numbers.add(1, ROW);
  expect(() => deleteFiles(deleted, numbers, SPEC)).toThrow(
    expect.objectContaining({ code: 'FILES_UNSTEADY', retryable: true }),
  );
});
