import { splitTicks, timeOfDayText } from '../logical-types.ts';
import { Digits, Time } from './scalars.ts';
import { Logical, type TypedValue } from './typed.ts';

/** What a whole number counts: days or ticks since 1970, or ticks since midnight. */
export type Count =
  { readonly kind: 'date' } | { readonly kind: 'instant' | 'clock' | 'timeOfDay'; readonly perSecond: number };

/** Undefined for any other value. */
export function wholeNumber(value: TypedValue | undefined): number | bigint | undefined {
  if (value instanceof Digits) return /^-?\d{1,20}$/.test(value.text) ? BigInt(value.text) : undefined;
  return typeof value === 'bigint' || (typeof value === 'number' && Number.isSafeInteger(value)) ? value : undefined;
}

/** The time that a whole number stands for. Any other value stays as it is. */
export function counted(count: Count, sent: TypedValue): TypedValue {
  const ticks = wholeNumber(sent);
  if (ticks === undefined) return sent;
  if (count.kind === 'date') return new Logical(new Time('date', Number(ticks) * 86_400, 0), sent);
  if (count.kind === 'timeOfDay') return new Logical(timeOfDayText(ticks, count.perSecond), sent);
  return new Logical(new Time(count.kind, ...splitTicks(ticks, count.perSecond)), sent);
}
