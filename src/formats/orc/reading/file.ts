import type { StructColumn } from '../../../columns/column.ts';
import type { Field } from '../../../schema/types.ts';
import { type Bound, type Bounds, boundsOf } from './bounds.ts';
import { inFile } from './faults.ts';
import { Message } from './message.ts';
import { membersOf, Projection, type Wanted } from './projection.ts';
import type { ByteSource } from './ranges.ts';
import { inflateWhole, Positions } from './stream.ts';
import { type RowIndex, Stripe } from './stripe.ts';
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

/** Rows of a stripe that start with a row group. */
interface Span {
  readonly group: number;
  readonly start: number;
  end: number;
}

const BATCH_ROWS = 10_000;
/** As stored. Large rows come in smaller batches. */
const BATCH_BYTES = 8 * 1024 * 1024;

/** `name` is for errors. A file of no bytes has no columns and no rows, as in Hive. */
export async function openOrcFile(source: ByteSource, name: string): Promise<OrcFile> {
  const tail = await readTail(source).catch((error: unknown) => Promise.reject(inFile(name, error)));
  return {
    fields: membersOf(tail.root.type),
    rows: tail.rows,
    metadata: tail.metadata,
    async *batches(options: ReadOptions): AsyncGenerator<OrcBatch> {
      try {
        yield* new Scan(tail, options).batches();
      } catch (error) {
        throw inFile(name, error);
      }
    },
  };
}

class Scan {
  readonly #tail: Tail;
  readonly #options: ReadOptions;
  readonly #projection: Projection;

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
    const { batch, readers, ids } = this.#projection;
    const stripe = ids.size > 0 ? await Stripe.open(this.#tail, place, ids) : undefined;
    const { rowsPerGroup } = this.#tail;
    const hasGroups = this.#options.keep !== undefined && rowsPerGroup > 0 && place.rows > rowsPerGroup;
    const index: RowIndex = (hasGroups && (await stripe?.readIndex())) || new Map();
    const isIndexed =
      hasGroups && [...ids].every((id) => index.get(id)?.length === Math.ceil(place.rows / rowsPerGroup));
    const spans = isIndexed ? this.#keptSpans(place, index) : [{ group: 0, start: 0, end: place.rows }];
    if (spans.length === 0) return;

    const bytes = (await stripe?.readData()) ?? 0;
    const batchRows = Math.min(BATCH_ROWS, Math.ceil((place.rows * BATCH_BYTES) / bytes));
    if (stripe) for (const reader of readers) reader.open(stripe);
    for (const { group, start, end } of spans) {
      if (group > 0)
        for (const reader of readers) reader.seek((id) => new Positions(entryOf(index, id, group)?.uints(1) ?? []));
      for (let row = start; row < end; row += batchRows) {
        const count = Math.min(batchRows, end - row);
        batch.truncate(0);
        batch.reserve(count);
        for (const reader of readers) reader.read(count);
        batch.present.fill(1, 0, count);
        batch.length = count;
        yield { firstRow: place.firstRow + row, batch };
      }
    }
  }

  #keptSpans({ firstRow, rows }: StripePlace, index: RowIndex): Span[] {
    const { rowsPerGroup } = this.#tail;
    const spans: Span[] = [];
    for (let group = 0, start = 0; start < rows; group++, start += rowsPerGroup) {
      const end = Math.min(rows, start + rowsPerGroup);
      if (!this.#keeps(firstRow + start, end - start, (id) => entryOf(index, id, group)?.message(2))) continue;
      const last = spans.at(-1);
      if (last?.end === start) last.end = end;
      else spans.push({ group, start, end });
    }
    return spans;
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

function entryOf(index: RowIndex, id: number, group: number): Message | undefined {
  const entry = index.get(id)?.[group];
  return entry && new Message(entry);
}
