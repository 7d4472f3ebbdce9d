import { BytesColumn } from '../../../columns/column.ts';
import type { Rejection } from '../../record.ts';
import { NOT_ONE_ROW } from '../decoder.ts';
import { asRejection, blame, shortened, within } from '../rejections.ts';
import { nextVisit, type Route, routeToMembers, type Target } from '../routes.ts';
import { afterByteOrderMark, trimmedStart } from '../values/text.ts';
import { writeParts, writeValue } from '../values/write-value.ts';
import { LONE_SURROGATE, type ValueWriter } from '../values/writer.ts';
import { type Key, KeyTable } from './keys.ts';
import { plainValue } from './plain-values.ts';
import { JsonScanner } from './scanner.ts';
import { JsonValue, nextValue } from './value.ts';

const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const NINE = 0x39;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const LOWER_F = 0x66;
const LOWER_N = 0x6e;
const LOWER_T = 0x74;

function placed(target: Target, rejection: Rejection | undefined): Rejection | undefined {
  return rejection === undefined ? undefined : within(target.place, rejection);
}

/** Reads JSON into columns, led by their types, with no object for a record or for anything in it. */
export class JsonReader {
  /** How many columns the last record gave a value; negative if that is not known. */
  filled = 0;
  readonly #nesting: number;
  readonly #scanner: JsonScanner;
  #rootKeys: KeyTable | undefined;
  readonly #tables = new WeakMap<Route, KeyTable>();
  /** Holds a string while it is unescaped and converted. */
  readonly #scratch = new BytesColumn({ kind: 'string' });
  /** For JSON within a string of this JSON. */
  #inner: JsonReader | undefined;

  constructor(nesting: number) {
    this.#nesting = nesting;
    this.#scanner = new JsonScanner(nesting);
  }

  /** NOT_ONE_ROW if these bytes are anything but one object. */
  record(root: Route, bytes: Buffer, start: number, end: number): Rejection | undefined {
    const scanner = this.#scanner;
    scanner.open(bytes, afterByteOrderMark(bytes, start, end), end);
    this.filled = 0;
    try {
      if (scanner.peek() !== OPEN_OBJECT) return NOT_ONE_ROW;
      this.#rootKeys ??= new KeyTable(root);
      return this.#members(this.#rootKeys, nextVisit()) ?? (scanner.peek() < 0 ? undefined : NOT_ONE_ROW);
    } catch (thrown) {
      return asRejection(thrown);
    }
  }

  /** Reads the value that starts here, as one field of the record that `visit` stands for. */
  field(key: Key, bytes: Buffer, start: number, end: number, visit: number): Rejection | undefined {
    this.#scanner.open(bytes, start, end);
    try {
      return key.route ? this.#field(key.route, key.name, visit) : this.#unknown(key);
    } catch (thrown) {
      return asRejection(thrown);
    }
  }

  /** Writes valid UTF-8 to any column: an ARRAY, a MAP or a STRUCT reads it as JSON. */
  text(writer: ValueWriter, bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (!writer.isNested || !this.#openNested(bytes, start, end)) return writer.text(bytes, start, end);
    return this.#wholeText(() => this.#value(writer));
  }

  /** Follows a route's paths into text, if that is a JSON object or array. */
  parts(route: Route, bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (!this.#openNested(bytes, start, end)) return route.meet(bytes.toString('utf8', start, end));
    return this.#wholeText(() => this.#parts(route, nextVisit()));
  }

  #openNested(bytes: Buffer, start: number, end: number): boolean {
    const first = trimmedStart(bytes, afterByteOrderMark(bytes, start, end), end);
    this.#scanner.open(bytes, first, end);
    return first < end && (bytes[first] === OPEN_OBJECT || bytes[first] === OPEN_ARRAY);
  }

  #wholeText(read: () => Rejection | undefined): Rejection | undefined {
    try {
      const rejection = read();
      if (!rejection) this.#scanner.close();
      return rejection;
    } catch (thrown) {
      return asRejection(thrown);
    }
  }

