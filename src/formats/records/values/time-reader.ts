import type { EpochUnit } from '../../../config/mapping.ts';
import { type Fault, fault } from '../rejections.ts';
import { Moment } from './moment.ts';
import { Numeral } from './numeral.ts';
import { compileParse } from './time-pattern.ts';
import { COMPACT, ORDINARY_SPELLINGS, readParts, TOO_FINE, YEAR_FIRST } from './time-spellings.ts';

/** No date is this long, so longer text never meets a regular expression. */
const LONGEST_TIME = 120;
const DAY = 86_400;
const YEAR_2000 = 946_684_800;
const YEAR_2101 = 4_133_980_800;
/** A spreadsheet's numbers for the first days of these years. */
const SHEET_1970 = 25_569;
const SHEET_1990 = 32_874;

/** How many of a count's digits stand for parts of a second. */
const FRACTION_DIGITS = { seconds: 0, millis: 3, micros: 6, nanos: 9 } as const;
const PER_SECOND = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
const YEAR_LAST = /^\d\d?[-/.]\d\d?[-/.]\d\d/;

export const OUTSIDE_YEARS: Fault = fault('OUT_OF_RANGE', 'is out of range: Hive holds the years 0001 to 9999.');
const NOT_A_TIME = fault('INVALID_VALUE', 'is not a date or time in a known spelling. Give its pattern in `parse`.');
const NOT_WHOLE_DAYS = fault('INVALID_VALUE', 'is not a whole number of days.');
const DAY_OR_MONTH = fault(
  'AMBIGUOUS_VALUE',
  'is ambiguous: the day or the month may come first. Set `parse`, such as dd/MM/yyyy or MM/dd/yyyy.',
);
const NO_UNIT = fault(
  'AMBIGUOUS_VALUE',
  'is ambiguous: no unit puts it between 2000 and 2100. Set `epochUnit` to days, seconds, millis, micros or nanos, or `parse: yyyyMMdd`.',
);
const NOT_DAYS = fault(
  'OUT_OF_RANGE',
  'is out of range as a count of days, which `epochUnit` says it is. If its digits spell a date, set `parse: yyyyMMdd`.',
);
export const NEAR_1970: Fault = fault(
  'AMBIGUOUS_VALUE',
  'has a time of day within a year of 1970-01-01, so its unit may be wrong. If it counts days, give the column ' +
    '`epochUnit: days`; if its digits spell a date, `parse: yyyyMMdd`; and to keep the day alone, `format: yyyy-MM-dd`.',
);

/** Days are never assumed: a spreadsheet's count from 1900, and five-digit codes, lie in the same range. */
function mayCountDays(count: number): Fault {
  const dayOf = (days: number): string => new Date(days * DAY * 1000).toISOString().slice(0, 10);
  const [unix, sheet] = [dayOf(count), dayOf(count - SHEET_1970)];
  const advice =
    count < SHEET_1990
      ? `as a count of days since 1970 it is ${unix}. Set \`epochUnit\` to days if that is meant. A spreadsheet would mean ${sheet}: export its dates as text.`
      : `as a spreadsheet's day number it is ${sheet}. Export the dates as text, since \`epochUnit: days\` counts from 1970 and would store ${unix}.`;
  return fault('AMBIGUOUS_VALUE', `is ambiguous: ${advice}`);
}

/** The unit that a count is read in where none is set. */
export function likelyUnit(count: number): EpochUnit | undefined {
  const digits = likelyFractionDigits(count);
  return (Object.keys(FRACTION_DIGITS) as (keyof typeof FRACTION_DIGITS)[]).find(
    (unit) => FRACTION_DIGITS[unit] === digits,
  );
}

/** NaN if no unit fits. The ranges do not overlap. */
function likelyFractionDigits(count: number): number {
  for (let digits = 0; digits <= 9; digits += 3) {
    if (count >= YEAR_2000 * PER_SECOND[digits] && count < YEAR_2101 * PER_SECOND[digits]) return digits;
  }
  return Number.NaN;
}

