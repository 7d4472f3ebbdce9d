import { alikeOf16, byteAt } from '../../wasm/bytes';
import { addTo, clearWords, wordAt } from '../../wasm/words';
import {
  distanceCounts,
  distanceSymbolOf,
  input,
  LONGEST_MATCH,
  lengthSymbols,
  literalCounts,
  matchAt,
  SHORTEST_MATCH,
} from './symbols';

const HASH_BITS: u32 = 14;
const WINDOW: u32 = 32 * 1024;
const SHORTEST_SPREAD_COUNT: u32 = 2048;

/** Where each hash of four bytes was last seen. Entries of earlier blocks do no harm, since matches are verified. */
const lastSeen = memory.data(2 << HASH_BITS);
const spreadCounts = memory.data(4 * 256 * 4);

/** Counts each byte as a literal. */
export function countLiterals(at: u32, end: u32): void {
  if (end - at >= SHORTEST_SPREAD_COUNT) at = countSpread(at, end);
  for (; at < end; at++) addTo(literalCounts, byteAt(input + at), 1);
}

/** With four tables in turn, a count seldom waits for the one before it to be stored. */
function countSpread(at: u32, end: u32): u32 {
  clearWords(spreadCounts, 4 * 256);
  for (; at + 4 <= end; at += 4) {
    addTo(spreadCounts, byteAt(input + at), 1);
    addTo(spreadCounts + 1024, byteAt(input + at + 1), 1);
    addTo(spreadCounts + 2048, byteAt(input + at + 2), 1);
    addTo(spreadCounts + 3072, byteAt(input + at + 3), 1);
  }
  for (let index: u32 = 0; index < 4 * 256; index++) addTo(literalCounts, index & 0xff, wordAt(spreadCounts, index));
  return at;
}

/** A greedy search with one candidate for each position. It adds to the `found` matches, and counts the symbols. */
export function findMatches(at: u32, end: u32, found: u32): u32 {
  while (at + SHORTEST_MATCH <= end) {
    const word = load<u32>(input + at);
    const slot = lastSeen + (((word * 0x9e3779b1) >> (32 - HASH_BITS)) << 1);
    const earlier: u32 = load<u16>(slot);
    const gap = at - earlier - 1;
    store<u16>(slot, at);
    if ((load<u32>(input + earlier) ^ word) | (gap / WINDOW)) {
      addTo(literalCounts, word & 0xff, 1);
      at++;
      continue;
    }
    const length = matchLength(at, earlier, min(end - at, LONGEST_MATCH));
    const match = matchAt(found++);
    match.start = at;
    match.length = u16(length);
    match.gap = u16(gap);
    addTo(literalCounts, wordAt(lengthSymbols, length) & 0xffff, 1);
    addTo(distanceCounts, distanceSymbolOf(gap), 1);
    at += length;
  }
  countLiterals(at, end);
  return found;
}

function matchLength(at: u32, earlier: u32, longest: u32): u32 {
  let length = SHORTEST_MATCH;
  let alike: u32;
  do {
    alike = u32(alikeOf16(input + at + length, input + earlier + length));
    length += alike;
  } while (alike === 16 && length < longest);
  return min(length, longest);
}
