import type { BytesColumn, DoubleColumn, IntColumn, LongColumn } from '../../../columns/column.ts';
import type { ValueWriter } from '../values/writer.ts';
import { FALS, type JsonScanner, NULL, TRUE } from './scanner.ts';

// Shortcuts for the values that nearly all records consist of. Each appends the value and returns where it ends, or
// does nothing and returns -1. The general code then reads that value, and alone decides what is wrong with it.

const QUOTE = 0x22;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const LOWER_E = 0x65;

/** A double holds any number of this many digits exactly. */
const MOST_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: MOST_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

export function plainValue(writer: ValueWriter, scanner: JsonScanner, start: number): number {
  const { bytes, end } = scanner;
  if (start >= end || writer.hasRules) return -1;
  const first = bytes[start];
  if (first !== QUOTE)
    return first <= ZERO + 9 ? plainNumber(writer, bytes, start, end) : plainWord(writer, scanner, start);
  if (writer.kind !== 'string') return plainTime(writer, bytes, start + 1, end);
  const column = writer.column as BytesColumn;
  scanner.at = start;
  if (scanner.copyString(column)) return scanner.at;
  column.truncate(column.length - 1);
  return -1;
}

function plainWord(writer: ValueWriter, { bytes, view, end }: JsonScanner, start: number): number {
  if (start + 5 > end) return -1;
  const word = view.getInt32(start, true);
  if (word === NULL) {
    writer.null();
    return start + 4;
  }
  if (writer.kind !== 'boolean' || (word !== TRUE && (word !== FALS || bytes[start + 4] !== LOWER_E))) return -1;
  (writer.column as IntColumn).append(word === TRUE ? 1 : 0);
  return start + (word === TRUE ? 4 : 5);
}

function plainTime(writer: ValueWriter, bytes: Buffer, start: number, end: number): number {
  const { times } = writer;
  if (times === undefined || !times.takesIso) return -1;
  const stop = times.moment.scanIso(bytes, start, end);
  return stop > 0 && stop < end && bytes[stop] === QUOTE && writer.moment(times.moment) === undefined ? stop + 1 : -1;
}

/** Few digits and no exponent. */
export function plainNumber(writer: ValueWriter, bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let point = -1;
  let value = 0;
  let at = first;
  let byte = 0;
  for (; at < end; at++) {
    byte = bytes[at];
    if ((byte - ZERO) >>> 0 <= 9) value = value * 10 + (byte - ZERO);
    else if (byte === POINT && point < 0) point = at;
    else break;
  }
  const wholeDigits = (point < 0 ? at : point) - first;
  const decimals = point < 0 ? 0 : at - point - 1;
  if (wholeDigits === 0 || point === at - 1 || (wholeDigits > 1 && bytes[first] === ZERO)) return -1;
  if (wholeDigits + decimals > MOST_DIGITS || (byte | 0x20) === LOWER_E) return -1;
  if (first > start) value = -value;
  const { kind, column } = writer;
  if (kind === 'int') {
    if (decimals > 0 || Math.abs(value) >= writer.bound) return -1;
    (column as IntColumn).append(value | 0);
  } else if (kind === 'long') {
    if (decimals > 0) return -1;
    (column as LongColumn).appendNumber(value);
  } else if (kind === 'double') {
    (column as DoubleColumn).append(value / POWERS_OF_TEN[decimals]);
  } else if (kind === 'decimal') {
    const padding = writer.scale - decimals;
    if (padding < 0 || wholeDigits + writer.scale > MOST_DIGITS) return -1;
    value *= POWERS_OF_TEN[padding];
    if (Math.abs(value) >= writer.bound) return -1;
    (column as LongColumn).appendNumber(value);
  } else {
    return -1;
  }
  return at;
}
