// Reads the fields of delimited text into columns. Escapes and doubled quotes make a record unusual.

import { byteAt, SLACK, sameBytes } from '../../../wasm/bytes';
import { wordAt } from '../../../wasm/words';
import { blame, defer } from './block';
import { Column, Kind } from './column';
import { readNumber } from './numbers';
import { skipCharacter } from './strings';
import { readDate, readTimestamp } from './times';
import { SPACE, skipBoolean, TRUE, UNUSUAL } from './tokens';

const MOST_FIELDS: u32 = 4096;
const LONGEST_NULL_MARKER: u32 = 32;
const BYTE_ORDER_MARK_LEAD: u32 = 0xef;

/** What becomes of each field: see `Key.use`. */
export const fieldUses = memory.data(i32(MOST_FIELDS) * 4);
export const nullMarker = memory.data(i32(LONGEST_NULL_MARKER) + i32(SLACK));

let fieldCount: u32 = 0;
let nullLength: usize = 0;
let delimiter: u32 = 0;
let quote: i32 = -1;
let escaper: i32 = -1;

/** Without a quote or an escape, give -1. Fill `fieldUses` and `nullMarker` too. */
export function setDialect(fields: u32, nullBytes: u32, delimiterByte: u32, quoteByte: i32, escapeByte: i32): void {
  fieldCount = fields;
  nullLength = nullBytes;
  delimiter = delimiterByte;
  quote = quoteByte;
  escaper = escapeByte;
}

export function readFields(row: u32, at: usize, end: usize): bool {
  if (byteAt(at) === BYTE_ORDER_MARK_LEAD) return false;
  while (end > at && (byteAt(end - 1) === 0x0a || byteAt(end - 1) === 0x0d)) end--;
  for (let field: u32 = 0; field < fieldCount; field++) {
    if (at > end) return false;
    const use = i32(wordAt(fieldUses, field));
    const stop = use > 0 ? readField(changetype<Column>(use), at, end) : skipField(at, end);
    if (!endsField(stop, end)) {
      if (use > 0) blame(changetype<Column>(use));
      return false;
    }
    if (use < 0 && !defer(row, use, at, stop)) return false;
    at = stop + 1;
  }
  return at > end;
}

function endsField(at: usize, end: usize): bool {
  return at === end || (at !== UNUSUAL && at < end && byteAt(at) === delimiter);
}

function isNull(at: usize, end: usize): bool {
  return sameBytes(at, nullMarker, nullLength) && endsField(at + nullLength, end);
}

function readField(column: Column, at: usize, end: usize): usize {
  if (isNull(at, end)) {
    column.addNull();
    return at + nullLength;
  }
  const isQuoted = i32(byteAt(at)) === quote;
  const start = at + usize(isQuoted);
  const stop = readValue(column, start, end, isQuoted);
  return isQuoted ? afterQuote(stop) : stop;
}

function readValue(column: Column, at: usize, end: usize, isQuoted: bool): usize {
  if (column.kind === Kind.Text) {
    const stop = endOfText(at, isQuoted ? quote : delimiter);
    return stop === UNUSUAL ? UNUSUAL : column.addText(at, stop, stop);
  }
  if (!isQuoted && endsField(at, end)) {
    column.addNull();
    return at;
  }
  if (column.kind === Kind.Date) return readDate(column, at);
  if (column.kind === Kind.Timestamp) return readTimestamp(column, at);
  if (column.kind !== Kind.Boolean) return readNumber(column, at);
  column.add<i32>(i32(load<u32>(at) === TRUE));
  return skipBoolean(at);
}

function skipField(at: usize, end: usize): usize {
  if (isNull(at, end)) return at + nullLength;
  return i32(byteAt(at)) === quote ? afterQuote(endOfText(at + 1, quote)) : endOfText(at, delimiter);
}

function afterQuote(at: usize): usize {
  return at !== UNUSUAL && i32(byteAt(at)) === quote ? at + 1 : UNUSUAL;
}

/** Up to the first `closer` or control character, through well-formed UTF-8 with no escape. */
function endOfText(at: usize, closer: u32): usize {
  while (at !== UNUSUAL) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(closer))), i8x16.eq(bytes, i8x16.splat(i8(escaper))));
    const found = i8x16.bitmask(v128.or(marks, i8x16.lt_s(bytes, i8x16.splat(i8(SPACE)))));
    at += found === 0 ? 16 : ctz(found);
    if (found === 0) continue;
    if (byteAt(at) < 0x80) return i32(byteAt(at)) === escaper ? UNUSUAL : at;
    at = skipCharacter(at);
  }
  return UNUSUAL;
}
