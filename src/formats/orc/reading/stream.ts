import { viewOf } from '../../../bytes.ts';
import { HivestreamError, messageOf } from '../../../errors.ts';
import { Inflated, TooLarge } from '../../compression/inflated.ts';
import { inflateLzo } from '../../compression/lzo.ts';
import { inflateSnappy } from '../../compression/snappy.ts';
import { inflateZstd } from '../../compression/unzstd.ts';
import { inflateWithZlib } from '../../compression/zlib-engine.ts';
import { Budget } from './budget.ts';
import { Damage, Refusal } from './faults.ts';

/** How a file's streams are unpacked. */
export interface Codec {
  /** Undefined if the file is not compressed. Its streams then have no chunks. */
  readonly inflate: ((chunk: Uint8Array, output: Inflated) => void) | undefined;
  readonly chunkSize: number;
  readonly budget: Budget;
}

/** By the PostScript's CompressionKind. */
const INFLATERS: readonly Codec['inflate'][] = [
  undefined,
  (chunk, output) => inflateWithZlib('deflate', chunk, output),
  (chunk, output) => inflateSnappy(viewOf(chunk), 0, chunk.length, output),
  inflateLzo,
  (chunk, output) => output.appendBlock('lz4', chunk),
  inflateZstd,
];

const CHUNK_HEADER = 3;
/** A chunk's header has 23 bits for its length. */
const LARGEST_CHUNK = 2 ** 23;
const PLAIN_PIECE = 64 * 1024;
/** About how much more metadata takes as objects than as bytes. */
const METADATA_GROWTH = 16;
/** Decoders may look this far past `end`, if they then call `advanceTo`. */
const SLACK = 16;
const NOTHING = new Uint8Array(0);
const NO_BYTES = new Uint8Array(SLACK);
const NO_VIEW = viewOf(NO_BYTES);

export function codecOf(kind: number, chunkSize: number, maxBytes: number): Codec {
  if (kind >= INFLATERS.length) {
    throw new Refusal(`it has compression number ${kind}`, 'Write it with ZLIB, SNAPPY, LZO, LZ4, ZSTD or NONE.');
  }
  return { inflate: INFLATERS[kind], chunkSize: Math.min(chunkSize, LARGEST_CHUNK), budget: new Budget(maxBytes) };
}

export function cutShort(): Damage {
  return new Damage('a stream is cut short');
}

/** Where a row group starts in a column's streams. Each decoder takes its own numbers, in turn. */
export class Positions {
  readonly #numbers: readonly number[];
  #at = 0;

  constructor(numbers: readonly number[]) {
    this.#numbers = numbers;
  }

  next(): number {
    if (this.#at === this.#numbers.length) throw new Damage('its row index lacks a position');
    return this.#numbers[this.#at++];
  }
}

/** One stream, decompressed a chunk at a time. What is ready lies in `bytes`, from `at` up to `end`. */
export class InStream {
  bytes: Uint8Array = NO_BYTES;
  view: DataView = NO_VIEW;
  at = 0;
  end = 0;
  readonly #codec: Codec;
  #stored: Uint8Array = NOTHING;
  #next = 0;

  constructor(codec: Codec) {
    this.#codec = codec;
  }

  /** Writers may leave out a stream that is empty. */
  open(stored: Uint8Array = NOTHING): void {
    this.#codec.budget.takeForStripe(this.bytes.length);
    this.#stored = stored;
    this.#next = this.at = this.end = 0;
  }

  seek(positions: Positions): void {
    this.at = this.end = 0;
    this.#next = positions.next();
    if (this.#next > this.#stored.length) throw new Damage('its row index points outside a stream');
    if (!this.#codec.inflate) return;
    const offset = positions.next();
    this.prepare(Math.min(offset, LARGEST_CHUNK));
    this.advanceTo(offset);
  }

  /** Makes `count` bytes ready, or all that are left. This may replace `bytes` and move `at`. */
  prepare(count: number): void {
    while (this.end - this.at < count && this.#next < this.#stored.length) this.#load();
  }

  need(count: number): void {
    this.prepare(count);
    if (this.end - this.at < count) throw cutShort();
  }

  advanceTo(at: number): void {
    if (at > this.end) throw cutShort();
    this.at = at;
  }

  /** At least one byte and at most `count`, valid until the next call. */
  takeUpTo(count: number): Uint8Array {
    this.need(1);
    const start = this.at;
    this.at = Math.min(this.end, start + count);
    return this.bytes.subarray(start, this.at);
  }

  #load(): void {
    const stored = this.#stored;
    const { inflate, chunkSize } = this.#codec;
    if (!inflate) {
      this.#append(stored.subarray(this.#next, this.#next + PLAIN_PIECE));
      this.#next += PLAIN_PIECE;
      return;
    }
    const start = this.#next + CHUNK_HEADER;
    const header = stored[start - 3] | (stored[start - 2] << 8) | (stored[start - 1] << 16);
    this.#next = start + (header >> 1);
    if (this.#next > stored.length) throw cutShort();
    const chunk = stored.subarray(start, this.#next);
    if (header & 1) {
      this.#append(chunk);
      return;
    }
    const output = Inflated.borrow();
    try {
      output.reset(chunkSize);
      inflateChunk(inflate, chunk, output);
      this.#append(output.bytes.subarray(0, output.length));
    } finally {
      output.giveBack();
    }
  }

  #append(piece: Uint8Array): void {
    const left = this.end - this.at;
    const size = left + piece.length + SLACK;
    if (size > this.bytes.length) {
      const capacity = Math.ceil(size * 1.25);
      this.#codec.budget.takeForStripe(capacity - this.bytes.length);
      const larger = new Uint8Array(capacity);
      larger.set(this.bytes.subarray(this.at, this.end));
      this.bytes = larger;
      this.view = viewOf(larger);
    } else if (this.at > 0) {
      this.bytes.copyWithin(0, this.at, this.end);
    }
    this.bytes.set(piece, left);
    this.at = 0;
    this.end = left + piece.length;
  }
}

function inflateChunk(inflate: NonNullable<Codec['inflate']>, chunk: Uint8Array, output: Inflated): void {
  try {
    inflate(chunk, output);
  } catch (error) {
    if (error instanceof HivestreamError) throw error;
    const reason = error instanceof TooLarge ? 'it is larger than the file allows' : messageOf(error);
    throw new Damage(`a chunk cannot be decompressed (${reason})`);
  }
}

/** A footer or an index, whole and in memory of its own. */
export function inflateWhole(codec: Codec, stored: Uint8Array): Uint8Array {
  const stream = new InStream({ ...codec, budget: new Budget(codec.budget.limit / METADATA_GROWTH) });
  stream.open(stored);
  stream.prepare(Infinity);
  return stream.bytes.subarray(0, stream.end);
}
