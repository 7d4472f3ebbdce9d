import type { Column, ListColumn, MapColumn, StructColumn } from '../../../columns/column.ts';
import { STREAM } from '../stripe-writer.ts';
import type { Budget } from './budget.ts';
import { readOffsets } from './bytes-reader.ts';
import { type ColumnReader, readInPieces, SLOT_BYTES, StoredReader } from './column-reader.ts';
import { IntegerRuns } from './integer-runs.ts';
import type { Codec, Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';

abstract class ParentReader<C extends Column> extends StoredReader<C> {
  protected readonly children: readonly ColumnReader[];

  constructor(id: number, column: C, codec: Codec, children: readonly ColumnReader[]) {
    super(id, column, codec);
    this.children = children;
  }

  override open(stripe: Stripe): void {
    super.open(stripe);
    for (const child of this.children) child.open(stripe);
  }

  override seek(positionsOf: (column: number) => Positions): void {
    super.seek(positionsOf);
    for (const child of this.children) child.seek(positionsOf);
  }
}

export class StructReader extends ParentReader<StructColumn> {
  protected openValues(): void {}

  protected seekValues(): void {}

  protected readValues(first: number, count: number, values: number): void {
    const present = values < count ? this.column.present.subarray(first, first + count) : undefined;
    for (const child of this.children) child.read(count, present);
  }
}

/** ARRAY and MAP. */
export class CollectionReader extends ParentReader<ListColumn | MapColumn> {
  readonly #lengths: IntegerRuns;

  constructor(id: number, column: ListColumn | MapColumn, codec: Codec, children: readonly ColumnReader[]) {
    super(id, column, codec, children);
    this.#lengths = new IntegerRuns(codec, 'unsigned');
  }

  protected openValues(stripe: Stripe): void {
    this.#lengths.open(stripe.stream(this.id, STREAM.length), stripe.encoding(this.id).version);
  }

  protected seekValues(positions: Positions): void {
    this.#lengths.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const end = readOffsets(this.#lengths, this.column, first, count, values);
    for (const child of this.children) readInPieces(child, end - this.column.offsets[first]);
  }
}

/** For a column that was added after the file was written. */
export function nullReader(column: Column, budget: Budget): ColumnReader {
  return {
    open(): void {},
    seek(): void {},
    read(count: number): void {
      budget.takeForBatch(count * SLOT_BYTES);
      column.reserve(count);
      for (let row = 0; row < count; row++) column.appendNull();
    },
  };
}
