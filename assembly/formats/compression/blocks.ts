// Decodes LZ4 and Snappy blocks with no allocation, which the native packages need for each batch.
// Each decoder reads from `at` to `end` and writes from `to`, up to `room` at most. It returns where its output ends,
// or one of the errors below. It may read and write up to 32 bytes too far. The whole memory is the host's.

import { byteAt, copyRoughly } from '../wasm/bytes';

const MALFORMED = -1;
const NO_ROOM = -2;
const USUAL_LITERAL: u32 = 64;
const USUAL_MATCH: u32 = 64;

/** Repeats earlier output. Source and target may overlap, which is how runs are written. */
function repeat(to: usize, distance: usize, length: usize): void {
  if (distance >= 16) copyRoughly(to, to - distance, length);
  else for (const end = to + length; to < end; to++) store<u8>(to, byteAt(to - distance));
}

function overruns(start: usize, length: usize, limit: usize): bool {
  return u64(start) + u64(length) > u64(limit);
}

/** A distance is from 1 to `to`. Zero wraps around. */
function reachesOutside(distance: usize, to: usize): bool {
  return distance - 1 >= to;
}

/** A block is a row of sequences: a token with two lengths, a literal, and a match. The last has no match. */
export function lz4(at: usize, end: usize, to: usize, room: usize): i32 {
  while (at < end) {
    // Lengths are as good as random, so the usual sequence is copied with no branch on them.
    while (at + USUAL_LITERAL + 8 < end && to + USUAL_LITERAL + USUAL_MATCH < room) {
      const token = byteAt(at);
      const longLiteral = u32(token >= 0xf0);
      const literal = (token >> 4) + (byteAt(at + 1) & -longLiteral);
      if (literal > USUAL_LITERAL) break;
      const start = at + 1 + longLiteral;
      const after = load<u32>(start + literal);
      const distance = after & 0xffff;
      const longMatch = u32((token & 15) === 15);
      const match = (token & 15) + 4 + ((after >> 16) & 0xff & -longMatch);
      if (match > USUAL_MATCH || distance < 16 || distance > to + literal) break;
      copyRoughly(to, start, USUAL_LITERAL);
      copyRoughly(to + literal, to + literal - distance, USUAL_MATCH);
      to += literal + match;
      at = start + literal + 2 + longMatch;
    }

    const token = byteAt(at++);
    let length: usize = token >> 4;
    for (let more = length === 15; more; more = byteAt(at++) === 255) {
      if (at >= end || i32(length) < 0) return MALFORMED;
      length += byteAt(at);
    }
    if (overruns(at, length, end)) return MALFORMED;
    if (overruns(to, length, room)) return NO_ROOM;
    copyRoughly(to, at, length);
    if (at + length === end) return i32(to + length);
    to += length;
    at += length + 2;

    const distance: usize = load<u16>(at - 2);
    length = (token & 15) + 4;
    for (let more = length === 19; more; more = byteAt(at++) === 255) {
      if (at >= end || i32(length) < 0) return MALFORMED;
      length += byteAt(at);
    }
    if (reachesOutside(distance, to)) return MALFORMED;
    if (overruns(to, length, room)) return NO_ROOM;
    repeat(to, distance, length);
    to += length;
  }
  return MALFORMED;
}

/** After its length, which the host has read, a block is a row of literals and copies. A tag's two low bits say which. */
export function snappy(at: usize, end: usize, to: usize, room: usize): i32 {
  while (at !== end) {
    const tag = byteAt(at++);
    const kind = tag & 3;
    const word = load<u32>(at);
    let length: usize = (tag >> 2) + 1;
    if (kind === 0) {
      // Lengths of 61 to 64 say that the real one is in the next 1 to 4 bytes.
      if (length > 60) {
        at += length - 60;
        length = (word & (u32.MAX_VALUE >> (32 - u32(length - 60) * 8))) + 1;
      }
      if (overruns(at, length, end)) return MALFORMED;
      if (overruns(to, length, room)) return NO_ROOM;
      copyRoughly(to, at, length);
      at += length;
    } else {
      // In the shortest kind of copy, the tag has 3 bits of the length and 3 of the distance's 11.
      if (kind === 1) length = ((tag >> 2) & 7) + 4;
      const distance: usize = kind === 1 ? ((tag >> 5) << 8) | (word & 0xff) : kind === 2 ? word & 0xffff : word;
      at += kind === 3 ? 4 : kind;
      if (at > end || reachesOutside(distance, to)) return MALFORMED;
      if (overruns(to, length, room)) return NO_ROOM;
      repeat(to, distance, length);
    }
    to += length;
  }
  return i32(to);
}
