import type { Storage } from '../../../clients/storage/storage.ts';
import { type Column, createColumn, gatherColumn } from '../../../columns/column.ts';
import type { Bound, Bounds } from '../../../formats/orc/reading/file.ts';
import type { Field } from '../../../schema/types.ts';
import { ALWAYS, mayPass, rowTest, testsOf, type ValueRange } from '../../filter.ts';
import type { Scalar } from '../../filter-values.ts';
import { DeletedRows } from './deleted-rows.ts';
import { type EventRange, type RowReading, readDeletes, readInserts } from './events.ts';
import type { AcidFile, PartitionFiles } from './files.ts';
import type { PartitionPlan, ScanPlan } from './plan.ts';

/** A streamed table has many small files, and waiting for each in turn would take longer than decoding them. */
const FILES_AHEAD = 8;
const LARGEST_READ_AHEAD = 2 ** 20;

/** The selected columns of one partition's rows that are not deleted, and pass its filter. */
export async function* partitionRows(
  storage: Storage,
  files: PartitionFiles,
  { schema, selected }: ScanPlan,
  { values, filter }: PartitionPlan,
  view: Pick<RowReading, 'isVisible' | 'asHive3'>,
): AsyncGenerator<readonly Column[]> {
  const deleted = new DeletedRows();
  for await (const ids of inTurn(files.deletes, (file) => readDeletes(storage, file, view.isVisible))) deleted.add(ids);

  const needed = new Set([...selected.map(({ name }) => name), ...testsOf(filter).map(({ column }) => column)]);
  const fields = schema.filter(({ name }) => needed.has(name));
  const places = new Map(fields.map(({ name }, index) => [name, index]));
  const placeOf = (name: string): number => places.get(name) as number;
  const keep = ({ bounds }: EventRange): boolean =>
    mayPass(filter, (name) => rangeOf(fields[placeOf(name)], bounds(name)));
  const reading = { ...view, fields, schema, keep: filter === ALWAYS ? undefined : keep };
  const copies = selected.map(({ type }) => createColumn(type));

  for await (const { ids, rows } of inTurn(files.inserts, (file) => readInserts(storage, file, reading))) {
    const columnNamed = (name: string): Column => rows.children[placeOf(name)];
    const kept = new Uint8Array(ids.count).fill(1);
    deleted.strike(ids, kept);
    const picked = pick(kept, filter === ALWAYS ? undefined : rowTest(filter, columnNamed));
    if (picked.length === 0) continue;
    yield selected.map(({ name }, index) => {
      const constant = values.get(name);
      if (!constant && picked.length === ids.count) return columnNamed(name);
      copies[index].truncate(0);
      gatherColumn(copies[index], constant ?? columnNamed(name), constant ? new Uint32Array(picked.length) : picked);
      return copies[index];
    });
  }
}

function pick(kept: Uint8Array, passes: ((row: number) => boolean) | undefined): Uint32Array {
  const rows = new Uint32Array(kept.length);
  let count = 0;
  for (let row = 0; row < kept.length; row++) if (kept[row] === 1 && (!passes || passes(row))) rows[count++] = row;
  return rows.subarray(0, count);
}

function rangeOf({ type }: Field, bounds: Bounds | undefined): ValueRange {
  if (!bounds) return {};
  const scalarOf = (bound: Bound): Scalar => {
    if (typeof bound === 'string') return Buffer.from(bound);
    return type.kind === 'timestamp' ? BigInt(bound) * 1_000_000n : bound;
  };
  return { hasNulls: bounds.hasNull, min: scalarOf(bounds.min), max: scalarOf(bounds.max) };
}

/** The batches of one file after another. Small files that come next are begun early. */
async function* inTurn<Batch>(
  files: readonly AcidFile[],
  read: (file: AcidFile) => AsyncGenerator<Batch>,
): AsyncGenerator<Batch> {
  const begun: { rest: AsyncGenerator<Batch>; first: Promise<IteratorResult<Batch>> }[] = [];
  const mayBegin = (file: AcidFile): boolean => begun.length < FILES_AHEAD && file.size <= LARGEST_READ_AHEAD;
  try {
    for (let next = 0; next < files.length || begun.length > 0; begun.shift()) {
      while (next < files.length && (begun.length === 0 || mayBegin(files[next]))) {
        const rest = read(files[next++]);
        const first = rest.next();
        // Its failure is thrown when its turn comes.
        first.catch(() => undefined);
        begun.push({ rest, first });
      }
      const { done, value } = await begun[0].first;
      if (done) continue;
      yield value;
      yield* begun[0].rest;
    }
  } finally {
    await Promise.allSettled(begun.map(({ rest }) => rest.return(undefined)));
  }
}
