import { viewOf } from '../../../bytes.ts';
import type { BytesColumn } from '../../../columns/column.ts';
import { reject, shown, tooDeep } from '../rejections.ts';
import { Numeral } from '../values/numeral.ts';

const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const MINUS = 0x2d;
const COLON = 0x3a;
const UPPER_I = 0x49;
const UPPER_N = 0x4e;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const LOWER_E = 0x65;
const LOWER_F = 0x66;
const LOWER_N = 0x6e;
const LOWER_T = 0x74;
const LOWER_U = 0x75;
const END = -1;
const NON_FINITE = /^(?:NaN|-?Infinity)/;

// The first four bytes of each word, read as one little-endian integer.
export const NULL = 0x6c6c_756e;
export const TRUE = 0x6575_7274;
export const FALS = 0x736c_6166;

/** The byte that each letter after a backslash stands for, or 0. */
const ESCAPED = new Uint8Array(256);
for (const [letter, meant] of ['""', '\\\\', '//', 'b\b', 'f\f', 'n\n', 'r\r', 't\t']) {
  ESCAPED[letter.charCodeAt(0)] = meant.charCodeAt(0);
}

const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) =>
  byte < 128 ? '0123456789abcdef'.indexOf(String.fromCharCode(byte).toLowerCase()) : -1,
);

/** Zero if four bytes are all plain ASCII; else its lowest bit is in the first quote, backslash or other byte. */
function unusualBytes(word: number): number {
  const control = (word - 0x2020_2020) | 0;
  const quote = ((word ^ 0x2222_2222) - 0x0101_0101) | 0;
  const backslash = ((word ^ 0x5c5c_5c5c) - 0x0101_0101) | 0;
  return (word | control | quote | backslash) & (0x8080_8080 | 0);
}

/** Of eight bytes, given what is unusual in each half. */
function plainBytesBefore(inLow: number, inHigh: number): number {
  const unusual = inLow === 0 ? inHigh : inLow;
  return ((inLow === 0 ? 63 : 31) - Math.clz32(unusual & ((0 - unusual) | 0))) >> 3;
}

/** The length of the character that starts with a byte above ASCII, or 0 if it is not well-formed UTF-8. */
function sequenceLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at];
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || at + length > end) return 0;
  // The second byte's range rules out overlong forms, surrogates and whatever lies beyond U+10FFFF.
  const lowest = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const highest = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (bytes[at + 1] < lowest || bytes[at + 1] > highest) return 0;
  for (let i = 2; i < length; i++) if ((bytes[at + i] & 0xc0) !== 0x80) return 0;
  return length;
}

function writeUtf8(codePoint: number, data: Uint8Array, at: number): number {
  if (codePoint < 0x80) {
    data[at] = codePoint;
    return 1;
  }
  const length = codePoint < 0x800 ? 2 : codePoint < 0x1_0000 ? 3 : 4;
  data[at] = (0xf00 >> length) | (codePoint >> (6 * (length - 1)));
  for (let i = 1; i < length; i++) data[at + i] = 0x80 | ((codePoint >> (6 * (length - 1 - i))) & 0x3f);
  return length;
}

/** Of a valid JSON string, with its quotes. */
export function stringAt(bytes: Buffer, start: number, end: number): string {
  const spelled = bytes.toString('utf8', start + 1, end - 1);
  return spelled.includes('\\') ? JSON.parse(`"${spelled}"`) : spelled;
}

/**
 * The tokens of RFC 8259, and the NaN and Infinity that Python adds to them, straight from UTF-8. Whatever it passes over, it has checked.
 * It throws a Rejection for text that is not JSON, which keeps those checks out of its callers.
 */
