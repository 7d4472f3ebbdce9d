import type { HiveType } from '../../schema/types.ts';
import { repeatedKey } from './rejections.ts';
import { Embedded, type Entry, entriesOf, opened, type TypedValue, textOf } from './values/typed.ts';

/** `items[0].sku` is `items`, `0` and `sku`. */
export function parsePath(path: string): string[] {
  return path.replace(/\[(\d+)\](?=$|[.[])/g, '.$1').split('.');
}

export function isIndex(name: string): boolean {
  return /^\d+$/.test(name);
}

/** By its name, or else by that name in another letter case. It throws a Rejection for a name that comes twice. */
export function entryNamed(value: TypedValue | undefined, name: string): Entry | undefined {
  let exact: Entry | undefined;
  let alike: Entry | undefined;
  for (const entry of entriesOf(value) ?? []) {
    const key = textOf(entry[0]);
    if (key === name && typeof entry[0] === 'number') return entry;
    if (key === name && exact) throw repeatedKey(name);
    if (key === name) exact = entry;
    else if (key.length === name.length && key.toLowerCase() === name.toLowerCase()) alike ??= entry;
  }
  return exact ?? alike;
}

/** Finds what a column's `from` would: also within strings of JSON, and `a.b` as the name of one field. */
export function valueAt(whole: TypedValue | undefined, path: readonly string[]): TypedValue | undefined {
  let value = whole;
  let isEmbedded = false;
  for (const name of path) {
    const outer = opened(value);
    isEmbedded ||= outer !== value;
    value = entryNamed(outer, name)?.[1];
  }
  if (value === undefined) return path.length > 1 ? entryNamed(whole, path.join('.'))?.[1] : undefined;
  return isEmbedded ? new Embedded(value) : value;
}

/** The type at a path. A list stands for its elements, so a path needs no index. */
export function typeAt(whole: HiveType | undefined, path: readonly string[]): HiveType | undefined {
  if (whole === undefined || path.length === 0) return whole;
  const [name, ...rest] = path;
  if (whole.kind === 'array') return typeAt(whole.element, isIndex(name) ? rest : path);
  if (whole.kind === 'map') return typeAt(whole.value, rest);
  if (whole.kind !== 'struct') return undefined;
  return typeAt(whole.fields.find((field) => field.name.toLowerCase() === name.toLowerCase())?.type, rest);
}
