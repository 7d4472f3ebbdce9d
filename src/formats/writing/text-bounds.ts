import type { BytesColumn } from '../../columns/column.ts';
import { WasmArena } from '../wasm/arena.ts';
import type { WasmGlobal } from '../wasm/instance.ts';
import { TEXTS_WASM } from './texts-wasm.ts';

const LONGEST_BOUND = 256;
/** The lead byte of U+E000. From there on, Hive's order of UTF-8 and the ORC reader's order of UTF-16 disagree. */
const FIRST_UNSAFE_BYTE = 0xee;
const LAST_SAFE_CHAR = 0xd7ff;
const AFTER_SURROGATES = 0xe000;
const LAST_CHAR = 0x10ffff;
/** The search works on a copy, whose memory is never given back. */
const ROWS_AT_ONCE = 4096;

/** What assembly/formats/writing/texts/extremes.ts exports. */
interface Search extends Record<'leastRow' | 'greatestRow', WasmGlobal> {
  findExtremes(data: number, offsets: number, rows: number, count: number): void;
}

type Extremes = [least: number, greatest: number];

const arena = new WasmArena<Search>(TEXTS_WASM);

/** The rows with the least and the greatest bytes. `rows` ascend, and there is at least one. */
export function extremeRows(column: BytesColumn, rows: Uint32Array): Extremes {
  let [least, greatest] = extremesAmong(column, rows.subarray(0, ROWS_AT_ONCE));
  for (let start = ROWS_AT_ONCE; start < rows.length; start += ROWS_AT_ONCE) {
    const [low, high] = extremesAmong(column, rows.subarray(start, start + ROWS_AT_ONCE));
    if (isBelow(column, low, least)) least = low;
    if (isBelow(column, greatest, high)) greatest = high;
  }
  return [least, greatest];
}

function isBelow({ data, offsets }: BytesColumn, row: number, other: number): boolean {
  return data.compare(data, offsets[other], offsets[other + 1], offsets[row], offsets[row + 1]) < 0;
}

function extremesAmong({ data, offsets }: BytesColumn, rows: Uint32Array): Extremes {
  const { findExtremes, leastRow, greatestRow } = arena.module;
  arena.clear();
  const texts = arena.put(data, offsets[rows[0]], offsets[rows[rows.length - 1] + 1]);
  findExtremes(texts, arena.putRows(offsets, rows, 1, 2), arena.put(rows), rows.length);
  return [leastRow.value, greatestRow.value];
}

/** Where the part of a row ends that is short enough, and sorts alike for every reader. */
function safeEnd({ data, offsets }: BytesColumn, row: number): number {
  const end = offsets[row + 1];
  const limit = Math.min(end, offsets[row] + LONGEST_BOUND);
  let at = offsets[row];
  while (at < limit && data[at] < FIRST_UNSAFE_BYTE) at++;
  while (at < end && (data[at] & 0xc0) === 0x80) at--;
  return at;
}

/*
 * A bound that had to be cut is still stored as the minimum or maximum. ORC has fields for inexact bounds, but
 * Hive 3.1 does not know them, and would skip the rows as if they were all null.
 */

export function lowerBound(column: BytesColumn, row: number): string {
  return column.data.toString('utf8', column.offsets[row], safeEnd(column, row));
}

/** Undefined if no safe text sorts after the row's. */
export function upperBound(column: BytesColumn, row: number): string | undefined {
  const text = lowerBound(column, row);
  if (safeEnd(column, row) === column.offsets[row + 1]) return text;
  let last = text.length - 1;
  while (last >= 0 && text.charCodeAt(last) === LAST_SAFE_CHAR) last--;
  return last < 0 ? undefined : text.slice(0, last) + String.fromCharCode(text.charCodeAt(last) + 1);
}

/** Where the first so many characters of a text end, or so many bytes of anything else. */
function prefixEnd(bytes: Buffer, isText: boolean, length: number): number {
  if (!isText) return Math.min(bytes.length, length);
  let at = 0;
  for (let count = 0; at < bytes.length; at++) if ((bytes[at] & 0xc0) !== 0x80 && count++ === length) break;
  return at;
}

/** For readers that compare bytes. It is the value itself if that is short enough. */
export function shortLower(value: Buffer, isText: boolean, length: number): Buffer {
  const end = prefixEnd(value, isText, length);
  return end === value.length ? value : value.subarray(0, end);
}

/** The same, or undefined if nothing so short sorts after it. */
export function shortUpper(value: Buffer, isText: boolean, length: number): Buffer | undefined {
  const prefix = shortLower(value, isText, length);
  if (prefix === value) return value;
  const units = isText ? Array.from(prefix.toString(), (character) => character.codePointAt(0) as number) : [...prefix];
  const last = units.findLastIndex((unit) => unit < (isText ? LAST_CHAR : 0xff));
  if (last < 0) return undefined;
  const raised = [
    ...units.slice(0, last),
    isText && units[last] === LAST_SAFE_CHAR ? AFTER_SURROGATES : units[last] + 1,
  ];
  return isText ? Buffer.from(raised.map((unit) => String.fromCodePoint(unit)).join('')) : Buffer.from(raised);
}
