import type { DoubleColumn, IntColumn, LongColumn, TimestampColumn, WideDecimalColumn } from '../../columns/column.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { FIRST_BOUNDED_DAY } from '../writing/refusals.ts';
import { type Statistics, statisticsOf } from './statistics.ts';
import { ENCODING, type EncodedColumn, type RowGroups, STREAM, type StripeWriter } from './stripe-writer.ts';
import { Integers, writeDoubles, writeSequence } from './values.ts';

const FIRST_BOUNDED_MILLISECOND = FIRST_BOUNDED_DAY * 86_400_000;
const NANOS_PER_MILLISECOND = 1_000_000;

export function encodeInts(stripe: StripeWriter, { type, values }: IntColumn, groups: RowGroups): EncodedColumn {
  if (type.kind === 'boolean') {
    stripe.bits(STREAM.data, values, groups);
    return { encoding: ENCODING.direct, statistics: groups.map((rows) => Integers.ofInts(values, rows).statistics()) };
  }
  const statistics: Statistics[] = [];
  stripe.runs(STREAM.data, (out, group) => {
    const integers = Integers.ofInts(values, groups[group]);
    const found = integers.statistics();
    statistics.push(type.kind === 'date' && Number(found.min) < FIRST_BOUNDED_DAY ? statisticsOf(found.count) : found);
    if (type.kind === 'tinyint') integers.writeByteRuns(out);
    else integers.writeRuns(out, true);
  });
  return { encoding: type.kind === 'tinyint' ? ENCODING.direct : ENCODING.directV2, statistics };
}

export function encodeBigints(stripe: StripeWriter, { words }: LongColumn, groups: RowGroups): EncodedColumn {
  const statistics: Statistics[] = [];
  stripe.runs(STREAM.data, (out, group) => {
    const integers = Integers.ofLongs(words, groups[group]);
    statistics.push(integers.statistics());
    if (typeof statistics[group].min === 'bigint') integers.writeWideRuns(out);
    else integers.writeRuns(out, true);
  });
  return { encoding: ENCODING.directV2, statistics };
}

export function encodeDecimals(
  stripe: StripeWriter,
  column: LongColumn | WideDecimalColumn,
  scale: number,
  groups: RowGroups,
): EncodedColumn {
  const statistics: Statistics[] = [];
  const load = column.layout === 'long' ? Integers.ofLongs : Integers.ofWideDecimals;
  stripe.plain(STREAM.data, (out, group) => {
    const integers = load(column.words, groups[group]);
    integers?.writeZigzags(out);
    statistics.push(integers?.statistics() ?? writeLargeDecimals(out, column, groups[group]));
  });
  stripe.runs(STREAM.secondary, (out, group) => writeSequence(out, scale, 0, groups[group].length));
  return { encoding: ENCODING.directV2, statistics };
}

function writeLargeDecimals(out: ByteWriter, column: LongColumn | WideDecimalColumn, rows: Uint32Array): Statistics {
  let min = column.bigIntAt(rows[0]);
  let max = min;
  for (const row of rows) {
    const value = column.bigIntAt(row);
    if (value < min) min = value;
    if (value > max) max = value;
    out.zigzag(value);
  }
  return statisticsOf(rows.length, Number.NaN, min, max);
}

export function encodeDoubles(stripe: StripeWriter, { type, values }: DoubleColumn, groups: RowGroups): EncodedColumn {
  const statistics: Statistics[] = [];
  stripe.plain(STREAM.data, (out, group) => {
    statistics.push(writeDoubles(out, values, groups[group], type.kind === 'float' ? 4 : 8));
  });
  return { encoding: ENCODING.direct, statistics };
}

export function encodeTimestamps(stripe: StripeWriter, column: TimestampColumn, groups: RowGroups): EncodedColumn {
  const statistics: Statistics[] = [];
  stripe.runs(STREAM.data, (out, group) => {
    const count = groups[group].length;
    const [seconds, min, max] = Integers.ofSeconds(column, groups[group]);
    seconds.writeRuns(out, true);
    const bounded = count > 0 && min >= FIRST_BOUNDED_MILLISECOND;
    statistics.push(bounded ? statisticsOf(count, Number.NaN, min, max) : statisticsOf(count));
  });
  stripe.runs(STREAM.secondary, (out, group) => Integers.ofNanos(column.nanos, groups[group]).writeRuns(out, false));
  return { encoding: ENCODING.directV2, statistics };
}

/** Readers take a second off a time before 1970 that has milliseconds, which nothing can make up for in its last second. */
export function isStorableTime(seconds: number, nanos: number): boolean {
  return seconds !== -1 || nanos < NANOS_PER_MILLISECOND;
}
