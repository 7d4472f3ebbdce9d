// The memory for one block of records.

import { SLACK } from '../../../wasm/bytes';
import { Column } from './column';
import { UNUSUAL } from './tokens';

export const INPUT_BYTES: usize = 256 * 1024;
export const MOST_RECORDS: u32 = 1024;
const MOST_DEFERRED: u32 = 16 * 1024;

/** The records' bytes. */
export const input = memory.data(i32(INPUT_BYTES + SLACK));
/** Two words for each record: where it starts and ends within `input`. */
export const bounds = memory.data(i32(MOST_RECORDS) * 8);
/** The texts that had escapes, without them. */
export const unescaped = memory.data(i32(INPUT_BYTES + SLACK));

/** Four words for each value that the host is to read: its row, its field's use, and its bounds within `input`. */
export const deferred = memory.data(i32(MOST_DEFERRED) * 16);
export let deferredCount: u32 = 0;
export let unescapedEnd: usize = 0;
/** The outermost column whose value was the last to be unusual. */
export let culprit: Column | null = null;

export function clearBlock(): void {
  deferredCount = 0;
  unescapedEnd = unescaped;
  culprit = null;
}

export function blame(column: Column): usize {
  culprit = column;
  return UNUSUAL;
}

export function keepUnescaped(end: usize): void {
  unescapedEnd = end;
}

/** False if there is no room. */
export function defer(row: u32, use: i32, start: usize, end: usize): bool {
  if (deferredCount === MOST_DEFERRED) return false;
  v128.store(deferred + deferredCount++ * 16, i32x4(row, use, i32(start - input), i32(end - input)));
  return true;
}
