import { type Column, type IntColumn, type LongColumn, StructColumn } from '../../columns/column.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { acidMetadata, eventType, OPERATION, type RowId } from './acid.ts';
import { OrcAssembler } from './assembler.ts';
import { fileSchema } from './schema.ts';
import { type OrcSettings, readSettings } from './settings.ts';
import { encodeStripe } from './stripe.ts';

/** Ids that differ only in their row id, in ascending order. */
export interface RowIdRun extends Omit<RowId, 'rowId'> {
  readonly rowIds: Iterable<number>;
}

const EVENTS_IN_STRIPE = 100_000;

/** A file of a delete delta: events that name rows, and hold none. The runs come in the order of their ids. */
export async function* deleteEvents(
  spec: FileSpec,
  writeId: number,
  runs: Iterable<RowIdRun>,
): AsyncGenerator<Uint8Array> {
  const ofTable = await readSettings(spec);
  // Each event has its own id, so the event columns are encoded like any others.
  const settings: OrcSettings = {
    ...ofTable,
    acid: false,
    rowType: eventType(ofTable.rowType),
    bloomColumns: new Set(),
  };
  const assembler = new OrcAssembler(settings, fileSchema(settings), { writeId, bucket: 0 });
  const events = new StructColumn(settings.rowType.fields);
  const [operations, originalWriteIds, buckets, rowIds, writeIds, rows] = events.children as EventColumns;
  const lastIds: RowId[] = [];
  let [count, last] = [0, { writeId: 0, bucket: 0, rowId: 0 }];

  function endStripe(): Uint8Array[] {
    fillWithNulls(rows, events.length);
    const parts = assembler.append(encodeStripe(events, settings));
    count += events.length;
    lastIds.push({ ...last });
    events.truncate(0);
    return parts;
  }

  for (const run of runs) {
    for (const rowId of run.rowIds) {
      operations.append(OPERATION.delete);
      originalWriteIds.appendNumber(run.writeId);
      buckets.append(run.bucket);
      rowIds.appendNumber(rowId);
      writeIds.appendNumber(writeId);
      events.close();
      last = { writeId: run.writeId, bucket: run.bucket, rowId };
      if (events.length === EVENTS_IN_STRIPE) yield* endStripe();
    }
  }
  if (events.length > 0) yield* endStripe();
  yield* assembler.finish(acidMetadata(lastIds, { inserts: 0, deletes: count }));
}

type EventColumns = readonly [IntColumn, LongColumn, IntColumn, LongColumn, LongColumn, StructColumn];

/** For a column that has never held a value, so that its buffers are all zeros. */
function fillWithNulls(column: Column, length: number): void {
  column.reserve(length - column.length);
  column.length = length;
  if (column.layout === 'struct') for (const child of column.children) fillWithNulls(child, length);
}
