import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../bytes.ts';
import type { JsonFormat } from '../config/format.ts';
import { commonest } from '../formats/files/commonest.ts';
import type { CopiedRecord } from '../formats/record.ts';
import { FieldSplitter } from '../formats/records/delimited/field-splitter.ts';
import { JsonRecords } from '../formats/records/json/records.ts';
import { JsonValue } from '../formats/records/json/value.ts';
import { WRAPPERS } from '../formats/records/json/wrappers.ts';
import { isObject, namesOf, type TypedValue, textOf } from '../formats/records/values/typed.ts';
import { bodyOf, schemaIdsOf } from './framing.ts';

const DELIMITERS = ['\u0001', '\t', '|', ';', ','];
const LEAST_SHARE = 0.8;
const NESTING = 200;

/** What the bytes of most records look like. `framed` is a schema's id with a binary body. */
export type Look =
  | { readonly type: 'json'; readonly isFramed: boolean; readonly wrappers: JsonFormat['wrappers'] }
  | { readonly type: 'delimited'; readonly delimiter: string; readonly fields: string[] }
  | { readonly type: 'framed' | 'binary' | 'text' };

export function mostAre<Item>(items: readonly Item[], test: (item: Item) => boolean): boolean {
  return items.filter(test).length * 2 >= items.length;
}

/** Delimited fields get names by their place. */
export function detectFormat(records: readonly CopiedRecord[], statedDelimiter?: string): Look {
  const values = records.map(({ value }) => asBuffer(value));
  if (statedDelimiter === undefined) {
    const isFramed = records.length > 0 && mostAre(records, (record) => schemaIdsOf(record).length > 0);
    const bodies = records.map(bodyOf);
    // Avro's bytes may well start with a brace, so behind an id the whole body must be JSON.
    const isJson = (body: Buffer): boolean =>
      (!isFramed && /^\s*\{/.test(body.toString('utf8', 0, 64))) || objectsIn(body).length > 0;
    if (mostAre(bodies, isJson)) return { type: 'json', isFramed, wrappers: wrappersIn(bodies.flatMap(objectsIn)) };
    if (isFramed) return { type: 'framed' };
    if (!mostAre(values, isUtf8)) return { type: 'binary' };
  }
  const found = (statedDelimiter === undefined ? DELIMITERS : [statedDelimiter])
    .map((delimiter) => ({ delimiter, width: evenWidth(values, delimiter) }))
    .find(({ width }) => width > 1);
  if (!found) return { type: 'text' };
  const fields = Array.from({ length: found.width }, (_, index) => `column_${index + 1}`);
  return { type: 'delimited', delimiter: found.delimiter, fields };
}

/** None for what is not JSON. */
export function objectsIn(body: Buffer): TypedValue[] {
  return new JsonRecords(NESTING).objectsIn(body);
}

function wrappersIn(objects: readonly TypedValue[]): JsonFormat['wrappers'] {
  /** The names at each path that suggest a union's branch. */
  const branches = new Map<string, Set<string>>();
  const bare = new Set<string>();
  let isMongo = false;
  const visit = (value: TypedValue, path: string): void => {
    if (!(value instanceof JsonValue)) {
      if (value !== null) bare.add(path);
      return;
    }
    const meant = WRAPPERS.avro(value);
    const isBranch = meant !== value && (path !== '' || isObject(meant));
    const [name] = namesOf(value);
    if (!isBranch) bare.add(path);
    else if (suggestsUnion(name, meant)) branches.set(path, (branches.get(path) ?? new Set()).add(name));
    isMongo ||= WRAPPERS.mongodb(value) !== value;
    for (const [key, inner] of value.entries) visit(inner, `${path}\0${value.isArray ? '' : String(key)}`);
  };
  for (const object of objects) visit(object, '');
  if (isMongo) return 'mongodb';
  // A union names its branch every time.
  if ([...branches.keys()].some((path) => bare.has(path))) return undefined;
  // Several dotted names in one place may be kinds of event, which unwrapping would lose.
  const proves = (names: Set<string>): boolean => names.size === 1 || [...names].some((name) => !name.includes('.'));
  return [...branches.values()].some(proves) ? 'avro' : undefined;
}

/** Ordinary objects too have a lone `map`, `array` or `bytes`, a longitude, or a tag such as `error.Type`. */
function suggestsUnion(name: string, inner: TypedValue): boolean {
  if (name === 'int' || name === 'long') return /^-?\d+$/.test(textOf(inner));
  return name.includes('.') ? isObject(inner) : !['map', 'array', 'bytes'].includes(name);
}

/** The number of fields that nearly all records have, or 0. */
function evenWidth(records: readonly Buffer[], delimiter: string): number {
  const splitter = new FieldSplitter({ delimiter, trim: false });
  const widths = records.map((record) => (splitter.split(record, 0, record.length) ? 0 : splitter.count));
  const width = commonest(widths);
  return widths.filter((each) => each === width).length >= records.length * LEAST_SHARE ? width : 0;
}
