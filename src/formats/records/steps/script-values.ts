import { asBuffer } from '../../../bytes.ts';
import { tooDeep } from '../rejections.ts';
import { wholeNumber } from '../values/counts.ts';
import { isInHiveYears } from '../values/moment.ts';
import { canonicalNumber, Decimal, Digits, ExactNumber, Float32, shortestDecimal, Time } from '../values/scalars.ts';
import { elementsOf, entriesOf, isList, Logical, mapOf, type TypedValue, textOf } from '../values/typed.ts';
import type { TransformValue } from './transform-types.ts';

const WHOLE_NUMBER = /^-?\d{16,400}$/;

/** Keeps its meaning if it is passed on: bits are still bytes, and the count of a far time is not given another unit. */
class StatedNumber extends Decimal {
  readonly #stated: Logical;

  constructor({ unscaled, scale }: Decimal, stated: Logical) {
    super(unscaled, scale);
    this.#stated = stated;
  }

  get stated(): Logical {
    return this.#stated;
  }
}

/** As a transform gets it: plain JavaScript, with no part in the record's bytes. */
export function toScript(value: TypedValue): TransformValue {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Logical) {
    const { meaning, sent } = value;
    const count = meaning instanceof Time && !isInHiveYears(meaning.seconds) ? wholeNumber(sent) : undefined;
    const number = count === undefined ? meaning : new Decimal(BigInt(count), 0);
    if (!(number instanceof Decimal)) return toScript(meaning);
    return new StatedNumber(number, new Logical(meaning, toScript(sent) as TypedValue, value.keepsText));
  }
  if (value instanceof Digits) return numberOf(value);
  if (value instanceof ExactNumber) return value;
  if (value instanceof Float32) return shortestDecimal(value.value);
  if (value instanceof Uint8Array) return Buffer.from(asBuffer(value));
  const entries = entriesOf(value);
  if (entries === undefined) return textOf(value);
  if (isList(value)) return elementsOf(value).map(toScript);
  return Object.fromEntries(mapOf(entries, ([key, item]) => [textOf(key), toScript(item) as TypedValue]));
}

function numberOf(digits: Digits): TransformValue {
  const number = Number(digits.text);
  if (WHOLE_NUMBER.test(digits.text) && !Number.isSafeInteger(number)) return BigInt(digits.text);
  return canonicalNumber(String(number)) === canonicalNumber(digits.text) ? number : (decimalOf(digits) ?? digits);
}

function decimalOf({ text }: Digits): Decimal | undefined {
  const [, whole, fraction = '', exponent = '0'] =
    /^(-?\d{1,500})(?:\.(\d{1,500}))?(?:e([+-]?\d{1,9}))?$/i.exec(text) ?? [];
  return whole === undefined ? undefined : new Decimal(BigInt(whole + fraction), fraction.length - Number(exponent));
}

/** `structuredClone` keeps a Decimal's fields, and not its class. */
function clonedDecimal(value: object): Decimal | undefined {
  const { unscaled, scale } = value as Partial<Decimal>;
  const isOne = typeof unscaled === 'bigint' && Number.isInteger(scale) && Object.keys(value).length === 2;
  return isOne ? new Decimal(unscaled, scale as number) : undefined;
}

/** What a transform gave back. It throws a TypeError for what is not data. */
export function fromScript(value: unknown, nesting: number, depth: number = 0): TypedValue {
  if (typeof value === 'function' || typeof value === 'symbol') throw new TypeError(`A row has a ${typeof value}.`);
  if (typeof value !== 'object' || value === null) return (value ?? null) as TypedValue;
  if (value instanceof StatedNumber) return value.stated;
  if (value instanceof ExactNumber || value instanceof Uint8Array) return value;
  if (value instanceof Date) {
    if (Number.isNaN(value.getTime())) throw new TypeError('A row has an invalid Date.');
    return value;
  }
  if (value instanceof Promise || Symbol.asyncIterator in value) throw new TypeError('A row has a promise. Await it.');
  const decimal = clonedDecimal(value);
  if (decimal) return decimal;
  if (depth === nesting) throw tooDeep(nesting);
  const inner = (part: unknown): TypedValue => fromScript(part, nesting, depth + 1);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [inner(key), inner(item)]));
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, inner);
  if ('toJSON' in value && typeof value.toJSON === 'function') return inner(value.toJSON());
  return new Map(Object.entries(value).flatMap(([name, item]) => (item === undefined ? [] : [[name, inner(item)]])));
}
