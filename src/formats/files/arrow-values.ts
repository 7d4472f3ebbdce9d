import { type Field as ArrowField, type Data, DataType, Precision, Vector } from 'apache-arrow';
import type { Field, HiveType } from '../../schema/types.ts';
import { decimalType, integerType, TICKS_PER_SECOND, timeOfDayText } from '../records/logical-types.ts';
import { decimalText } from '../records/values/writer.ts';
import { binaryJson, dateJson, keyJson, numberJson, timestampJson, utf8Json } from './json-text.ts';

/** Gives the JSON text of the value at an index. */
type JsonAt = (index: number) => string;

/** By Arrow's TimeUnit. */
const TICKS = Object.values(TICKS_PER_SECOND);
const MILLISECONDS_PER_DAY = 86_400_000;
/** A list of nulls takes no bytes in Arrow, so its length alone could exhaust memory. */
const LONGEST_LIST = 2 ** 24;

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
  if (DataType.isDuration(type)) return { kind: 'bigint' };
  if (DataType.isStruct(type) && type.children.length > 0)
    return { kind: 'struct', fields: hiveFieldsOf(type.children) };
  if (DataType.isMap(type)) return { kind: 'map', key: hiveTypeOf(type.keyType), value: hiveTypeOf(type.valueType) };
  if (isAnyList(type)) return { kind: 'array', element: hiveTypeOf(type.children[0].type) };
  return { kind: isBytes(type) ? 'binary' : 'string' };
}

/** Reads Arrow's buffers itself where Arrow's own getters round: they give times as floating milliseconds. */
export function jsonAt(data: Data): JsonAt {
  if (DataType.isNull(data.type)) return () => 'null';
  const present = presentJsonAt(data);
  return data.nullCount === 0 ? present : (index) => (data.getValid(index) ? present(index) : 'null');
}

function presentJsonAt(data: Data): JsonAt {
  const { type, values, valueOffsets } = data;
  const vector = new Vector([data]);
  if (DataType.isInt(type) || DataType.isDuration(type)) return (index) => String(held(values[index]));
  if (DataType.isBool(type)) return (index) => String(vector.get(index));
  if (DataType.isFloat(type)) return (index) => numberJson(held(vector.get(index)));
  if (DataType.isDate(type)) return (index) => dateJson(Math.floor(held(vector.get(index)) / MILLISECONDS_PER_DAY));
  if (DataType.isTime(type)) return (index) => `"${timeOfDayText(held(values[index]), TICKS[type.unit])}"`;
  if (DataType.isTimestamp(type)) {
    return (index) => timestampJson(held(values[index]), TICKS[type.unit], Boolean(type.timezone));
  }
  if (DataType.isDecimal(type)) return (index) => decimalText(unscaledAt(values, index, type.bitWidth), type.scale);
  if (DataType.isUtf8View(type)) return (index) => JSON.stringify(vector.get(index));
  if (isText(type)) return (index) => utf8Json(values.subarray(...rangeAt(valueOffsets, index, values.length)));
  if (isBytes(type)) return (index) => binaryJson(vector.get(index));
  return nestedJsonAt(data);
}

function nestedJsonAt(data: Data): JsonAt {
  const { type, children, valueOffsets, stride } = data;
  if (DataType.isDictionary(type)) return dictionaryJsonAt(data);
  if (DataType.isStruct(type)) {
    const keys = type.children.map(({ name }, member) => `${member > 0 ? ',' : ''}${JSON.stringify(name)}:`);
    const members = children.map(jsonAt);
    return (index) => `${members.reduce((text, member, at) => text + keys[at] + member(index), '{')}}`;
  }
  if (DataType.isUnion(type)) {
    const branches = children.map(jsonAt);
    const isDense = DataType.isDenseUnion(type);
    return (index) => branches[type.typeIdToChildIndex[data.typeIds[index]]](isDense ? valueOffsets[index] : index);
  }
  const range = (index: number): [number, number] =>
    DataType.isFixedSizeList(type)
      ? [index * stride, (index + 1) * stride]
      : rangeAt(valueOffsets, index, children[0].length);
  if (DataType.isMap(type)) {
    const [key, value] = children[0].children.map(jsonAt);
    const entry: JsonAt = (index) => `${keyJson(key(index))}:${value(index)}`;
    return (index) => `{${listed(entry, ...range(index))}}`;
  }
  if (!isAnyList(type)) throw new Error(`Hive has nothing for the type ${type}`);
  const element = jsonAt(children[0]);
  return (index) => `[${listed(element, ...range(index))}]`;
}

function dictionaryJsonAt({ dictionary, values }: Data): JsonAt {
  const parts = (dictionary?.data ?? []).map((part) => ({ length: part.length, json: jsonAt(part) }));
  return (index) => {
    let key = Number(values[index]);
    for (const { length, json } of parts) {
      if (key >= 0 && key < length) return json(key);
      key -= length;
    }
    throw new Error('a value is not in its dictionary');
  };
}

function listed(item: JsonAt, start: number, end: number): string {
  if (end - start > LONGEST_LIST) throw new Error(`a list has more than ${LONGEST_LIST} items`);
  let text = '';
  for (let index = start; index < end; index++) text += index > start ? `,${item(index)}` : item(index);
  return text;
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
