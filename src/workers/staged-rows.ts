import { type Column, type RowBatch, StructColumn } from '../columns/column.ts';
import { configError } from '../errors.ts';
import type { Rejection } from '../formats/record.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import type { PartitionerFor } from '../tables/partitioner.ts';
import { type EncodePlan, type RoutedSegment, rowFieldsOf } from './messages.ts';
import { pack } from './packed-segment.ts';
import { Router } from './router.ts';
import { StagedChanges } from './staged-changes.ts';

const MB = 2 ** 20;

/** Larger segments than this compress no better, and their columns fall out of the processor's cache. */
const AMPLE_SEGMENT_BYTES = 8 * MB;

/**
 * The process holds about three segments for each thread. Iceberg's are kept small for that reason, unless the table
 * is wide or the budget large: readers of an object store make a request for each.
 */
function ampleSegmentBytes({ layout: { file }, stagingBytes }: EncodePlan): number {
  if (file.dialect !== 'iceberg') return AMPLE_SEGMENT_BYTES;
  return Math.min(AMPLE_SEGMENT_BYTES, Math.max(2 * MB, (file.columns.length * MB) / 8, stagingBytes / 12));
}

export interface Formats {
  readonly format: FileFormat;
  /** Of the files that the rows end up in, where those are others. */
  readonly refuseLater: FileFormat['refuse'];
  readonly partitionerFor?: PartitionerFor;
}

export interface Refusal {
  /** Among the new rows. */
  readonly index: number;
  readonly rejection: Rejection;
}

/**
 * One table's decoded rows. Those of all partitions share one batch, which is sorted by file when it is full, so
 * memory does not depend on the number of partitions. A decoder appends rows; `admit` and `keep` must follow.
 */
export class StagedRows {
  readonly batch: RowBatch;
  /** The bare name, in a routed pipeline. */
  readonly table: string | undefined;
  /** The batch's rows that have a file. Those after them have only just been decoded. */
  keptRows = 0;
  readonly changes: StagedChanges | undefined;
  readonly #format: FileFormat;
  readonly #refuseLater: FileFormat['refuse'];
  readonly #stagingBytes: number;
  readonly #ampleBytes: number;
  /** The rows of one file, gathered from the batch. */
  readonly #gathered: RowBatch;
  readonly #router: Router;
  readonly #eventTimes?: Column;

  constructor(plan: EncodePlan, { format, refuseLater, partitionerFor }: Formats) {
    this.table = plan.steps?.onlyTable?.name;
    this.#format = format;
    this.#refuseLater = refuseLater;
    this.#stagingBytes = plan.stagingBytes;
    this.#ampleBytes = ampleSegmentBytes(plan);
    this.batch = new StructColumn(rowFieldsOf(plan));
    this.#gathered = new StructColumn(plan.layout.file.columns);
    this.#router = new Router(plan, this.batch, partitionerFor);
    this.changes = plan.upsert && new StagedChanges(plan, plan.upsert, this.batch);
    if (plan.eventTimeColumn !== undefined) this.#eventTimes = timeColumn(this.batch, plan.eventTimeColumn);
  }

  get newRows(): number {
    return this.batch.length - this.keptRows;
  }

  /** Finds each new row its file, up to one that has none, or that its file cannot hold. */
  admit(): Refusal | undefined {
    const { batch, keptRows, changes } = this;
    for (let row = keptRows; row < batch.length; row++) {
      const rejection =
        this.#format.refuse?.(batch, row) ??
        this.#refuseLater?.(batch, row) ??
        changes?.refuse(row) ??
        this.#router.route(row, changes?.givesRow(row));
      if (rejection !== undefined) return { index: row - keptRows, rejection };
    }
    return undefined;
  }

  /** Keeps so many of the new rows, and drops the others. Changes must have been kept first. */
  keep(rows: number): void {
    this.changes?.unmark();
    this.keptRows += rows;
    if (this.batch.length > this.keptRows) this.batch.truncate(this.keptRows);
  }

  /** The latest of `latest` and the event times in the last so many rows. */
  latestTime(rows: number, latest: number): number {
    let found = latest;
    for (let row = this.keptRows - rows; this.#eventTimes && row < this.keptRows; row++) {
      const time = timeAt(this.#eventTimes, row);
      if (time > found && time !== -1) found = time;
    }
    return found;
  }

  /** `bytes` is the batch's size. */
  isFull(bytes: number): boolean {
    // Rows that are spread over many files wait longer, so that their segments are not tiny.
    const files = Math.max(1, this.#router.fileCount / 4);
    return bytes >= Math.min(this.#stagingBytes, this.#ampleBytes * files);
  }

  /** Makes a segment of each file's rows, and starts afresh. */
  encode(): RoutedSegment[] {
    const groups = this.#router.takeGroups(this.batch.length).sort((a, b) => a.rows.length - b.rows.length);
    const segments = groups.map(({ partitionValues, bucket, rows }, at) => {
      return { table: this.table, partitionValues, bucket, segment: this.#encodeGroup(rows, at === groups.length - 1) };
    });
    this.clear();
    return segments;
  }

  clear(): void {
    this.#router.takeGroups(0);
    this.batch.truncate(0);
    this.changes?.clear();
    this.keptRows = 0;
  }

  /** The last group, which is the largest, is gathered where it lies. So at most half of the rows are ever copied out. */
  #encodeGroup(rows: Uint32Array, isLast: boolean): RoutedSegment['segment'] {
    if (this.changes) return pack(this.changes.pack(rows));
    const gathered = isLast ? this.batch : this.#gathered;
    if (rows.length < this.batch.length) {
      gathered.truncate(0);
      gathered.gather(this.batch, rows);
    }
    return pack(this.#format.encode(gathered));
  }
}

function timeColumn(batch: RowBatch, name: string): Column {
  const column = batch.children[batch.fields.findIndex((field) => field.name === name.toLowerCase())];
  if (column?.layout === 'timestamp' || column?.type.kind === 'date') return column;
  throw configError(`watermark.column is ${JSON.stringify(name)}.`, 'Name a TIMESTAMP or DATE column of the table.');
}

function timeAt(column: Column, row: number): number {
  if (column.present[row] === 0) return -1;
  if (column.layout === 'timestamp') return column.seconds[row] * 1000 + Math.floor(column.nanos[row] / 1e6);
  return column.layout === 'int' ? column.values[row] * 86_400_000 : -1;
}
