import type { Field, HiveType } from '../../../schema/types.ts';
import { TICKS_PER_SECOND, timeOfDayText, uuidText } from '../../records/logical-types.ts';
import { decimalText } from '../../records/values/scalars.ts';
import { binaryJson, dateJson, itemsJson, numberJson, timestampJson, utf8Json } from '../json-text.ts';
import { RowTooLarge, Unsupported } from '../options.ts';
import { part, prefixed } from './encodings.ts';

/** hyparquet's decoder rounds decimals, and takes an object with a field named `value` for null. */

const { MICROS, NANOS } = TICKS_PER_SECOND;
const [PRIMITIVE, SHORT_STRING, OBJECT] = [0, 1, 2];
const DEEPEST_VALUE = 1000;

/** By the type's number. Each takes the bytes after its header. */
const PRIMITIVES: readonly ((bytes: Buffer) => string)[] = [
  () => 'null',
  () => 'true',
  () => 'false',
  (bytes) => String(bytes.readInt8()),
  (bytes) => String(bytes.readInt16LE()),
  (bytes) => String(bytes.readInt32LE()),
  (bytes) => String(bytes.readBigInt64LE()),
  (bytes) => numberJson(bytes.readDoubleLE()),
  (bytes) => decimalText(BigInt(bytes.readInt32LE(1)), bytes[0]),
  (bytes) => decimalText(bytes.readBigInt64LE(1), bytes[0]),
  (bytes) => decimalText((bytes.readBigInt64LE(9) << 64n) | bytes.readBigUInt64LE(1), bytes[0]),
  (bytes) => dateJson(bytes.readInt32LE()),
  (bytes) => timestampJson(bytes.readBigInt64LE(), MICROS, true),
  (bytes) => timestampJson(bytes.readBigInt64LE(), MICROS, false),
  (bytes) => numberJson(bytes.readFloatLE()),
  (bytes) => binaryJson(prefixed(bytes)),
  (bytes) => utf8Json(prefixed(bytes)),
  (bytes) => `"${timeOfDayText(bytes.readBigInt64LE(), MICROS)}"`,
  (bytes) => timestampJson(bytes.readBigInt64LE(), NANOS, true),
  (bytes) => timestampJson(bytes.readBigInt64LE(), NANOS, false),
  (bytes) => `"${uuidText(part(bytes, 0, 16), 0)}"`,
];

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/g;

/** Holds a value in Variant's own encoding, or in columns of a type, or an object partly in each. */
type Group = { readonly metadata?: unknown; readonly value?: unknown; readonly typed_value?: unknown } | null;

/** A VARIANT's value, from the JSON text and the type of the group that stores it. */
export function variantJson(stored: string, type: HiveType, most: number): string {
  // Each number becomes its text in a list, since JSON.parse would round it.
  const group: Group = JSON.parse(
    stored.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : `["${token}"]`)),
  );
  return new Variant(bytesOf(group?.metadata), most).groupJson(group, type) ?? 'null';
}

function bytesOf(base64: unknown): Buffer {
  if (typeof base64 !== 'string') throw new Error('a VARIANT lacks its bytes');
  return Buffer.from(base64, 'base64');
}

class Variant {
  readonly #metadata: Buffer;
  /** Of text. Offsets can name the same bytes over and over. */
  #room: number;

  constructor(metadata: Buffer, most: number) {
    const version = metadata.readUInt8() & 15;
    if (version !== 1) throw new Unsupported(`a VARIANT in version ${version}`);
    this.#metadata = metadata;
    this.#room = most;
  }

  /** Gives nothing for a field that its object lacks. */
  groupJson(group: Group, type: HiveType): string | undefined {
    const typedAs = type.kind === 'struct' && type.fields.find(({ name }) => name === 'typed_value')?.type;
    const [value, typedValue] = [group?.value ?? null, group?.typed_value ?? null];
    const shredded = typedValue !== null && typedAs && typedAs.kind === 'struct' ? typedAs.fields : [];
    const encoded = value === null ? undefined : this.#encodedJson(bytesOf(value), 0, shredded);
    if (typedValue === null || !typedAs) return encoded;
    const typed = this.#typedJson(typedValue, typedAs);
    if (encoded === undefined) return typed;
    if (encoded[0] !== '{' || typed[0] !== '{') throw new Error('a VARIANT has two values');
    return `{${[encoded.slice(1, -1), typed.slice(1, -1)].filter(Boolean).join(',')}}`;
  }

  #typedJson(value: unknown, type: HiveType): string {
    if (type.kind === 'array') {
      return `[${(value as Group[]).map((item) => this.groupJson(item, type.element) ?? 'null').join(',')}]`;
    }
    if (type.kind !== 'struct') return Array.isArray(value) ? value[0] : JSON.stringify(value);
    const members = type.fields.flatMap((field) => {
      const json = this.groupJson((value as Record<string, Group>)[field.name], field.type);
      return json === undefined ? [] : `${JSON.stringify(field.name)}:${json}`;
    });
    return `{${members.join(',')}}`;
  }

  /** `shredded` are an object's fields that have columns of their own. */
  #encodedJson(bytes: Buffer, depth: number, shredded: readonly Field[] = []): string {
    const [kind, header] = [bytes.readUInt8() & 3, bytes[0] >> 2];
    if (kind === SHORT_STRING) return this.#counted(utf8Json(part(bytes, 1, header)));
    if (kind === PRIMITIVE) {
      if (header >= PRIMITIVES.length) throw new Unsupported(`a VARIANT with a value of the type ${header}`);
      return this.#counted(PRIMITIVES[header](bytes.subarray(1)));
    }
    if (depth > DEEPEST_VALUE) throw new Unsupported(`values nested over ${DEEPEST_VALUE} deep`);
    const isObject = kind === OBJECT;
    const countSize = header & (isObject ? 16 : 4) ? 4 : 1;
    const [idSize, offsetSize] = [isObject ? ((header >> 2) & 3) + 1 : 0, (header & 3) + 1];
    const count = bytes.readUIntLE(1, countSize);
    const offsets = 1 + countSize + count * idSize;
    const offsetOf = (index: number): number => bytes.readUIntLE(offsets + index * offsetSize, offsetSize);
    const values = part(bytes, offsets + (count + 1) * offsetSize, offsetOf(count));
    const itemJson = (index: number): string => {
      const key = isObject ? this.#keyJson(bytes.readUIntLE(1 + countSize + index * idSize, idSize)) : '';
      if (shredded.some(({ name }) => key === `${JSON.stringify(name)}:`)) throw new Error('a VARIANT has two values');
      return key + this.#encodedJson(values.subarray(offsetOf(index)), depth + 1);
    };
    const [open, close] = this.#counted(isObject ? '{}' : '[]');
    let next = 0;
    return open + itemsJson(() => (next < count ? itemJson(next++) : undefined), Infinity) + close;
  }

  #keyJson(id: number): string {
    const size = (this.#metadata[0] >> 6) + 1;
    const numberAt = (index: number): number => this.#metadata.readUIntLE(1 + index * size, size);
    const count = numberAt(0);
    if (id >= count) throw new Error('a VARIANT lacks the name of a field');
    const [start, end] = [numberAt(id + 1), numberAt(id + 2)];
    return this.#counted(`${utf8Json(part(this.#metadata, 1 + (count + 2) * size + start, end - start))}:`);
  }

  #counted(json: string): string {
    this.#room -= json.length + 1;
    if (this.#room < 0) throw new RowTooLarge();
    return json;
  }
}
