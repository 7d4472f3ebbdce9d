import { byteAt } from '../../wasm/bytes';
import { wordAt } from '../../wasm/words';
import { bitsBefore, putEntry } from './bits';
import { LENGTH_BITS, LENGTH_MASK } from './huffman';
import {
  distanceEntries,
  distanceSymbolOf,
  END_OF_BLOCK,
  extraBitsOf,
  input,
  lengthSymbols,
  literalEntries,
  Match,
  matchAt,
  output,
} from './symbols';

// Codes are joined as entries of 64 bits: their length in the low bits, and up to 48 bits of code above.

function joined(first: u64, second: u64): u64 {
  return first + (second & LENGTH_MASK) + ((second & ~u64(LENGTH_MASK)) << first);
}

function literal(at: u32): u64 {
  return wordAt(literalEntries, byteAt(input + at));
}

/** With no branch, since runs of literals between matches are short and of any length. */
function literalBefore(at: u32, end: u32): u64 {
  return literal(at) & u64(i64(i32(at - end) >> 31));
}

function entryOf(match: Match): u64 {
  const symbol = wordAt(lengthSymbols, match.length);
  const gap: u32 = match.gap;
  const extraBits = extraBitsOf(gap);
  const extra = ((gap & ((1 << extraBits) - 1)) << LENGTH_BITS) | extraBits;
  const length = joined(wordAt(literalEntries, symbol & 0xffff), symbol >> 16);
  return joined(length, joined(wordAt(distanceEntries, distanceSymbolOf(gap)), extra));
}

/** Stores an entry behind the bits that wait in the position's byte. Returns those that wait after it. */
function put(position: u32, waiting: u64, entry: u64): u64 {
  const bits = waiting | ((entry >> LENGTH_BITS) << (position & 7));
  store<u64>(output + (position >> 3), bits);
  return bits >> (((position & 7) + u32(entry)) & 56);
}

/** Writes the literals and the `found` matches, and returns the position after the block's end. */
export function writeBody(position: u32, found: u32, size: u32): u32 {
  let waiting = bitsBefore(position);
  for (let index: u32 = 0, at: u32 = 0; ; index++) {
    const match = matchAt(index);
    const end = index < found ? match.start : size;
    for (; at + 4 < end; at += 4) {
      const four = joined(joined(literal(at), literal(at + 1)), joined(literal(at + 2), literal(at + 3)));
      waiting = put(position, waiting, four);
      position += u32(four) & LENGTH_MASK;
    }
    const rest = joined(
      joined(literalBefore(at, end), literalBefore(at + 1, end)),
      joined(literalBefore(at + 2, end), literalBefore(at + 3, end)),
    );
    waiting = put(position, waiting, rest);
    position += u32(rest) & LENGTH_MASK;
    if (index === found) break;

    const entry = entryOf(match);
    waiting = put(position, waiting, entry);
    position += u32(entry) & LENGTH_MASK;
    at = end + match.length;
  }
  return putEntry(position, wordAt(literalEntries, END_OF_BLOCK));
}
