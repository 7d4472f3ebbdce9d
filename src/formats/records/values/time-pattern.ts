import { configError } from '../../../errors.ts';
import { daysOf } from './moment.ts';
import { MONTH_NAME, MONTHS, spelling, WEEKDAY, WEEKDAYS, ZONE } from './time-spellings.ts';

// Patterns in the letters of Java's DateTimeFormatter, which Hive and Spark users know. Names are always English.

const DAY = 86_400;

/** A run of one pattern letter, a bracket around an optional part, or literal text. */
type Token = { readonly letter: string; readonly count: number } | { readonly literal: string };

const TOKEN = /([a-zA-Z])\1*|[[\]]|'((?:[^']|'')*)'|[^a-zA-Z'[\]]+/y;
const LETTERS = 'yuMdDEHhamsSXxZzV[]';

/** For each letter that stands for digits: its group, and the most digits that it has. */
const NUMBERS: Readonly<Partial<Record<string, [group: string, digits: number]>>> = {
  y: ['year', 4],
  M: ['month', 2],
  d: ['day', 2],
  D: ['dayOfYear', 3],
  H: ['hour', 2],
  h: ['hour', 2],
  m: ['minute', 2],
  s: ['second', 2],
  S: ['fraction', 9],
};

/** The seconds for which each letter's text stays the same. */
const STEPS: Readonly<Partial<Record<string, number>>> = { H: 3600, h: 3600, a: 3600, m: 60, s: 1, S: 0 };

function refuse(pattern: string, problem: string, fix: string): never {
  throw configError(`The pattern ${JSON.stringify(pattern)} ${problem}.`, fix);
}

function tokensOf(pattern: string): Token[] {
  const tokens: Token[] = [];
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < pattern.length; ) {
    const [text, letter, quoted] = TOKEN.exec(pattern) ?? refuse(pattern, 'has an open quote', 'Close it.');
    if (letter !== undefined && !LETTERS.includes(letter)) {
      refuse(pattern, `has the unknown letter ${letter}`, "Write as in yyyy-MM-dd'T'HH:mm:ss.SSSXXX, text in quotes.");
    }
    if (LETTERS.includes(text[0])) tokens.push({ letter: text[0].replace('u', 'y'), count: text.length });
    else tokens.push({ literal: quoted === undefined ? text : quoted.replaceAll("''", "'") || "'" });
  }
  const has = (letter: string): boolean => tokens.some((token) => 'letter' in token && token.letter === letter);
  // Both are nearly always slips, and would give wrong partitions without a sound.
  if (has('D') && has('M')) refuse(pattern, 'has D, the day of the year, beside a month', 'Write dd.');
  if (has('h') && !has('a')) refuse(pattern, 'has the 12-hour h without AM or PM', 'Write HH, or add a.');
  if (has('m') && has('y') && !has('H') && !has('h')) refuse(pattern, 'has minutes but no hour', 'Write months as MM.');
  return tokens;
}

function isDigits(token: Token | undefined): boolean {
  if (token === undefined || !('letter' in token)) return false;
  return token.letter in NUMBERS && !(token.letter === 'M' && token.count > 2);
}

function sourceOf(token: Token, touchesDigits: boolean): string {
  if ('literal' in token) return token.literal.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/ +/g, ' +');
  const { letter, count } = token;
  const number = NUMBERS[letter];
  if (letter === 'y') return count === 2 ? String.raw`(?<shortYear>\d\d)` : String.raw`(?<year>\d{4})`;
  if (number && isDigits(token)) {
    return String.raw`(?<${number[0]}>\d{${touchesDigits && count > 1 ? count : `1,${number[1]}`}})`;
  }
  return { M: MONTH_NAME, E: WEEKDAY, a: '(?<half>[ap]m)', '[': '(?:', ']': ')?' }[letter] ?? ZONE;
}

/** Turns a `parse` pattern into a spelling for `readParts`. */
export function compileParse(pattern: string): RegExp {
  const tokens = tokensOf(pattern);
  const source = tokens.map((token, i) => sourceOf(token, isDigits(tokens[i - 1]) || isDigits(tokens[i + 1]))).join('');
  if (!/\(\?<(year|shortYear)>/.test(source)) refuse(pattern, 'has no year', 'Add yyyy.');
  try {
    return spelling(source);
  } catch {
    return refuse(pattern, 'repeats a field or has an unmatched bracket', 'Give each field once.');
  }
}

function padded(value: number, digits: number): string {
  return String(value).padStart(digits, '0');
}

function offsetText(offset: number, separator: string, alwaysMinutes: boolean): string {
  const minutes = Math.floor(Math.abs(offset) / 60);
  const hours = `${offset < 0 ? '-' : '+'}${padded(Math.floor(minutes / 60), 2)}`;
  return alwaysMinutes || minutes % 60 !== 0 ? `${hours}${separator}${padded(minutes % 60, 2)}` : hours;
}

/** A `format` pattern. */
export class TimeFormat {
  /** The text is the same all through each span of this many seconds; 0 if it may change at any time. */
  readonly step: number;
  readonly showsOffset: boolean;
  readonly #tokens: readonly Token[];

  constructor(pattern: string) {
    this.#tokens = tokensOf(pattern);
    const letters = this.#tokens.flatMap((token) => ('letter' in token ? token.letter : []));
    this.showsOffset = letters.some((letter) => 'XxZzV'.includes(letter));
    this.step = this.showsOffset ? 0 : Math.min(DAY, ...letters.map((letter) => STEPS[letter] ?? DAY));
  }

  /** Shows a clock time. */
  text(seconds: number, nanos: number, offset: number): string {
    const clock = new Date(seconds * 1000);
    let text = '';
    for (const token of this.#tokens) {
      text += 'literal' in token ? token.literal : fieldText(token.letter, token.count, clock, nanos, offset);
    }
    return text;
  }
}

function fieldText(letter: string, count: number, clock: Date, nanos: number, offset: number): string {
  const named = (name: string): string => (count > 3 ? name : name.slice(0, 3));
  switch (letter) {
    case 'y':
      return padded(count === 2 ? clock.getUTCFullYear() % 100 : clock.getUTCFullYear(), count);
    case 'M':
      return count > 2 ? named(MONTHS[clock.getUTCMonth()]) : padded(clock.getUTCMonth() + 1, count);
    case 'd':
      return padded(clock.getUTCDate(), count);
    case 'D':
      return padded(Math.floor(clock.getTime() / 1000 / DAY) - daysOf(clock.getUTCFullYear(), 1, 1) + 1, count);
    case 'E':
      return named(WEEKDAYS[clock.getUTCDay()]);
    case 'H':
      return padded(clock.getUTCHours(), count);
    case 'h':
      return padded(clock.getUTCHours() % 12 || 12, count);
    case 'a':
      return clock.getUTCHours() < 12 ? 'AM' : 'PM';
    case 'm':
      return padded(clock.getUTCMinutes(), count);
    case 's':
      return padded(clock.getUTCSeconds(), count);
    case 'S':
      return padded(nanos, 9).padEnd(count, '0').slice(0, count);
    case 'X':
    case 'x':
      return letter === 'X' && offset === 0 ? 'Z' : offsetText(offset, count > 2 ? ':' : '', count > 1);
    case 'Z':
    case 'z':
    case 'V':
      return offsetText(offset, letter === 'Z' ? '' : ':', true);
    default:
      return '';
  }
}
