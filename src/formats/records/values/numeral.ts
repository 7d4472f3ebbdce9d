const PLUS = 0x2b;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const LOWER_E = 0x65;

/** Every power of ten that a double holds exactly. */
const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));
/** Further than any record is long, so that a larger exponent can change nothing. */
const LARGEST_EXPONENT = 1e12;
/** More than any column holds. */
const MOST_DIGITS = 40;

export interface Scaled {
  /** Rounded half away from zero. */
  readonly value: bigint;
  readonly exact: boolean;
}

/** A number as it is written in decimal, read once and then turned exactly into what a column needs. */
export class Numeral {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  negative = false;
  /** False for `+1`, `01`, `.5` and `5.`, which text may have and JSON may not. */
  isJson = true;
  /** The digits without their point. Exact only while it is a safe integer. */
  #significand = 0;
  #exponent = 0;
  #digitsStart = 0;
  #digitsEnd = 0;

  /** Reads as much as is a number, up to `this.end`. False if none starts here. */
  scan(bytes: Buffer, start: number, limit: number): boolean {
    const sign = bytes[start];
    const first = sign === MINUS || sign === PLUS ? start + 1 : start;
    let at = first;
    let significand = 0;
    for (; at < limit; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) break;
      significand = significand * 10 + digit;
    }
    const wholeDigits = at - first;
    let isJson = sign !== PLUS && (wholeDigits === 1 || (wholeDigits > 1 && bytes[first] !== ZERO));
    let fractionDigits = 0;
    if (at < limit && bytes[at] === POINT) {
      for (at++; at < limit; at++, fractionDigits++) {
        const digit = bytes[at] - ZERO;
        if (digit < 0 || digit > 9) break;
        significand = significand * 10 + digit;
      }
      if (fractionDigits === 0) isJson = false;
    }
    if (this.bytes !== bytes) this.bytes = bytes;
    this.start = start;
    this.end = at;
    this.negative = sign === MINUS;
    this.isJson = isJson;
    this.#significand = significand;
    this.#exponent = 0 - fractionDigits;
    this.#digitsStart = first;
    this.#digitsEnd = at;
    if (at < limit && (bytes[at] | 0x20) === LOWER_E) this.#scanExponent(limit);
    return wholeDigits + fractionDigits > 0;
  }

  /** Whether the range holds one number and nothing else. */
  read(bytes: Buffer, start: number, end: number): boolean {
    return this.scan(bytes, start, end) && this.end === end;
  }

  /** Written without a point or an exponent. */
  get isInteger(): boolean {
    return this.#exponent === 0 && this.#digitsEnd === this.end && this.bytes[this.end - 1] !== POINT;
  }

  /** The value times 10^scale if that is plainly a safe integer; otherwise NaN, and `scaled` must tell. */
  scaledQuickly(scale: number): number {
    const shift = this.#exponent + scale;
    let value = this.#significand;
    if (shift !== 0) {
      if (value > Number.MAX_SAFE_INTEGER || shift > 22 || shift < -22) return Number.NaN;
      if (shift < 0 && value % POWERS_OF_TEN[-shift] !== 0) return Number.NaN;
      value = shift > 0 ? value * POWERS_OF_TEN[shift] : value / POWERS_OF_TEN[-shift];
    }
    if (value > Number.MAX_SAFE_INTEGER) return Number.NaN;
    return this.negative ? 0 - value : value;
  }

  /** Of an integer: its value, give or take a few thousand if it has 19 digits. */
  get roughly(): number {
    return this.negative ? -this.#significand : this.#significand;
  }

  /** Of an integer: its lowest 32 bits, exactly. */
  lowWord(): number {
    const { bytes } = this;
    let word = 0;
    for (let at = this.#digitsStart; at < this.end; at++) word = (Math.imul(word, 10) + bytes[at] - ZERO) | 0;
    return this.negative ? (0 - word) | 0 : word;
  }

  /** The value times 10^scale, or nothing if no column could hold it. */
  scaled(scale: number): Scaled | undefined {
    const digits = this.#significantDigits();
    if (digits === '') return { value: 0n, exact: true };
    const kept = digits.length + this.#exponent + scale;
    if (kept > MOST_DIGITS) return undefined;
    if (kept < 0) return { value: 0n, exact: false };
    const whole = BigInt(digits.slice(0, kept).padEnd(kept, '0'));
    const rest = digits.slice(kept);
    const rounded = rest >= '5' ? whole + 1n : whole;
    return { value: this.negative ? -rounded : rounded, exact: !/[1-9]/.test(rest) };
  }

  isRoundedAt(scale: number): boolean {
    return Number.isNaN(this.scaledQuickly(scale)) && this.scaled(scale)?.exact === false;
  }

  /** The nearest double; infinite if there is none. */
  toDouble(): number {
    const significand = this.#significand;
    const exponent = this.#exponent;
    if (significand > Number.MAX_SAFE_INTEGER || exponent > 22 || exponent < -22) {
      return Number(this.bytes.toString('latin1', this.start, this.end));
    }
    // Both operands are exact, so the one rounding is the right one.
    const value = exponent < 0 ? significand / POWERS_OF_TEN[-exponent] : significand * POWERS_OF_TEN[exponent];
    return this.negative ? -value : value;
  }

  /** The nearest float. Rounding the nearest double again goes wrong where that lies just between two floats. */
  toFloat(): number {
    const double = this.toDouble();
    const towardZero = Math.fround(double * (1 - 2 ** -52));
    const awayFromZero = Math.fround(double * (1 + 2 ** -52));
    if (towardZero === awayFromZero) return towardZero;
    const middle = (Math.abs(towardZero) + Math.min(Math.abs(awayFromZero), 2 ** 128)) / 2;
    if (middle !== Math.abs(double)) return Math.fround(double);
    // The middle is a multiple of 2^-150, so these are all of its digits.
    const middleDigits = String(BigInt(middle * 2 ** 150) * 5n ** 150n);
    const digits = this.#significantDigits();
    const length = Math.max(digits.length, middleDigits.length);
    const [ours, theirs] = [digits.padEnd(length, '0'), middleDigits.padEnd(length, '0')];
    if (ours === theirs) return Math.fround(double);
    return ours < theirs ? towardZero : awayFromZero;
  }

  #significantDigits(): string {
    const { bytes } = this;
    let first = this.#digitsStart;
    while (first < this.#digitsEnd && (bytes[first] === ZERO || bytes[first] === POINT)) first++;
    return bytes.toString('latin1', first, this.#digitsEnd).replace('.', '');
  }

  #scanExponent(limit: number): void {
    const { bytes } = this;
    const sign = bytes[this.end + 1];
    const first = this.end + (sign === MINUS || sign === PLUS ? 2 : 1);
    let at = first;
    let exponent = 0;
    for (; at < limit && bytes[at] >= ZERO && bytes[at] <= ZERO + 9; at++) {
      exponent = Math.min(exponent * 10 + bytes[at] - ZERO, LARGEST_EXPONENT);
    }
    if (at === first) return;
    this.#exponent += sign === MINUS ? -exponent : exponent;
    this.end = at;
  }
}
