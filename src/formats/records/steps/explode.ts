import type { HiveType } from '../../../schema/types.ts';
import type { Item, UnmetPath } from '../decoder.ts';
import { entryNamed, isIndex, parsePath } from '../paths.ts';
import { reject, shownText, tooManyRows } from '../rejections.ts';
import {
  Embedded,
  elementsOf,
  entriesOf,
  isList,
  isObject,
  mapOf,
  opened,
  shownValue,
  type TypedValue,
  textOf,
} from '../values/typed.ts';

/** Makes a row of each element of an array. */
export class Explode {
  readonly #text: string;
  readonly #path: readonly string[];
  readonly #mostBytes: number;
  #wasMet = false;

  /** `mostBytes` bounds the fields that one record repeats. */
  constructor(path: string, mostBytes: number) {
    this.#text = path;
    this.#path = parsePath(path);
    this.#mostBytes = mostBytes;
  }

  *rowsOf(item: Item): Generator<Item> {
    const path = entryNamed(item.value, this.#text) ? [this.#text] : this.#path;
    const list = this.#listIn(item.value, path);
    this.#wasMet ||= list !== undefined;
    if (list === undefined || list === null) return;
    const around = replacer(item.value, path);
    const repeated = textOf(around(null)).length;
    const type = item.type && withElement(item.type, path);
    for (const [index, element] of entriesOf(list) ?? []) {
      if (repeated * (index as number) > this.#mostBytes) throw tooManyRows(this.#mostBytes);
      yield { ...item, value: around(element), type };
    }
  }

  hasListIn({ value }: Item): boolean {
    return Boolean(this.#listIn(value, entryNamed(value, this.#text) ? [this.#text] : this.#path));
  }

  /** Nothing or null where the record has no array. Anything else on the way is rejected, since skipping would lose it. */
  #listIn(value: TypedValue | undefined, [name, ...rest]: readonly string[]): TypedValue | undefined {
    const found = opened(value);
    if (found === undefined || found === null) return found;
    if (name === undefined && isList(found)) return found;
    if (name !== undefined && (isObject(found) || (isList(found) && isIndex(name)))) {
      return this.#listIn(entryNamed(found, name)?.[1], rest);
    }
    throw reject(
      'WRONG_TYPE',
      `\`explode\` needs an array at ${shownText(this.#text)}, and finds ${shownValue(found)}.`,
    );
  }

  get unmetPaths(): UnmetPath[] {
    return this.#wasMet ? [] : [{ setting: 'explode', path: this.#text }];
  }
}

/** Makes copies of a value that differ at a path, which it has. */
function replacer(value: TypedValue, path: readonly string[]): (part: TypedValue) => TypedValue {
  const whole = opened(value);
  const replace = partReplacer(whole, path);
  return whole === value ? replace : (part) => new Embedded(replace(part));
}

function partReplacer(whole: TypedValue, [name, ...rest]: readonly string[]): (part: TypedValue) => TypedValue {
  if (name === undefined) return (part) => part;
  const [key, inner] = entryNamed(whole, name) ?? [name, null];
  const replaceInner = replacer(inner, rest);
  if (isList(whole)) return (part) => elementsOf(whole).with(key as number, replaceInner(part));
  const members = mapOf(entriesOf(whole) ?? [], (entry) => entry);
  return (part) => new Map(members).set(key, replaceInner(part));
}

function withElement(type: HiveType, [name, ...rest]: readonly string[]): HiveType | undefined {
  if (name === undefined) return type.kind === 'array' ? type.element : undefined;
  if (type.kind !== 'struct') return undefined;
  const fields = type.fields.flatMap((field) => {
    const inner = field.name.toLowerCase() === name.toLowerCase() ? withElement(field.type, rest) : field.type;
    return inner ? { name: field.name, type: inner } : [];
  });
  return { kind: 'struct', fields };
}
