import { Damage } from './faults.ts';

export interface ByteSource {
  readonly size: number;
  read(start: number, count: number): Promise<Uint8Array>;
}

export interface ByteRange {
  readonly start: number;
  readonly length: number;
}

/** A request costs about as much as this many bytes that are not needed. */
export const WORTH_A_REQUEST = 256 * 1024;
const LARGEST_JOINED = 64 * 1024 * 1024;
const PARALLEL_READS = 4;

/** Reads ranges of a file in few requests, and none for what it already holds. */
export class RangeReader {
  readonly #source: ByteSource;
  readonly #held: readonly { start: number; bytes: Uint8Array }[];

  constructor(source: ByteSource, held: readonly { start: number; bytes: Uint8Array }[] = []) {
    this.#source = source;
    this.#held = held;
  }

  /** A reader that also holds this range. */
  async holding(range: ByteRange): Promise<RangeReader> {
    return new RangeReader(this.#source, [...this.#held, { start: range.start, bytes: await this.read(range) }]);
  }

  async read(range: ByteRange): Promise<Uint8Array> {
    const { start, length } = range;
    if (start < 0 || start + length > this.#source.size) throw new Damage('a part of it lies outside the file');
    const bytes = this.#find(range) ?? (await this.#source.read(start, length));
    if (bytes.length !== length) throw new Damage('it is shorter than its listed size');
    return bytes;
  }

  /** `ranges` ascend, and do not overlap. */
  async readAll(ranges: readonly ByteRange[]): Promise<Uint8Array[]> {
    const found = ranges.map((range) => this.#find(range));
    const requests: { start: number; length: number; members: number[] }[] = [];
    for (const [index, { start, length }] of ranges.entries()) {
      if (found[index]) continue;
      const last = requests.at(-1);
      if (
        last &&
        start - last.start - last.length <= WORTH_A_REQUEST &&
        start + length - last.start <= LARGEST_JOINED
      ) {
        last.length = start + length - last.start;
        last.members.push(index);
      } else {
        requests.push({ start, length, members: [index] });
      }
    }
    while (requests.length > 0) {
      const reads = requests.splice(0, PARALLEL_READS).map(async (request) => {
        const bytes = await this.read(request);
        for (const index of request.members) found[index] = partOf(bytes, request.start, ranges[index]);
      });
      // No read may outlive a failure, since the caller then closes the source.
      for (const read of await Promise.allSettled(reads)) if (read.status === 'rejected') throw read.reason;
    }
    return found as Uint8Array[];
  }

  #find(range: ByteRange): Uint8Array | undefined {
    if (range.length === 0) return new Uint8Array(0);
    const end = range.start + range.length;
    const held = this.#held.find(({ start, bytes }) => start <= range.start && end <= start + bytes.length);
    return held && partOf(held.bytes, held.start, range);
  }
}

function partOf(bytes: Uint8Array, bytesStart: number, { start, length }: ByteRange): Uint8Array {
  return bytes.subarray(start - bytesStart, start - bytesStart + length);
}
