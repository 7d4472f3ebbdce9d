import { WIDEST_DECIMAL } from '../formats/records/logical-types.ts';
import { isInHiveYears, Moment } from '../formats/records/values/moment.ts';
import { nonFiniteOf } from '../formats/records/values/numbers.ts';
import { Numeral } from '../formats/records/values/numeral.ts';
import { canonicalNumber, Decimal, Float32, shortestDecimal, Time } from '../formats/records/values/scalars.ts';
import { spells } from '../formats/records/values/text.ts';
import { Logical, type TypedValue } from '../formats/records/values/typed.ts';
import type { HiveType } from '../schema/types.ts';
import { LONG_BIGINT } from './common-type.ts';

type Sort =
  | 'boolean'
  | 'integer'
  /** Fits BIGINT, but not a double. */
  | 'long'
  /** Whole, and past 64 bits. */
  | 'huge'
  | 'float'
  /** A double gives its digits back. */
  | 'fraction'
  /** A double, written with more digits than it needs, as `%.17g` does. */
  | 'longhand'
  | 'decimal'
  | 'nonFinite'
  | 'date'
  | 'timestamp'
  | 'bytes'
  | 'text';

/** Each kind with the sorts of value that it holds without loss, the narrowest first. STRING holds all. */
const KINDS = [
  ['boolean', ['boolean']],
  ['bigint', ['integer', 'long']],
  ['double', ['nonFinite']],
  ['float', ['float', 'nonFinite']],
  ['double', ['integer', 'float', 'fraction', 'nonFinite']],
  ['decimal', ['integer', 'long', 'huge', 'float', 'fraction', 'longhand', 'decimal']],
  ['double', ['integer', 'float', 'fraction', 'longhand', 'nonFinite']],
  ['date', ['date']],
  ['timestamp', ['date', 'timestamp']],
  ['binary', ['bytes']],
] as const satisfies readonly (readonly [HiveType['kind'], readonly Sort[]])[];

/** A double keeps this many, whichever they are. */
const DOUBLE_DIGITS = 15;
const PLAIN_NUMBER = /^-?\d+(?:\.\d+)?$/;
const USUAL_SCALE = 18;
/** Codes recur, so a column with more numbers than this holds measurements. */
const MOST_SPELLINGS = 2000;
const LIKE_A_CODE = /^\d+e\d+$/i;

const numeral = new Numeral();
const moment = new Moment();

/** Finds the narrowest type that holds every scalar shown to it. */
export class ScalarGuess {
  readonly #sorts = new Set<Sort>();
  /** Text that is a number only in the company of other numbers. */
  readonly #doubts = new Set<'nonFinite' | 'code'>();
  /** How a field of text wrote each fraction. */
  #spellings: Map<number, string> | undefined;
  #wholeDigits = 0;
  #scale = 0;

  /** Whether nothing but STRING is left. */
  get isText(): boolean {
    return this.#sorts.has('text');
  }