export class JsonScanner {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.bytes);
  at = 0;
  end = 0;
  #start = 0;
  /** The last place with eight bytes to read. They may lie past `end`, and are then ignored. */
  #lastEight = -8;
  #intact = true;
  #depth = 0;
  readonly #nesting: number;
  readonly #numeral = new Numeral();

  constructor(nesting: number) {
    this.#nesting = nesting;
  }

  open(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
      this.#lastEight = bytes.length - 8;
    }
    this.#start = start;
    this.at = start;
    this.end = end;
    this.#depth = 0;
  }

  /** Only white space may follow. */
  close(): void {
    if (this.peek() !== END) this.fail('the end');
  }

  /** After a record's value: whether an object or an array follows it. */
  hasAnotherValue(): boolean {
    const byte = this.peek();
    return byte === OPEN_OBJECT || byte === OPEN_ARRAY;
  }

  /** Moves to the next token, and returns its first byte, or -1. */
  peek(): number {
    const byte = this.at < this.end ? this.bytes[this.at] : END;
    return byte > SPACE ? byte : this.#peekPastSpace();
  }

  /** Steps into the object or array that `peek` found. False if it was empty, and is over. */
  enter(closer: number): boolean {
    if (this.#depth === this.#nesting) throw tooDeep(this.#nesting);
    this.at++;
    if (this.peek() === closer) {
      this.at++;
      return false;
    }
    this.#depth++;
    return true;
  }

  /** After a member or an element: whether another follows. */
  more(closer: number): boolean {
    const byte = this.peek();
    if (byte !== COMMA) {
      if (byte !== closer) this.fail(closer === CLOSE_OBJECT ? 'a comma or }' : 'a comma or ]');
      this.#depth--;
    }
    this.at++;
    return byte === COMMA;
  }

  /** Moves to the quote that opens a member's name. */
  expectName(): void {
    if (this.peek() !== QUOTE) this.fail('a name in double quotes');
  }

  colon(): void {
    if (this.peek() !== COLON) this.fail('a colon');
    this.at++;
  }

  null(): void {
    this.#word(NULL);
  }

  boolean(): boolean {
    const start = this.at;
    const truth = this.bytes[start] === LOWER_T;
    this.#word(truth ? TRUE : FALS);
    if (!truth && (this.at === this.end || this.bytes[this.at++] !== LOWER_E)) this.fail('a value', start);
    return truth;
  }

  /** The result is good until the next number. */
  number(): Numeral {
    const numeral = this.#numeral;
    if (this.at === this.end || !numeral.scan(this.bytes, this.at, this.end) || !numeral.isJson) this.fail('a value');
    this.at = numeral.end;
    return numeral;
  }

  /** Moves past NaN, Infinity or -Infinity, if that is next. */
  nonFinite(): number | undefined {
    const { bytes, at } = this;
    if (bytes[at] !== UPPER_N && bytes[bytes[at] === MINUS ? at + 1 : at] !== UPPER_I) return undefined;
    const word = NON_FINITE.exec(bytes.toString('latin1', at, Math.min(this.end, at + 9)))?.[0];
    if (word === undefined) return undefined;
    this.at += word.length;
    return Number(word);
  }

  skipValue(): void {
    const first = this.peek();
    if (first === QUOTE) this.skipString();
    else if (first === LOWER_N) this.null();
    else if (first === LOWER_T || first === LOWER_F) this.boolean();
    else if (first === OPEN_OBJECT) this.#skipObject();
    else if (first === OPEN_ARRAY) this.#skipArray();
    else if (this.nonFinite() === undefined) this.number();
  }

  skipString(): void {
    const { bytes, view, end } = this;
    let at = this.at + 1;
    for (;;) {
      for (; at < end && at <= this.#lastEight; at = (at + 8) | 0) {
        const inLow = unusualBytes(view.getInt32(at, true));
        const inHigh = unusualBytes(view.getInt32((at + 4) | 0, true));
        if ((inLow | inHigh) === 0) continue;
        at += plainBytesBefore(inLow, inHigh);
        break;
      }
      if (at < end && bytes[at] === QUOTE) break;
      at += this.#characterLength(at);
    }
    this.at = at + 1;
  }

  /** Appends the string, unescaped, as a row. False if it had half a surrogate pair, which became U+FFFD. */
  copyString(column: BytesColumn): boolean {
    const { bytes, view, end } = this;
    let at = this.at + 1;
    // From a place in the record to its place in the column.
    let shift = (column.end - at) | 0;
    this.#intact = true;
    for (;;) {
      const output = column.view;
      const limit = Math.min(end, this.#lastEight, column.capacity - shift - 8);
      for (; at <= limit; at = (at + 8) | 0) {
        const low = view.getInt32(at, true);
        const high = view.getInt32((at + 4) | 0, true);
        output.setInt32((at + shift) | 0, low, true);
        output.setInt32((at + shift + 4) | 0, high, true);
        const inLow = unusualBytes(low);
        const inHigh = unusualBytes(high);
        if ((inLow | inHigh) === 0) continue;
        at += plainBytesBefore(inLow, inHigh);
        break;
      }
      if (at < end && bytes[at] === QUOTE) break;
      const to = this.#copyCharacter(at, column, at + shift);
      at = this.at;
      shift = (to - at) | 0;
    }
    column.close(at + shift);
    this.at = at + 1;
    return this.#intact;
  }

  fail(expected: string, at: number = this.at): never {
    const found = at < this.end ? `found ${shown(this.bytes, at, Math.min(this.end, at + 20))}` : 'but it ends';
    throw reject('MALFORMED_RECORD', `Not valid JSON: expected ${expected} at byte ${at - this.#start}, ${found}.`);
  }

  #peekPastSpace(): number {
    for (; this.at < this.end; this.at++) {
      const byte = this.bytes[this.at];
      if (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) return byte;
    }
    return END;
  }

  #word(firstFour: number): void {
    if (this.at + 4 > this.end || this.view.getInt32(this.at, true) !== firstFour) this.fail('a value');
    this.at += 4;
  }

  #skipObject(): void {
    for (let more = this.enter(CLOSE_OBJECT); more; more = this.more(CLOSE_OBJECT)) {
      this.expectName();
      this.skipString();
      this.colon();
      this.skipValue();
    }
  }

  #skipArray(): void {
    for (let more = this.enter(CLOSE_ARRAY); more; more = this.more(CLOSE_ARRAY)) this.skipValue();
  }

  /** Moves past one character or escape, and returns where it ends in the column. */
  #copyCharacter(at: number, column: BytesColumn, to: number): number {
    const length = this.#characterLength(at);
    this.at = at + length;
    if (to + 16 > column.capacity) column.reserveBytes(to + 16 - column.end);
    const { bytes } = this;
    const { data } = column;
    if (bytes[at] !== BACKSLASH) {
      for (let i = 0; i < length; i++) data[to + i] = bytes[at + i];
      return to + length;
    }
    const codePoint = length === 2 ? ESCAPED[bytes[at + 1]] : this.#escapedCodePoint(at);
    const isHalf = codePoint >= 0xd800 && codePoint <= 0xdfff;
    if (isHalf) this.#intact = false;
    if (codePoint > 0xffff) this.at += 6;
    return to + writeUtf8(isHalf ? 0xfffd : codePoint, data, to);
  }

  /** Checks one character or escape within a string. */
  #characterLength(at: number): number {
    const { bytes, end } = this;
    if (at >= end) this.fail('a closing quote', end);
    const byte = bytes[at];
    if (byte === BACKSLASH) {
      if (at + 1 < end && ESCAPED[bytes[at + 1]] !== 0) return 2;
      return this.#escapedUnit(at) >= 0 ? 6 : this.fail('a valid escape', at);
    }
    if (byte < 0x80) return byte >= SPACE ? 1 : this.fail('an escape for a control character', at);
    const length = sequenceLength(bytes, at, end);
    if (length === 0) throw reject('INVALID_TEXT', `Not valid UTF-8 at byte ${at - this.#start}.`);
    return length;
  }

  /** The UTF-16 unit of a `\uXXXX` here; negative if there is none. */
  #escapedUnit(at: number): number {
    const { bytes } = this;
    if (at + 6 > this.end || bytes[at] !== BACKSLASH || bytes[at + 1] !== LOWER_U) return -1;
    let unit = 0;
    for (let i = 2; i < 6; i++) unit = (unit << 4) | HEX_DIGITS[bytes[at + i]];
    return unit;
  }

  /** Joins a surrogate pair, written as two escapes. */
  #escapedCodePoint(at: number): number {
    const high = this.#escapedUnit(at);
    if (high < 0xd800 || high > 0xdbff) return high;
    const low = this.#escapedUnit(at + 6);
    return low >= 0xdc00 && low <= 0xdfff ? 0x1_0000 + ((high - 0xd800) << 10) + (low - 0xdc00) : high;
  }
}
