import type { Rejection } from '../../record.ts';
import type { Item } from '../decoder.ts';
import { JsonValue } from '../json/value.ts';
import { type BytesEncoding, variableScaleDecimal } from '../json/wrappers.ts';
import { blame, fault } from '../rejections.ts';
import { ExactNumber, Time } from '../values/scalars.ts';
import {
  Base64,
  Embedded,
  entriesOf,
  isObject,
  memberOf,
  shownValue,
  type TypedValue,
  textOf,
} from '../values/typed.ts';
import { mayBeUnscaled, unscaledDecimal } from '../values/unscaled.ts';
import { refusalOfBytes, type Screen } from '../values/write-value.ts';
import type { ValueWriter } from '../values/writer.ts';

const NO_SCALE = fault(
  'AMBIGUOUS_VALUE',
  "may be a decimal in base64, and no schema tells. Set the column's `base64Scale` to its scale in the source; " +
    'or, with decimal.handling.mode=string, set `decimalsAsText`.',
);
const NO_UNIT = fault(
  'AMBIGUOUS_VALUE',
  "is a count, and no schema gives its unit. Set the column's `epochUnit`. Debezium sends a date in days, " +
    'and a timestamp in micros, or in millis if it has three decimals or fewer.',
);

const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
/** As `time.precision.mode=isostring` sends a day. */
const ISO_DATE = /^\d{4}-\d\d-\d\dZ$/;

/** For Kafka Connect's values with no schema. "1234" may be -26588.24, and only a setting can tell. */
export function unstatedScreen(decimalsAsText: boolean, encoding: BytesEncoding): Screen {
  const mayBeBytes = encoding === 'base64' ? mayBeUnscaled : (text: string) => text !== '';
  return (writer, value) => {
    if (typeof value === 'string') {
      if (writer.times?.takesIso && ISO_DATE.test(value)) return value.slice(0, -1);
      const isSettled = decimalsAsText || !writer.isNumber || writer.base64Scale !== undefined;
      return isSettled || !mayBeBytes(value) || NOT_FINITE.test(value) ? value : blame(shownValue(value), NO_SCALE);
    }
    if (value instanceof Uint8Array) return unstatedBytes(writer, value);
    if (writer.isText) return variableScaleDecimal(value, encoding) ?? value;
    const { times } = writer;
    const isNumber = typeof value === 'number' || typeof value === 'bigint' || value instanceof ExactNumber;
    if (!isNumber || times === undefined) return value;
    if (!times.hasUnit) return times.takesIso ? blame(shownValue(value), NO_UNIT) : value;
    const digits = Buffer.from(textOf(value));
    if (times.text(digits, 0, digits.length)) return value;
    // A row's counts are of times with no zone, as they would be with their schema.
    const { kind, seconds, nanos, offset } = times.moment;
    return offset === 0 ? new Time(kind === 'date' ? kind : 'clock', seconds, nanos) : value;
  };
}

/** In a column of numbers they would be read as digits. */
export function unstatedBytes(writer: ValueWriter, bytes: Uint8Array): TypedValue | Rejection {
  return (
    unscaledDecimal(bytes, writer.base64Scale) ?? (writer.isNumber ? refusalOfBytes(writer, bytes) : undefined) ?? bytes
  );
}

/** For a transform's rows. What it has worked out itself means what it says; what it passes on is as doubtful as before. */
export function forValuesOf({ value: row, envelope }: Item, screen: Screen): Screen {
  let sent: ReadonlySet<string>[] | undefined;
  return (writer, value) => {
    const screened = screen(writer, value);
    if (screened === value || isObject(value)) return screened;
    sent ??= [row, memberOf(envelope, 'before') ?? null, memberOf(envelope, 'after') ?? null].map(textsIn);
    return sent.some((texts) => texts.has(textOf(value))) ? screened : value;
  };
}

/** A transform gets Kafka Connect's bytes as plain text, which is still base64 if it is passed on. */
export function forBytesOf({ value: row, envelope }: Item): Screen {
  const refusal = (writer: ValueWriter, value: TypedValue): Rejection | undefined => {
    if (typeof value !== 'string' || writer.isText) return undefined;
    const isBytes = base64In(row).has(value) || base64In(envelope ?? null).has(value);
    return isBytes ? refusalOfBytes(writer, value) : undefined;
  };
  return (writer, value) => {
    if (writer.kind !== 'map') return refusal(writer, value) ?? value;
    // A map's keys meet no screen of their own.
    const ofKeys = Array.from(entriesOf(value) ?? [], ([key]) => refusal(writer.children[0], key));
    return refusal(writer, value) ?? ofKeys.find(Boolean) ?? value;
  };
}

const textsIn = remembered(scalarTexts);
const base64In = remembered(base64Texts);

/** Each row that `explode` makes of a change asks about the whole change. */
function remembered(find: (value: TypedValue) => string[]): (value: TypedValue) => ReadonlySet<string> {
  const known = new WeakMap<object, ReadonlySet<string>>();
  return (value) => {
    if (typeof value !== 'object' || value === null) return new Set(find(value));
    const texts = known.get(value) ?? new Set(find(value));
    known.set(value, texts);
    return texts;
  };
}

function base64Texts(value: TypedValue): string[] {
  if (value instanceof Base64) return [textOf(value)];
  // No schema has changed what is still JSON.
  return value instanceof JsonValue ? [] : [...(entriesOf(value) ?? [])].flatMap((entry) => entry.flatMap(base64Texts));
}

function scalarTexts(value: TypedValue): string[] {
  if (value instanceof Embedded) return [];
  const entries = entriesOf(value);
  return entries ? Array.from(entries, ([, part]) => scalarTexts(part)).flat() : [textOf(value)];
}