  get type(): HiveType | undefined {
    const sorts = [...this.#sorts];
    if (this.#doubts.has('nonFinite')) sorts.push(sorts.length > 0 ? 'nonFinite' : 'text');
    if (this.#doubts.has('code')) sorts.push(this.#spellings ? 'fraction' : 'text');
    if (sorts.length === 0) return undefined;
    for (const [kind, held] of KINDS) {
      if (!sorts.every((sort) => (held as readonly Sort[]).includes(sort))) continue;
      if (kind === 'bigint' && sorts.includes('long')) return LONG_BIGINT;
      if (kind !== 'decimal') return { kind };
      if (this.#wholeDigits + this.#scale > WIDEST_DECIMAL) continue;
      const isWhole = sorts.every((sort) => ['integer', 'long', 'huge'].includes(sort));
      return { kind, precision: WIDEST_DECIMAL, scale: isWhole ? 0 : this.#roomyScale() };
    }
    return { kind: 'string' };
  }

  add(other: ScalarGuess): this {
    for (const sort of other.#sorts) this.#sorts.add(sort);
    for (const doubt of other.#doubts) this.#doubts.add(doubt);
    this.#spellings ??= other.#spellings;
    this.#widen(other.#wholeDigits, other.#scale);
    return this;
  }

  see(value: TypedValue): void {
    if (value === null || this.isText) return;
    if (value instanceof Logical) this.see(value.meaning);
    else if (typeof value === 'string') this.#seeString(Buffer.from(value));
    else if (typeof value === 'boolean') this.#sorts.add('boolean');
    else if (value instanceof Uint8Array) this.#sorts.add('bytes');
    else if (value instanceof Date) this.#sorts.add('timestamp');
    else if (value instanceof Time) this.#sorts.add(value.kind === 'date' ? 'date' : 'timestamp');
    else if (value instanceof Float32) this.#seeNumber(String(shortestDecimal(value.value)), 'float');
    else this.#seeNumber(String(value), value instanceof Decimal ? 'decimal' : undefined);
  }

  /** A field of delimited text. A number with a leading zero or a plus is a code, and so is `1.10` beside `1.1`. */
  seeField(bytes: Buffer): void {
    const { length } = bytes;
    if (spells('true', bytes, 0, length) || spells('false', bytes, 0, length)) this.#sorts.add('boolean');
    else if (numeral.read(bytes, 0, length) && numeral.isJson) this.#seeSpelling(bytes.toString('latin1'));
    else this.#seeString(bytes);
  }

  #seeSpelling(text: string): void {
    if (LIKE_A_CODE.test(text)) {
      this.#doubts.add('code');
    } else if (text.length <= DOUBLE_DIGITS && PLAIN_NUMBER.test(text) && !Number.isInteger(Number(text))) {
      this.#spellings ??= new Map();
      const number = Number(text);
      if ((this.#spellings.get(number) ?? text) !== text) this.#sorts.add('text');
      if (this.#spellings.size < MOST_SPELLINGS) this.#spellings.set(number, text);
    }
    this.#seeNumber(text);
  }

  #seeString(bytes: Buffer): void {
    const { length } = bytes;
    if (length === 0) return;
    if (nonFiniteOf(bytes, 0, length) !== undefined) this.#doubts.add('nonFinite');
    else if (moment.scanIso(bytes, 0, length) !== length || !isInHiveYears(moment.seconds - moment.offset)) {
      this.#sorts.add('text');
    } else this.#sorts.add(moment.kind === 'date' ? 'date' : 'timestamp');
  }

  #seeNumber(text: string, stated?: Sort): void {
    if (text.length <= DOUBLE_DIGITS && PLAIN_NUMBER.test(text)) {
      const point = text.indexOf('.');
      this.#widen(
        (point < 0 ? text.length : point) - (text[0] === '-' ? 1 : 0),
        point < 0 ? 0 : text.length - point - 1,
      );
      this.#sorts.add(stated ?? (point < 0 ? 'integer' : 'fraction'));
      return;
    }
    const canonical = canonicalNumber(text);
    if (canonical === undefined) {
      this.#sorts.add(stated ?? 'nonFinite');
      this.#wholeDigits = Number.POSITIVE_INFINITY;
      return;
    }
    const [digits, power = '0'] = canonical.replace(/^-/, '').split('e');
    this.#widen(digits.length + Number(power), -Number(power));
    this.#sorts.add(stated ?? sortOfNumber(text, canonical, digits.length));
  }

  #widen(wholeDigits: number, scale: number): void {
    this.#wholeDigits = Math.max(this.#wholeDigits, wholeDigits);
    this.#scale = Math.max(this.#scale, scale);
  }

  /** A DECIMAL rounds a later value that has more decimals, so it gets more than were seen. */
  #roomyScale(): number {
    const spare = WIDEST_DECIMAL - this.#wholeDigits - this.#scale;
    const isUsual = this.#scale < USUAL_SCALE && this.#wholeDigits < WIDEST_DECIMAL - USUAL_SCALE;
    return isUsual ? USUAL_SCALE : this.#scale + Math.floor(spare / 2);
  }
}

function sortOfNumber(text: string, canonical: string, digits: number): Sort {
  const double = Number(text);
  if (/^-?\d+$/.test(text)) {
    if (Number.isSafeInteger(double)) return 'integer';
    return text.length <= 20 && BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? 'long' : 'huge';
  }
  if (canonicalNumber(String(double)) === canonical) return 'fraction';
  return digits <= 100 && canonicalNumber(double.toPrecision(digits)) === canonical ? 'longhand' : 'decimal';
}
