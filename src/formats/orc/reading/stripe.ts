import type { HiveType } from '../../../schema/types.ts';
import { STREAM } from '../stripe-writer.ts';
import { Damage } from './faults.ts';
import { Message } from './message.ts';
import { type ByteRange, type RangeReader, WORTH_A_REQUEST } from './ranges.ts';
import { type Groups, type IndexedColumn, RowIndex } from './row-index.ts';
import { type Codec, inflateWhole } from './stream.ts';
import type { StripePlace, Tail } from './tail.ts';

interface StreamPlace extends ByteRange {
  readonly column: number;
  readonly kind: number;
}

export interface Encoding {
  /** Of the run-length encoding of integers. */
  readonly version: 1 | 2;
  /** Undefined if the values are stored directly. */
  readonly dictionarySize: number | undefined;
}

const DATA_KINDS: readonly number[] = [
  STREAM.present,
  STREAM.data,
  STREAM.length,
  STREAM.dictionaryData,
  STREAM.secondary,
];
const DICTIONARY = 1;
const DIRECT_V2 = 2;
const DICTIONARY_V2 = 3;

/** The streams of some columns of one stripe. */
export class Stripe {
  /** The writer's, as Java names it. Empty in the oldest files. */
  readonly timeZone: string;
  readonly #ranges: RangeReader;
  readonly #codec: Codec;
  readonly #columns: ReadonlyMap<number, HiveType>;
  readonly #places: StreamPlace[] = [];
  readonly #encodings: readonly Uint8Array[];
  readonly #data = new Map<string, Uint8Array>();

  static async open(tail: Tail, place: StripePlace, columns: ReadonlyMap<number, HiveType>): Promise<Stripe> {
    const ranges = place.length <= 2 * WORTH_A_REQUEST ? await tail.ranges.holding(place) : tail.ranges;
    const stored = await ranges.read({
      start: place.start + place.length - place.footerLength,
      length: place.footerLength,
    });
    return new Stripe(ranges, tail.codec, place, new Message(inflateWhole(tail.codec, stored)), columns);
  }

  private constructor(
    ranges: RangeReader,
    codec: Codec,
    place: StripePlace,
    footer: Message,
    columns: ReadonlyMap<number, HiveType>,
  ) {
    this.#ranges = ranges;
    this.#codec = codec;
    this.#columns = columns;
    this.#encodings = footer.repeated(2);
    this.timeZone = String(footer.bytes(3) ?? '');
    let start = place.start;
    for (const stream of footer.messages(1)) {
      const [column, length] = [stream.uint(2) ?? 0, stream.uint(3) ?? 0];
      if (length > 0 && columns.has(column)) this.#places.push({ start, length, column, kind: stream.uint(1) ?? 0 });
      start += length;
    }
    if (start !== place.start + place.length - place.footerLength)
      throw new Damage('the streams of a stripe do not fill it');
  }

  /** Undefined unless each column has an entry for each of the row groups. */
  async readIndex(groups: number): Promise<RowIndex | undefined> {
    const places = this.#places.filter(({ kind }) => kind === STREAM.rowIndex);
    const stored = await this.#ranges.readAll(places);
    const storedOf = new Map(places.map(({ column }, at) => [column, stored[at]]));
    const withNulls = new Set(this.#places.filter(({ kind }) => kind === STREAM.present).map(({ column }) => column));
    const columns = new Map<number, IndexedColumn>();
    for (const [id, type] of this.#columns) {
      const bytes = storedOf.get(id);
      const entries = bytes ? new Message(inflateWhole(this.#codec, bytes)).repeated(1) : [];
      if (entries.length !== groups) return undefined;
      const hasDictionary = this.encoding(id).dictionarySize !== undefined;
      columns.set(id, { type, entries, hasNulls: withNulls.has(id), hasDictionary });
    }
    return new RowIndex(columns, this.#codec);
  }

  /** Fetches what `stream` gives: whole streams, or the parts that some row groups need. */
  async readData(some?: { index: RowIndex; groups: Groups }): Promise<void> {
    const places = this.#places.filter(({ kind }) => DATA_KINDS.includes(kind));
    const parts = places.map(({ column, kind, start, length }) => {
      const part = some?.index.partOf(column, kind, length, some.groups) ?? { start: 0, length };
      this.#codec.budget.takeForStripe(part.length);
      return { start: start + part.start, length: part.length };
    });
    const stored = await this.#ranges.readAll(parts);
    for (const [at, { column, kind }] of places.entries()) this.#data.set(`${column} ${kind}`, stored[at]);
  }

  /** Undefined if the file has no bytes for it. */
  stream(column: number, kind: number): Uint8Array | undefined {
    return this.#data.get(`${column} ${kind}`);
  }

  encoding(column: number): Encoding {
    if (column >= this.#encodings.length) throw new Damage('a column has no encoding');
    const message = new Message(this.#encodings[column]);
    const kind = message.uint(1) ?? 0;
    if (kind > DICTIONARY_V2) throw new Damage(`a column has the unknown encoding ${kind}`);
    return {
      version: kind >= DIRECT_V2 ? 2 : 1,
      dictionarySize: kind === DICTIONARY || kind === DICTIONARY_V2 ? (message.uint(2) ?? 0) : undefined,
    };
  }
}
