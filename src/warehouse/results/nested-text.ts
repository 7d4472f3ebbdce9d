import { HivestreamError } from '../../errors.ts';
import type { HiveType } from '../../schema/types.ts';
import type { Value } from '../types.ts';

const QUOTED = /"[^"\\]*(?:\\.[^"\\]*)*"/y;
const BARE = /[\w.+-]+/y;

/** Hive writes BINARY inside a nested value as bare text, with no way to tell where it ends. */
export function isReadable(type: HiveType): boolean {
  if (type.kind === 'array') return isReadable(type.element);
  if (type.kind === 'map') return isReadable(type.key) && isReadable(type.value);
  if (type.kind === 'struct') return type.fields.every((field) => isReadable(field.type));
  return type.kind !== 'binary';
}

/**
 * Reads HiveServer2's text for an ARRAY, MAP or STRUCT. It looks like JSON, but map keys and NaN are bare,
 * member names are not escaped, and only the type says whether a number may become a double.
 */
export function parseNested(text: string, type: HiveType): Value {
  let at = 0;

  function fail(): never {
    throw new HivestreamError(
      'RESULT_UNREADABLE',
      `Hive's text for a nested value cannot be read at character ${at + 1}.`,
      {
        fix: "Select the value's parts instead.",
      },
    );
  }
  function skip(expected: string): boolean {
    const found = text.startsWith(expected, at);
    if (found) at += expected.length;
    return found;
  }
  function need(expected: string): void {
    if (!skip(expected)) fail();
  }
  function take(pattern: RegExp): string {
    pattern.lastIndex = at;
    const match = pattern.exec(text) ?? fail();
    at = pattern.lastIndex;
    return match[0];
  }
  function sequence<Item>(open: string, close: string, readItem: (index: number) => Item): Item[] {
    const items: Item[] = [];
    need(open);
    while (!skip(close)) {
      if (items.length > 0) need(',');
      items.push(readItem(items.length));
    }
    return items;
  }
  function entry(key: Value, valueType: HiveType): [Value, Value] {
    need(':');
    return [key, read(valueType)];
  }
  function read(type: HiveType): Value {
    if (skip('null')) return null;
    switch (type.kind) {
      case 'array':
        return sequence('[', ']', () => read(type.element));
      case 'map':
        return new Map(sequence('{', '}', () => entry(read(type.key), type.value)));
      case 'struct':
        return Object.fromEntries(
          sequence('{', '}', (index) => {
            const member = type.fields[index] ?? fail();
            // Some file formats give a member's name back in its original letter case.
            const written = text.slice(at, at + member.name.length + 2);
            if (written.toLowerCase() !== `"${member.name.toLowerCase()}"`) fail();
            at += written.length;
            return entry(member.name, member.type);
          }),
        );
      case 'boolean':
        return take(BARE) === 'true';
      case 'bigint':
        return BigInt(take(/-?\d+/y));
      case 'decimal': {
        const [whole, fraction = ''] = take(BARE).split('.');
        return type.scale === 0 && fraction === '' ? whole : `${whole}.${fraction.padEnd(type.scale, '0')}`;
      }
      case 'tinyint':
      case 'smallint':
      case 'int':
      case 'float':
      case 'double':
        return Number(take(BARE));
      default:
        return JSON.parse(take(QUOTED));
    }
  }

  const value = read(type);
  return at === text.length ? value : fail();
}
