import type { HiveType } from '../../../schema/types.ts';
import { variableScaleDecimal } from '../json/wrappers.ts';
import { decimalType, TICKS_PER_SECOND, WIDEST_DECIMAL } from '../logical-types.ts';
import { reject } from '../rejections.ts';
import { type Count, counted, wholeNumber } from '../values/counts.ts';
import { Decimal, ExactNumber } from '../values/scalars.ts';
import { isObject, Logical, memberOf, shownValue, type TypedValue, textOf } from '../values/typed.ts';
import { LONGEST_DECIMAL, unscaledDecimal } from '../values/unscaled.ts';

export const CONNECT_DECIMAL = 'org.apache.kafka.connect.data.Decimal';

/** A type of Kafka Connect or Debezium whose values are not what they seem. All others are read as the type beneath. */
export interface LogicalType {
  readonly type: HiveType;
  /** Takes no null. It throws a Rejection for a value that would otherwise be misread. */
  read(sent: TypedValue): TypedValue;
}

const { MILLIS, MICROS, NANOS } = TICKS_PER_SECOND;
const STRING: HiveType = { kind: 'string' };
const DATE: HiveType = { kind: 'date' };
const TIMESTAMP: HiveType = { kind: 'timestamp' };

export const CONNECT_COUNTS: ReadonlyMap<unknown, Count> = new Map<string, Count>([
  ['org.apache.kafka.connect.data.Date', { kind: 'date' }],
  ['org.apache.kafka.connect.data.Time', { kind: 'timeOfDay', perSecond: MILLIS }],
  ['org.apache.kafka.connect.data.Timestamp', { kind: 'instant', perSecond: MILLIS }],
  ['io.debezium.time.Date', { kind: 'date' }],
  ['io.debezium.time.Time', { kind: 'timeOfDay', perSecond: MILLIS }],
  ['io.debezium.time.MicroTime', { kind: 'timeOfDay', perSecond: MICROS }],
  ['io.debezium.time.NanoTime', { kind: 'timeOfDay', perSecond: NANOS }],
  ['io.debezium.time.Timestamp', { kind: 'clock', perSecond: MILLIS }],
  ['io.debezium.time.MicroTimestamp', { kind: 'clock', perSecond: MICROS }],
  ['io.debezium.time.NanoTimestamp', { kind: 'clock', perSecond: NANOS }],
]);

/** `time.precision.mode=isostring` puts a Z after days and clock times, which have no zone. */
function withoutZone(sent: TypedValue): TypedValue {
  return typeof sent === 'string' && sent.endsWith('Z') ? new Logical(sent.slice(0, -1), sent) : sent;
}

/** Some versions send the part of a second in nanos, and some in picoseconds. */
function picosecondsIn(parts: TypedValue): bigint | undefined {
  const picoseconds = memberOf(parts, 'picoseconds') ?? null;
  const count = wholeNumber(picoseconds ?? memberOf(parts, 'nanos') ?? 0);
  return count === undefined ? undefined : BigInt(count) * (picoseconds === null ? 1000n : 1n);
}

/** `time.precision.mode=structured` sends the parts, also of days that do not exist. As text they are checked like any other. */
function fromParts(...pieces: ((part: (name: string, width?: number) => string) => string)[]): LogicalType['read'] {
  return (sent) => {
    if (!isObject(sent)) return sent;
    const special = memberOf(sent, 'specialValue');
    if (typeof special === 'string') return new Logical(special, sent);
    const part = (name: string, width = 2): string => {
      const number = name === 'fraction' ? picosecondsIn(sent) : wholeNumber(memberOf(sent, name));
      if (number !== undefined) return String(number).padStart(number < 0 ? 0 : width, '0');
      throw reject('INVALID_VALUE', `The time ${shownValue(sent)} has no ${name}.`);
    };
    return new Logical(pieces.map((piece) => piece(part)).join(''), sent);
  };
}

type Piece = Parameters<typeof fromParts>[number];

const day: Piece = (part) => `${part('year', 4)}-${part('month')}-${part('day')}`;
const clock: Piece = (part) =>
  `${part('hour')}:${part('minute')}:${part('second')}${`.${part('fraction', 12)}`.replace(/\.?0+$/, '')}`;
