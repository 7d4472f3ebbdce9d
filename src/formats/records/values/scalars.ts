import { Moment, type TimeKind } from './moment.ts';

/** A number that a double would round. A transform gets these as they are, so they act as numbers do. */
export abstract class ExactNumber {
  abstract toString(): string;

  valueOf(): number {
    return Number(this.toString());
  }

  toJSON(): string {
    return this.toString();
  }
}

export class Decimal extends ExactNumber {
  readonly unscaled: bigint;
  readonly scale: number;

  constructor(unscaled: bigint, scale: number) {
    super();
    this.unscaled = unscaled;
    this.scale = scale;
  }

  override toString(): string {
    return decimalText(this.unscaled, this.scale);
  }
}

/** A number as its source wrote it, such as `1.50` or `1e3`. */
export class Digits extends ExactNumber {
  readonly text: string;

  constructor(text: string) {
    super();
    this.text = text;
  }

  override toString(): string {
    return this.text;
  }
}

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/** Undefined for text that is not a number as JSON spells one. */
export function digitsIn(text: string): Digits | undefined {
  return JSON_NUMBER.test(text) ? new Digits(text) : undefined;
}

/** A single-precision value, whose digits as a double are mostly noise. */
export class Float32 {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

export class Time {
  readonly kind: TimeKind;
  /** Since 1970, for a date too. */
  readonly seconds: number;
  readonly nanos: number;

  constructor(kind: TimeKind, seconds: number, nanos: number) {
    this.kind = kind;
    this.seconds = seconds;
    this.nanos = nanos;
  }

  toString(): string {
    return Object.assign(new Moment(), this).toString();
  }
}

export function timeOfMillis(millis: number): Time {
  const seconds = Math.floor(millis / 1000);
  return new Time('instant', seconds, (millis - seconds * 1000) * 1e6);
}

export function decimalText(unscaled: bigint, scale: number): string {
  if (scale <= 0 || scale > 100) return scale === 0 ? String(unscaled) : `${unscaled}e${-scale}`;
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The double with the fewest digits that rounds to this float. */
export function shortestDecimal(float: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const shorter = Number(float.toPrecision(digits));
    if (Math.fround(shorter) === float) return shorter;
  }
  return Number(float.toPrecision(9));
}

/** The same text for every spelling of one number. Undefined for text that is no number. */
export function canonicalNumber(text: string): string | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = /^([+-]?)(\d+)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = (whole + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  const power = Number(exponent) - fraction.length + digits.length - end;
  return end === 0 ? '0' : `${sign === '-' ? '-' : ''}${digits.slice(0, end)}e${power}`;
}
