import type { Storage } from '../../../clients/storage/storage.ts';
import { type IntColumn, type LongColumn, StructColumn } from '../../../columns/column.ts';
import { type HivestreamError, unsupportedTable } from '../../../errors.ts';
import { eventType } from '../../../formats/orc/acid.ts';
import type { Bounds, OrcFile, RowRange } from '../../../formats/orc/reading/file.ts';
import { isEventSchema, membersOf } from '../../../formats/orc/reading/projection.ts';
import type { Field } from '../../../schema/types.ts';
import { type AcidFile, openFile } from './files.ts';
import { IdBuffer, type IdRange, type RowIds, WantedIds } from './row-ids.ts';

export type { RowIds };

export interface RowReading {
  /** The columns to read. */
  readonly fields: readonly Field[];
  /** All the table's columns. */
  readonly schema: readonly Field[];
  /** Hive 3.1 matches a file's columns to the table's by name, and Hive 4 by position. */
  readonly asHive3?: boolean;
  /** Asked of currentTransaction. */
  isVisible(writeId: number): boolean;
  /** False lets a stripe or a row group be skipped. */
  keep?(range: EventRange): boolean;
}

export interface EventRange {
  ids(): IdRange;
  /** Of one of the columns that are read. */
  bounds(column: string): Bounds | undefined;
}

export interface InsertBatch {
  readonly ids: RowIds;
  readonly rows: StructColumn;
}

const OPERATION = { insert: 0, delete: 2 } as const;
const EVERYTHING = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY] as const;

/** Insert events in file order, deletes not applied. Originals get the ids that Hive gives them. Batches are reused. */
export async function* readInserts(storage: Storage, file: AcidFile, reading: RowReading): AsyncGenerator<InsertBatch> {
  const orc = await openFile(storage, file);
  if (file.original && !isEventSchema(orc.fields)) yield* originalRows(orc, file.original, reading);
  else yield* events(orc, file.path, 'insert', reading);
}

/** The ids of the rows that a file's visible events delete. Batches are reused. */
export async function* readDeletes(
  storage: Storage,
  file: AcidFile,
  isVisible: (writeId: number) => boolean,
): AsyncGenerator<RowIds> {
  const orc = await openFile(storage, file);
  for await (const { ids } of events(orc, file.path, 'delete', { fields: [], schema: [], isVisible })) yield ids;
}

/** The rows with these ids, whether deleted or not. `found[i]` is the row of `rows` for id i, or -1. */
export async function fetchRows(
  storage: Storage,
  files: readonly AcidFile[],
  ids: RowIds,
  reading: RowReading,
): Promise<{ rows: StructColumn; found: Int32Array }> {
  const wanted = new WantedIds(ids);
  const rows = new StructColumn(reading.fields);
  const found = new Int32Array(ids.count).fill(-1);
  const keep = (range: EventRange): boolean => wanted.hasAnyIn(range.ids());
  for (const file of files) {
    const writeIds = [file.firstWriteId, file.lastWriteId] as const;
    const byName = file.original
      ? originalRange(file.original, 0, EVERYTHING[1])
      : { writeIds, buckets: EVERYTHING, rowIds: EVERYTHING };
    if (!wanted.hasAnyIn(byName)) continue;
    for await (const batch of readInserts(storage, file, { ...reading, keep })) {
      const picked: number[] = [];
      wanted.match(batch.ids, (row, index) => {
        if (picked.at(-1) !== row) picked.push(row);
        found[index] = rows.length + picked.length - 1;
      });
      rows.gather(batch.rows, Uint32Array.from(picked));
    }
  }
  return { rows, found };
}

async function* originalRows(
  orc: OrcFile,
  original: NonNullable<AcidFile['original']>,
  reading: RowReading,
): AsyncGenerator<InsertBatch> {
  if (!reading.isVisible(original.writeId)) return;
  const { fields, schema, asHive3, keep } = reading;
  const ids = new IdBuffer();
  const keepRange = ({ firstRow, rows, bounds }: RowRange): boolean =>
    keep?.({ ids: () => originalRange(original, firstRow, rows), bounds: (column) => bounds([column]) }) ?? true;
  for await (const { firstRow, batch } of orc.batches({ fields, schema, asHive3, keep: keep && keepRange })) {
    yield {
      ids: ids.counting(original.writeId, original.bucket, original.firstRowId + firstRow, batch.length),
      rows: batch,
    };
  }
}

function originalRange(
  { writeId, bucket, firstRowId }: NonNullable<AcidFile['original']>,
  firstRow: number,
  rows: number,
): IdRange {
  const first = firstRowId + firstRow;
  return { writeIds: [writeId, writeId], buckets: [bucket, bucket], rowIds: [first, first + rows - 1] };
}

async function* events(
  orc: OrcFile,
  path: string,
  operation: keyof typeof OPERATION,
  reading: RowReading,
): AsyncGenerator<InsertBatch> {
  if (orc.rows === 0) return;
  if (!isEventSchema(orc.fields)) throw notEvents(`${path} lacks the columns that Hive gives an ACID file.`);
  const { schema, asHive3, keep } = reading;
  const fields = membersOf(eventType({ kind: 'struct', fields: reading.fields }));
  const ids = new IdBuffer();
  let gathered: StructColumn | undefined;
  for await (const { batch } of orc.batches({
    fields,
    schema,
    asHive3,
    keep: keep && ((range) => keep(eventRange(range))),
  })) {
    const [operations, writeIds, buckets, rowIds, current, rows] = batch.children as EventColumns;
    if (!isAll(operations, OPERATION[operation])) throw notEvents(`${path} holds events other than ${operation}s.`);
    const visible = visibleRows(current, reading);
    if (visible === undefined) {
      yield { ids: ids.from(writeIds, buckets, rowIds), rows };
    } else if (visible.length > 0) {
      gathered ??= new StructColumn(reading.fields);
      gathered.truncate(0);
      gathered.gather(rows, visible);
      yield { ids: ids.from(writeIds, buckets, rowIds, visible), rows: gathered };
    }
  }
}

type EventColumns = [IntColumn, LongColumn, IntColumn, LongColumn, LongColumn, StructColumn];

function eventRange({ bounds }: RowRange): EventRange {
  const span = (column: string): readonly [number, number] => {
    const known = bounds([column]);
    return known ? [Number(known.min), Number(known.max)] : EVERYTHING;
  };
  return {
    ids: () => ({ writeIds: span('originalTransaction'), buckets: span('bucket'), rowIds: span('rowId') }),
    bounds: (column) => bounds(['row', column]),
  };
}

function isAll({ values, length }: IntColumn, value: number): boolean {
  for (let row = 0; row < length; row++) if (values[row] !== value) return false;
  return true;
}

/** Undefined if all are. */
function visibleRows({ words, length }: LongColumn, reading: RowReading): Uint32Array | undefined {
  let visible: Uint32Array | undefined;
  let count = 0;
  for (let start = 0, end = 1; start < length; start = end++) {
    const [low, high] = [words[start * 2], words[start * 2 + 1]];
    while (end < length && words[end * 2] === low && words[end * 2 + 1] === high) end++;
    if (!reading.isVisible(high * 2 ** 32 + (low >>> 0))) {
      visible ??= new Uint32Array(length).map((_, row) => row);
      continue;
    }
    if (visible) for (let row = start; row < end; row++) visible[count + row - start] = row;
    count += end - start;
  }
  return visible?.subarray(0, count);
}

function notEvents(problem: string): HivestreamError {
  return unsupportedTable(problem, 'If Hive 1 or 2 wrote it, that version must run a major compaction of the table.');
}
