import { asBuffer } from '../../../bytes.ts';
import { JsonValue, jsonIn, type Unwrap } from '../json/value.ts';
import { repeatedKey, shortened } from '../rejections.ts';
import { ExactNumber, Float32, shortestDecimal, Time, timeOfMillis } from './scalars.ts';

/** A value that a reader has built. This is the slow and general way from a record to its columns. */
export type TypedValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Date
  | ExactNumber
  | Float32
  | Time
  | Logical
  | JsonValue
  | readonly TypedValue[]
  | ReadonlyMap<TypedValue, TypedValue>
  | { readonly [name: string]: TypedValue };

export type Entry = readonly [key: TypedValue, value: TypedValue];

/** What was sent, and what a schema says that it means. A DATE takes the day of 19800, and an INT the number. */
export class Logical {
  readonly meaning: TypedValue;
  readonly sent: TypedValue;
  /** Whether a text column takes what was sent. */
  readonly keepsText: boolean;

  constructor(meaning: TypedValue, sent: TypedValue, keepsText: boolean = false) {
    this.meaning = meaning;
    this.sent = sent;
    this.keepsText = keepsText;
  }
}

/** Means what it says, whatever the source does to its rows. A part of a string of JSON does: it is the user's own. */
export class Embedded extends Logical {
  constructor(part: TypedValue) {
    super(part, part);
  }
}

/** Text that a schema calls the base64 of bytes. It may look like a number, a date or `true`, and is none of them. */
export class Base64 extends Logical {
  constructor(text: string) {
    super(text, text, true);
  }
}

const SCALARS = [Uint8Array, Date, ExactNumber, Float32, Time];

/** What an array, a map or an object holds; nothing for a scalar. */
export function entriesOf(value: TypedValue | undefined): Iterable<Entry> | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof JsonValue) return value.entries;
  if (Array.isArray(value) || value instanceof Map) return value.entries();
  if (value instanceof Logical) return entriesOf(value.meaning) ?? entriesOf(value.sent);
  return SCALARS.some((type) => value instanceof type) ? undefined : Object.entries(value);
}

export function isList(value: TypedValue | undefined): boolean {
  if (value instanceof Logical) return isList(value.meaning);
  return value instanceof JsonValue ? value.isArray : Array.isArray(value);
}

export function isObject(value: TypedValue | undefined): boolean {
  return value instanceof JsonValue ? !value.isArray : !isList(value) && entriesOf(value) !== undefined;
}

export function elementsOf(list: TypedValue): TypedValue[] {
  return Array.from(entriesOf(list) ?? [], ([, element]) => element);
}

export function namesOf(object: TypedValue): string[] {
  return Array.from(entriesOf(object) ?? [], ([key]) => textOf(key));
}

/** By its exact name. */
export function memberOf(object: TypedValue | undefined, name: string): TypedValue | undefined {
  for (const [key, value] of entriesOf(object) ?? []) if (key === name) return value;
  return undefined;
}

export function textIn(object: TypedValue | undefined, name: string): string | undefined {
  const value = memberOf(object, name);
  return typeof value === 'string' ? value : undefined;
}

/** A Map of changed entries. It would keep only the last of two with one key, so it throws a Rejection for those. */
export function mapOf(entries: Iterable<Entry>, change: (entry: Entry) => Entry): Map<TypedValue, TypedValue> {
  const map = new Map<TypedValue, TypedValue>();
  for (const entry of entries) {
    const [key, value] = change(entry);
    if (map.has(key)) throw repeatedKey(textOf(key));
    map.set(key, value);
  }
  return map;
}

/** The object or array in a string of JSON; any other value as it is. */
export function opened<Value extends TypedValue | undefined>(value: Value, unwrap?: Unwrap): Value | TypedValue {
  if (value instanceof Embedded) return opened(value.meaning, unwrap);
  const json = typeof value === 'string' ? jsonIn(value, unwrap) : undefined;
  return json instanceof JsonValue ? json : value;
}

/** As a text column would hold it, but with bytes in base64. */
export function textOf(value: TypedValue): string {
  if (typeof value !== 'object' || value === null) return String(value ?? null);
  if (value instanceof Logical) return textOf(value.keepsText ? value.sent : value.meaning);
  if (value instanceof Uint8Array) return asBuffer(value).toString('base64');
  if (value instanceof Date) return String(timeOfMillis(value.getTime()));
  if (value instanceof Float32) return String(shortestDecimal(value.value));
  if (value instanceof ExactNumber || value instanceof Time) return value.toString();
  if (value instanceof JsonValue && !value.unwrap) return value.toString();
  if (isList(value)) return `[${elementsOf(value).map(jsonText).join(',')}]`;
  const member = ([key, item]: Entry): string => `${JSON.stringify(textOf(key))}:${jsonText(item)}`;
  return `{${Array.from(entriesOf(value) ?? [], member).join(',')}}`;
}

export function jsonText(value: TypedValue): string {
  if (value instanceof Logical) return jsonText(value.keepsText ? value.sent : value.meaning);
  if (value instanceof Float32) return jsonText(shortestDecimal(value.value));
  const isQuoted =
    typeof value === 'string' ||
    (typeof value === 'number' && !Number.isFinite(value)) ||
    value instanceof Uint8Array ||
    value instanceof Date ||
    value instanceof Time;
  return isQuoted ? JSON.stringify(textOf(value)) : textOf(value);
}

/** For a message: short, and on one line. */
export function shownValue(value: TypedValue): string {
  const bytes = Buffer.from(jsonText(value).slice(0, 200).replace(/\s+/g, ' '));
  return shortened(bytes, 0, bytes.length);
}
