// ORC's integer run-length encoding, version 2. Widths are whole bytes, or 1, 2 or 4 bits: readers unpack those
// fastest, and the compressor sees the same bytes for the same values.

import { byteAt } from '../wasm/bytes';
import { longAt, setLong } from '../wasm/words';

const DIRECT: u32 = 0x40;
const PATCHED_BASE: u32 = 0x80;
const DELTA: u32 = 0xc0;
const LONGEST_RUN: u32 = 512;
/** A shorter sequence costs more in headers, and in the reader's time, than packing it with its neighbours. */
const SHORTEST_SEQUENCE: u32 = 32;
/** What PATCHED_BASE and DELTA spend on their longer headers, roughly. */
const HEADER_BITS: u32 = 48;
const NO_WIDTH: u32 = 1 << 16;

/** One run's values on their way into `pack`. */
const run = memory.data(i32(LONGEST_RUN) * 8, 8);

/** For values whose differences cannot overflow. The last run ends with them, so the next call can start a row group. */
export function writeRuns(out: usize, values: usize, count: u32, signed: bool): usize {
  let written: u32 = 0;
  for (let at: u32 = 0; at + 1 < count; ) {
    const step = riseTo(values, at + 1);
    let end = at + 2;
    while (end < count && riseTo(values, end) === step) end++;
    if (end - at < SHORTEST_SEQUENCE && end - at < count) {
      at += SHORTEST_SEQUENCE;
      continue;
    }
    while (at > written && riseTo(values, at) === step) at--;
    out = writeLiterals(out, values + written * 8, at - written, signed);
    out = writeSequence(out, longAt(values, at), step, end - at, signed);
    written = at = end;
  }
  return writeLiterals(out, values + written * 8, count - written, signed);
}

/** Writes `first`, `first + step` and so on, in a few bytes for each 512 values. */
export function writeSequence(out: usize, first: i64, step: i64, count: u32, signed: bool): usize {
  for (let done: u32 = 0; done < count; done += LONGEST_RUN) {
    out = writeDeltaHeader(out, 0, min(LONGEST_RUN, count - done), first + step * done, step, signed);
  }
  return out;
}

/** For signed values of any size. */
export function writeWideRuns(out: usize, values: usize, count: u32): usize {
  for (let start: u32 = 0; start < count; start += LONGEST_RUN) {
    const length = min(LONGEST_RUN, count - start);
    for (let i: u32 = 0; i < length; i++) setLong(run, i, zigzag(longAt(values, start + i)));
    out = pack(writeHeader(out, DIRECT, 64, length), run, length, 0, 0, 64);
  }
  return out;
}

/** Each value by itself, as decimals are stored. */
export function writeZigzags(out: usize, values: usize, count: u32): usize {
  for (let i: u32 = 0; i < count; i++) out = writeVarint(out, zigzag(longAt(values, i)));
  return out;
}

function riseTo(values: usize, index: u32): i64 {
  return longAt(values, index) - longAt(values, index - 1);
}

function writeLiterals(out: usize, values: usize, count: u32, signed: bool): usize {
  for (let start: u32 = 0; start < count; start += LONGEST_RUN) {
    out = writeNarrowest(out, values + start * 8, min(LONGEST_RUN, count - start), signed);
  }
  return out;
}

function writeNarrowest(out: usize, values: usize, count: u32, signed: bool): usize {
  let least = longAt(values, 0);
  let greatest = least;
  for (let i: u32 = 1; i < count; i++) {
    least = min(least, longAt(values, i));
    greatest = max(greatest, longAt(values, i));
  }
  // Doubling is the zigzag of a value that is not negative.
  const directWidth = least < 0 ? NO_WIDTH : widthOf(greatest << i64(signed));
  const rangeWidth = widthOf(greatest - least);
  const deltaWidth = count > 2 ? widthOfRises(values, count) : NO_WIDTH;

  if (directWidth * count <= min(rangeWidth, deltaWidth) * count + HEADER_BITS) {
    return pack(writeHeader(out, DIRECT, directWidth, count), values, count, 0, u32(signed), directWidth);
  }
  if (deltaWidth < rangeWidth) {
    out = writeDeltaHeader(out, deltaWidth, count, longAt(values, 0), longAt(run, 0), signed);
    return pack(out, run + 8, count - 2, 0, 0, deltaWidth);
  }
  out = pack(writeBaseHeader(out, rangeWidth, count, least), values, count, least, 0, rangeWidth);
  // Readers insist on one patch, so this one adds nothing to the first value.
  store<u8>(out, 0);
  return out + 1;
}

function widthOf(largest: i64): u32 {
  const bits = 64 - u32(clz(largest | 1));
  return bits <= 2 ? bits : bits <= 4 ? 4 : (bits + 7) & ~7;
}

/** Puts the rises into `run`. They have no width if the values ever fall. */
function widthOfRises(values: usize, count: u32): u32 {
  // A width of one bit has the code that means a fixed step.
  let bits: i64 = 2;
  for (let i: u32 = 1; i < count; i++) {
    const rise = riseTo(values, i);
    if (rise < 0) return NO_WIDTH;
    bits |= rise;
    setLong(run, i - 1, rise);
  }
  return widthOf(bits);
}

function zigzag(value: i64): u64 {
  return (value << 1) ^ (value >> 63);
}

function writeVarint(out: usize, value: u64): usize {
  for (; value > 0x7f; value >>= 7) store<u8>(out++, u8(value) | 0x80);
  store<u8>(out, u8(value));
  return out + 1;
}

function writeHeader(out: usize, kind: u32, width: u32, count: u32): usize {
  const widthCode = width > 24 ? 23 + width / 8 : max<u32>(width, 1) - 1;
  store<u8>(out, kind | (widthCode << 1) | ((count - 1) >> 8));
  store<u8>(out + 1, count - 1);
  return out + 2;
}

function writeDeltaHeader(out: usize, width: u32, count: u32, first: i64, step: i64, signed: bool): usize {
  out = writeVarint(writeHeader(out, DELTA, width, count), signed ? zigzag(first) : u64(first));
  return writeVarint(out, zigzag(step));
}

/** The base is stored as a sign and a size, the highest byte first. */
function writeBaseHeader(out: usize, width: u32, count: u32, base: i64): usize {
  const bytes = (widthOf(abs(base) << 1) + 7) >> 3;
  out = writeHeader(out, PATCHED_BASE, width, count);
  store<u8>(out++, (bytes - 1) << 5);
  store<u8>(out++, 1);
  store<u64>(out, bswap<u64>(abs(base) << (64 - bytes * 8)));
  if (base < 0) store<u8>(out, byteAt(out) | 0x80);
  return out + bytes;
}

/** Writes `(value - base) << shift` for each value, the highest bit first. */
function pack(out: usize, values: usize, count: u32, base: i64, shift: u32, width: u32): usize {
  if (width <= 8) {
    for (let i: u32 = 0, bit: u32 = 0, bits: u32 = 0; i < count; i++, bit += width) {
      bits = (bits << width) | (u32(longAt(values, i) - base) << shift);
      store<u8>(out + (bit >> 3), bits << (8 - width - (bit & 7)));
    }
  } else {
    // Eight bytes are stored each time, and the next value overwrites what was too much.
    for (let i: u32 = 0; i < count; i++) {
      store<u64>(out + i * (width >> 3), bswap<u64>((longAt(values, i) - base) << (64 - width + shift)));
    }
  }
  return out + ((count * width + 7) >> 3);
}
