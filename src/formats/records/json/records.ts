import { asRejection, reject } from '../rejections.ts';
import { afterByteOrderMark } from '../values/text.ts';
import { entriesOf, isList, isObject, opened, type TypedValue } from '../values/typed.ts';
import { JsonScanner } from './scanner.ts';
import { nextValue, type Unwrap, unwrapped } from './value.ts';

const MOST_VALUES = 500_000;
const TOO_MANY = reject('RECORD_TOO_LARGE', `The record holds over ${MOST_VALUES} values. Send fewer in each.`);

/** Finds the values in a record of JSON. Producers send one, or several in a row, or an array, or one within a string. */
export class JsonRecords {
  readonly #scanner: JsonScanner;
  readonly #unwrap: Unwrap | undefined;

  constructor(nesting: number, unwrap?: Unwrap) {
    this.#scanner = new JsonScanner(nesting);
    this.#unwrap = unwrap;
  }

  /** Throws a Rejection for what is not JSON. */
  valuesIn(bytes: Buffer, start: number, end: number): TypedValue[] {
    const scanner = this.#scanner;
    const values: TypedValue[] = [];
    scanner.open(bytes, afterByteOrderMark(bytes, start, end), end);
    do {
      for (const row of this.#rowsIn(this.#outOfString(nextValue(scanner, this.#unwrap)))) {
        if (values.push(row) > MOST_VALUES) throw TOO_MANY;
      }
    } while (scanner.hasAnotherValue());
    scanner.close();
    return values;
  }

  /** None for what is not JSON. */
  objectsIn(bytes: Buffer): TypedValue[] {
    try {
      return this.valuesIn(bytes, 0, bytes.length).filter(isObject);
    } catch (thrown) {
      asRejection(thrown);
      return [];
    }
  }

  /** An array of anything but objects stays one value, of which a transform may make a row. */
  #rowsIn(value: TypedValue): Iterable<TypedValue> {
    if (!isList(value)) return [value];
    for (const element of this.#elementsOf(value)) if (!isObject(element)) return [value];
    return this.#elementsOf(value);
  }

  *#elementsOf(list: TypedValue): Generator<TypedValue> {
    for (const [, element] of entriesOf(list) ?? []) yield this.#outOfString(element);
  }

  #outOfString(value: TypedValue): TypedValue {
    return unwrapped(opened(value, this.#unwrap));
  }
}
