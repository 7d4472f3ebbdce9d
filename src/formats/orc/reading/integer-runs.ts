import { Damage } from './faults.ts';
import { decodeRunV1, decodeRunV2, LONGEST_RUN } from './run-decoders.ts';
import { type Codec, InStream, type Positions } from './stream.ts';

/** The most values that are read in one call. Memory then grows only as fast as a file's claims prove true. */
export const PIECE = 16_384;

const wide = new Int32Array(PIECE * 2);

/** A stream of 64-bit integers in either version of ORC's run-length encoding. */
export class IntegerRuns {
  readonly #stream: InStream;
  readonly #signed: boolean;
  #decode = decodeRunV2;
  /** A run that was not used up, from word `#at` to word `#end`. */
  #run: Int32Array | undefined;
  #at = 0;
  #end = 0;

  constructor(codec: Codec, sign: 'signed' | 'unsigned') {
    this.#stream = new InStream(codec);
    this.#signed = sign === 'signed';
  }

  open(stored: Uint8Array | undefined, version: 1 | 2): void {
    this.#stream.open(stored);
    this.#decode = version === 1 ? decodeRunV1 : decodeRunV2;
    this.#at = this.#end = 0;
  }

  seek(positions: Positions): void {
    this.#stream.seek(positions);
    this.#at = this.#end = 0;
    for (let left = positions.next(); left > 0; left -= PIECE) this.readLongs(wide, 0, Math.min(left, PIECE));
  }

  /** Two words a value, the low one first. `first` counts values. */
  readLongs(out: Int32Array, first: number, count: number): void {
    const end = (first + count) * 2;
    for (let to = first * 2; to < end; ) {
      if (this.#at === this.#end && end - to >= LONGEST_RUN * 2) {
        to = this.#decode(this.#stream, this.#signed, out, to);
        continue;
      }
      this.#run ??= new Int32Array(LONGEST_RUN * 2);
      const run = this.#run;
      if (this.#at === this.#end) {
        this.#at = 0;
        this.#end = this.#decode(this.#stream, this.#signed, run, 0);
      }
      const stop = Math.min(this.#end, this.#at + end - to);
      for (let from = this.#at; from < stop; from++) out[to++] = run[from];
      this.#at = stop;
    }
  }

  /** For values that must fit 32 bits, or 31 if they have no sign. */
  readInts(out: Int32Array, first: number, count: number): void {
    this.readLongs(wide, 0, count);
    let excess = 0;
    let signs = 0;
    for (let i = 0; i < count; i++) {
      const low = wide[i * 2];
      out[first + i] = low;
      excess |= wide[i * 2 + 1] ^ (low >> 31);
      signs |= low;
    }
    if (excess !== 0 || (signs < 0 && !this.#signed)) throw new Damage('a number is too large for its place');
  }
}
