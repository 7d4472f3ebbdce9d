import { viewOf } from '../../bytes.ts';
import type { BytesColumn, Column, LongColumn, TimestampColumn, WideDecimalColumn } from '../../columns/column.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { FIRST_GREGORIAN_DAY } from '../writing/refusals.ts';
import type { Physical } from './schema.ts';

const SECONDS_PER_DAY = 86_400;
const JULIAN_DAY_OF_1970 = 2_440_588;
/** Up to here, a loop over words beats the fixed cost of a native copy. */
const SHORT_TEXT = 96;

/** Writes the rows' values in the PLAIN encoding. */
export function writePlain(
  out: ByteWriter,
  column: Column,
  rows: Uint32Array,
  { type, type_length: size }: Physical,
  julianDates: boolean,
): void {
  if (column.layout === 'int') {
    if (type === 'BOOLEAN') writeBooleans(out, column.values, rows);
    else writeWords(out, column.values, rows, 1, 1);
  } else if (column.layout === 'long' && size === undefined) {
    writeWords(out, column.words, rows, 2, type === 'INT32' ? 1 : 2);
  } else if (column.layout === 'long' || column.layout === 'wideDecimal') {
    writeDecimals(out, column, rows, size as number);
  } else if (column.layout === 'double') {
    if (type === 'FLOAT') for (const row of rows) out.float(column.values[row], 4);
    else writeWords(out, new Int32Array(column.values.buffer, column.values.byteOffset), rows, 2, 2);
  } else if (column.layout === 'timestamp') {
    writeTimestamps(out, column, rows, julianDates);
  } else if (column.layout === 'bytes') {
    if (size === undefined) writeTexts(out, column, rows);
    else for (const row of rows) out.append(column.data, column.offsets[row], column.offsets[row + 1]);
  }
}

function writeBooleans(out: ByteWriter, values: Int32Array, rows: Uint32Array): void {
  for (let start = 0; start < rows.length; start += 8) {
    let byte = 0;
    for (let bit = 0; bit < 8 && start + bit < rows.length; bit++) byte |= values[rows[start + bit]] << bit;
    out.byte(byte);
  }
}

/** The first `count` of each row's `width` words. */
function writeWords(out: ByteWriter, words: Int32Array, rows: Uint32Array, width: number, count: 1 | 2): void {
  out.reserve(rows.length * count * 4);
  const { view } = out;
  let at = out.length;
  for (let i = 0; i < rows.length; i++, at += count * 4) {
    view.setInt32(at, words[rows[i] * width], true);
    if (count === 2) view.setInt32(at + 4, words[rows[i] * width + 1], true);
  }
  out.length = at;
}

/** `rows` ascend. */
function writeTexts(out: ByteWriter, { data, offsets }: BytesColumn, rows: Uint32Array): void {
  if (rows.length === 0) return;
  out.reserve(offsets[rows[rows.length - 1] + 1] - offsets[rows[0]] + rows.length * 4 + 4);
  const { view, bytes } = out;
  const from = viewOf(data);
  let at = out.length;
  for (let i = 0; i < rows.length; i++) {
    const start = offsets[rows[i]];
    const size = offsets[rows[i] + 1] - start;
    view.setInt32(at, size, true);
    at += 4;
    // The last word may take a few bytes too many along, which the next value overwrites.
    if (size > SHORT_TEXT || start + size + 3 > data.length) bytes.set(data.subarray(start, start + size), at);
    else for (let done = 0; done < size; done += 4) view.setInt32(at + done, from.getInt32(start + done, true), true);
    at += size;
  }
  out.length = at;
}

function writeDecimals(
  out: ByteWriter,
  { layout, words }: LongColumn | WideDecimalColumn,
  rows: Uint32Array,
  size: number,
): void {
  const width = layout === 'long' ? 2 : 4;
  for (const row of rows) {
    for (let byte = size - 1; byte >= 0; byte--) out.byte(words[row * width + (byte >> 2)] >> ((byte & 3) * 8));
  }
}

/** INT96: the nanosecond of the day, then the Julian day number. */
function writeTimestamps(
  out: ByteWriter,
  { seconds, nanos }: TimestampColumn,
  rows: Uint32Array,
  julianDates: boolean,
): void {
  for (const row of rows) {
    const day = Math.floor(seconds[row] / SECONDS_PER_DAY);
    const nanoOfDay = (seconds[row] - day * SECONDS_PER_DAY) * 1e9 + nanos[row];
    out.int32(nanoOfDay);
    out.int32(nanoOfDay / 2 ** 32);
    out.int32(JULIAN_DAY_OF_1970 + day + (julianDates && day < FIRST_GREGORIAN_DAY ? julianLag(day) : 0));
  }
}

/** How many days later the Julian calendar reaches the same year, month and day. */
function julianLag(day: number): number {
  const date = new Date(day * SECONDS_PER_DAY * 1000);
  const century = Math.floor((date.getUTCFullYear() - (date.getUTCMonth() < 2 ? 1 : 0)) / 100);
  return century - Math.floor(century / 4) - 2;
}
