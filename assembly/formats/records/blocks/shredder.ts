// Shreds a block of records into columns. src/formats/records/blocks/shredder.ts is its host.

import { byteAt, copyRoughly, SLACK } from '../../wasm/bytes';
import { bounds, clearBlock, INPUT_BYTES, input } from './shredder/block';
import { CAPACITY, Column, Kind } from './shredder/column';
import { readFields } from './shredder/delimited';
import { readRecord } from './shredder/json';
import { forgetKeys } from './shredder/keys';
import { skipSpace, UNUSUAL } from './shredder/tokens';

export { bounds, culprit, deferred, deferredCount, INPUT_BYTES, input, MOST_RECORDS } from './shredder/block';
export { fieldUses, nullMarker, setDialect } from './shredder/delimited';
export { keysAreFull } from './shredder/keys';

/** What `joinTexts` writes. */
export const joinedTexts = memory.data(i32(INPUT_BYTES + SLACK));
export const joinedEnds = memory.data(i32(CAPACITY) * 4);

export function addColumn(parent: usize, kind: Kind, bound: u64, scale: u32): usize {
  const column = new Column(kind, bound, scale);
  if (parent !== 0) changetype<Column>(parent).adopt(column);
  return changetype<usize>(column);
}

export function presentOf(column: Column): usize {
  return column.present;
}

export function valuesOf(column: Column): usize {
  return column.values;
}

export function extrasOf(column: Column): usize {
  return column.extras;
}

export function wasFilled(column: Column): bool {
  return column.wasFilled;
}

// Each of these two reads records up to the first that is unusual, and returns how many it has read.

export function shredJson(root: Column, count: u32, levels: i32, forgetsKeys: bool): u32 {
  root.clear(forgetsKeys);
  if (forgetsKeys) forgetKeys();
  clearBlock();
  for (let row: u32 = 0; row < count; row++) {
    const end = terminate(row);
    const after = readRecord(root, skipSpace(startOf(row)), levels);
    if (after === UNUSUAL || skipSpace(after) !== end) return row;
    store<u8>(end, displaced);
  }
  return count;
}

export function shredDelimited(root: Column, count: u32): u32 {
  root.clear(false);
  clearBlock();
  for (let row: u32 = 0; row < count; row++) {
    const end = terminate(row);
    if (!readFields(row, startOf(row), end)) return row;
    store<u8>(end, displaced);
  }
  return count;
}

/** The byte that `terminate` wrote over, which may be the next record's first. */
let displaced: u32 = 0;

function startOf(row: u32): usize {
  return input + load<u32>(bounds + row * 8);
}

/** Puts a zero byte after a record, and returns its address. */
function terminate(row: u32): usize {
  const end = input + load<u32>(bounds + row * 8, 4);
  displaced = byteAt(end);
  store<u8>(end, 0);
  return end;
}

/** Lays a column's first texts end to end, and returns their size. Their ends are counted from `base`. */
export function joinTexts(column: Column, count: u32, base: u32): u32 {
  let size: u32 = 0;
  for (let row: u32 = 0; row < count; row++) {
    const length = column.textLength(row);
    copyRoughly(joinedTexts + size, column.textStart(row), length);
    size += u32(length);
    store<u32>(joinedEnds + row * 4, base + size);
  }
  return size;
}