const offset: Piece = (part) => {
  const seconds = Number(part('offsetSeconds'));
  const size = new Date((Math.abs(seconds) % 86_400) * 1000).toISOString().slice(11, 19).replace(/:00$/, '');
  return `${seconds < 0 ? '-' : '+'}${size}`;
};

function decimalOf(sent: TypedValue, decimal: TypedValue | undefined): TypedValue {
  if (decimal !== undefined) return new Logical(decimal, sent);
  // `decimal.format=NUMERIC` sends the number itself.
  if (typeof sent === 'number' || sent instanceof ExactNumber) return sent;
  throw reject('INVALID_VALUE', `${shownValue(sent)} is not a decimal as Kafka Connect encodes one.`);
}

/** The number that a BIT column's bytes spell, the lowest first. Only a column of numbers or a BOOLEAN takes it. */
function fromBits(sent: TypedValue): TypedValue {
  const bytes = typeof sent === 'string' ? Buffer.from(sent, 'base64') : sent;
  const isBytes = bytes instanceof Uint8Array && (bytes === sent || textOf(bytes) === sent);
  if (!isBytes || bytes.length > LONGEST_DECIMAL) return sent;
  return new Logical(new Decimal(BigInt(`0x0${Buffer.from(bytes).reverse().toString('hex')}`), 0), sent, true);
}

/** Debezium may add these to the name of a structured time, since two Avro records cannot share one. */
const NAME_SUFFIX = /^(io\.debezium\.time\.Structured\w+?)(?:Precision\d+|SourceColumn).*/s;

const OTHERS: ReadonlyMap<unknown, LogicalType> = new Map<string, LogicalType>([
  // No DECIMAL holds every scale, and text loses nothing.
  [
    'io.debezium.data.VariableScaleDecimal',
    { type: STRING, read: (sent) => decimalOf(sent, variableScaleDecimal(sent)) },
  ],
  ['io.debezium.data.Bits', { type: { kind: 'binary' }, read: fromBits }],
  ['io.debezium.time.ZonedTimestamp', { type: TIMESTAMP, read: (sent) => sent }],
  ['io.debezium.time.IsoDate', { type: DATE, read: withoutZone }],
  ['io.debezium.time.IsoTime', { type: STRING, read: withoutZone }],
  ['io.debezium.time.IsoTimestamp', { type: TIMESTAMP, read: withoutZone }],
  ['io.debezium.time.StructuredDate', { type: DATE, read: fromParts(day) }],
  ['io.debezium.time.StructuredTime', { type: STRING, read: fromParts(clock) }],
  ['io.debezium.time.StructuredZonedTime', { type: STRING, read: fromParts(clock, offset) }],
  ['io.debezium.time.StructuredTimestamp', { type: TIMESTAMP, read: fromParts(day, () => 'T', clock) }],
  ['io.debezium.time.StructuredZonedTimestamp', { type: TIMESTAMP, read: fromParts(day, () => 'T', clock, offset) }],
]);

/** By a schema's name and parameters. */
export function connectLogicalType(name: unknown, parameters: unknown): LogicalType | undefined {
  const count = CONNECT_COUNTS.get(name);
  if (count) {
    const type = count.kind === 'date' ? DATE : count.kind === 'timeOfDay' ? STRING : TIMESTAMP;
    return { type, read: (sent) => counted(count, sent) };
  }
  if (name !== CONNECT_DECIMAL) {
    return typeof name === 'string' ? OTHERS.get(name.replace(NAME_SUFFIX, '$1')) : undefined;
  }
  const stated = (key: string): number => {
    const value = (parameters as Record<string, unknown> | undefined)?.[key];
    return /^-?\d{1,4}$/.test(typeof value === 'object' ? '' : String(value)) ? Number(value) : Number.NaN;
  };
  const [scale, precision] = [stated('scale'), stated('connect.decimal.precision')];
  const digits = precision > 0 ? precision : WIDEST_DECIMAL + Math.min(scale, 0);
  return { type: decimalType(digits, scale), read: (sent) => decimalOf(sent, unscaledDecimal(sent, scale)) };
}
