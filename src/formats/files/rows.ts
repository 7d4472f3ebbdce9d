import { HivestreamError } from '../../errors.ts';
import { PIECE_BYTES } from '../byte-stream.ts';
import { binaryJson, keyJson, numberJson, packRows } from './json-text.ts';
import { JSON_FORMAT, type Source } from './source.ts';

export type Rows = Iterable<object> | AsyncIterable<object>;

const DEEPEST_VALUE = 1000;
const SAMPLE_ROWS = 1000;

/** One row as JSON text. Unlike JSON.stringify it keeps bigint, NaN, bytes, Map and Set. */
export function rowJson(row: object): string {
  return valueJson(row);
}

export function valueJson(value: unknown, depth: number = 0): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value);
    case 'number':
      return numberJson(value);
    case 'bigint':
    case 'boolean':
      return String(value);
    case 'undefined':
      return 'null';
    case 'object':
      return value === null ? 'null' : objectJson(value, depth + 1);
    default:
      throw unwritable(`a ${typeof value}`);
  }
}

function objectJson(value: object, depth: number): string {
  if (depth > DEEPEST_VALUE) throw unwritable('an object that contains itself, or is nested as deeply');
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? '"Invalid Date"' : `"${value.toISOString()}"`;
  if (isBytes(value)) return binaryJson(value instanceof ArrayBuffer ? new Uint8Array(value) : value);
  if (isList(value)) return `[${Array.from(value, (item) => valueJson(item, depth)).join(',')}]`;
  if (value instanceof Map) {
    return `{${Array.from(value, ([key, item]) => `${keyJson(valueJson(key, depth))}:${valueJson(item, depth)}`).join(',')}}`;
  }
  if (hasToJson(value)) return valueJson(value.toJSON(), depth);
  if (value instanceof Promise) throw unwritable('a Promise');
  let text = '';
  for (const [key, item] of Object.entries(value)) {
    if (item !== undefined) text += `${text && ','}${JSON.stringify(key)}:${valueJson(item, depth)}`;
  }
  return `{${text}}`;
}

function unwritable(what: string): HivestreamError {
  return new HivestreamError('INPUT_INVALID', `A row holds ${what}, which no column can store.`);
}

export function isBytes(value: unknown): value is Uint8Array | ArrayBuffer {
  return value instanceof Uint8Array || value instanceof ArrayBuffer;
}

export function isList(value: unknown): value is Iterable<unknown> {
  return Array.isArray(value) || value instanceof Set || (ArrayBuffer.isView(value) && Symbol.iterator in value);
}

export function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === 'object' && value !== null && 'toJSON' in value && typeof value.toJSON === 'function';
}

export function rowSource(rows: Rows): Source {
  const sample: object[] = [];
  let sampleBytes = 0;
  function jsonOf(row: object): string {
    const json = rowJson(row);
    if (sample.length < SAMPLE_ROWS && sampleBytes < PIECE_BYTES) {
      sample.push(row);
      sampleBytes += json.length;
    }
    return json;
  }
  function* lazily(all: Iterable<object>): Generator<string> {
    for (const row of all) yield jsonOf(row);
  }
  async function* batches(): AsyncGenerator<Iterable<string>> {
    if (Symbol.iterator in rows) yield lazily(rows);
    else for await (const row of rows) yield [jsonOf(row)];
  }
  return { unit: 'row', format: JSON_FORMAT, records: packRows(batches()), firstObjects: sample };
}
