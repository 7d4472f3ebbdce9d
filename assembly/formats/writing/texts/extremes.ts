import { alikeOf16, byteAt } from '../../wasm/bytes';
import { wordAt } from '../../wasm/words';

/** A key holds the whole of a text that is shorter. */
const LONG: u64 = 8;

export let leastRow: u32 = 0;
export let greatestRow: u32 = 0;

/** Sets `leastRow` and `greatestRow`, by the order of bytes. There is at least one row. */
export function findExtremes(data: usize, offsets: usize, rows: usize, count: u32): void {
  // Keys beyond these bars need a closer look. A short text that merely repeats an extreme is not beyond them.
  let lowBar = u64.MAX_VALUE;
  let highBar: u64 = 0;
  leastRow = greatestRow = wordAt(rows, 0);
  for (let i: u32 = 0; i < count; i++) {
    const row = wordAt(rows, i);
    const key = keyOf(data + wordAt(offsets, row), lengthOf(offsets, row));
    if (key < lowBar && !sortsBefore(data, offsets, leastRow, row)) {
      leastRow = row;
      lowBar = key + u64((key & LONG) !== 0);
    }
    if (key > highBar && !sortsBefore(data, offsets, row, greatestRow)) {
      greatestRow = row;
      highBar = key - u64((key & LONG) !== 0);
    }
  }
}

function lengthOf(offsets: usize, row: u32): u32 {
  return wordAt(offsets, row + 1) - wordAt(offsets, row);
}

/** The first seven bytes and then the length, up to `LONG`. Keys that differ sort as their texts do. */
function keyOf(start: usize, length: u32): u64 {
  const prefix = load<u64>(start) & ((u64(1) << (8 * min<u32>(length, 7))) - 1);
  return bswap<u64>(prefix) | min<u64>(length, LONG);
}

function sortsBefore(data: usize, offsets: usize, row: u32, other: u32): bool {
  const left = data + wordAt(offsets, row);
  const right = data + wordAt(offsets, other);
  const shared: usize = min(lengthOf(offsets, row), lengthOf(offsets, other));
  let at: usize = 0;
  for (let alike: usize = 16; alike === 16 && at < shared; at += alike) alike = alikeOf16(left + at, right + at);
  return at < shared ? byteAt(left + at) < byteAt(right + at) : lengthOf(offsets, row) < lengthOf(offsets, other);
}
