// Each decoder writes one run from word `to` of `out`, and returns where it ends. A value is two 32-bit words, the low
// one first, and sums wrap as Java's do. BigInt would be many times slower.

import { Damage } from './faults.ts';
import type { InStream } from './stream.ts';

export const LONGEST_RUN = 512;

/** Bits a value, by their 5-bit code. */
const WIDTHS = Uint8Array.from([...Array.from({ length: 24 }, (_, code) => code + 1), 26, 28, 30, 32, 40, 48, 56, 64]);
const LONGEST_VARINT = 10;
const MOST_PATCHES = 31;
const SIGN = 1 << 31;

const step = new Int32Array(2);
const patches = new Int32Array(MOST_PATCHES * 2);

export function decodeRunV1(stream: InStream, signed: boolean, out: Int32Array, to: number): number {
  stream.need(2);
  const header = stream.bytes[stream.at++];
  if (header >= 0x80) {
    const end = to + (0x100 - header) * 2;
    for (let at = to; at < end; at += 2) readVarint(stream, signed, out, at);
    return end;
  }
  const delta = stream.view.getInt8(stream.at++);
  readVarint(stream, signed, out, to);
  return continueSequence(out, to, to + (header + 3) * 2, delta, delta >> 31);
}

export function decodeRunV2(stream: InStream, signed: boolean, out: Int32Array, to: number): number {
  stream.need(2);
  const header = stream.bytes[stream.at++];
  const kind = header >> 6;
  if (kind === 0) {
    unpack(stream, ((header >> 3) + 1) * 8, out, to, to + 2);
    if (signed) unzigzag(out, to, to + 2);
    return continueSequence(out, to, to + ((header & 7) + 3) * 2, 0, 0);
  }
  const widthCode = (header >> 1) & 31;
  const end = to + ((((header & 1) << 8) | stream.bytes[stream.at++]) + 1) * 2;
  if (kind === 1) {
    unpack(stream, WIDTHS[widthCode], out, to, end);
    if (signed) unzigzag(out, to, end);
  } else if (kind === 2) {
    decodePatched(stream, WIDTHS[widthCode], out, to, end);
  } else {
    readVarint(stream, signed, out, to);
    readVarint(stream, true, step, 0);
    if (widthCode === 0) continueSequence(out, to, end, step[0], step[1]);
    else decodeDeltas(stream, WIDTHS[widthCode], out, to, end);
  }
  return end;
}

/** 1 if `sum` wrapped when `addend` was added, both taken as unsigned. */
function carry(sum: number, addend: number): number {
  return +((sum ^ SIGN) < (addend ^ SIGN));
}

/** Fills the run from its first value. */
function continueSequence(out: Int32Array, to: number, end: number, stepLow: number, stepHigh: number): number {
  let low = out[to];
  let high = out[to + 1];
  for (let at = to + 2; at < end; at += 2) {
    low = (low + stepLow) | 0;
    high = (high + stepHigh + carry(low, stepLow)) | 0;
    out[at] = low;
    out[at + 1] = high;
  }
  return end;
}

/** The first value and `step` are read. The other steps have the sign of that one. */
function decodeDeltas(stream: InStream, width: number, out: Int32Array, to: number, end: number): void {
  if (end - to < 4) throw new Damage('a run of differences has only one value');
  continueSequence(out, to, to + 4, step[0], step[1]);
  unpack(stream, width, out, to + 4, end);
  const falls = step[1] < 0;
  let low = out[to + 2];
  let high = out[to + 3];
  for (let at = to + 4; at < end; at += 2) {
    const size = out[at];
    if (falls) {
      high = (high - out[at + 1] - carry(low, size)) | 0;
      low = (low - size) | 0;
    } else {
      low = (low + size) | 0;
      high = (high + out[at + 1] + carry(low, size)) | 0;
    }
    out[at] = low;
    out[at + 1] = high;
  }
}

