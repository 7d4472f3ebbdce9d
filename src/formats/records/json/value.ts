import { Rejection } from '../../record.ts';
import { asRejection } from '../rejections.ts';
import { Digits } from '../values/scalars.ts';
import { afterByteOrderMark } from '../values/text.ts';
import type { Entry, TypedValue } from '../values/typed.ts';
import { JsonScanner, stringAt } from './scanner.ts';

const QUOTE = 0x22;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const LOWER_F = 0x66;
const LOWER_N = 0x6e;
const LOWER_T = 0x74;

/** More than `limits.nesting` can be. */
const DEEPEST = 1001;
const MOST_HELD = 4096;
const OPENS_JSON = /^\ufeff?[ \t\r\n]*[[{]/;

/** Replaces an object that only stands for a value, such as `{"$numberLong":"7"}`. */
export type Unwrap = (value: JsonValue) => TypedValue;

/** A valid JSON object or array. It is taken apart only as far as it is needed, and a text column keeps it as written. */
export class JsonValue {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  /** For all that is within it. */
  readonly unwrap: Unwrap | undefined;
  #entries: readonly Entry[] | undefined;

  constructor(bytes: Buffer, start: number, end: number, unwrap?: Unwrap) {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.unwrap = unwrap;
  }

  get isArray(): boolean {
    return this.bytes[this.start] === OPEN_ARRAY;
  }

  /** Members by name, with any that comes twice; or elements by index. */
  get entries(): Iterable<Entry> {
    if (this.#entries) return this.#entries;
    const { entries, rest } = this.#split(this.start, 0);
    if (rest !== undefined) return this.#inPieces(entries, rest);
    this.#entries = entries;
    return entries;
  }

  toString(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }

  /** One that outlives the record's bytes. */
  copy(): JsonValue {
    const bytes = Buffer.from(this.bytes.subarray(this.start, this.end));
    return new JsonValue(bytes, 0, bytes.length, this.unwrap);
  }

  /** An entry takes far more memory than its bytes, so a long list is never held whole. */
  *#inPieces(first: readonly Entry[], second: number): Generator<Entry> {
    yield* first;
    for (let at: number | undefined = second, index = first.length; at !== undefined; index += MOST_HELD) {
      const { entries, rest } = this.#split(at, index);
      yield* entries;
      at = rest;
    }
  }

  /** From the opening bracket, or from the entry with this index. `rest` is where the next piece starts. */
  #split(at: number, index: number): { entries: Entry[]; rest: number | undefined } {
    const entries: [string | number, TypedValue][] = [];
    const closer = this.isArray ? CLOSE_ARRAY : CLOSE_OBJECT;
    splitter.open(this.bytes, at, this.end);
    let more = index > 0 || splitter.enter(closer);
    for (; more && entries.length < MOST_HELD; more = splitter.more(closer)) {
      const key = closer === CLOSE_ARRAY ? index + entries.length : (nextValue(splitter) as string);
      if (closer === CLOSE_OBJECT) splitter.colon();
      entries.push([key, nextValue(splitter, this.unwrap)]);
    }
    const rest = more ? splitter.at : undefined;
    // Only now, since unwrapping splits other values with the same scanner.
    if (this.unwrap) for (const entry of entries) entry[1] = unwrapped(entry[1]);
    return { entries, rest };
  }
}

const splitter = new JsonScanner(DEEPEST);

export function unwrapped(value: TypedValue): TypedValue {
  return value instanceof JsonValue && value.unwrap ? value.unwrap(value) : value;
}

/** Checks the scanner's next value and moves past it. */
export function nextValue(scanner: JsonScanner, unwrap?: Unwrap): TypedValue {
  const first = scanner.peek();
  const { bytes, at: start } = scanner;
  if (first === LOWER_T || first === LOWER_F) return scanner.boolean();
  if (first !== QUOTE && first !== LOWER_N && first !== OPEN_OBJECT && first !== OPEN_ARRAY) return nextNumber(scanner);
  scanner.skipValue();
  if (first === QUOTE) return stringAt(bytes, start, scanner.at);
  return first === LOWER_N ? null : new JsonValue(bytes, start, scanner.at, unwrap);
}

function nextNumber(scanner: JsonScanner): number | Digits {
  const nonFinite = scanner.nonFinite();
  if (nonFinite !== undefined) return nonFinite;
  const numeral = scanner.number();
  const whole = numeral.isInteger ? numeral.scaledQuickly(0) : Number.NaN;
  const isPlain = !Number.isNaN(whole) && (whole !== 0 || !numeral.negative);
  return isPlain ? whole : new Digits(numeral.bytes.toString('latin1', numeral.start, numeral.end));
}

/** The object or array in a text. Undefined if it does not start as one, and a Rejection if it only starts so. */
export function jsonIn(text: string, unwrap?: Unwrap): JsonValue | Rejection | undefined {
  if (!OPENS_JSON.test(text)) return undefined;
  if (/\p{Surrogate}/u.test(text)) return HALF_A_PAIR;
  const bytes = Buffer.from(text);
  try {
    splitter.open(bytes, afterByteOrderMark(bytes, 0, bytes.length), bytes.length);
    const value = nextValue(splitter, unwrap) as JsonValue;
    splitter.close();
    return value;
  } catch (thrown) {
    return asRejection(thrown);
  }
}

const HALF_A_PAIR = new Rejection('INVALID_TEXT', 'The JSON has half a surrogate pair, which UTF-8 cannot hold.');
