import { isAscii } from 'node:buffer';
import type { BytesColumn, Column, LongColumn, TimestampColumn } from '../../columns/column.ts';
import { paddingOf, valueText } from '../../columns/value-text.ts';
import { decimalText, shortestDecimal } from '../../formats/records/values/scalars.ts';
import type { Row, Value } from '../types.ts';

type Reader = (row: number) => Value;

const DAY = 86_400;
/** V8 keeps the whole of a text alive for a slice of it that is this long. */
const SHORTEST_SHARED_SLICE = 13;
const TWO_DIGITS = Array.from({ length: 60 }, (_, value) => String(value).padStart(2, '0'));

/** A column's values, just as HiveServer2's would be given. They share nothing with its buffers. */
export function columnValues(column: Column): Value[] {
  const { length, present } = column;
  const read = readerOf(column);
  const values = new Array<Value>(length);
  for (let row = 0; row < length; row++) values[row] = present[row] === 0 ? null : read(row);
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
  return type.kind === 'decimal' ? (row) => decimalText(values[row], type.scale) : (row) => values[row];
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
  return (row) => {
    const day = Math.floor(seconds[row] / DAY);
    const second = seconds[row] - day * DAY;
    const clock = `${TWO_DIGITS[(second / 3600) | 0]}:${TWO_DIGITS[((second / 60) | 0) % 60]}:${TWO_DIGITS[second % 60]}`;
    if (nanos[row] === 0) return `${dayText(day)} ${clock}`;
    let [fraction, digits] = [nanos[row], 9];
    for (; fraction % 10 === 0; digits--) fraction /= 10;
    return `${dayText(day)} ${clock}.${String(fraction).padStart(digits, '0')}`;
  };
}

function bytesReader(column: BytesColumn): Reader {
  const { type, data, offsets } = column;
  if (type.kind === 'binary') return (row) => Buffer.from(data.subarray(offsets[row], offsets[row + 1]));
  if (type.kind === 'char') return (row) => column.textAt(row) + ' '.repeat(paddingOf(column, row));
  // A slice costs far less than a call to decode.
  const isShort = column.end < column.length * SHORTEST_SHARED_SLICE * 4;
  if (!isShort || !isAscii(data.subarray(0, column.end))) return (row) => column.textAt(row);
  const all = data.toString('latin1', 0, column.end);
  return (row) =>
    offsets[row + 1] - offsets[row] < SHORTEST_SHARED_SLICE
      ? all.slice(offsets[row], offsets[row + 1])
      : data.toString('latin1', offsets[row], offsets[row + 1]);
}
