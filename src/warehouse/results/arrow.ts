import * as arrow from 'apache-arrow';
import { HivestreamError } from '../../errors.ts';
import type { Field, HiveType } from '../../schema/types.ts';
import type { ArrowOptions, Row, Value } from '../types.ts';
import { parseInstant } from './instants.ts';
import type { Page } from './pages.ts';

type Values = readonly Value[];

export function arrowBatches(
  fields: readonly Field[],
  pages: AsyncIterable<Page>,
  options: ArrowOptions,
): AsyncGenerator<arrow.RecordBatch, void> {
  return convertedBatches(fields, pages, options, dataOf);
}

/** A page holds one part for each field, which `convert` takes to Arrow. */
export async function* convertedBatches<Part>(
  fields: readonly Field[],
  pages: AsyncIterable<readonly Part[]>,
  options: ArrowOptions,
  convert: (type: HiveType, part: Part, options: ArrowOptions) => arrow.Data,
): AsyncGenerator<arrow.RecordBatch, void> {
  const batchOf = (children: arrow.Data[]): arrow.RecordBatch => {
    const type = new arrow.Struct(fields.map(({ name }, index) => fieldFor(name, children[index])));
    const length = children[0]?.length ?? 0;
    return new arrow.RecordBatch(new arrow.Schema(type.children), arrow.makeData({ type, length, children }));
  };
  let empty = true;
  for await (const page of pages) {
    empty = false;
    yield batchOf(fields.map(({ type }, index) => convert(type, page[index], options)));
  }
  if (empty) yield batchOf(fields.map(({ type }) => dataOf(type, [], options)));
}

function fieldFor(name: string, data: arrow.Data, nullable: boolean = true): arrow.Field {
  return new arrow.Field(name, data.type, nullable);
}

function bitmap(values: Values, isSet: (value: Value) => boolean): Uint8Array {
  const bits = new Uint8Array(Math.ceil(values.length / 8));
  for (let row = 0; row < values.length; row++) if (isSet(values[row])) bits[row >> 3] |= 1 << (row & 7);
  return bits;
}

function offsetsOf(parts: readonly { readonly length: number }[]): Int32Array {
  const offsets = new Int32Array(parts.length + 1);
  for (let row = 0; row < parts.length; row++) offsets[row + 1] = offsets[row] + parts[row].length;
  return offsets;
}

