import type { StructColumn } from '../../../columns/column.ts';
import type { Field } from '../../../schema/types.ts';
import { type Bound, type Bounds, boundsOf } from './bounds.ts';
import { Budget } from './budget.ts';
import { inFile } from './faults.ts';
import { Message } from './message.ts';
import { membersOf, Projection, type Wanted } from './projection.ts';
import type { ByteSource } from './ranges.ts';
import type { Groups, RowIndex } from './row-index.ts';
import { inflateWhole } from './stream.ts';
import { Stripe } from './stripe.ts';
import { readTail, type StripePlace, type Tail } from './tail.ts';

export type { Bound, Bounds, ByteSource };

export interface OrcFile {
  /** The root STRUCT's. A UNIONTYPE appears as a STRUCT without members, and is refused if it is read. */
  readonly fields: readonly Field[];
  readonly rows: number;
  /** The footer's user metadata. */
  readonly metadata: ReadonlyMap<string, Uint8Array>;
  batches(options: ReadOptions): AsyncGenerator<OrcBatch>;
}

export interface ReadOptions extends Wanted {
  /** Asked for each stripe, and then for each of its row groups if it has several. False skips those rows. */
  keep?(range: RowRange): boolean;
}

export interface RowRange {
  readonly firstRow: number;
  readonly rows: number;
  /** Of one of the wanted `fields`, or a member of it. Undefined unless the file has bounds that can be trusted. */
  bounds(path: readonly string[]): Bounds | undefined;
}

export interface OrcBatch {
  readonly firstRow: number;
  /** Consecutive rows. The next batch uses the same memory. */
  readonly batch: StructColumn;
}

const BATCH_ROWS = 10_000;
/** Large rows come in smaller batches. */
const BATCH_BYTES = 32 * 1024 * 1024;
/** A scan reads this many rows before it knows their size. */
const FIRST_STEP = 32;
/** Offsets into a column have 32 bits. */
const MOST_BYTES = 2 ** 31;

/**
 * `name` is for errors, and `maxBytes` is about the most memory that one scan may hold.
 * A file of no bytes has no columns and no rows, as in Hive.
 */
export async function openOrcFile(
  source: ByteSource,
  name: string,
  maxBytes: number = MOST_BYTES / 2,
): Promise<OrcFile> {
  const limit = Math.min(maxBytes, MOST_BYTES);
  const tail = await readTail(source, limit).catch((error: unknown) => Promise.reject(inFile(name, error, limit)));
  return {
    fields: membersOf(tail.root.type),
    rows: tail.rows,
    metadata: tail.metadata,
    async *batches(options: ReadOptions): AsyncGenerator<OrcBatch> {
      try {
        yield* new Scan({ ...tail, codec: { ...tail.codec, budget: new Budget(limit) } }, options).batches();
      } catch (error) {
        throw inFile(name, error, limit);
      }
    },
  };
}

class Scan {
  readonly #tail: Tail;
  readonly #options: ReadOptions;
  readonly #projection: Projection;
  #step = FIRST_STEP;

  constructor(tail: Tail, options: ReadOptions) {
    this.#tail = tail;
    this.#options = options;
    this.#projection = new Projection(tail, options);
  }

  async *batches(): AsyncGenerator<OrcBatch> {
    const { ranges, codec, stripes, stripeStatistics } = this.#tail;
    const stored = this.#options.keep
      ? new Message(inflateWhole(codec, await ranges.read(stripeStatistics))).repeated(1)
      : [];
    for (const [at, place] of stripes.entries()) {
      let columns: Uint8Array[] | undefined;
      const statisticsOf = (id: number): Message | undefined => {
        columns ??= stored.length === stripes.length ? new Message(stored[at]).repeated(1) : [];
        return columns[id] && new Message(columns[id]);
      };
      if (place.rows > 0 && this.#keeps(place.firstRow, place.rows, statisticsOf)) yield* this.#stripeBatches(place);
    }
  }

  async *#stripeBatches(place: StripePlace): AsyncGenerator<OrcBatch> {
    const { readers, columns } = this.#projection;
    const { rowsPerGroup, codec } = this.#tail;
    codec.budget.startStripe();
    if (columns.size === 0) return yield* this.#rows(place, 0, place.rows);
    const stripe = await Stripe.open(this.#tail, place, columns);
    const hasGroups = this.#options.keep !== undefined && rowsPerGroup > 0 && place.rows > rowsPerGroup;
    const index = hasGroups ? await stripe.readIndex(Math.ceil(place.rows / rowsPerGroup)) : undefined;
    if (!index) {
      await stripe.readData();
      for (const reader of readers) reader.open(stripe);
      return yield* this.#rows(place, 0, place.rows);
    }

    const kept = this.#keptGroups(place, index);
    if (kept.length === 0) return;
    const groups = { first: kept[0].first, end: kept[kept.length - 1].end };
    await stripe.readData({ index, groups });
    for (const reader of readers) reader.open(stripe);
    for (const { first, end } of kept) {
      if (first > 0) for (const reader of readers) reader.seek((column) => index.positions(column, first, groups));
      yield* this.#rows(place, first * rowsPerGroup, Math.min(place.rows, end * rowsPerGroup));
    }
  }

  /** The readers stand at the stripe's row `start`. */
  *#rows(place: StripePlace, start: number, end: number): Generator<OrcBatch> {
    for (let row = start; row < end; ) {
      const firstRow = place.firstRow + row;
      row += this.#fill(Math.min(BATCH_ROWS, end - row));
      yield { firstRow, batch: this.#projection.batch };
    }
  }

  /** Reads the next batch, and returns its number of rows. */
  #fill(mostRows: number): number {
    const { batch, readers } = this.#projection;
    this.#tail.codec.budget.startBatch();
    batch.truncate(0);
    for (let bytes = 0; batch.length < mostRows && bytes < BATCH_BYTES / 2; ) {
      const count = Math.min(this.#step, mostRows - batch.length);
      batch.reserve(count);
      for (const reader of readers) reader.read(count);
      batch.present.fill(1, batch.length, batch.length + count);
      batch.length += count;
      bytes = batch.byteLength;
      this.#step = Math.min(this.#step * FIRST_STEP, Math.ceil((batch.length * BATCH_BYTES) / 2 / bytes));
    }
    return batch.length;
  }

  /** Neighbours are joined. */
  #keptGroups({ firstRow, rows }: StripePlace, index: RowIndex): Groups[] {
    const { rowsPerGroup } = this.#tail;
    const kept: { first: number; end: number }[] = [];
    for (let group = 0, start = 0; start < rows; group++, start += rowsPerGroup) {
      const count = Math.min(rowsPerGroup, rows - start);
      if (!this.#keeps(firstRow + start, count, (column) => index.statistics(column, group))) continue;
      const last = kept.at(-1);
      if (last?.end === group) last.end++;
      else kept.push({ first: group, end: group + 1 });
    }
    return kept;
  }

  #keeps(firstRow: number, rows: number, statisticsOf: (id: number) => Message | undefined): boolean {
    const bounds = (path: readonly string[]): Bounds | undefined => {
      const found = this.#projection.find(path);
      const statistics = found && statisticsOf(found.stored.id);
      return statistics && boundsOf(statistics, rows, found.stored.type, found.type, this.#tail);
    };
    return this.#options.keep?.({ firstRow, rows, bounds }) ?? true;
  }
}
