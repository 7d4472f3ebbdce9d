import type { Column } from '../../../columns/column.ts';
import { STREAM } from '../stripe-writer.ts';
import type { Budget } from './budget.ts';
import { BitRuns } from './byte-runs.ts';
import { PIECE } from './integer-runs.ts';
import type { Codec, Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';

/** Fills one column, and those within it. */
export interface ColumnReader {
  open(stripe: Stripe): void;
  seek(positionsOf: (column: number) => Positions): void;
  /** Appends at most `PIECE` rows. `parent` has a zero for each whose STRUCT is null: a file has nothing for those. */
  read(count: number, parent?: Uint8Array): void;
}

/** What the readers of all of a file's columns need. */
export interface FileTraits {
  readonly codec: Codec;
  readonly isHybridCalendar: boolean;
}

/** About what a row takes in a column, without its bytes or its elements. */
export const SLOT_BYTES = 12;

const bits = new Uint8Array(PIECE);

/** Reads which rows are null, and leaves the values to a subclass. */
export abstract class StoredReader<C extends Column> implements ColumnReader {
  protected readonly id: number;
  protected readonly column: C;
  protected readonly budget: Budget;
  readonly #present: BitRuns;
  #hasNulls = false;

  constructor(id: number, column: C, codec: Codec) {
    this.id = id;
    this.column = column;
    this.budget = codec.budget;
    this.#present = new BitRuns(codec);
  }

  protected abstract openValues(stripe: Stripe): void;
  protected abstract seekValues(positions: Positions): void;
  /** Fills `count` rows from `first`, of which `values` are marked as present. */
  protected abstract readValues(first: number, count: number, values: number): void;

  open(stripe: Stripe): void {
    const stored = stripe.stream(this.id, STREAM.present);
    this.#hasNulls = stored !== undefined;
    this.#present.open(stored);
    this.openValues(stripe);
  }

  seek(positionsOf: (column: number) => Positions): void {
    const positions = positionsOf(this.id);
    if (this.#hasNulls) this.#present.seek(positions);
    this.seekValues(positions);
  }

  read(count: number, parent?: Uint8Array): void {
    const { column } = this;
    const first = column.length;
    this.budget.takeForBatch(count * SLOT_BYTES);
    column.reserve(count);
    this.readValues(first, count, this.#readPresent(column.present, first, count, parent));
    column.length = first + count;
  }

  #readPresent(present: Uint8Array, first: number, count: number, parent: Uint8Array | undefined): number {
    if (!parent) {
      if (this.#hasNulls) return this.#present.read(present, first, count);
      present.fill(1, first, first + count);
      return count;
    }
    let stored = 0;
    for (let i = 0; i < count; i++) stored += parent[i];
    if (!this.#hasNulls) {
      present.set(parent, first);
      return stored;
    }
    const values = this.#present.read(bits, 0, stored);
    for (let i = 0, from = 0; i < count; i++) present[first + i] = parent[i] === 1 ? bits[from++] : 0;
    return values;
  }
}

/** Moves `values` values, which lie side by side from row `first`, to the rows that are present. Nulls get zero. */
export function spread(
  array: Int32Array | Float64Array,
  width: 1 | 2,
  present: Uint8Array,
  first: number,
  count: number,
  values: number,
): void {
  for (let row = first + count - 1, from = first + values - 1; row > from; row--) {
    const isPresent = present[row] === 1;
    array[row * width] = isPresent ? array[from * width] : 0;
    if (width === 2) array[row * 2 + 1] = isPresent ? array[from * 2 + 1] : 0;
    if (isPresent) from--;
  }
}

export function readInPieces(reader: ColumnReader, count: number): void {
  for (let left = count; left > 0; left -= PIECE) reader.read(Math.min(left, PIECE));
}
