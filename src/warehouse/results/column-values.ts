import { isAscii } from 'node:buffer';
import type { BytesColumn, Column, LongColumn, TimestampColumn } from '../../columns/column.ts';
import { paddingOf, valueText } from '../../columns/value-text.ts';
import { decimalText, shortestDecimal } from '../../formats/records/values/scalars.ts';
import type { Row, Value } from '../types.ts';
import type { Page } from './pages.ts';

/** Is given the rows in their order. */
type Reader = (row: number) => Value;

const DAY = 86_400;
/** Values that are made a few at a time die young, which costs the collector least. */
const PAGE_ROWS = 500;
/** A slice may keep the whole of its text alive, so only a short text is sliced. */
const LONGEST_SLICED_TEXT = 2 ** 19;
const BEYOND_ASCII = /[\x80-\xff]/g;
const SECONDS = Array.from({ length: 60 }, (_, second) => `:${twoDigits(second)}`);
const MINUTES = Array.from({ length: 1440 }, (_, minute) => ` ${twoDigits(minute / 60)}:${twoDigits(minute % 60)}`);
const MILLISECONDS = Array.from({ length: 1000 }, (_, millis) => fractionOf(millis * 1e6));

function twoDigits(value: number): string {
  return String(Math.floor(value)).padStart(2, '0');
}

function fractionOf(nanos: number): string {
  if (nanos === 0) return '';
  let [fraction, digits] = [nanos, 9];
  for (; fraction % 10 === 0; digits--) fraction /= 10;
  return `.${String(fraction).padStart(digits, '0')}`;
}

/** The columns' values, just as HiveServer2's would be given. They share nothing with the buffers. */
export function* pagesOf(columns: readonly Column[]): Generator<Page> {
  const readers = columns.map(readerOf);
  const [{ length }] = columns;
  for (let start = 0; start < length; start += PAGE_ROWS) {
    yield columns.map((column, at) => valuesOf(column, readers[at], start, Math.min(length, start + PAGE_ROWS)));
  }
}

function columnValues(column: Column): Value[] {
  return valuesOf(column, readerOf(column), 0, column.length);
}

function valuesOf({ present }: Column, read: Reader, start: number, end: number): Value[] {
  const values = new Array<Value>(end - start);
  for (let row = start; row < end; row++) values[row - start] = present[row] === 0 ? null : read(row);
  return values;
}

function readerOf(column: Column): Reader {
  const { type } = column;
  switch (column.layout) {
    case 'int': {
      const { values } = column;
      if (type.kind === 'boolean') return (row) => values[row] === 1;
      if (type.kind !== 'date') return (row) => values[row];
      const dayText = dayTexts();
      return (row) => dayText(values[row]);
    }
    case 'double': {
      const { values } = column;
      // HiveServer2 sends the double that a FLOAT's text stands for.
      if (type.kind === 'float') return (row) => values[row] && shortestDecimal(values[row]);
      return (row) => values[row];
    }
    case 'long':
      return longReader(column);
    case 'wideDecimal':
      return (row) => decimalText(column.bigIntAt(row), type.kind === 'decimal' ? type.scale : 0);
    case 'timestamp':
      return type.kind === 'timestamp' ? timestampReader(column) : (row) => valueText(column, row);
    case 'bytes':
      return bytesReader(column);
    case 'list': {
      const elements = columnValues(column.elements);
      return (row) => elements.slice(column.offsets[row], column.offsets[row + 1]);
    }
    case 'map': {
      const [keys, values] = [column.keys, column.values].map(columnValues);
      return (row) => {
        const map = new Map<Value, Value>();
        for (let at = column.offsets[row]; at < column.offsets[row + 1]; at++) map.set(keys[at], values[at]);
        return map;
      };
    }
    case 'struct': {
      const members = column.children.map(columnValues);
      return (row): Row => Object.fromEntries(column.fields.map(({ name }, at) => [name, members[at][row]]));
    }
  }
}

function longReader({ type, words, length }: LongColumn): Reader {
  const values = new BigInt64Array(words.slice(0, length * 2).buffer);
  if (type.kind !== 'decimal') return (row) => values[row];
  const { scale } = type;
  const unit = 10 ** scale;
  return (row) => {
    const unscaled = words[row * 2 + 1] * 2 ** 32 + (words[row * 2] >>> 0);
    if (scale === 0 || !Number.isSafeInteger(unscaled)) return decimalText(values[row], scale);
    const size = Math.abs(unscaled);
    const fraction = size % unit;
    return `${unscaled < 0 ? '-' : ''}${(size - fraction) / unit}.${String(fraction).padStart(scale, '0')}`;
  };
}

function dayTexts(): (day: number) => string {
  const known = new Map<number, string>();
  return (day) => {
    let text = known.get(day);
    if (text === undefined) {
      text = new Date(day * DAY * 1000).toISOString().slice(0, -14);
      known.set(day, text);
    }
    return text;
  };
}

function timestampReader({ seconds, nanos }: TimestampColumn): Reader {
  const dayText = dayTexts();
  let [lastMinute, minuteText] = [Number.NaN, ''];
  return (row) => {
    const minute = Math.floor(seconds[row] / 60);
    if (minute !== lastMinute) {
      const day = Math.floor(minute / MINUTES.length);
      lastMinute = minute;
      minuteText = dayText(day) + MINUTES[minute - day * MINUTES.length];
    }
    const fraction = nanos[row] % 1e6 === 0 ? MILLISECONDS[nanos[row] / 1e6] : fractionOf(nanos[row]);
    return minuteText + (SECONDS[seconds[row] - minute * 60] + fraction);
  };
}

function bytesReader(column: BytesColumn): Reader {
  const { type, data, offsets } = column;
  if (type.kind === 'binary') return (row) => Buffer.from(data.subarray(offsets[row], offsets[row + 1]));
  if (type.kind === 'char') return (row) => column.textAt(row) + ' '.repeat(paddingOf(column, row));
  if (column.end > LONGEST_SLICED_TEXT) return (row) => column.textAt(row);
  // A slice costs far less than a call to decode.
  const all = data.toString('latin1', 0, column.end);
  const sliceAt: Reader = (row) => all.slice(offsets[row], offsets[row + 1]);
  if (isAscii(data.subarray(0, column.end))) return sliceAt;
  let nextBeyondAscii = -1;
  return (row) => {
    if (nextBeyondAscii < offsets[row]) {
      BEYOND_ASCII.lastIndex = offsets[row];
      nextBeyondAscii = BEYOND_ASCII.test(all) ? BEYOND_ASCII.lastIndex - 1 : all.length;
    }
    return nextBeyondAscii < offsets[row + 1] ? column.textAt(row) : sliceAt(row);
  };
}
