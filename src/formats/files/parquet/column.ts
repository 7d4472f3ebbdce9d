import type { SchemaElement } from 'hyparquet';
import { Unsupported } from '../options.ts';
import { part, plainValues, prefixed, type Stored, valuesOf } from './encodings.ts';
import { Runs } from './integers.ts';
import type { Page, Pages } from './pages.ts';

/** How many of a field's ancestors, and itself, may be missing; and how many are repeated. */
export interface Levels {
  readonly definition: number;
  readonly repetition: number;
}

const NO_BYTES = Buffer.alloc(0);
/** The text of a dictionary's first entries is kept, if it is short. */
const KEPT_ENTRIES = 1024;
const LONGEST_KEPT = 100;

function runsOf(bytes: Buffer, highest: number): Runs {
  return new Runs(bytes, 32 - Math.clz32(highest));
}

/** Moves along the entries of one leaf of the schema, with one page in memory. */
export class Column {
  /** The levels of the entry that comes next. After the last, `definition` is -1. */
  definition = -1;
  repetition = 0;
  readonly #element: SchemaElement;
  readonly #highest: Levels;
  readonly #json: (value: Stored) => string;
  #pages: Pages | undefined;
  #leftInChunk = 0;
  #leftInPage = 0;
  #definitions = runsOf(NO_BYTES, 0);
  #repetitions = runsOf(NO_BYTES, 0);
  #dictionary: ((key: number) => string) | undefined;
  #nextValue: () => string = () => 'null';

  constructor(element: SchemaElement, highest: Levels, json: (value: Stored) => string) {
    this.#element = element;
    this.#highest = highest;
    this.#json = json;
  }

  open(pages: Pages): void {
    this.#pages = pages;
    this.#leftInChunk = pages.valueCount;
    this.#leftInPage = 0;
    this.#advance(pages);
  }

  /** The next entry's value, as JSON text. */
  take(): string {
    if (this.definition !== this.#highest.definition) throw new Error('its columns disagree');
    const json = this.#nextValue();
    this.skip();
    return json;
  }

  /** Passes an entry that stands for a null or an empty list. */
  skip(): void {
    if (this.definition < 0 || !this.#pages) throw new Error('a row group lacks some of its rows');
    this.#advance(this.#pages);
  }

  #advance(pages: Pages): void {
    if (!(this.#leftInChunk-- > 0)) {
      // Or the last row's list would be cut short.
      if (this.#leftInPage > 0) throw new Error('a column has more values than it says');
      [this.definition, this.repetition] = [-1, 0];
      // Lets go of its page and its dictionary.
      [this.#dictionary, this.#nextValue] = [undefined, () => 'null'];
      this.#definitions = this.#repetitions = runsOf(NO_BYTES, 0);
      return;
    }
    while (!(this.#leftInPage > 0)) this.#load(pages.next());
    this.#leftInPage--;
    this.definition = this.#definitions.next();
    this.repetition = this.#repetitions.next();
  }

  #load({ header, levels, bytes }: Page): void {
    const { dictionary_page_header: dictionary, data_page_header: first, data_page_header_v2: second } = header;
    if (dictionary) {
      this.#dictionary = this.#dictionaryOf(bytes, dictionary.num_values);
    } else if (second) {
      const repetitions = part(levels, 0, second.repetition_levels_byte_length);
      this.#start(second, repetitions, levels.subarray(repetitions.length), bytes);
    } else if (first) {
      let rest = bytes;
      const cut = (highest: number, encoding: string): Buffer => {
        if (highest === 0) return NO_BYTES;
        if (encoding !== 'RLE') throw new Unsupported(`levels in the encoding ${encoding}`);
        const runs = prefixed(rest);
        rest = rest.subarray(4 + runs.length);
        return runs;
      };
      const repetitions = cut(this.#highest.repetition, first.repetition_level_encoding);
      const definitions = cut(this.#highest.definition, first.definition_level_encoding);
      this.#start(first, repetitions, definitions, rest);
    }
  }

  #start(
    page: { num_values: number; encoding: string },
    repetitions: Buffer,
    definitions: Buffer,
    bytes: Buffer,
  ): void {
    const { definition, repetition } = this.#highest;
    this.#leftInPage = page.num_values;
    this.#repetitions = runsOf(repetitions, repetition);
    this.#definitions = runsOf(definitions, definition);
    function countValues(): number {
      const again = runsOf(definitions, definition);
      let count = 0;
      for (let entry = 0; entry < page.num_values; entry++) if (again.next() === definition) count++;
      return count;
    }
    // Not before a value is wanted: a page of nulls may have no bytes at all.
    this.#nextValue = (): string => {
      this.#nextValue = this.#valuesOf(bytes, page.encoding, countValues);
      return this.#nextValue();
    };
  }

  #valuesOf(bytes: Buffer, encoding: string, count: () => number): () => string {
    const [dictionary, json] = [this.#dictionary, this.#json];
    if (!encoding?.endsWith('_DICTIONARY')) {
      const next = valuesOf(bytes, encoding, this.#element, count);
      return () => json(next());
    }
    if (!dictionary) throw new Error('a column lacks its dictionary');
    const keys = new Runs(bytes.subarray(1), bytes.readUInt8(0));
    return () => dictionary(keys.next());
  }

  #dictionaryOf(bytes: Buffer, count: number): (key: number) => string {
    const valueAt = plainValues(bytes, this.#element, count);
    const kept: (string | undefined)[] = new Array(Math.min(count, KEPT_ENTRIES)).fill(undefined);
    return (key) => {
      if (!(key < count)) throw new Error('a value is not in its dictionary');
      if (key >= kept.length) return this.#json(valueAt(key));
      const json = kept[key] ?? this.#json(valueAt(key));
      if (json.length <= LONGEST_KEPT) kept[key] = json;
      return json;
    };
  }
}