/** Offsets from a base, whose few large ones have their high bits in a list of patches. */
function decodePatched(stream: InStream, width: number, out: Int32Array, to: number, end: number): void {
  stream.need(2);
  const third = stream.bytes[stream.at++];
  const fourth = stream.bytes[stream.at++];
  const baseBits = ((third >> 5) + 1) * 8;
  unpack(stream, baseBits, step, 0, 2);
  // The base is a sign bit and a size.
  const signWord = baseBits > 32 ? 1 : 0;
  const signBit = 1 << ((baseBits - 1) & 31);
  const isNegative = (step[signWord] & signBit) !== 0;
  step[signWord] &= ~signBit;
  const baseLow = isNegative ? -step[0] | 0 : step[0];
  const baseHigh = isNegative ? (~step[1] + +(step[0] === 0)) | 0 : step[1];

  unpack(stream, width, out, to, end);
  const patchWidth = WIDTHS[third & 31];
  const entryWidth = WIDTHS.find((bits) => bits >= patchWidth + (fourth >> 5) + 1);
  if (entryWidth === undefined) throw new Damage('a patch is wider than 64 bits');
  const patchesEnd = (fourth & MOST_PATCHES) * 2;
  unpack(stream, entryWidth, patches, 0, patchesEnd);
  for (let entry = 0, at = to; entry < patchesEnd; entry += 2) {
    let low = patches[entry];
    let high = patches[entry + 1];
    if (patchWidth < 32) {
      at += (((low >>> patchWidth) | (high << (32 - patchWidth))) >>> 0) * 2;
      low &= (1 << patchWidth) - 1;
      high = 0;
    } else {
      at += (high >>> (patchWidth - 32)) * 2;
      high &= (1 << (patchWidth - 32)) - 1;
    }
    if (at >= end) throw new Damage('a patch lies outside its run');
    if (width < 32) {
      out[at] |= low << width;
      out[at + 1] |= (high << width) | (low >>> (32 - width));
    } else if (width < 64) {
      out[at + 1] |= low << (width - 32);
    }
  }
  for (let at = to; at < end; at += 2) {
    const low = (out[at] + baseLow) | 0;
    out[at] = low;
    out[at + 1] += baseHigh + carry(low, baseLow);
  }
}

/** Big-endian values of `width` bits, which end with a whole byte. Widths above 32 are whole bytes. */
function unpack(stream: InStream, width: number, out: Int32Array, to: number, end: number): void {
  const size = (((end - to) >> 1) * width + 7) >> 3;
  stream.need(size);
  const { view, bytes, at: start } = stream;
  if (width > 32) {
    const stride = width >> 3;
    for (let at = to, from = start; at < end; at += 2, from += stride) {
      out[at] = view.getInt32(from + stride - 4);
      out[at + 1] = view.getInt32(from) >>> (64 - width);
    }
  } else {
    for (let at = to, bit = 0; at < end; at += 2, bit += width) {
      const from = start + (bit >> 3);
      const used = bit & 7;
      out[at] = ((view.getInt32(from) << used) | (bytes[from + 4] >> (8 - used))) >>> (32 - width);
      out[at + 1] = 0;
    }
  }
  stream.at = start + size;
}

function unzigzag(out: Int32Array, to: number, end: number): void {
  for (let at = to; at < end; at += 2) {
    const low = out[at];
    const high = out[at + 1];
    const sign = (low << 31) >> 31;
    out[at] = ((low >>> 1) | (high << 31)) ^ sign;
    out[at + 1] = (high >>> 1) ^ sign;
  }
}

function readVarint(stream: InStream, signed: boolean, out: Int32Array, to: number): void {
  stream.prepare(LONGEST_VARINT);
  const { bytes } = stream;
  let { at } = stream;
  let low = 0;
  let high = 0;
  for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
    if (shift > 63) throw new Damage('a number is longer than 64 bits');
    byte = bytes[at++];
    const bits = byte & 0x7f;
    if (shift < 32) low |= bits << shift;
    if (shift >= 28) high |= shift === 28 ? bits >> 4 : bits << (shift - 32);
  }
  stream.advanceTo(at);
  out[to] = low;
  out[to + 1] = high;
  if (signed) unzigzag(out, to, to + 2);
}
