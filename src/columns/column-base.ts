import { noteOutgrown } from '../bytes.ts';
import type { HiveType } from '../schema/types.ts';

export const FIRST_CAPACITY = 64;

type NumberArray = Uint8Array | Int32Array | Uint32Array | Float64Array;

export function resized<T extends NumberArray>(array: T, length: number): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  noteOutgrown(array);
  return larger;
}

export abstract class ColumnBase {
  readonly type: HiveType;
  length = 0;
  /** 1 where the row has a value, 0 where it is null. */
  present: Uint8Array = new Uint8Array(FIRST_CAPACITY);

  constructor(type: HiveType) {
    this.type = type;
  }

  /** Bytes in use, children included. */
  abstract get byteLength(): number;
  abstract appendNull(): void;
  /** Appends the given rows of a column of the same type. If they ascend, that may be itself, just truncated to none. */
  abstract gather(source: this, rows: Uint32Array): void;
  protected abstract resize(capacity: number): void;

  reserve(rows: number): void {
    if (this.length + rows <= this.present.length) return;
    const capacity = Math.max(this.length + rows, this.present.length * 2);
    this.present = resized(this.present, capacity);
    this.resize(capacity);
  }

  /** Drops the rows from `length` on, with whatever a half-written row left in the children. */
  truncate(length: number): void {
    this.length = length;
  }

  hasNulls(): boolean {
    return this.present.subarray(0, this.length).includes(0);
  }

  /**
   * Adds a slot, and returns its row. The hot layouts repeat this: V8 keeps type feedback for each function, and one
   * that has met more than four classes is several times slower.
   */
  protected claim(present: 0 | 1): number {
    if (this.length === this.present.length) this.reserve(1);
    this.present[this.length] = present;
    return this.length++;
  }

  /** Adds a slot for each of `rows`, and returns the first. */
  protected claimFrom(source: ColumnBase, rows: Uint32Array): number {
    this.reserve(rows.length);
    const first = this.length;
    const from = source.present;
    const to = this.present;
    for (let i = 0; i < rows.length; i++) to[first + i] = from[rows[i]];
    this.length += rows.length;
    return first;
  }
}

/** A column whose row `i` spans `offsets[i]` up to `offsets[i + 1]` of something else. */
export abstract class RangeColumn extends ColumnBase {
  offsets: Uint32Array = new Uint32Array(FIRST_CAPACITY + 1);

  /** Where the next row starts. */
  get end(): number {
    return this.offsets[this.length];
  }

  appendNull(): void {
    const row = this.claim(0);
    this.offsets[row + 1] = this.offsets[row];
  }

  protected closeAt(end: number): void {
    const row = this.claim(1);
    this.offsets[row + 1] = end;
  }

  /** The length of these rows' ranges together. */
  protected spanOf(rows: Uint32Array): number {
    const { offsets } = this;
    let span = 0;
    for (let i = 0; i < rows.length; i++) span += offsets[rows[i] + 1] - offsets[rows[i]];
    return span;
  }

  protected gatherRanges(source: RangeColumn, rows: Uint32Array): void {
    const first = this.claimFrom(source, rows);
    const from = source.offsets;
    const to = this.offsets;
    for (let i = 0; i < rows.length; i++) to[first + i + 1] = to[first + i] + from[rows[i] + 1] - from[rows[i]];
  }

  /** Gathers the ranges, and returns the rows of the source's children that they span. */
  protected gatherChildRows(source: RangeColumn, rows: Uint32Array): Uint32Array {
    const childRows = new Uint32Array(source.spanOf(rows));
    let count = 0;
    for (const row of rows) {
      for (let child = source.offsets[row]; child < source.offsets[row + 1]; child++) childRows[count++] = child;
    }
    this.gatherRanges(source, rows);
    return childRows;
  }

  protected resize(capacity: number): void {
    this.offsets = resized(this.offsets, capacity + 1);
  }
}
