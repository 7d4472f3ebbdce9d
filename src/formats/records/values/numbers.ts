import type { DoubleColumn, IntColumn, LongColumn, WideDecimalColumn } from '../../../columns/column.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { HiveType } from '../../../schema/types.ts';
import { type Fault, fault } from '../rejections.ts';
import type { Numeral } from './numeral.ts';
import { spells } from './text.ts';

const NOT_WHOLE = fault('INVALID_VALUE', 'is not a whole number.');
const BIG_POWERS_OF_TEN = Array.from({ length: 39 }, (_, power) => 10n ** BigInt(power));

export function outOfRange(type: HiveType): Fault {
  const problem = type.kind === 'decimal' ? 'has too many digits' : 'is out of range';
  return fault('OUT_OF_RANGE', `${problem} for ${typeName(type)}.`);
}

/** The first magnitude that a column of whole numbers, or of unscaled decimals, cannot hold. */
export function boundOf(type: HiveType): number {
  if (type.kind === 'decimal') return Number(BIG_POWERS_OF_TEN[type.precision]);
  if (type.kind === 'tinyint') return 2 ** 7;
  return type.kind === 'smallint' ? 2 ** 15 : 2 ** 31;
}

export function appendInt(column: IntColumn, numeral: Numeral, bound: number): Fault | undefined {
  let value = numeral.scaledQuickly(0);
  if (Number.isNaN(value)) {
    const scaled = numeral.scaled(0);
    if (scaled?.exact === false) return NOT_WHOLE;
    value = scaled ? Number(scaled.value) : bound;
  }
  if (value >= bound || value < -bound) return outOfRange(column.type);
  column.append(value);
  return undefined;
}

export function appendLong(column: LongColumn, numeral: Numeral): Fault | undefined {
  const value = numeral.scaledQuickly(0);
  if (!Number.isNaN(value)) {
    column.appendNumber(value);
    return undefined;
  }
  if (numeral.isInteger && Math.abs(numeral.roughly) < 9.2e18) {
    // Long ids are common and BigInt is slow. Without the low word, the rough value rounds to the exact high one.
    const low = numeral.lowWord();
    column.appendWords(low, Math.round((numeral.roughly - (low >>> 0)) / 2 ** 32));
    return undefined;
  }
  const scaled = numeral.scaled(0);
  if (scaled?.exact === false) return NOT_WHOLE;
  if (!scaled || BigInt.asIntN(64, scaled.value) !== scaled.value) return outOfRange(column.type);
  column.appendBigInt(scaled.value);
  return undefined;
}

export function appendDecimal(
  column: LongColumn | WideDecimalColumn,
  numeral: Numeral,
  scale: number,
  bound: number,
): Fault | undefined {
  const value = numeral.scaledQuickly(scale);
  if (!(Math.abs(value) < bound)) return appendUnscaled(column, numeral.scaled(scale)?.value);
  column.appendNumber(value);
  return undefined;
}

export function appendUnscaled(column: LongColumn | WideDecimalColumn, value: bigint | undefined): Fault | undefined {
  const bound = BIG_POWERS_OF_TEN[(column.type as { precision: number }).precision];
  if (value === undefined || value >= bound || value <= -bound) return outOfRange(column.type);
  column.appendBigInt(value);
  return undefined;
}

/** For a number that was finite before it was rounded. */
export function appendFinite(column: DoubleColumn, value: number): Fault | undefined {
  if (!Number.isFinite(value)) return outOfRange(column.type);
  column.append(value);
  return undefined;
}

/** NaN and the infinities, as Java, Python and C spell them. */
export function nonFiniteOf(bytes: Buffer, start: number, end: number): number | undefined {
  const sign = String.fromCharCode(bytes[start]);
  const first = sign === '-' || sign === '+' ? start + 1 : start;
  if (spells('nan', bytes, first, end)) return Number.NaN;
  if (!spells('inf', bytes, first, end) && !spells('infinity', bytes, first, end)) return undefined;
  return sign === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}
