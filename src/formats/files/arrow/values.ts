import { type Field as ArrowField, type Data, DataType, IntervalUnit, Precision, Vector } from 'apache-arrow';
import { viewOf } from '../../../bytes.ts';
import type { Field, HiveType } from '../../../schema/types.ts';
import { decimalType, integerType, TICKS_PER_SECOND, timeOfDayText } from '../../records/logical-types.ts';
import { spanText } from '../../records/spans.ts';
import { decimalText } from '../../records/values/scalars.ts';
import {
  binaryJson,
  dateJson,
  itemsJson,
  keyJson,
  notLonger,
  numberJson,
  structJson,
  timestampJson,
  utf8Json,
} from '../json-text.ts';
import { Unsupported } from '../options.ts';

/** Gives the JSON text of the value at an index. */
type JsonAt = (index: number) => string;

/** By Arrow's TimeUnit. */
const TICKS = Object.values(TICKS_PER_SECOND);
const MILLISECONDS_PER_DAY = 86_400_000;
const VIEW_BYTES = 16;
const LONGEST_INLINE_VIEW = 12;

function isText(type: DataType): boolean {
  return DataType.isUtf8(type) || DataType.isLargeUtf8(type) || DataType.isUtf8View(type);
}

function isBytes(type: DataType): boolean {
  return (
    DataType.isBinary(type) ||
    DataType.isLargeBinary(type) ||
    DataType.isBinaryView(type) ||
    DataType.isFixedSizeBinary(type)
  );
}

function isAnyList(type: DataType): boolean {
  return DataType.isList(type) || DataType.isLargeList(type) || DataType.isFixedSizeList(type);
}

export function hiveFieldsOf(fields: readonly ArrowField[]): Field[] {
  return fields.map(({ name, type }) => ({ name, type: hiveTypeOf(type) }));
}

function hiveTypeOf(type: DataType): HiveType {
  if (DataType.isDictionary(type)) return hiveTypeOf(type.dictionary);
  if (DataType.isBool(type)) return { kind: 'boolean' };
  if (DataType.isInt(type)) return integerType(type.bitWidth, type.isSigned);
  if (DataType.isFloat(type)) return { kind: type.precision === Precision.DOUBLE ? 'double' : 'float' };
  if (DataType.isDecimal(type)) return decimalType(type.precision, type.scale);
  if (DataType.isDate(type)) return { kind: 'date' };
  if (DataType.isTimestamp(type)) return { kind: 'timestamp' };
  if (DataType.isStruct(type) && type.children.length > 0)
    return { kind: 'struct', fields: hiveFieldsOf(type.children) };
  if (DataType.isMap(type)) return { kind: 'map', key: hiveTypeOf(type.keyType), value: hiveTypeOf(type.valueType) };
  if (isAnyList(type)) return { kind: 'array', element: hiveTypeOf(type.children[0].type) };
  return { kind: isBytes(type) ? 'binary' : 'string' };
}

/** Reads Arrow's buffers itself where Arrow's own getters round: they give times as floating milliseconds. */
export function jsonAt(data: Data, most: number): JsonAt {
  if (DataType.isNull(data.type)) return () => 'null';
  const present = presentJsonAt(data, most);
  return data.nullCount === 0 ? present : (index) => (data.getValid(index) ? present(index) : 'null');
}

function presentJsonAt(data: Data, most: number): JsonAt {
  const { type, values } = data;
  const vector = new Vector([data]);
  if (DataType.isInt(type)) return (index) => String(held(values[index]));
  if (DataType.isDuration(type)) return (index) => `"${spanText(held(values[index]), TICKS[type.unit])}"`;
  if (DataType.isInterval(type)) return (index) => `"${intervalText(values, index, type.unit)}"`;
  if (DataType.isBool(type)) return (index) => String(vector.get(index));
  if (DataType.isFloat(type)) return (index) => numberJson(held(vector.get(index)));
  if (DataType.isDate(type)) return (index) => dateJson(Math.floor(held(vector.get(index)) / MILLISECONDS_PER_DAY));
  if (DataType.isTime(type)) return (index) => `"${timeOfDayText(held(values[index]), TICKS[type.unit])}"`;
  if (DataType.isTimestamp(type)) {
    return (index) => timestampJson(held(values[index]), TICKS[type.unit], Boolean(type.timezone));
  }
  if (DataType.isDecimal(type)) return (index) => decimalText(unscaledAt(values, index, type.bitWidth), type.scale);
  if (isText(type)) return (index) => utf8Json(notLonger(bytesAt(data, index), most));
  if (isBytes(type)) return (index) => binaryJson(notLonger(bytesAt(data, index), most));
  return nestedJsonAt(data, most);
}

