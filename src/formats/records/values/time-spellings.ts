import { zoneNamed } from '../../zone.ts';
import { type Fault, fault } from '../rejections.ts';
import { daysOf, type Moment } from './moment.ts';

export const MONTHS: readonly string[] =
  'January February March April May June July August September October November December'.split(' ');
export const WEEKDAYS: readonly string[] = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

const MONTH_NUMBERS: ReadonlyMap<string, number> = new Map(
  MONTHS.map((name, index) => [name.slice(0, 3).toLowerCase(), index + 1]),
);

function shortOrLong(names: readonly string[]): string {
  return names.map((name) => `${name.slice(0, 3)}(?:${name.slice(3)})?`).join('|');
}

// The pieces of every spelling, ours or a `parse` pattern's. `readParts` understands their groups.
export const MONTH_NAME = `(?<monthName>${shortOrLong(MONTHS)}|Sept)`;
export const WEEKDAY = `(?:${shortOrLong(WEEKDAYS)})`;
export const ZONE = String.raw`(?<zone>(?:UTC?|GMT)?[+-]\d[\d:]{0,7}|[a-z]+(?:/[\w+-]+)*)`;

const YEAR = String.raw`(?<year>\d{4})`;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const FRACTION = String.raw`(?:[.,](?<fraction>\d+))?`;
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)${FRACTION})?(?:\s?(?<half>[ap]m))?`;
/** Go, Java and JavaScript each add the zone's name after its offset. */
const ZONE_AND_NAME = String.raw`(?: ?${ZONE}(?:(?<=[\dZ])(?: [a-z]{3,5}|\[[\w/+-]+\]| \([a-z ]+\)))?)?`;
const TIME = `(?:(?:[T:]|,? +| at )${CLOCK}${ZONE_AND_NAME})?`;

export function spelling(source: string): RegExp {
  return new RegExp(`^${source}$`, 'i');
}

export const YEAR_FIRST: RegExp = spelling(String.raw`${YEAR}(?<mark>[-/.])(?<month>\d\d?)\k<mark>${DAY}${TIME}`);

/** ISO 8601 without separators. Only in two centuries, where it is no likely count from 1970. */
export const COMPACT: RegExp = spelling(
  String.raw`(?<year>(?:19|20)\d\d)(?<month>\d\d)(?<day>\d\d)` +
    String.raw`(?:T?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)${FRACTION}${ZONE_AND_NAME})?`,
);

/** The spellings that can mean only one thing. */
export const ORDINARY_SPELLINGS: readonly RegExp[] = [
  YEAR_FIRST,
  COMPACT,
  spelling(`(?:${WEEKDAY},? +)?${DAY}[-/ ]${MONTH_NAME},?[-/ ]${YEAR}${TIME}`),
  spelling(String.raw`(?:${WEEKDAY},? +)?${MONTH_NAME}\.? +${DAY},? ${YEAR}${TIME}`),
  spelling(`${WEEKDAY} ${MONTH_NAME} +${DAY} ${CLOCK}(?: ${ZONE})? ${YEAR}`),
];

export const TOO_FINE: Fault = fault('INVALID_VALUE', 'is finer than a nanosecond.');
const NO_SUCH_DAY = fault('INVALID_VALUE', 'names no such day.');
const NO_SUCH_TIME = fault('INVALID_VALUE', 'names no such time of day.');
const UNKNOWN_ZONE = fault(
  'AMBIGUOUS_VALUE',
  'has a zone that is neither an offset nor a region. Quote it in a `parse` pattern, and set `timezone`.',
);

type Parts = Readonly<Partial<Record<string, string>>>;

function dayOfParts({ year, shortYear, month, monthName, day, dayOfYear }: Parts): number {
  const fullYear = year === undefined ? 2000 + Number(shortYear) : Number(year);
  if (dayOfYear === undefined) {
    const monthNumber = monthName === undefined ? month : MONTH_NUMBERS.get(monthName.slice(0, 3).toLowerCase());
    return daysOf(fullYear, Number(monthNumber ?? 1), Number(day ?? 1));
  }
  const days = daysOf(fullYear, 1, 1) + Number(dayOfYear) - 1;
  return Number(dayOfYear) >= 1 && days <= daysOf(fullYear, 12, 31) ? days : Number.NaN;
}

function secondOfParts({ hour = '0', minute = '0', second = '0', half }: Parts): number {
  let hours = Number(hour);
  if (half !== undefined) {
    if (hours < 1 || hours > 12) return Number.NaN;
    hours = (hours % 12) + (half.toLowerCase() === 'pm' ? 12 : 0);
  }
  if (hours > 23 || Number(minute) > 59 || Number(second) > 59) return Number.NaN;
  return hours * 3600 + Number(minute) * 60 + Number(second);
}

/** Fills the moment from the groups of a spelling that matched. */
export function readParts(parts: Parts, moment: Moment): Fault | undefined {
  const days = dayOfParts(parts);
  if (Number.isNaN(days)) return NO_SUCH_DAY;
  const seconds = days * 86_400 + secondOfParts(parts);
  if (Number.isNaN(seconds)) return NO_SUCH_TIME;
  const { fraction = '', zone } = parts;
  if (Number(fraction.slice(9)) !== 0) return TOO_FINE;
  const nanos = fraction === '' ? 0 : Number(fraction.slice(0, 9).padEnd(9, '0'));
  if (zone === undefined) {
    moment.set(parts.hour === undefined ? 'date' : 'clock', seconds, nanos, 0);
    return undefined;
  }
  const offset = zoneNamed(zone)?.offsetOfClock(seconds) ?? UNKNOWN_ZONE;
  if (typeof offset !== 'number') return offset;
  moment.set('instant', seconds, nanos, offset);
  return undefined;
}