  #tableOf(route: Route): KeyTable {
    let keys = this.#tables.get(route);
    if (keys === undefined) {
      keys = new KeyTable(route);
      this.#tables.set(route, keys);
    }
    return keys;
  }

  /** The hot loop. It keeps its own position, and calls on the scanner only for what is out of the ordinary. */
  #members(keys: KeyTable, visit: number): Rejection | undefined {
    const scanner = this.#scanner;
    if (!scanner.enter(CLOSE_OBJECT)) return undefined;
    const { bytes, view, end } = scanner;
    let { at } = scanner;
    let key = keys.opening;
    for (;;) {
      const predicted = key.next;
      if (predicted?.isAt(view, at, end)) {
        key = predicted;
        at += predicted.length;
      } else {
        scanner.at = at;
        key = keys.read(scanner, key);
        at = scanner.at;
      }
      const target = key.only;
      let after = -1;
      if (target !== undefined) {
        if (target.visit === visit) return target.givenTwice(key.name);
        target.visit = visit;
        this.filled++;
        after = plainValue(target.writer, scanner, at);
      }
      if (after < 0) {
        scanner.at = at;
        const rejection = this.#member(key, visit);
        if (rejection !== undefined) return rejection;
        after = scanner.at;
      }
      if (after + 1 < end && bytes[after] === COMMA) {
        at = after + (bytes[after + 1] === SPACE ? 2 : 1);
      } else {
        scanner.at = after;
        if (!scanner.more(CLOSE_OBJECT)) return undefined;
        at = scanner.at;
      }
    }
  }

  #member(key: Key, visit: number): Rejection | undefined {
    if (key.only !== undefined) return placed(key.only, this.#anyValue(key.only.writer));
    return key.route === undefined ? this.#unknown(key) : this.#field(key.route, key.name, visit);
  }

  #unknown(key: Key): undefined {
    if (key.unknown?.wants(key.name) === false) key.unknown = undefined;
    if (key.unknown === undefined) this.#scanner.skipValue();
    else key.unknown.see(key.name, nextValue(this.#scanner));
  }

  /** Reads the value again for each column that wants it, or a part of it. */
  #field(route: Route, name: string, visit: number): Rejection | undefined {
    const scanner = this.#scanner;
    const start = scanner.at;
    for (const target of route.targets) {
      if (target.visit === visit) return target.givenTwice(name);
      target.visit = visit;
      this.filled++;
      scanner.at = start;
      const rejection = placed(target, this.#value(target.writer));
      if (rejection !== undefined) return rejection;
    }
    if (!route.hasMembers) return undefined;
    scanner.at = start;
    return this.#parts(route, visit);
  }

  #parts(route: Route, visit: number): Rejection | undefined {
    const scanner = this.#scanner;
    const first = scanner.peek();
    if (first === OPEN_OBJECT) return this.#members(this.#tableOf(route), visit);
    if (first !== OPEN_ARRAY || route.goesByName) {
      // A string of JSON, or a dead end. The columns that it fills go uncounted.
      this.filled = Number.NEGATIVE_INFINITY;
      return writeParts(route, nextValue(scanner), undefined, visit);
    }
    for (let more = scanner.enter(CLOSE_ARRAY), index = 0; more; more = scanner.more(CLOSE_ARRAY), index++) {
      const name = String(index);
      const element = route.member(name);
      const rejection = element ? this.#field(element, name, visit) : void scanner.skipValue();
      if (rejection !== undefined) return rejection;
    }
    return undefined;
  }

  #value(writer: ValueWriter): Rejection | undefined {
    const scanner = this.#scanner;
    scanner.peek();
    const start = scanner.at;
    const after = plainValue(writer, scanner, start);
    scanner.at = after < 0 ? start : after;
    return after < 0 ? this.#anyValue(writer) : undefined;
  }

  #anyValue(writer: ValueWriter): Rejection | undefined {
    const scanner = this.#scanner;
    const first = scanner.peek();
    if (first === QUOTE) return this.#string(writer);
    const nonFinite = scanner.nonFinite();
    if (nonFinite !== undefined) return writeValue(writer, nonFinite);
    if (first <= NINE) return writer.numeral(scanner.number());
    if (first === LOWER_T || first === LOWER_F) return writer.boolean(scanner.boolean());
    if (first !== LOWER_N) return this.#nested(writer, first);
    scanner.null();
    return writer.null();
  }

  #string(writer: ValueWriter): Rejection | undefined {
    const scanner = this.#scanner;
    const start = scanner.at;
    if (writer.kind === 'string' && !writer.hasRules) {
      return scanner.copyString(writer.column as BytesColumn) ? undefined : this.#loneSurrogate(start);
    }
    const scratch = this.#scratch;
    scratch.truncate(0);
    if (!scanner.copyString(scratch)) return this.#loneSurrogate(start);
    if (!writer.isNested) return writer.text(scratch.data, 0, scratch.end);
    this.#inner ??= new JsonReader(this.#nesting);
    return this.#inner.text(writer, scratch.data, 0, scratch.end);
  }

  #loneSurrogate(start: number): Rejection {
    return blame(shortened(this.#scanner.bytes, start, this.#scanner.at), LONE_SURROGATE);
  }

  #nested(writer: ValueWriter, first: number): Rejection | undefined {
    if (first === OPEN_OBJECT && writer.kind === 'struct') return this.#struct(writer);
    if (first === OPEN_OBJECT && writer.kind === 'map') return this.#map(writer);
    if (first === OPEN_ARRAY && writer.kind === 'array') return this.#array(writer);
    const scanner = this.#scanner;
    const { bytes, at: start } = scanner;
    scanner.skipValue();
    return writer.isText
      ? writer.text(bytes, start, scanner.at)
      : writeValue(writer, new JsonValue(bytes, start, scanner.at));
  }

  #struct(writer: ValueWriter): Rejection | undefined {
    const { filled } = this;
    const rejection = this.#members(this.#tableOf(routeToMembers(writer)), nextVisit());
    this.filled = filled;
    return rejection ?? writer.close();
  }

  #map(writer: ValueWriter): Rejection | undefined {
    const scanner = this.#scanner;
    const [keys, values] = writer.children;
    for (let more = scanner.enter(CLOSE_OBJECT); more; more = scanner.more(CLOSE_OBJECT)) {
      scanner.expectName();
      const keyStart = scanner.at;
      const badKey = this.#string(keys);
      if (badKey !== undefined) return within('a key', badKey);
      const keyEnd = scanner.at;
      scanner.colon();
      const badValue = this.#value(values);
      if (badValue !== undefined) return within(`key ${shortened(scanner.bytes, keyStart, keyEnd)}`, badValue);
    }
    return writer.close();
  }

  #array(writer: ValueWriter): Rejection | undefined {
    const scanner = this.#scanner;
    const elements = writer.children[0];
    for (let more = scanner.enter(CLOSE_ARRAY), index = 0; more; more = scanner.more(CLOSE_ARRAY), index++) {
      const rejection = this.#value(elements);
      if (rejection !== undefined) return within(`element ${index}`, rejection);
    }
    return writer.close();
  }
}
