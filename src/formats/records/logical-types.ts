import type { HiveType } from '../../schema/types.ts';

/** What Avro, Arrow and Parquet all store the same way. */

export const TICKS_PER_SECOND = { SECONDS: 1, MILLIS: 1e3, MICROS: 1e6, NANOS: 1e9 } as const;

export const NANOS_PER_DAY = 86_400_000_000_000n;

export const WIDEST_DECIMAL = 38;

/** Whole seconds, rounded down, and the nanoseconds after them. */
export function splitTicks(ticks: number | bigint, perSecond: number): [seconds: number, nanos: number] {
  const unit = BigInt(perSecond);
  const rest = ((BigInt(ticks) % unit) + unit) % unit;
  return [Number((BigInt(ticks) - rest) / unit), Number(rest) * (1e9 / perSecond)];
}

/** Such as `.25`; empty for none. */
function fractionText(nanos: number): string {
  return nanos === 0 ? '' : `.${String(nanos).padStart(9, '0').replace(/0+$/, '')}`;
}

/** Hive has no type for a time of day, so it becomes text such as `13:05:09.25`. */
export function timeOfDayText(ticks: number | bigint, perSecond: number): string {
  const [seconds, nanos] = splitTicks(ticks < 0 ? -ticks : ticks, perSecond);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return `${ticks < 0 ? '-' : ''}${parts.map((part) => String(part).padStart(2, '0')).join(':')}${fractionText(nanos)}`;
}

/** A two's-complement integer, its highest byte first. */
export function signedInteger(bytes: Buffer, start: number, end: number): bigint {
  if (start === end) return 0n;
  if (end - start <= 6) return BigInt(bytes.readIntBE(start, end - start));
  return BigInt.asIntN((end - start) * 8, BigInt(`0x${bytes.toString('hex', start, end)}`));
}

export function uuidText(bytes: Buffer, start: number): string {
  return bytes.toString('hex', start, start + 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** A DECIMAL where Hive has one wide enough; otherwise text, which loses nothing. */
export function decimalType(precision: number, scale: number): HiveType {
  const digits = Math.max(precision, scale) - Math.min(scale, 0);
  return digits <= WIDEST_DECIMAL
    ? { kind: 'decimal', precision: digits, scale: Math.max(scale, 0) }
    : { kind: 'string' };
}

/** The narrowest type that holds every integer of this width. */
export function integerType(bits: number, isSigned: boolean): HiveType {
  const kind = ({ 8: 'tinyint', 16: 'smallint', 32: 'int', 64: 'bigint' } as const)[isSigned ? bits : bits * 2];
  return kind ? { kind } : decimalType(20, 0);
}
