import { decimalText } from '../../columns/value-text.ts';
import type { HiveType } from '../../schema/types.ts';
import type { ProtoWriter } from './protobuf.ts';

/** An integer, an unscaled decimal, days, milliseconds, a double, or text that sorts alike in UTF-8 and UTF-16. */
export type Bound = number | bigint | string;

/** What is known of some rows of a column. Readers skip rows by it, so whatever is in doubt is left out. */
export interface Statistics {
  /** Values that are not null. */
  count: number;
  hasNull: boolean;
  /** No value lies outside these. Both are absent when that cannot be promised to every reader. */
  min: Bound | undefined;
  max: Bound | undefined;
  /** Of numbers, of true booleans, or of lengths. NaN when it is not known exactly. */
  sum: number;
}

export function statisticsOf(count: number, sum: number = Number.NaN, min?: Bound, max?: Bound): Statistics {
  return { count, hasNull: false, min, max, sum };
}

/** The statistics of both sets of rows together. */
export function merged(type: HiveType, a: Statistics, b: Statistics): Statistics {
  const hasNull = a.hasNull || b.hasNull;
  if (a.count === 0 || b.count === 0) return { ...(a.count === 0 ? b : a), hasNull };
  const sum = a.sum + b.sum;
  const exact = type.kind === 'float' || type.kind === 'double' || Number.isSafeInteger(sum);
  const both: Statistics = { ...statisticsOf(a.count + b.count, exact ? sum : Number.NaN), hasNull };
  if (a.min !== undefined && a.max !== undefined && b.min !== undefined && b.max !== undefined) {
    both.min = a.min;
    both.max = a.max;
    if (b.min < a.min) both.min = b.min;
    if (b.max > a.max) both.max = b.max;
  }
  return both;
}

/** The field of ColumnStatistics that holds each type's own figures. */
const TYPED_FIELD: Partial<Record<HiveType['kind'], number>> = {
  tinyint: 2,
  smallint: 2,
  int: 2,
  bigint: 2,
  float: 3,
  double: 3,
  string: 4,
  varchar: 4,
  char: 4,
  boolean: 5,
  decimal: 6,
  date: 7,
  binary: 8,
  timestamp: 9,
  timestamptz: 9,
};

/** Writes a ColumnStatistics message as the given field. */
export function writeStatistics(out: ProtoWriter, field: number, type: HiveType, statistics: Statistics): void {
  const { count, hasNull, min, max, sum } = statistics;
  const message = out.open(field);
  out.uint(1, count);
  const typedField = TYPED_FIELD[type.kind];
  // Readers take typed figures without bounds to mean that every value is null.
  const known = min !== undefined || count === 0 || type.kind === 'boolean' || type.kind === 'binary';
  if (typedField !== undefined && known) {
    const typed = out.open(typedField);
    if (type.kind === 'boolean') out.packed(1, [sum]);
    else if (type.kind === 'binary') out.sint(1, sum);
    else if (min !== undefined && max !== undefined) writeRange(out, type, min, max, sum);
    out.close(typed);
  }
  out.uint(10, Number(hasNull));
  out.close(message);
}

function writeRange(out: ProtoWriter, type: HiveType, min: Bound, max: Bound, sum: number): void {
  if (typeof min === 'string' || typeof max === 'string') {
    out.string(1, String(min));
    out.string(2, String(max));
    out.sint(3, sum);
  } else if (type.kind === 'float' || type.kind === 'double') {
    // Java sorts -0 below 0, while SQL holds them equal.
    out.double(1, min === 0 ? -0 : Number(min));
    out.double(2, max === 0 ? 0 : Number(max));
    out.double(3, sum);
  } else if (type.kind === 'decimal') {
    out.string(1, decimalText(min, type.scale));
    out.string(2, decimalText(max, type.scale));
    if (!Number.isNaN(sum)) out.string(3, decimalText(sum, type.scale));
  } else if (type.kind === 'timestamp' || type.kind === 'timestamptz') {
    out.sint(3, min);
    out.sint(4, max);
  } else {
    out.sint(1, min);
    out.sint(2, max);
    if (type.kind !== 'date' && !Number.isNaN(sum)) out.sint(3, sum);
  }
}