function nestedJsonAt(data: Data, most: number): JsonAt {
  const { type, children, valueOffsets, stride } = data;
  const inner = (child: Data): JsonAt => jsonAt(child, most);
  if (DataType.isDictionary(type)) return dictionaryJsonAt(data, most);
  if (DataType.isStruct(type)) {
    return structJson(
      type.children.map(({ name }) => name),
      children.map(inner),
      most,
    );
  }
  if (DataType.isUnion(type)) {
    const branches = children.map(inner);
    const isDense = DataType.isDenseUnion(type);
    return (index) => branches[type.typeIdToChildIndex[data.typeIds[index]]](isDense ? valueOffsets[index] : index);
  }
  const range = (index: number): [number, number] =>
    DataType.isFixedSizeList(type)
      ? [index * stride, (index + 1) * stride]
      : rangeAt(valueOffsets, index, children[0].length);
  if (DataType.isMap(type)) {
    const [key, value] = children[0].children.map(inner);
    const entry: JsonAt = (index) => `${keyJson(key(index))}:${value(index)}`;
    return (index) => `{${listed(entry, range(index), most)}}`;
  }
  if (!isAnyList(type)) throw new Unsupported(`a column of the type ${type}`);
  const element = inner(children[0]);
  return (index) => `[${listed(element, range(index), most)}]`;
}

function dictionaryJsonAt({ dictionary, values }: Data, most: number): JsonAt {
  const parts = (dictionary?.data ?? []).map((part) => ({ length: part.length, json: jsonAt(part, most) }));
  return (index) => {
    let key = Number(values[index]);
    for (const { length, json } of parts) {
      if (key >= 0 && key < length) return json(key);
      key -= length;
    }
    throw new Error('a value is not in its dictionary');
  };
}

function listed(item: JsonAt, [start, end]: readonly [number, number], most: number): string {
  let index = start;
  return itemsJson(() => (index < end ? item(index++) : undefined), most);
}

/** Arrow's own getters drop a leading U+FEFF from text, and cut short a value that lies outside its buffer. */
function bytesAt({ type, values, valueOffsets, variadicBuffers, stride }: Data, index: number): Uint8Array {
  const part = (bytes: Uint8Array, start: number, length: number): Uint8Array =>
    bytes.subarray(...rangeAt([start, start + length], 0, bytes.length));
  if (DataType.isFixedSizeBinary(type)) return part(values, index * stride, stride);
  if (!DataType.isUtf8View(type) && !DataType.isBinaryView(type)) {
    return values.subarray(...rangeAt(valueOffsets, index, values.length));
  }
  const entry = part(values, index * VIEW_BYTES, VIEW_BYTES);
  const view = viewOf(entry);
  const length = view.getInt32(0, true);
  if (length <= LONGEST_INLINE_VIEW) return part(entry, 4, length);
  return part(held(variadicBuffers[view.getInt32(8, true)]), view.getInt32(12, true), length);
}

function intervalText(words: Int32Array, index: number, unit: IntervalUnit): string {
  if (unit === IntervalUnit.YEAR_MONTH) return spanText(0n, 1, 0, held(words[index]));
  if (unit === IntervalUnit.DAY_TIME) {
    return spanText(BigInt(held(words[index * 2 + 1])), TICKS_PER_SECOND.MILLIS, words[index * 2]);
  }
  const [months, days, low, high] = words.subarray(index * 4);
  return spanText((BigInt(held(high)) << 32n) | BigInt(low >>> 0), TICKS_PER_SECOND.NANOS, days, months);
}

/** Arrow does not check its buffers' lengths, and past their end there is only `undefined`. */
function held<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('a column is shorter than its batch');
  return value;
}

function rangeAt(offsets: ArrayLike<number | bigint>, index: number, limit: number): [start: number, end: number] {
  const start = Number(offsets[index]);
  const end = Number(offsets[index + 1]);
  if (!(start >= 0 && start <= end && end <= limit)) throw new Error('a value lies outside its buffer');
  return [start, end];
}

function unscaledAt(words: Uint32Array, index: number, bits: number): bigint {
  const width = bits / 32;
  let value = 0n;
  for (let word = width - 1; word >= 0; word--) value = (value << 32n) | BigInt(held(words[index * width + word]));
  return BigInt.asIntN(bits, value);
}
