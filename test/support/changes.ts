import type { Field } from '../../src/schema/types.ts';
import { bucketOf } from '../../src/tables/buckets.ts';
import type { Bucketing } from '../../src/tables/layout.ts';
import type { PartitionRows } from '../../src/tables/rows.ts';
import { CHANGE, ChangeBlock, ChangeMarks, givesRow, NO_BUCKET } from '../../src/upsert/changes.ts';
import { batchOf, type Value } from './rows.ts';

/** A change as a worker would hand it on. Its order is its place in the list, unless it is given. */
export interface Change {
  readonly kind: keyof typeof CHANGE;
  readonly row: Value[];
  readonly partition?: string[];
  readonly order?: number;
  readonly place?: number;
  readonly unsent?: number[];
  readonly tie?: number;
}

/** Packs changes without the product's decoders. Segments are short and in reverse, as threads may leave them. */
export function packChanges(
  fields: readonly Field[],
  changes: readonly Change[],
  { bucketing = undefined as Bucketing | undefined, rowsInSegment = 1000 } = {},
): PartitionRows[] {
  const batch = batchOf(
    fields,
    changes.map(({ row }) => row),
  );
  const marks = new ChangeMarks();
  for (const [at, { kind, order = at, place = 0, unsent, tie }] of changes.entries())
    marks.append(CHANGE[kind], order, place, unsent, tie);
  const hash = bucketing ? bucketOf(batch, bucketing) : () => 0;
  const bucketAt = (at: number) => (givesRow(CHANGE[changes[at].kind]) ? hash(at) : NO_BUCKET);

  return [...Map.groupBy(changes.keys(), (at) => JSON.stringify(changes[at].partition ?? []))].map(([values, all]) => ({
    values: JSON.parse(values),
    files: [...Map.groupBy(all, bucketAt)].map(([bucket, rows]) => ({
      bucket,
      async *segments() {
        for (let end = rows.length; end > 0; end -= rowsInSegment) {
          const some = Uint32Array.from(rows.slice(Math.max(0, end - rowsInSegment), end));
          const segment = new ChangeBlock(fields).pack(batch, marks, some);
          yield segment;
          // As a spool does, which reads the next into the same buffer.
          segment.bytes.fill(0xff);
        }
      },
    })),
  }));
}
