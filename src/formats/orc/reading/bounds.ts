import { isUtf8 } from 'node:buffer';
import type { HiveType } from '../../../schema/types.ts';
import { FIRST_BOUNDED_DAY } from '../../writing/refusals.ts';
import { widensInteger } from './conversions.ts';
import type { Message } from './message.ts';
import { JAVA_WRITER, type Tail } from './tail.ts';

/**
 * By the wanted type: a bigint for BIGINT and for a DECIMAL's unscaled value; a string for STRING and VARCHAR, in the
 * order of UTF-8 bytes; and a number for the rest, which is 0 or 1 for BOOLEAN, days for DATE, and milliseconds for a timestamp.
 */
export type Bound = number | bigint | string;

/** No value lies outside `min` and `max`, though none need equal them. */
export interface Bounds {
  readonly min: Bound;
  readonly max: Bound;
  readonly hasNull: boolean;
}

type Pair = readonly (Bound | undefined)[] | undefined;

const OWN_WRITER = 99;
/** Java's writer versions: the first that merges maxima rightly, and the one that has timestamps in UTC. */
const MERGES_MAXIMA = 1;
const UTC_TIMESTAMPS = 6;
/** It could give the bounds of a DECIMAL of up to 18 digits wrongly. */
const FAULTY_DECIMALS = 6;
const DAY_MILLISECONDS = 86_400_000;

/** What a ColumnStatistics message promises of `rows` rows when they are read as `wanted`. */
export function boundsOf(
  statistics: Message,
  rows: number,
  stored: HiveType,
  wanted: HiveType,
  tail: Tail,
): Bounds | undefined {
  const values = statistics.uint(1);
  if (!values) return undefined;
  const [min, max] = pairOf(statistics, values, stored, wanted, tail) ?? [];
  if (min === undefined || max === undefined || (typeof min !== 'string' && !(min <= (max as number))))
    return undefined;
  // The flag is absent from old files, and leaves out the rows in which a STRUCT around the column is null.
  return { min, max, hasNull: values !== rows || statistics.uint(10) === 1 };
}

function pairOf(statistics: Message, values: number, stored: HiveType, wanted: HiveType, tail: Tail): Pair {
  const { writer, writerVersion } = tail;
  if (widensInteger(stored, wanted))
    return integers<Bound>(statistics.message(2), 1, wanted.kind === 'bigint' ? BigInt : Number);
  if (writerVersion < MERGES_MAXIMA) return undefined;
  if (stored.kind === 'string' || stored.kind === 'varchar') {
    const isWhole = wanted.kind === 'varchar' && stored.kind === 'varchar' && wanted.length >= stored.length;
    return isWhole || wanted.kind === 'string' ? texts(statistics.message(4)) : undefined;
  }
  if (stored.kind === 'decimal' && wanted.kind === 'decimal') {
    if (writer === JAVA_WRITER && writerVersion === FAULTY_DECIMALS && stored.precision <= 18) return undefined;
    const range = statistics.message(6);
    return [1, 2].map((field) => unscaled(String(range?.bytes(field)), wanted));
  }
  if (stored.kind !== wanted.kind) return undefined;
  switch (stored.kind) {
    case 'boolean': {
      const trues = statistics.message(5)?.uints(1)[0];
      return trues === undefined ? undefined : [Number(trues === values), Number(trues > 0)];
    }
    case 'float':
    case 'double': {
      const range = statistics.message(3);
      // Only the sum shows that there is a NaN, which lies within no bounds.
      return Number.isNaN(range?.double(3) ?? Number.NaN) ? undefined : [range?.double(1), range?.double(2)];
    }
    case 'date': {
      const days = integers(statistics.message(7), 1, Number);
      return days && days[0] >= FIRST_BOUNDED_DAY ? days : undefined;
    }
    case 'timestamp':
    case 'timestamptz': {
      // Other writers have differed on the zone of these bounds.
      if (writerVersion < UTC_TIMESTAMPS || (writer !== JAVA_WRITER && writer !== OWN_WRITER)) return undefined;
      const times = integers(statistics.message(9), 3, Number);
      if (!times || times[0] < FIRST_BOUNDED_DAY * DAY_MILLISECONDS) return undefined;
      // The maximum lacks its nanoseconds, and writers differ by a second on times before 1970.
      return [times[0] < 1000 ? times[0] - 1000 : times[0], times[1] + (times[1] < 1000 ? 1001 : 1)];
    }
    default:
      return undefined;
  }
}

function integers<T>(range: Message | undefined, field: number, convert: (value: bigint) => T): T[] | undefined {
  const [min, max] = [range?.sint(field), range?.sint(field + 1)];
  return min === undefined || max === undefined ? undefined : [convert(min), convert(max)];
}

/** A bound that Java's writer has cut is in another field, and so is unknown here. */
function texts(range: Message | undefined): Pair {
  const [min, max] = [range?.bytes(1), range?.bytes(2)];
  if (!min || !max || !isUtf8(min) || !isUtf8(max) || min.compare(max) > 0) return undefined;
  const pair = [min.toString(), max.toString()];
  // It may stand for bytes that are not UTF-8, and sort elsewhere.
  return pair.some((text) => text.includes('\ufffd')) ? undefined : pair;
}

/** Undefined if reading would round the value, or make it NULL. */
function unscaled(text: string, { precision, scale }: { precision: number; scale: number }): bigint | undefined {
  const [, whole, fraction = ''] = /^(-?\d{1,40})(?:\.(\d{1,40}))?$/.exec(text) ?? [];
  if (whole === undefined || fraction.length > scale) return undefined;
  const value = BigInt(whole + fraction.padEnd(scale, '0'));
  return (value < 0n ? -value : value) < 10n ** BigInt(precision) ? value : undefined;
}
