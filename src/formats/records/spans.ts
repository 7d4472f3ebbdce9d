import { NANOS_PER_DAY, TICKS_PER_SECOND, timeOfDayText } from './logical-types.ts';

/**
 * Hive's tables have no type for a span of time, and a bare count would lose its unit. So it is the text of Hive's
 * INTERVAL DAY TO SECOND, such as `0 00:01:30`, after years and months as `1-2` where there are any.
 */
export function spanText(ticks: bigint, perSecond: number, days: number = 0, months: number = 0): string {
  const nanos = ticks * BigInt(TICKS_PER_SECOND.NANOS / perSecond) + BigInt(days) * NANOS_PER_DAY;
  const length = nanos < 0 ? -nanos : nanos;
  const clock = timeOfDayText(length % NANOS_PER_DAY, TICKS_PER_SECOND.NANOS);
  const time = `${nanos < 0 ? '-' : ''}${length / NANOS_PER_DAY} ${clock}`;
  if (months === 0) return time;
  return `${months < 0 ? '-' : ''}${Math.floor(Math.abs(months) / 12)}-${Math.abs(months) % 12} ${time}`;
}

/** Months, days and milliseconds in twelve bytes: Avro's `duration`, and Parquet's INTERVAL. */
export function packedSpanText(bytes: Buffer): string {
  return spanText(BigInt(bytes.readUInt32LE(8)), TICKS_PER_SECOND.MILLIS, bytes.readUInt32LE(4), bytes.readUInt32LE(0));
}
