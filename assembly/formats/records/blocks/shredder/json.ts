// Reads JSON's values into columns, led by their kinds. What an unusual record leaves there is never copied out.

import { byteAt, sameBytes } from '../../../wasm/bytes';
import { blame, defer, keepUnescaped, unescapedEnd } from './block';
import { CAPACITY, Column, Kind } from './column';
import { findKey, Key } from './keys';
import { readNumber } from './numbers';
import { skipValue } from './skip';
import { copyUnescaped, endOfPlainText, hadEscapes, skipRestOfString } from './strings';
import { readDate, readTimestamp } from './times';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  NULL,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipBoolean,
  skipColon,
  skipSpace,
  TRUE,
  UNUSUAL,
} from './tokens';

/** Each key of a MAP is compared with all before it. */
const MOST_MAP_ENTRIES: u32 = 64;

function readValue(column: Column, at: usize, levels: i32): usize {
  if (load<u32>(at) === NULL) {
    column.addNull();
    return at + 4;
  }
  switch (column.kind) {
    case Kind.Text:
      return byteAt(at) === QUOTE ? readString(column, at) : readAsText(column, at, levels);
    case Kind.Boolean:
      column.add<i32>(i32(load<u32>(at) === TRUE));
      return skipBoolean(at);
    case Kind.Date:
    case Kind.Timestamp:
      return readTime(column, at);
    case Kind.List:
      return readList(column, at, levels);
    case Kind.Map:
      return readMap(column, at, levels);
    case Kind.Struct:
      return readStruct(column, at, levels);
    default:
      return readNumber(column, at);
  }
}

function readTime(column: Column, at: usize): usize {
  if (byteAt(at) !== QUOTE) return UNUSUAL;
  const end = column.kind === Kind.Date ? readDate(column, at + 1) : readTimestamp(column, at + 1);
  return end !== UNUSUAL && byteAt(end) === QUOTE ? end + 1 : UNUSUAL;
}

function readString(column: Column, at: usize): usize {
  const start = at + 1;
  const stop = endOfPlainText(start);
  return byteAt(stop) === QUOTE ? column.addText(start, stop, stop + 1) : readRestOfString(column, start, stop);
}

function readRestOfString(column: Column, start: usize, stop: usize): usize {
  const after = skipRestOfString(stop);
  if (after === UNUSUAL) return UNUSUAL;
  if (!hadEscapes) return column.addText(start, after - 1, after);
  const copy = unescapedEnd;
  const copyEnd = copyUnescaped(copy, start, after - 1);
  if (copyEnd === UNUSUAL) return UNUSUAL;
  keepUnescaped(copyEnd);
  return column.addText(copy, copyEnd, after);
}

/** A text column keeps any other value as it was written. */
function readAsText(column: Column, at: usize, levels: i32): usize {
  const end = skipValue(at, levels);
  return end === UNUSUAL ? UNUSUAL : column.addText(at, end, end);
}

/** The record being read. A STRUCT within a list counts its own values otherwise. */
let recordRow: u32 = 0;

export function readRecord(root: Column, at: usize, levels: i32): usize {
  recordRow = root.count;
  return readStruct(root, at, levels);
}

function readStruct(struct: Column, at: usize, levels: i32): usize {
  if (byteAt(at) !== OPEN_OBJECT || levels === 0) return UNUSUAL;
  const row = struct.count;
  let filled: u32 = 0;
  // The address of the field that predicts the next key.
  let prediction = changetype<usize>(struct) + offsetof<Column>('firstKey');
  at = skipSpace(at + 1);
  for (let more = byteAt(at) !== CLOSE_OBJECT; more; ) {
    let key = load<Key | null>(prediction);
    if (key === null || !key.isAt(at)) {
      key = findKey(struct, at);
      if (key === null) return UNUSUAL;
      store<Key>(prediction, key);
    }
    prediction = changetype<usize>(key) + offsetof<Key>('next');
    const start = skipColon(at + key.length);
    if (start === UNUSUAL) return UNUSUAL;

    const use = key.use;
    if (use > 0) {
      const member = changetype<Column>(use);
      const isRepeated = member.count > row;
      at = isRepeated ? UNUSUAL : readValue(member, start, levels - 1);
      if (at === UNUSUAL) return blame(member);
      member.wasFilled = true;
      filled++;
    } else {
      at = skipValue(start, levels - 1);
      if (at === UNUSUAL || (use < 0 && !defer(recordRow, use, start, at))) return UNUSUAL;
    }
    at = skipSpace(at);
    more = byteAt(at) === COMMA;
    if (more) at = skipSpace(at + 1);
  }
  struct.closeStruct(filled);
  return byteAt(at) === CLOSE_OBJECT ? at + 1 : UNUSUAL;
}

function readList(list: Column, at: usize, levels: i32): usize {
  if (byteAt(at) !== OPEN_ARRAY || levels === 0) return UNUSUAL;
  const elements = changetype<Column>(list.firstChild);
  at = skipSpace(at + 1);
  for (let more = byteAt(at) !== CLOSE_ARRAY; more; ) {
    at = elements.count === CAPACITY ? UNUSUAL : readValue(elements, at, levels - 1);
    if (at === UNUSUAL) return UNUSUAL;
    at = skipSpace(at);
    more = byteAt(at) === COMMA;
    if (more) at = skipSpace(at + 1);
  }
  list.closeItems();
  return byteAt(at) === CLOSE_ARRAY ? at + 1 : UNUSUAL;
}

function readMap(map: Column, at: usize, levels: i32): usize {
  if (byteAt(at) !== OPEN_OBJECT || levels === 0) return UNUSUAL;
  const values = changetype<Column>(map.firstChild);
  const keys = changetype<Column>(values.nextSibling);
  const first = keys.count;
  at = skipSpace(at + 1);
  for (let more = byteAt(at) !== CLOSE_OBJECT; more; ) {
    if (byteAt(at) !== QUOTE || keys.count === min(CAPACITY, first + MOST_MAP_ENTRIES)) return UNUSUAL;
    at = readString(keys, at);
    if (at === UNUSUAL || repeatsKey(keys, first)) return UNUSUAL;
    at = skipColon(at);
    if (at !== UNUSUAL) at = readValue(values, at, levels - 1);
    if (at === UNUSUAL) return UNUSUAL;
    at = skipSpace(at);
    more = byteAt(at) === COMMA;
    if (more) at = skipSpace(at + 1);
  }
  map.closeItems();
  return byteAt(at) === CLOSE_OBJECT ? at + 1 : UNUSUAL;
}

/** Whether the last key equals another from `first` on. */
function repeatsKey(keys: Column, first: u32): bool {
  const last = keys.count - 1;
  const length = keys.textLength(last);
  for (let row = first; row < last; row++) {
    if (keys.textLength(row) === length && sameBytes(keys.textStart(row), keys.textStart(last), length)) return true;
  }
  return false;
}