/** Reads text or a number as a date or time, into `moment`. */
export class TimeReader {
  readonly moment: Moment = new Moment();
  /** Without patterns, the usual form of ISO 8601 can mean nothing else. */
  readonly takesIso: boolean;
  readonly hasUnit: boolean;
  readonly #spellings: readonly RegExp[];
  readonly #unit: EpochUnit | undefined;
  readonly #unknownSpelling: Fault;
  readonly #numeral = new Numeral();

  constructor(patterns: readonly string[], unit: EpochUnit | undefined) {
    this.takesIso = patterns.length === 0;
    this.#spellings = this.takesIso ? ORDINARY_SPELLINGS : [...patterns.map(compileParse), YEAR_FIRST];
    this.#unit = unit;
    this.hasUnit = unit !== undefined;
    this.#unknownSpelling = this.takesIso
      ? NOT_A_TIME
      : fault('INVALID_VALUE', `does not match the \`parse\` pattern ${patterns.join(' or ')}.`);
  }

  text(bytes: Buffer, start: number, end: number): Fault | undefined {
    if (this.takesIso && this.moment.scanIso(bytes, start, end) === end) return undefined;
    if (this.#numeral.read(bytes, start, end)) return this.numeral(this.#numeral);
    if (end - start > LONGEST_TIME) return this.#unknownSpelling;
    const text = bytes.toString('utf8', start, end);
    const result = this.#match(text, this.#spellings);
    return result === NOT_A_TIME && YEAR_LAST.test(text) ? DAY_OR_MONTH : result;
  }

  numeral(numeral: Numeral): Fault | undefined {
    const { bytes, start, end } = numeral;
    if (!this.takesIso) {
      const text = bytes.toString('latin1', start, Math.min(end, start + LONGEST_TIME));
      const result = this.#match(text, this.#spellings);
      if (result !== this.#unknownSpelling || this.#unit === undefined) return result;
    }
    if (this.#unit === 'days') return this.#days(numeral);
    if (this.#unit !== undefined) return this.#count(numeral, FRACTION_DIGITS[this.#unit]);
    const count = numeral.isInteger ? numeral.roughly : numeral.toDouble();
    const digits = likelyFractionDigits(count);
    if (!Number.isNaN(digits)) return this.#count(numeral, digits);
    if (count * DAY >= YEAR_2000 && (count - SHEET_1970) * DAY < YEAR_2101) return mayCountDays(count);
    const problem = end - start > 14 ? NO_UNIT : this.#match(bytes.toString('latin1', start, end), [COMPACT]);
    return problem === NOT_A_TIME ? NO_UNIT : problem;
  }

  #match(text: string, spellings: readonly RegExp[]): Fault | undefined {
    let firstFault: Fault | undefined;
    for (const spelling of spellings) {
      // After `yyyy-dd-MM` has refused a value, it must not be read with its month first.
      if (firstFault && spelling === YEAR_FIRST) break;
      const parts = spelling.exec(text)?.groups;
      if (!parts) continue;
      const problem = readParts(parts, this.moment);
      if (!problem) return undefined;
      firstFault ??= problem;
    }
    return firstFault ?? this.#unknownSpelling;
  }

  #days(numeral: Numeral): Fault | undefined {
    let days = numeral.scaledQuickly(0);
    if (Number.isNaN(days)) {
      const scaled = numeral.scaled(0);
      if (!scaled?.exact) return scaled ? NOT_WHOLE_DAYS : OUTSIDE_YEARS;
      days = Number(scaled.value);
    }
    if (days >= 1e7 && days < 1e8) return NOT_DAYS;
    this.moment.set('date', days * DAY, 0, 0);
    return undefined;
  }

  #count(numeral: Numeral, fractionDigits: number): Fault | undefined {
    const count = numeral.scaledQuickly(0);
    if (!Number.isNaN(count)) {
      const seconds = Math.floor(count / PER_SECOND[fractionDigits]);
      const part = count - seconds * PER_SECOND[fractionDigits];
      this.moment.set('instant', seconds, (part * PER_SECOND[9 - fractionDigits]) | 0, 0);
      return undefined;
    }
    const nanos = numeral.scaled(9 - fractionDigits);
    if (!nanos?.exact) return nanos ? TOO_FINE : OUTSIDE_YEARS;
    const part = ((nanos.value % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
    this.moment.set('instant', Number((nanos.value - part) / 1_000_000_000n), Number(part), 0);
    return undefined;
  }
}
