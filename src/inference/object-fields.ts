import { hasToJson, isBytes, isList } from '../formats/files/rows.ts';
import type { Field, HiveType } from '../schema/types.ts';

/** JavaScript's values say more than their JSON does: a Date is no string, and a Map no STRUCT. */
export function objectFields(objects: readonly object[]): Field[] {
  const members = new Map<string, { name: string; values: unknown[] }>();
  for (const [name, value] of objects.flatMap((object) =>
    object instanceof Map ? [...object] : Object.entries(object ?? {}),
  )) {
    const key = String(name).toLowerCase();
    if (!members.has(key)) members.set(key, { name: String(name), values: [] });
    members.get(key)?.values.push(value);
  }
  return Array.from(members.values(), ({ name, values }) => ({ name, type: typeOf(values) }));
}

function typeOf(all: readonly unknown[]): HiveType {
  const values = all.filter((value) => value !== null && value !== undefined);
  if (values.length === 0) return { kind: 'string' };
  if (values.every((value) => typeof value === 'boolean')) return { kind: 'boolean' };
  if (values.every((value) => typeof value === 'bigint' || Number.isSafeInteger(value))) {
    if (values.some((value) => typeof value === 'bigint' && String(value).replace('-', '').length > 38))
      return { kind: 'string' };
    const isWide = values.some((value) => typeof value === 'bigint' && value !== BigInt.asIntN(64, value));
    return isWide ? { kind: 'decimal', precision: 38, scale: 0 } : { kind: 'bigint' };
  }
  if (values.every((value) => typeof value === 'number')) return { kind: 'double' };
  if (values.every((value) => value instanceof Date)) return { kind: 'timestamp' };
  if (values.every(isBytes)) return { kind: 'binary' };
  if (values.every(isList)) return { kind: 'array', element: typeOf(values.flatMap((list) => [...list])) };
  if (values.every((value) => value instanceof Map)) {
    const key = typeOf(values.flatMap((map) => [...map.keys()]));
    return { kind: 'map', key, value: typeOf(values.flatMap((map) => [...map.values()])) };
  }
  if (values.every(hasToJson)) return typeOf(values.map((value) => value.toJSON()));
  const isPlain = (value: unknown): value is object => typeof value === 'object' && !isList(value) && !hasToJson(value);
  const fields = values.every(isPlain) ? objectFields(values) : [];
  return fields.length > 0 ? { kind: 'struct', fields } : { kind: 'string' };
}
