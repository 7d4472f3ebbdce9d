import { deleteEvents, type RowIdRun } from '../../../formats/orc/delete-events.ts';
import type { FileSpec } from '../../../formats/writing/file-format.ts';
import type { Bitset } from '../../../upsert/bitset.ts';
import { filesUnsteady } from '../reading/listing.ts';
import type { FileWrite } from '../table-write.ts';
import { compareStretches, type RowNumbers, type Stretch } from './row-numbers.ts';

/** The files that delete these rows, by the number of their partition. Hive looks for a delete in its row's bucket. */
export function deleteFiles(rows: Bitset, numbers: RowNumbers, spec: FileSpec): Map<number, FileWrite[]> {
  const partitions = new Map<number, Map<number, Stretch[]>>();
  for (let row = rows.next(0, numbers.used); row < numbers.used; ) {
    const stretch = numbers.stretchOf(row);
    // Hive 3.1's compactor can finish between two listings of one snapshot. The row then has another number.
    if (numbers.isForgotten(stretch.partition))
      throw filesUnsteady('A partition was compacted after the rows to delete from it had been found.');
    const buckets = partitions.get(stretch.partition) ?? new Map<number, Stretch[]>();
    const stretches = buckets.get(bucketOf(stretch)) ?? [];
    stretches.push(stretch);
    partitions.set(stretch.partition, buckets.set(bucketOf(stretch), stretches));
    row = rows.next(stretch.end, numbers.used);
  }

  function* rowIdsOf({ first, end, firstRowId }: Stretch): Generator<number> {
    for (let row = rows.next(first, end); row < end; row = rows.next(row + 1, end)) yield firstRowId + row - first;
  }
  const runsOf = (stretches: readonly Stretch[]): RowIdRun[] =>
    stretches.toSorted(compareStretches).map((stretch) => ({ ...stretch, rowIds: rowIdsOf(stretch) }));
  return new Map(
    [...partitions].map(([partition, buckets]) => [
      partition,
      [...buckets].map(([bucket, stretches]) => ({
        bucket,
        body: (writeId: number) => deleteEvents(spec, writeId, runsOf(stretches)),
      })),
    ]),
  );
}

/** The top three bits are the version of Hive's bucket codec. Version 0 is the bucket alone. */
function bucketOf({ bucket }: Stretch): number {
  return bucket >>> 29 === 0 ? bucket : (bucket >>> 16) & 0xfff;
}
