// Writes one row group's values into a stream. The loops are in assembly/formats/orc/orc.ts.

import type { TimestampColumn } from '../../columns/column.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { WasmArena } from '../wasm/arena.ts';
import type { WasmGlobal } from '../wasm/instance.ts';
import { ORC_WASM } from './orc-wasm.ts';
import { type Statistics, statisticsOf } from './statistics.ts';

type Load = (source: number, rows: number, count: number, to: number) => number | undefined;

/** What assembly/formats/orc/orc.ts exports. */
interface Loops
  extends Record<'loadInts' | 'loadLongs' | 'loadWideDecimals' | 'loadLengths' | 'loadNanos', Load>,
    Record<'least' | 'greatest' | 'sum', { readonly value: bigint }>,
    Record<'leastDouble' | 'greatestDouble' | 'doubleSum', WasmGlobal> {
  loadSeconds(seconds: number, nanos: number, rows: number, count: number, to: number): void;
  summarise(values: number, count: number): void;
  narrowToBytes(values: number, count: number): void;
  packBits(packed: number, bit: number, flags: number, flagSize: number, rows: number, count: number): void;
  writeRuns(out: number, values: number, count: number, signed: boolean): number;
  writeWideRuns(out: number, values: number, count: number): number;
  writeZigzags(out: number, values: number, count: number): number;
  writeSequence(out: number, first: bigint, step: bigint, count: number, signed: boolean): number;
  writeByteRuns(out: number, start: number, end: number): number;
  writeDoubles(out: number, values: number, rows: number, count: number, size: number): number;
}

/** Integers below this size are exact as numbers, and their differences are too. */
const SMALL = 2 ** 51;
/** Headers included, however they are encoded. */
const MOST_BYTES_A_VALUE = 10;
const MOST_BYTES_A_SEQUENCE = 22;

const arena = new WasmArena<Loops>(ORC_WASM);
const loops = arena.module;

/** `write` takes an address, and returns where its output ends. */
function append(out: ByteWriter, mostBytes: number, write: (address: number) => number): void {
  const start = arena.room(mostBytes);
  out.append(arena.bytes, start, write(start));
}

/** A 64-bit integer for each row of a row group. Valid until anything else here is called. */
export class Integers {
  readonly #count: number;
  readonly #rows: number;
  readonly #values: number;

  static ofInts(values: Int32Array | Uint32Array, rows: Uint32Array): Integers {
    return new Integers(rows).#loaded(loops.loadInts, arena.putRows(values, rows));
  }

  static ofLongs(words: Int32Array, rows: Uint32Array): Integers {
    return new Integers(rows).#loaded(loops.loadLongs, arena.putRows(words, rows, 2));
  }

