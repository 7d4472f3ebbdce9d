// Deflate's two alphabets, and the tables that one block's passes share.

import { SLACK } from '../../wasm/bytes';
import { setWord } from '../../wasm/words';
import { LENGTH_BITS } from './huffman';

export const LARGEST_BLOCK: u32 = 64 * 1024;
export const SHORTEST_MATCH: u32 = 4;
export const LONGEST_MATCH: u32 = 258;
export const END_OF_BLOCK: u32 = 256;
export const FIRST_LENGTH_SYMBOL: u32 = 257;
export const LITERAL_SYMBOLS: u32 = 286;
export const DISTANCE_SYMBOLS: u32 = 30;
/** Four such codes and seven bits that wait fit in 64 bits. */
export const LONGEST_CODE: u32 = 12;

export const input = memory.data(i32(LARGEST_BLOCK) + i32(SLACK));
export const output = memory.data(i32(LARGEST_BLOCK) * 2);

export const literalCounts = memory.data(i32(LITERAL_SYMBOLS) * 4);
export const literalEntries = memory.data(i32(LITERAL_SYMBOLS) * 4);
export const distanceCounts = memory.data(i32(DISTANCE_SYMBOLS) * 4);
export const distanceEntries = memory.data(i32(DISTANCE_SYMBOLS) * 4);

@unmanaged
export class Match {
  start: u32;
  length: u16;
  /** Its distance, less one. */
  gap: u16;
}

const matches = memory.data(i32(LARGEST_BLOCK / SHORTEST_MATCH) * 8);

export function matchAt(index: u32): Match {
  return changetype<Match>(matches + index * offsetof<Match>());
}

/** For each length of a match: its symbol, and above 16 bits an entry for its extra bits. */
export const lengthSymbols = memory.data(i32(LONGEST_MATCH + 1) * 4);
for (let length: u32 = 3; length < LONGEST_MATCH; length++) {
  const extraBits = 29 - clz((length - 3) | 4);
  const extra = (length - 3) & ((1 << extraBits) - 1);
  const symbol = FIRST_LENGTH_SYMBOL + extraBits * 4 + ((length - 3) >> extraBits);
  setWord(lengthSymbols, length, symbol | (((extra << LENGTH_BITS) | extraBits) << 16));
}
setWord(lengthSymbols, LONGEST_MATCH, LITERAL_SYMBOLS - 1);

export function extraBitsOf(gap: u32): u32 {
  return 30 - clz(gap | 2);
}

/** Twice the number of extra bits, plus the bits above those. */
export function distanceSymbolOf(gap: u32): u32 {
  return extraBitsOf(gap) * 2 + (gap >> extraBitsOf(gap));
}
