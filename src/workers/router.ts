import type { Column, RowBatch } from '../columns/column.ts';
import { Rejection } from '../formats/record.ts';
import { bucketOf } from '../tables/buckets.ts';
import { NO_BUCKET } from '../upsert/changes.ts';
import type { EncodePlan } from './messages.ts';
import { checkedPartitionValues, partitionText } from './partition-values.ts';

/** The rows of a batch that go to one file, in their order. */
export interface RowGroup {
  readonly partitionValues: readonly string[];
  readonly bucket: number;
  readonly rows: Uint32Array;
}

/** Notes the partition and bucket of each row of a batch as it is decoded, and then sorts the rows by file. */
export class Router {
  readonly #plan: EncodePlan;
  readonly #dynamicColumns: readonly Column[];
  readonly #bucketCount: number;
  readonly #bucketOf?: (row: number) => number;
  readonly #partitionByKey = new Map<string | number, number>();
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

  constructor(plan: EncodePlan, batch: RowBatch) {
    const { bucketing, file } = plan.layout;
    this.#plan = plan;
    this.#dynamicColumns = batch.children.slice(file.columns.length);
    this.#bucketCount = bucketing?.count ?? plan.filesPerPartition ?? 1;
    if (bucketing) this.#bucketOf = bucketOf(batch, bucketing);
    else if (this.#bucketCount > 1) this.#bucketOf = () => this.#dealt++ % this.#bucketCount;
  }

  get fileCount(): number {
    return this.#slots.length;
  }

  /** Takes the batch's rows in their order. Rows that were taken back come again, as other rows. */
  route(row: number, hasBucket: boolean = true): Rejection | undefined {
    if (row === 0 || row !== this.#lastRow + 1 || !this.#followsOn(row)) {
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
    if (row === this.#fileOfRow.length) {
      const larger = new Uint32Array(row * 2);
      larger.set(this.#fileOfRow);
      this.#fileOfRow = larger;
    }
    this.#fileOfRow[row] = this.#lastFile;
    this.#lastRow = row;
    return undefined;
  }

  /** Groups the first `rowCount` rows with a counting sort, and starts afresh. */
  takeGroups(rowCount: number): RowGroup[] {
    const fileOfRow = this.#fileOfRow;
    const next = new Uint32Array(this.#slots.length + 1);
    for (let row = 0; row < rowCount; row++) next[fileOfRow[row] + 1]++;
    for (let file = 1; file < next.length; file++) next[file] += next[file - 1];
    const sorted = new Uint32Array(rowCount);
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

  /** Most rows go where the one before went, which is much cheaper to see than to look up. */
  #followsOn(row: number): boolean {
    const columns = this.#dynamicColumns;
    for (let i = 0; i < columns.length; i++) if (!equalsPrevious(columns[i], row)) return false;
    return true;
  }

  #partitionOf(row: number): number | Rejection {
    const key = this.#keyOf(row);
    const known = this.#partitionByKey.get(key);
    if (known !== undefined) return known;

    const { layout, limits, staticValues } = this.#plan;
    let dynamic = 0;
    const texts = staticValues.map((value) => value ?? partitionText(this.#dynamicColumns[dynamic++], row));
    const values = checkedPartitionValues(texts, layout, limits.partitionValueLength);
    if (values instanceof Rejection) return values;
    this.#partitionByKey.set(key, this.#partitions.length);
    return this.#partitions.push(values) - 1;
  }

  #keyOf(row: number): string | number {
    const columns = this.#dynamicColumns;
    if (columns.length === 1) return keyPart(columns[0], row);
    let key = '';
    for (const column of columns) {
      const part = String(keyPart(column, row));
      key += `${part.length}:${part}`;
    }
    return key;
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

/** Equal for two rows exactly when their partition texts are, and cheaper to make. */
function keyPart(column: Column, row: number): string | number {
  return column.layout === 'int' && column.present[row] === 1 ? column.values[row] : partitionText(column, row);
}

/** May say no for equal values of the rarer types. */
function equalsPrevious(column: Column, row: number): boolean {
  if (column.present[row] !== column.present[row - 1]) return false;
  if (column.layout === 'int') return column.values[row] === column.values[row - 1];
  if (column.layout === 'long') {
    const { words } = column;
    return words[row * 2] === words[row * 2 - 2] && words[row * 2 + 1] === words[row * 2 - 1];
  }
  if (column.layout !== 'bytes') return false;
  const { data, offsets } = column;
  const start = offsets[row];
  const length = offsets[row + 1] - start;
  if (length !== start - offsets[row - 1]) return false;
  for (let at = start + length - 1; at >= start; at--) if (data[at] !== data[at - length]) return false;
  return true;
}