  /** Undefined if one needs more than 64 bits. */
  static ofWideDecimals(words: Int32Array, rows: Uint32Array): Integers | undefined {
    const integers = new Integers(rows);
    const source = arena.putRows(words, rows, 4);
    return loops.loadWideDecimals(source, integers.#rows, rows.length, integers.#values) ? integers : undefined;
  }

  static ofLengths(offsets: Uint32Array, rows: Uint32Array): Integers {
    return new Integers(rows).#loaded(loops.loadLengths, arena.putRows(offsets, rows, 1, 2));
  }

  static ofNanos(nanos: Int32Array, rows: Uint32Array): Integers {
    return new Integers(rows).#loaded(loops.loadNanos, arena.putRows(nanos, rows));
  }

  /** With the bounds of the times, in milliseconds. */
  static ofSeconds({ seconds, nanos }: TimestampColumn, rows: Uint32Array): [Integers, min: number, max: number] {
    const integers = new Integers(rows);
    const [whole, fraction] = [arena.putRows(seconds, rows), arena.putRows(nanos, rows)];
    loops.loadSeconds(whole, fraction, integers.#rows, rows.length, integers.#values);
    return [integers, Number(loops.least.value), Number(loops.greatest.value)];
  }

  private constructor(rows: Uint32Array) {
    arena.clear();
    this.#count = rows.length;
    this.#rows = arena.put(rows);
    this.#values = arena.room(rows.length * 8);
  }

  /** The bounds are bigints unless all values are small. */
  statistics(): Statistics {
    const count = this.#count;
    if (count === 0) return statisticsOf(0, 0);
    loops.summarise(this.#values, count);
    const [min, max] = [loops.least.value, loops.greatest.value];
    const size = Math.max(-Number(min), Number(max));
    if (size >= SMALL) return statisticsOf(count, Number.NaN, min, max);
    const sum = size * count <= Number.MAX_SAFE_INTEGER ? Number(loops.sum.value) : Number.NaN;
    return statisticsOf(count, sum, Number(min), Number(max));
  }

  /** For small values. */
  writeRuns(out: ByteWriter, signed: boolean): void {
    this.#append(out, (at) => loops.writeRuns(at, this.#values, this.#count, signed));
  }

  writeWideRuns(out: ByteWriter): void {
    this.#append(out, (at) => loops.writeWideRuns(at, this.#values, this.#count));
  }

  writeZigzags(out: ByteWriter): void {
    this.#append(out, (at) => loops.writeZigzags(at, this.#values, this.#count));
  }

  /** This uses the values up. */
  writeByteRuns(out: ByteWriter): void {
    loops.narrowToBytes(this.#values, this.#count);
    this.#append(out, (at) => loops.writeByteRuns(at, this.#values, this.#values + this.#count));
  }

  #loaded(load: Load, source: number): this {
    load(source, this.#rows, this.#count, this.#values);
    return this;
  }

  #append(out: ByteWriter, write: (address: number) => number): void {
    append(out, this.#count * MOST_BYTES_A_VALUE + MOST_BYTES_A_SEQUENCE, write);
  }
}

/** Writes signed runs of `first`, `first + step` and so on, in a few bytes for each 512 values. */
export function writeSequence(out: ByteWriter, first: number, step: number, count: number): void {
  arena.clear();
  append(out, Math.ceil(count / 512) * MOST_BYTES_A_SEQUENCE, (at) =>
    loops.writeSequence(at, BigInt(first), BigInt(step), count, true),
  );
}

/** In `size` bytes each. */
export function writeDoubles(out: ByteWriter, values: Float64Array, rows: Uint32Array, size: 4 | 8): Statistics {
  const count = rows.length;
  arena.clear();
  const [source, chosen] = [arena.putRows(values, rows), arena.put(rows)];
  append(out, count * size, (at) => loops.writeDoubles(at, source, chosen, count, size));
  const sum = loops.doubleSum.value;
  // A NaN lies within no bounds.
  if (count === 0 || Number.isNaN(sum)) return statisticsOf(count);
  return statisticsOf(count, sum, loops.leastDouble.value, loops.greatestDouble.value);
}

/** A bit for each row of all row groups, with no gaps between the groups. Valid until anything else here is called. */
export class Bits {
  /** The first bit of each group, and then the end of the last byte. */
  readonly starts = [0];
  readonly #packed: number;

  /** `flags` holds zeros and ones. */
  constructor(flags: Uint8Array | Int32Array, groups: readonly Uint32Array[]) {
    const { starts } = this;
    for (const [group, rows] of groups.entries()) starts.push(starts[group] + rows.length);
    starts[groups.length] = Math.ceil(starts[groups.length] / 8) * 8;
    arena.clear();
    this.#packed = arena.room(starts[groups.length] / 8);
    for (const [group, rows] of groups.entries()) {
      const source = arena.putRows(flags, rows);
      loops.packBits(this.#packed, starts[group], source, flags.BYTES_PER_ELEMENT, arena.put(rows), rows.length);
    }
  }

  /** A byte that two groups share goes with the later one. */
  writeByteRuns(out: ByteWriter, group: number): void {
    const [start, end] = [this.#packed + (this.starts[group] >> 3), this.#packed + (this.starts[group + 1] >> 3)];
    append(out, (end - start) * 2, (at) => loops.writeByteRuns(at, start, end));
  }
}
