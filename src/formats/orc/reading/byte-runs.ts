import { Damage } from './faults.ts';
import { type Codec, InStream, type Positions } from './stream.ts';

const SHORTEST_REPEAT = 3;

/** ORC's run-length encoding of bytes. */
export class ByteRuns {
  readonly #stream: InStream;
  /** What is left of the current run. */
  #left = 0;
  #repeats = false;
  #value = 0;

  constructor(codec: Codec) {
    this.#stream = new InStream(codec);
  }

  open(stored: Uint8Array | undefined): void {
    this.#stream.open(stored);
    this.#left = 0;
  }

  seek(positions: Positions): void {
    this.#stream.seek(positions);
    this.#left = 0;
    for (let skipped = positions.next(); skipped > 0; skipped--) this.next();
  }

  /** From 0 to 255. */
  next(): number {
    if (this.#left === 0) this.#startRun();
    this.#left--;
    return this.#repeats ? this.#value : this.#stream.bytes[this.#stream.at++];
  }

  #startRun(): void {
    const stream = this.#stream;
    stream.need(2);
    const header = stream.bytes[stream.at++];
    this.#repeats = header < 0x80;
    this.#left = this.#repeats ? header + SHORTEST_REPEAT : 0x100 - header;
    if (this.#repeats) this.#value = stream.bytes[stream.at++];
    else stream.need(this.#left);
  }
}

/** Booleans, eight to a byte from its highest bit, in runs of bytes. */
export class BitRuns {
  readonly #bytes: ByteRuns;
  #byte = 0;
  #bitsLeft = 0;

  constructor(codec: Codec) {
    this.#bytes = new ByteRuns(codec);
  }

  open(stored: Uint8Array | undefined): void {
    this.#bytes.open(stored);
    this.#bitsLeft = 0;
  }

  seek(positions: Positions): void {
    this.#bytes.seek(positions);
    const used = positions.next();
    if (used > 8) throw new Damage('its row index points past the bits of a byte');
    this.#bitsLeft = used === 0 ? 0 : 8 - used;
    if (used > 0) this.#byte = this.#bytes.next();
  }

  /** Writes zeros and ones, and returns the number of ones. */
  read(out: Uint8Array | Int32Array, first: number, count: number): number {
    let byte = this.#byte;
    let bitsLeft = this.#bitsLeft;
    let ones = 0;
    for (let at = first; at < first + count; at++) {
      if (bitsLeft === 0) {
        byte = this.#bytes.next();
        bitsLeft = 8;
      }
      const bit = (byte >> --bitsLeft) & 1;
      out[at] = bit;
      ones += bit;
    }
    this.#byte = byte;
    this.#bitsLeft = bitsLeft;
    return ones;
  }
}
