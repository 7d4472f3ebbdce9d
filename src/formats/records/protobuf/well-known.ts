import type { HiveType } from '../../../schema/types.ts';
import { decimalType, TICKS_PER_SECOND, timeOfDayText, WIDEST_DECIMAL } from '../logical-types.ts';
import { reject } from '../rejections.ts';
import { daysOf } from '../values/moment.ts';
import { Decimal, digitsIn, Time } from '../values/scalars.ts';
import { Logical, shownValue, type TypedValue } from '../values/typed.ts';
import { unscaledDecimal } from '../values/unscaled.ts';
import { WRAPPER_NAMES } from './built-in.ts';
import type { FieldDeclaration } from './declarations.ts';

/** A message that stands for one value. */
export interface WellKnown {
  /** Absent for a wrapper, which has the type of its one field. */
  readonly type?: (params: FieldDeclaration['params']) => HiveType;
  /** From the values of its fields in built-in.ts, in their order. It throws a Rejection. */
  read(parts: readonly TypedValue[]): TypedValue;
}

const { NANOS } = TICKS_PER_SECOND;

const text = (): HiveType => ({ kind: 'string' });
const onlyPart = ([part]: readonly TypedValue[]): TypedValue => part;

function invalid(what: string, parts: readonly TypedValue[]): never {
  throw reject('INVALID_VALUE', `${shownValue(parts)} are not the parts of a ${what}.`);
}

function timestamp(parts: readonly TypedValue[]): TypedValue {
  const [seconds, nanos] = parts.map(Number);
  return nanos >= 0 && nanos < NANOS ? new Time('instant', seconds, nanos) : invalid('Timestamp', parts);
}

/** Seconds; as text, with the unit that Protobuf's own JSON gives it. */
function duration(parts: readonly TypedValue[]): TypedValue {
  const [seconds, nanos] = parts.map((part) => BigInt(part as number | bigint));
  if (Math.abs(Number(nanos)) >= NANOS || seconds * nanos < 0n) return invalid('Duration', parts);
  const value = new Decimal(seconds * BigInt(NANOS) + nanos, 9);
  return new Logical(value, `${String(value).replace(/\.?(?:000)+$/, '')}s`, true);
}

/** A Date may lack its year or its day. As text, such as `0000-03-15`, that fits a STRING and no DATE. */
function date(parts: readonly TypedValue[]): TypedValue {
  const [year, month, day] = parts as number[];
  const days = year > 0 && year < 10_000 ? daysOf(year, month, day) : Number.NaN;
  if (!Number.isNaN(days)) return new Time('date', days * 86_400, 0);
  if (Math.min(year, month, day) < 0) return invalid('Date', parts);
  return parts.map((part, index) => String(part).padStart(index === 0 ? 4 : 2, '0')).join('-');
}

function timeOfDay(parts: readonly TypedValue[]): TypedValue {
  const [hours, minutes, seconds, nanos] = parts as number[];
  const isValid = [24, 59, 60, NANOS - 1].every((most, at) => Number(parts[at]) >= 0 && Number(parts[at]) <= most);
  if (!isValid) return invalid('TimeOfDay', parts);
  // A leap second must not carry into the next minute.
  const clock = timeOfDayText(((hours * 60 + minutes) * 60 + Math.min(seconds, 59)) * NANOS + nanos, NANOS);
  return seconds === 60 ? `${clock.slice(0, 6)}60${clock.slice(8)}` : clock;
}

function googleDecimal([digits]: readonly TypedValue[]): TypedValue {
  const number = (digits as string) || '0';
  return digitsIn(number) ?? number;
}

function confluentDecimal(parts: readonly TypedValue[]): TypedValue {
  const [bytes, , scale] = parts;
  return unscaledDecimal((bytes as Uint8Array).length > 0 ? bytes : Buffer.of(0), scale) ?? invalid('Decimal', parts);
}

/** Each value has a scale of its own. Kafka Connect states the one that they share. */
function confluentDecimalType({ precision = '', scale = '' }: FieldDeclaration['params']): HiveType {
  if (!/^\d{1,2}$/.test(scale)) return text();
  return decimalType(/^[1-9]\d{0,3}$/.test(precision) ? Number(precision) : WIDEST_DECIMAL, Number(scale));
}

export const STRUCT = 'google.protobuf.Struct';

export const WELL_KNOWN: ReadonlyMap<string, WellKnown> = new Map<string, WellKnown>([
  ...WRAPPER_NAMES.map((name) => [name, { read: onlyPart }] as const),
  ['google.protobuf.Timestamp', { type: () => ({ kind: 'timestamp' }), read: timestamp }],
  ['google.protobuf.Duration', { type: () => decimalType(21, 9), read: duration }],
  ['google.protobuf.FieldMask', { type: text, read: ([paths]) => (paths as string[]).join(',') }],
  [STRUCT, { type: text, read: onlyPart }],
  ['google.protobuf.ListValue', { type: text, read: onlyPart }],
  ['google.protobuf.Value', { type: text, read: (kinds) => kinds.slice(1).find((kind) => kind !== null) ?? null }],
  ['google.type.Date', { type: () => ({ kind: 'date' }), read: date }],
  ['google.type.TimeOfDay', { type: text, read: timeOfDay }],
  ['google.type.Decimal', { type: text, read: googleDecimal }],
  ['confluent.type.Decimal', { type: confluentDecimalType, read: confluentDecimal }],
]);