/** Arrow's own builders take times and decimals as doubles, so the buffers are filled here. */
export function dataOf(type: HiveType, values: Values, options: ArrowOptions): arrow.Data {
  const nullCount = values.reduce<number>((count, value) => count + Number(value === null), 0);
  const common = { length: values.length, nullCount, nullBitmap: bitmap(values, (value) => value !== null) };
  const each = <Given, Result>(convert: (value: Given) => Result, blank: Result): Result[] =>
    values.map((value) => (value === null ? blank : convert(value as Given)));

  switch (type.kind) {
    case 'boolean':
      return arrow.makeData({ ...common, type: new arrow.Bool(), data: bitmap(values, Boolean) });
    case 'tinyint':
      return arrow.makeData({ ...common, type: new arrow.Int8(), data: Int8Array.from(values, Number) });
    case 'smallint':
      return arrow.makeData({ ...common, type: new arrow.Int16(), data: Int16Array.from(values, Number) });
    case 'int':
      return arrow.makeData({ ...common, type: new arrow.Int32(), data: Int32Array.from(values, Number) });
    case 'bigint':
      return arrow.makeData({ ...common, type: new arrow.Int64(), data: BigInt64Array.from(each(BigInt, 0n)) });
    case 'float':
      return arrow.makeData({ ...common, type: new arrow.Float32(), data: Float32Array.from(values, Number) });
    case 'double':
      return arrow.makeData({ ...common, type: new arrow.Float64(), data: Float64Array.from(values, Number) });
    case 'decimal': {
      const halves = each((text: string) => unscaled(text, type.scale), 0n).flatMap((whole) => [whole, whole >> 64n]);
      const data = new Uint32Array(BigInt64Array.from(halves).buffer);
      return arrow.makeData({ ...common, type: new arrow.Decimal(type.scale, type.precision, 128), data });
    }
    case 'date': {
      const data = Int32Array.from(each((text: string) => parseInstant(text).seconds / 86_400, 0));
      return arrow.makeData({ ...common, type: new arrow.DateDay(), data });
    }
    case 'timestamp':
    case 'timestamptz': {
      const micros = options.timestampUnit === 'microsecond';
      const unit = micros ? arrow.TimeUnit.MICROSECOND : arrow.TimeUnit.NANOSECOND;
      const data = BigInt64Array.from(each((text: string) => ticks(text, micros), 0n));
      return arrow.makeData({
        ...common,
        type: new arrow.Timestamp(unit, type.kind === 'timestamp' ? null : 'UTC'),
        data,
      });
    }
    case 'string':
    case 'varchar':
    case 'char': {
      const parts = each((text: string) => Buffer.from(text), Buffer.alloc(0));
      return arrow.makeData({
        ...common,
        type: new arrow.Utf8(),
        valueOffsets: offsetsOf(parts),
        data: Buffer.concat(parts),
      });
    }
    case 'binary': {
      const parts = each((bytes: Uint8Array) => bytes, new Uint8Array());
      return arrow.makeData({
        ...common,
        type: new arrow.Binary(),
        valueOffsets: offsetsOf(parts),
        data: Buffer.concat(parts),
      });
    }
    case 'array': {
      const lists = each((list: Values) => list, []);
      const child = dataOf(type.element, lists.flat(), options);
      return arrow.makeData({
        ...common,
        type: new arrow.List(fieldFor('item', child)),
        valueOffsets: offsetsOf(lists),
        child,
      });
    }
    case 'map': {
      const maps = each((map: Map<Value, Value>) => [...map], []);
      const entries = maps.flat();
      const keys = dataOf(
        type.key,
        entries.map(([key]) => key),
        options,
      );
      const items = dataOf(
        type.value,
        entries.map(([, value]) => value),
        options,
      );
      const entry = new arrow.Struct([fieldFor('key', keys, false), fieldFor('value', items)]);
      const child = arrow.makeData({ type: entry, length: entries.length, children: [keys, items] });
      return arrow.makeData({
        ...common,
        type: new arrow.Map_(fieldFor('entries', child, false)),
        valueOffsets: offsetsOf(maps),
        child,
      });
    }
    case 'struct': {
      const children = type.fields.map(({ name, type }) =>
        dataOf(
          type,
          each((row: Row) => row[name], null),
          options,
        ),
      );
      const members = type.fields.map(({ name }, index) => fieldFor(name, children[index]));
      return arrow.makeData({ ...common, type: new arrow.Struct(members), children });
    }
  }
}

function unscaled(text: string, scale: number): bigint {
  const [whole, fraction = ''] = text.split('.');
  if (fraction.length > scale)
    throw new HivestreamError('RESULT_UNREADABLE', `Hive sent ${text} for a scale of ${scale}.`);
  return BigInt(whole + fraction.padEnd(scale, '0'));
}

export function ticks(text: string, micros: boolean): bigint {
  const { seconds, nanos } = parseInstant(text);
  const whole = BigInt(seconds) * 1_000_000_000n + BigInt(nanos);
  if (micros ? nanos % 1000 === 0 : BigInt.asIntN(64, whole) === whole) return micros ? whole / 1000n : whole;
  const [unit, other] = micros ? ['microsecond', 'nanosecond'] : ['nanosecond', 'microsecond'];
  throw new HivestreamError('RESULT_OUT_OF_RANGE', `${text} does not fit an Arrow timestamp in ${unit}s.`, {
    fix: `Set timestampUnit (--timestamp-unit) to ${other}, or cast the column to STRING.`,
  });
}
