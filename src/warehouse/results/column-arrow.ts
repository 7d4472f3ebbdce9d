import * as arrow from 'apache-arrow';
import type { BytesColumn, Column, TimestampColumn } from '../../columns/column.ts';
import { paddingOf, valueText } from '../../columns/value-text.ts';
import type { Field } from '../../schema/types.ts';
import type { ArrowOptions } from '../types.ts';
import { convertedBatches, dataOf, ticks } from './arrow.ts';

/** The seconds around 1970 whose nanoseconds surely fit in 64 bits. */
const SAFE_SECONDS = 9_223_372_035;

/** The same as `arrowBatches` gives for the columns' values, without making those. It copies the buffers. */
export function arrowOfColumns(
  fields: readonly Field[],
  batches: AsyncIterable<readonly Column[]>,
  options: ArrowOptions,
): AsyncGenerator<arrow.RecordBatch, void> {
  return convertedBatches(fields, batches, options, (type, column) => filled(dataOf(type, [], options).type, column));
}

function filled(type: arrow.DataType, column: Column): arrow.Data {
  const { length, present } = column;
  let nullCount = 0;
  for (let row = 0; row < length; row++) nullCount += 1 - present[row];
  const make = (parts: object): arrow.Data =>
    arrow.makeData({ type, length, nullCount, nullBitmap: bitmap(present, length), ...parts });
  const children = (parent: arrow.DataType, columns: readonly Column[]): arrow.Data[] =>
    columns.map((child, index) => filled(parent.children[index].type, child));

  switch (column.layout) {
    case 'int':
    case 'double': {
      if (column.type.kind === 'boolean') return make({ data: bitmap(column.values, length) });
      return make({ data: new type.ArrayType(column.values.subarray(0, length)) });
    }
    case 'long': {
      const words = column.words.slice(0, length * 2);
      return make({ data: column.type.kind === 'decimal' ? widened(words) : new BigInt64Array(words.buffer) });
    }
    case 'wideDecimal':
      return make({ data: new Uint32Array(column.words.slice(0, length * 4).buffer) });
    case 'timestamp':
      return make({ data: ticksOf(column, (type as arrow.Timestamp).unit === arrow.TimeUnit.MICROSECOND) });
    case 'bytes':
      if (column.type.kind === 'char') return make(padded(column));
      return make({ valueOffsets: offsetsOf(column), data: new Uint8Array(column.data.subarray(0, column.end)) });
    case 'list':
      return make({ valueOffsets: offsetsOf(column), child: children(type, [column.elements])[0] });
    case 'map': {
      const entry = type.children[0].type;
      const parts = children(entry, [column.keys, column.values]);
      const child = arrow.makeData({ type: entry as arrow.Struct, length: column.end, children: parts });
      return make({ valueOffsets: offsetsOf(column), child });
    }
    case 'struct':
      return make({ children: children(type, column.children) });
  }
}

function bitmap(flags: ArrayLike<number>, length: number): Uint8Array {
  const bits = new Uint8Array(Math.ceil(length / 8));
  for (let row = 0; row < length; row++) bits[row >> 3] |= flags[row] << (row & 7);
  return bits;
}

function offsetsOf({ offsets, length }: { offsets: Uint32Array; length: number }): Int32Array {
  return new Int32Array(offsets.subarray(0, length + 1));
}

function widened(words: Int32Array): Uint32Array {
  const wide = new Uint32Array(words.length * 2);
  for (let at = 0; at < words.length; at += 2) {
    wide[at * 2] = words[at];
    wide[at * 2 + 1] = words[at + 1];
    wide[at * 2 + 2] = words[at + 1] >> 31;
    wide[at * 2 + 3] = words[at + 1] >> 31;
  }
  return wide;
}

function ticksOf(column: TimestampColumn, micros: boolean): BigInt64Array {
  const { length, seconds, nanos } = column;
  const data = new BigInt64Array(length);
  for (let row = 0; row < length; row++) {
    if (micros ? nanos[row] % 1000 !== 0 : Math.abs(seconds[row]) > SAFE_SECONDS) {
      data[row] = ticks(valueText(column, row), micros);
    } else if (micros) {
      data[row] = BigInt(seconds[row]) * 1_000_000n + BigInt(nanos[row] / 1000);
    } else {
      data[row] = BigInt(seconds[row]) * 1_000_000_000n + BigInt(nanos[row]);
    }
  }
  return data;
}

function padded(column: BytesColumn): { valueOffsets: Int32Array; data: Uint8Array } {
  const { length, present, offsets } = column;
  const valueOffsets = new Int32Array(length + 1);
  for (let row = 0; row < length; row++) {
    valueOffsets[row + 1] = valueOffsets[row] + offsets[row + 1] - offsets[row] + present[row] * paddingOf(column, row);
  }
  const data = Buffer.alloc(valueOffsets[length], ' ');
  for (let row = 0; row < length; row++) column.data.copy(data, valueOffsets[row], offsets[row], offsets[row + 1]);
  return { valueOffsets, data };
}
