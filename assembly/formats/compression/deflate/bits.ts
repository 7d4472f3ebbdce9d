// A position is counted in bits from the start of the output.

import { byteAt } from '../../wasm/bytes';
import { LENGTH_BITS, LENGTH_MASK } from './huffman';
import { output } from './symbols';

/** The bits before this position that share its byte. */
export function bitsBefore(position: u32): u64 {
  return byteAt(output + (position >> 3)) & ((1 << (position & 7)) - 1);
}

/** Writes up to 56 bits, and returns the next position. */
export function putBits(position: u32, value: u64, count: u32): u32 {
  store<u64>(output + (position >> 3), bitsBefore(position) | (value << (position & 7)));
  return position + count;
}

export function putEntry(position: u32, entry: u32): u32 {
  return putBits(position, entry >> LENGTH_BITS, entry & LENGTH_MASK);
}
