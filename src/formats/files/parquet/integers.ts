/**
 * Parquet's two encodings of integers, a value at a time: a few bytes of either can stand for billions. hyparquet's
 * decoders fill an array for the whole page, and lose the top bit of DuckDB's unsigned deltas.
 */

class Cursor {
  readonly bytes: Buffer;
  at = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.bytes.readUInt8(this.at++);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw new Error('a number never ends');
  }

  zigzag(): bigint {
    const value = this.varint();
    return (value >> 1n) ^ -(value & 1n);
  }
}

/** Up to 32 bits, the lowest first. */
export function bitsAt(bytes: Buffer, bit: number, width: number): number {
  if (width === 0) return 0;
  const shift = bit & 7;
  const word = bytes.readUIntLE((bit - shift) / 8, (shift + width + 7) >> 3);
  return width <= 24 ? (word >>> shift) & ((1 << width) - 1) : Math.floor(word / 2 ** shift) % 2 ** width;
}

/** Runs of one value, and runs of packed bits: for levels, booleans and the keys of a dictionary. */
export class Runs {
  readonly #cursor: Cursor;
  readonly #width: number;
  #left = 0;
  #repeated = 0;
  /** Of the next packed value; -1 in a run of one value. */
  #bit = -1;

  constructor(bytes: Buffer, width: number) {
    if (width > 32) throw new Error('a page has an impossible bit width');
    this.#cursor = new Cursor(bytes);
    this.#width = width;
  }

  next(): number {
    if (this.#width === 0) return 0;
    while (this.#left === 0) this.#startRun();
    this.#left--;
    if (this.#bit < 0) return this.#repeated;
    this.#bit += this.#width;
    return bitsAt(this.#cursor.bytes, this.#bit - this.#width, this.#width);
  }

  #startRun(): void {
    const cursor = this.#cursor;
    const header = Number(cursor.varint());
    const [count, isPacked] = [Math.floor(header / 2), header % 2 === 1];
    this.#left = isPacked ? count * 8 : count;
    this.#bit = isPacked ? cursor.at * 8 : -1;
    if (!isPacked) this.#repeated = bitsAt(cursor.bytes, cursor.at * 8, this.#width);
    cursor.at += isPacked ? count * this.#width : (this.#width + 7) >> 3;
  }
}

interface Miniblock {
  readonly leastDelta: bigint;
  readonly width: number;
  readonly start: number;
  readonly count: number;
}

/** DELTA_BINARY_PACKED. Sums wrap at 64 bits, and the caller cuts them to its own width. */
export class Deltas {
  readonly #cursor: Cursor;
  readonly #miniblocks: Generator<Miniblock>;
  #miniblock: Miniblock;
  #index = 0;
  #value: bigint;

  constructor(bytes: Buffer) {
    this.#cursor = new Cursor(bytes);
    const [blockSize, miniblockCount, total] = [0, 0, 0].map(() => Number(this.#cursor.varint()));
    const size = blockSize / miniblockCount;
    if (!(size > 0 && size % 8 === 0)) throw new Error('a page has an impossible block size');
    this.#value = this.#cursor.zigzag();
    this.#miniblock = { leastDelta: 0n, width: 0, start: 0, count: Math.min(total, 1) };
    this.#miniblocks = this.#walk(total - 1, miniblockCount, size);
  }

  /** What follows the deltas at the start of these bytes. */
  static after(bytes: Buffer): Buffer {
    const deltas = new Deltas(bytes);
    while (!deltas.#miniblocks.next().done);
    return bytes.subarray(deltas.#cursor.at);
  }

  next(): bigint {
    if (this.#index === this.#miniblock.count) {
      const { done, value } = this.#miniblocks.next();
      if (done) throw new Error('a page lacks some of its values');
      [this.#miniblock, this.#index] = [value, 0];
    }
    const { bytes } = this.#cursor;
    const { leastDelta, width, start } = this.#miniblock;
    const bit = start * 8 + this.#index++ * width;
    const low = BigInt(bitsAt(bytes, bit, Math.min(width, 32)));
    const delta = width > 32 ? (BigInt(bitsAt(bytes, bit + 32, width - 32)) << 32n) | low : low;
    this.#value = BigInt.asIntN(64, this.#value + leastDelta + delta);
    return this.#value;
  }

  *#walk(total: number, miniblockCount: number, size: number): Generator<Miniblock> {
    const cursor = this.#cursor;
    for (let left = total; left > 0; ) {
      const leastDelta = cursor.zigzag();
      const widths = cursor.at;
      cursor.at += miniblockCount;
      for (let index = 0; index < miniblockCount && left > 0; index++, left -= size) {
        const [width, start] = [cursor.bytes.readUInt8(widths + index), cursor.at];
        if (width > 64) throw new Error('a page has an impossible bit width');
        cursor.at += (size * width) / 8;
        yield { leastDelta, width, start, count: Math.min(size, left) };
      }
    }
  }
}
