import type { RowBatch } from '../columns/column.ts';
import { resized } from '../columns/column-base.ts';
import { Rejection } from '../formats/record.ts';
import { Scratch } from '../formats/writing/scratch.ts';
import { bucketOf } from '../tables/buckets.ts';
import type { Partitioner, PartitionerFor } from '../tables/partitioner.ts';
import { NO_BUCKET } from '../upsert/changes.ts';
import { ColumnPartitioner } from './column-partitioner.ts';
import type { EncodePlan } from './messages.ts';

/** The rows of a batch that go to one file, in their order. */
export interface RowGroup {
  readonly partitionValues: readonly string[];
  readonly bucket: number;
  readonly rows: Uint32Array;
}

const sortedRows = new Scratch(Uint32Array);

/** Notes the partition and bucket of each row of a batch as it is decoded, and then sorts the rows by file. */
export class Router {
  readonly #partitioner: Partitioner;
  readonly #bucketCount: number;
  readonly #bucketOf?: (row: number) => number;
  readonly #partitionByKey = new Map<unknown, number>();
  #partitions: (readonly string[])[] = [];
  /** Files are numbered as they are first seen; a slot is a partition's number and a bucket, which may be NO_BUCKET. */
  readonly #fileBySlot = new Map<number, number>();
  #slots: number[] = [];
  #fileOfRow = new Uint32Array(1024);
  #lastRow = -1;
  #lastPartition = -1;
  #lastSlot = -1;
  #lastFile = -1;
  #dealt = 0;

  constructor(plan: EncodePlan, batch: RowBatch, partitionerFor?: PartitionerFor) {
    const { bucketing } = plan.layout;
    this.#partitioner = partitionerFor?.(batch, plan.limits.partitionValueLength) ?? new ColumnPartitioner(plan, batch);
    this.#bucketCount = bucketing?.count ?? plan.filesPerPartition ?? 1;
    if (bucketing) this.#bucketOf = bucketOf(batch, bucketing);
    else if (this.#bucketCount > 1) this.#bucketOf = () => this.#dealt++ % this.#bucketCount;
  }

  get fileCount(): number {
    return this.#slots.length;
  }

  /** Takes the batch's rows in their order. Rows that were taken back come again, as other rows. */
  route(row: number, hasBucket: boolean = true): Rejection | undefined {
    if (row === 0 || row !== this.#lastRow + 1 || !this.#partitioner.followsOn(row)) {
      const partition = this.#partitionOf(row);
      if (typeof partition !== 'number') return partition;
      this.#lastPartition = partition;
    }
    const bucket = !hasBucket ? NO_BUCKET : this.#bucketOf ? this.#bucketOf(row) : 0;
    const slot = this.#lastPartition * (this.#bucketCount + 1) + bucket + 1;
    if (slot !== this.#lastSlot) {
      this.#lastSlot = slot;
      this.#lastFile = this.#fileOf(slot);
    }
    if (row === this.#fileOfRow.length) this.#fileOfRow = resized(this.#fileOfRow, row * 2);
    this.#fileOfRow[row] = this.#lastFile;
    this.#lastRow = row;
    return undefined;
  }

  /** Groups the first `rowCount` rows with a counting sort, and starts afresh. The groups are valid until any router's next. */
  takeGroups(rowCount: number): RowGroup[] {
    const fileOfRow = this.#fileOfRow;
    const next = new Uint32Array(this.#slots.length + 1);
    for (let row = 0; row < rowCount; row++) next[fileOfRow[row] + 1]++;
    for (let file = 1; file < next.length; file++) next[file] += next[file - 1];
    const sorted = sortedRows.take(rowCount);
    const groups = this.#slots.map((slot, file) => ({
      partitionValues: this.#partitions[Math.floor(slot / (this.#bucketCount + 1))],
      bucket: (slot % (this.#bucketCount + 1)) - 1,
      rows: sorted.subarray(next[file], next[file + 1]),
    }));
    for (let row = 0; row < rowCount; row++) sorted[next[fileOfRow[row]]++] = row;

    this.#partitionByKey.clear();
    this.#fileBySlot.clear();
    this.#partitions = [];
    this.#slots = [];
    this.#lastSlot = -1;
    return groups.filter(({ rows }) => rows.length > 0);
  }

  #partitionOf(row: number): number | Rejection {
    const key = this.#partitioner.keyOf(row);
    const known = this.#partitionByKey.get(key);
    if (known !== undefined) return known;
    const values = this.#partitioner.valuesOf(row);
    if (values instanceof Rejection) return values;
    this.#partitionByKey.set(key, this.#partitions.length);
    return this.#partitions.push(values) - 1;
  }

  #fileOf(slot: number): number {
    let file = this.#fileBySlot.get(slot);
    if (file === undefined) {
      file = this.#slots.push(slot) - 1;
      this.#fileBySlot.set(slot, file);
    }
    return file;
  }
}
