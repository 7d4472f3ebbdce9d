import { asBuffer } from '../../../bytes.ts';
import type { Rejection } from '../../record.ts';
import { shownText, within } from '../rejections.ts';
import { nextVisit, type Route, routeToMembers } from '../routes.ts';
import { Moment, type TimeKind } from './moment.ts';
import { decimalText, type ValueWriter } from './writer.ts';

export class Decimal {
  readonly unscaled: bigint;
  readonly scale: number;

  constructor(unscaled: bigint, scale: number) {
    this.unscaled = unscaled;
    this.scale = scale;
  }
}

export class Time {
  readonly kind: TimeKind;
  /** Since 1970, for a date too. */
  readonly seconds: number;
  readonly nanos: number;

  constructor(kind: TimeKind, seconds: number, nanos: number) {
    this.kind = kind;
    this.seconds = seconds;
    this.nanos = nanos;
  }
}

/** A value that some other reader has already built. This is the slow and general way into a column. */
export type TypedValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | Date
  | Decimal
  | Time
  | readonly TypedValue[]
  | ReadonlyMap<TypedValue, TypedValue>
  | { readonly [name: string]: TypedValue };

type Entry = readonly [key: TypedValue, value: TypedValue];

export function timeOfMillis(millis: number): Time {
  const seconds = Math.floor(millis / 1000);
  return new Time('instant', seconds, (millis - seconds * 1000) * 1e6);
}

/** What an array, a map or an object holds; nothing for a scalar. */
function entriesOf(value: TypedValue): Iterable<Entry> | undefined {
  if (Array.isArray(value) || value instanceof Map) return value.entries();
  if (typeof value !== 'object' || value === null) return undefined;
  const isScalar = [Uint8Array, Date, Decimal, Time].some((type) => value instanceof type);
  return isScalar ? undefined : Object.entries(value);
}

function nameOf(key: TypedValue): string {
  return typeof key === 'string' ? key : jsonText(key).replace(/^"(.*)"$/, '$1');
}

function jsonText(value: TypedValue): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (value instanceof Uint8Array) return `"${asBuffer(value).toString('base64')}"`;
  if (value instanceof Decimal) return decimalText(value.unscaled, value.scale);
  if (value instanceof Date) return jsonText(timeOfMillis(value.getTime()));
  if (value instanceof Time) return `"${Object.assign(new Moment(), value)}"`;
  if (Array.isArray(value)) return `[${value.map(jsonText).join(',')}]`;
  const entries = entriesOf(value);
  if (!entries) return String(value ?? null);
  return `{${Array.from(entries, ([key, item]) => `${JSON.stringify(nameOf(key))}:${jsonText(item)}`).join(',')}}`;
}

export function writeValue(writer: ValueWriter, value: TypedValue): Rejection | undefined {
  if (value === null || value === undefined) return writer.null();
  if (typeof value === 'string') return writer.string(value);
  if (typeof value === 'boolean') return writer.boolean(value);
  if (typeof value === 'bigint') return writer.integer(value);
  if (typeof value === 'number') {
    return Number.isSafeInteger(value) && value !== 0 ? writer.integer(value) : writer.double(value);
  }
  if (value instanceof Uint8Array) return writer.binary(asBuffer(value), 0, value.length);
  if (value instanceof Decimal) return writer.decimal(value.unscaled, value.scale);
  if (value instanceof Date) return writeValue(writer, timeOfMillis(value.getTime()));
  if (value instanceof Time) return writer.time(value.kind, value.seconds, value.nanos);
  if (writer.isText) return writer.string(jsonText(value));
  if (!writer.isNested || (writer.kind === 'array') !== Array.isArray(value)) {
    return writer.refuse(shownText(jsonText(value)));
  }
  return writeChildren(writer, value) ?? writer.close();
}

function writeChildren(writer: ValueWriter, value: TypedValue): Rejection | undefined {
  if (writer.kind === 'struct') return writeField(routeToMembers(writer), value);
  const [first, second] = writer.children;
  for (const [key, item] of entriesOf(value) ?? []) {
    const badKey = second && writeValue(first, key);
    if (badKey) return within('a key', badKey);
    const badItem = writeValue(second ?? first, item);
    if (badItem) return within(second ? `key ${shownText(nameOf(key))}` : `element ${key}`, badItem);
  }
  return undefined;
}

/** Writes a field to each column that takes it, or a part of it. */
export function writeField(
  route: Route,
  value: TypedValue,
  name: string = '',
  visit: number = nextVisit(),
): Rejection | undefined {
  for (const target of route.targets) {
    if (target.visit === visit) return target.givenTwice(name);
    target.visit = visit;
    const rejection = writeValue(target.writer, value);
    if (rejection) return within(target.place, rejection);
  }
  if (!route.hasMembers) return undefined;
  for (const [key, item] of entriesOf(value) ?? []) {
    const member = route.member(nameOf(key));
    const rejection = member && writeField(member, item, nameOf(key), visit);
    if (rejection) return rejection;
  }
  return undefined;
}
