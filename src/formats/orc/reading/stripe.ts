import { STREAM } from '../stripe-writer.ts';
import { Damage } from './faults.ts';
import { Message } from './message.ts';
import { type ByteRange, type RangeReader, WORTH_A_REQUEST } from './ranges.ts';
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

/** For each column, an entry for each row group. */
export type RowIndex = ReadonlyMap<number, readonly Uint8Array[]>;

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
  readonly #places: StreamPlace[] = [];
  readonly #encodings: readonly Uint8Array[];
  readonly #data = new Map<string, Uint8Array>();

  static async open(tail: Tail, place: StripePlace, columns: ReadonlySet<number>): Promise<Stripe> {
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
    columns: ReadonlySet<number>,
  ) {
    this.#ranges = ranges;
    this.#codec = codec;
    this.#encodings = footer.repeated(2);
    this.timeZone = String(footer.bytes(3) ?? '');
    let start = place.start;
    for (const stream of footer.messages(1)) {
      const [column, length] = [stream.uint(2) ?? 0, stream.uint(3) ?? 0];
      if (columns.has(column)) this.#places.push({ start, length, column, kind: stream.uint(1) ?? 0 });
      start += length;
    }
    if (start !== place.start + place.length - place.footerLength)
      throw new Damage('the streams of a stripe do not fill it');
  }

  async readIndex(): Promise<RowIndex> {
    const places = this.#places.filter(({ kind }) => kind === STREAM.rowIndex);
    const stored = await this.#ranges.readAll(places);
    return new Map(
      places.map(({ column }, at) => [column, new Message(inflateWhole(this.#codec, stored[at])).repeated(1)]),
    );
  }

  /** Fetches what `stream` gives. */
  async readData(): Promise<void> {
    const places = this.#places.filter(({ kind }) => DATA_KINDS.includes(kind));
    for (const { length } of places) this.#codec.budget.takeForStripe(length);
    const stored = await this.#ranges.readAll(places);
    for (const [at, { column, kind }] of places.entries()) this.#data.set(`${column} ${kind}`, stored[at]);
  }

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
