import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../../bytes.ts';
import { Rejection } from '../../record.ts';
import { jsonIn } from '../json/value.ts';
import { wrappedScalar } from '../json/wrappers.ts';
import { blame, fault, shownText, within } from '../rejections.ts';
import { nextVisit, type Route, routeToMembers } from '../routes.ts';
import { Decimal, ExactNumber, Float32, Time, timeOfMillis } from './scalars.ts';
import {
  Base64,
  Embedded,
  type Entry,
  entriesOf,
  isList,
  Logical,
  memberOf,
  namesOf,
  opened,
  shownValue,
  type TypedValue,
  textOf,
} from './typed.ts';
import type { ValueWriter } from './writer.ts';

/** Has the first word on each scalar, for a source whose values may not mean what they seem to. */
export type Screen = (writer: ValueWriter, value: TypedValue) => TypedValue | Rejection;

const BARE_BYTES = fault(
  'AMBIGUOUS_VALUE',
  "is bytes. If they are a decimal, set the column's `base64Scale` to its scale.",
);

/** Nothing if the column has a use for bytes that do not say what they mean. */
export function refusalOfBytes(writer: ValueWriter, bytes: TypedValue): Rejection | undefined {
  const takesThem = writer.isText || writer.kind === 'binary' || writer.base64Scale !== undefined;
  return takesThem ? undefined : blame(shownValue(bytes), BARE_BYTES);
}

export function writeValue(writer: ValueWriter, given: TypedValue, screen?: Screen): Rejection | undefined {
  if (given === null || given === undefined || (writer.hasRules && meansNull(writer, given))) return writer.null();
  if (given instanceof Logical) {
    const refusal = given instanceof Base64 ? refusalOfBytes(writer, given) : undefined;
    return refusal ?? writeValue(writer, sideFor(writer, given), given instanceof Embedded ? undefined : screen);
  }
  const value = screen ? screen(writer, given) : given;
  if (value instanceof Rejection) return value;
  if (typeof value === 'string') return writeText(writer, value);
  if (typeof value === 'boolean') return writer.boolean(value);
  if (typeof value === 'bigint') return writer.integer(value);
  if (typeof value === 'number') {
    return Number.isSafeInteger(value) && !Object.is(value, -0) ? writer.integer(value) : writer.double(value);
  }
  if (value instanceof Uint8Array) {
    const bytes = asBuffer(value);
    return writer.isNested && isUtf8(bytes)
      ? writeText(writer, bytes.toString())
      : writer.binary(bytes, 0, bytes.length);
  }
  if (value instanceof Decimal) return writer.decimal(value.unscaled, value.scale);
  if (value instanceof ExactNumber) return writer.spelled(value.toString());
  if (value instanceof Float32) return writer.float(value.value);
  if (value instanceof Date) return writeValue(writer, timeOfMillis(value.getTime()));
  if (value instanceof Time) return writer.time(value.kind, value.seconds, value.nanos);
  return writeNested(writer, value, screen);
}

function meansNull(writer: ValueWriter, value: TypedValue): boolean {
  if (value instanceof Logical) {
    // A number's base64 may look like another number.
    return (
      meansNull(writer, value.meaning) || (!(value.meaning instanceof ExactNumber) && meansNull(writer, value.sent))
    );
  }
  if (value instanceof Uint8Array) return writer.meansNull(asBuffer(value).toString());
  return entriesOf(value) === undefined && writer.meansNull(textOf(value));
}

function sideFor(writer: ValueWriter, { meaning, sent, keepsText }: Logical): TypedValue {
  if (writer.isText) return keepsText ? sent : meaning;
  if (meaning instanceof ExactNumber) return writer.kind === 'binary' || writer.isNested ? sent : meaning;
  const isTime = meaning instanceof Time || typeof meaning === 'string';
  return (isTime ? writer.kind === 'time' : writer.isNested) ? meaning : sent;
}

/** An ARRAY, a MAP or a STRUCT reads it as JSON. */
function writeText(writer: ValueWriter, text: string): Rejection | undefined {
  const json = writer.isNested ? jsonIn(text) : undefined;
  if (json === undefined) return writer.string(text);
  return json instanceof Rejection ? json : writeNested(writer, json);
}

function writeNested(writer: ValueWriter, value: TypedValue, screen?: Screen): Rejection | undefined {
  if (writer.isText) return writer.string(textOf(value));
  if (writer.isNested && (writer.kind === 'array') === isList(value)) {
    const rejection =
      writer.kind === 'struct'
        ? writeField(routeToMembers(writer), value, screen)
        : writeEntries(writer, entriesOf(value) ?? [], screen);
    return rejection ?? writer.close();
  }
  const pairs = writer.kind === 'map' && pairsIn(value);
  if (pairs) return writeEntries(writer, pairs, screen) ?? writer.close();
  const scalar = (writer.isNumber || writer.kind === 'time') && !isList(value) ? wrappedScalar(value) : undefined;
  return scalar === undefined ? writer.refuse(shownValue(value)) : writeValue(writer, scalar, screen);
}

/** Kafka Connect writes a map that Avro or Protobuf cannot have as a list of records with a `key` and a `value`. */
function pairsIn(list: TypedValue): Entry[] | undefined {
  if (!Array.isArray(list) || !list.every((pair) => namesOf(pair).join() === 'key,value')) return undefined;
  return list.map((pair) => [memberOf(pair, 'key') ?? null, memberOf(pair, 'value') ?? null]);
}

function writeEntries(writer: ValueWriter, entries: Iterable<Entry>, screen?: Screen): Rejection | undefined {
  const [first, second] = writer.children;
  for (const [key, item] of entries) {
    const badKey = second && writeValue(first, key);
    if (badKey) return within('a key', badKey);
    const badItem = writeValue(second ?? first, item, screen);
    if (badItem) return within(second ? `key ${shownText(textOf(key))}` : `element ${key}`, badItem);
  }
  return undefined;
}

/** Writes a field to each column that takes it, or a part of it. */
export function writeField(
  route: Route,
  value: TypedValue,
  screen?: Screen,
  name: string = '',
  visit: number = nextVisit(),
): Rejection | undefined {
  for (const target of route.targets) {
    if (target.visit === visit) return target.givenTwice(name);
    target.visit = visit;
    const rejection = writeValue(target.writer, value, screen);
    if (rejection) return within(target.place, rejection);
  }
  return route.hasMembers || route.unknown ? writeParts(route, value, screen, visit) : undefined;
}

/** Follows a route's paths into a value, also into a string of JSON. */
export function writeParts(
  route: Route,
  value: TypedValue,
  screen: Screen | undefined,
  visit: number,
): Rejection | undefined {
  const whole = opened(value);
  const entries = isList(whole) && !route.goesByIndex ? undefined : entriesOf(whole);
  if (entries === undefined || isList(whole)) route.meet(whole);
  for (const [key, item] of entries ?? []) {
    const name = textOf(key);
    const member = route.member(name);
    if (!member && route.unknown?.wants(name)) route.unknown.see(name, item);
    // What a string holds is the user's own JSON, whatever the source does to its fields.
    const rejection = member && writeField(member, item, whole === value ? screen : undefined, name, visit);
    if (rejection) return rejection;
  }
  return undefined;
}
