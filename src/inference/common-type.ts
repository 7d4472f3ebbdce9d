import { decimalType } from '../formats/records/logical-types.ts';
import { typeName } from '../schema/type-names.ts';
import type { Field, HiveType } from '../schema/types.ts';

/** In each list, a later type holds every value of an earlier one. */
const WIDENINGS: readonly (readonly HiveType['kind'][])[] = [
  ['tinyint', 'smallint', 'int', 'bigint'],
  ['tinyint', 'smallint', 'float', 'double'],
  ['int', 'double'],
  ['date', 'timestamp'],
  ['string', 'binary'],
];

/** A type for a field that differs between versions of a schema, or between files. A STRING takes any value. */
export function commonType(a: HiveType, b: HiveType): HiveType {
  if (typeName(a) === typeName(b)) return a;
  if (a.kind === 'struct' && b.kind === 'struct') return { kind: 'struct', fields: mergedFields([a.fields, b.fields]) };
  if (a.kind === 'array' && b.kind === 'array') return { kind: 'array', element: commonType(a.element, b.element) };
  if (a.kind === 'map' && b.kind === 'map') {
    return { kind: 'map', key: commonType(a.key, b.key), value: commonType(a.value, b.value) };
  }
  if (a.kind === 'decimal' && b.kind === 'decimal') {
    const scale = Math.max(a.scale, b.scale);
    return decimalType(Math.max(a.precision - a.scale, b.precision - b.scale) + scale, scale);
  }
  const kinds = WIDENINGS.find((each) => each.includes(a.kind) && each.includes(b.kind));
  if (kinds) return kinds.indexOf(a.kind) > kinds.indexOf(b.kind) ? a : b;
  // Whole numbers in one place and fractions in another are one column of measurements.
  const isNumber = ({ kind }: HiveType): boolean => ['int', 'bigint', 'float', 'double'].includes(kind);
  return { kind: isNumber(a) && isNumber(b) ? 'double' : 'string' };
}

/** Every field of the lists, in the order of first appearance, in any letter case. */
export function mergedFields(lists: readonly (readonly Field[])[]): Field[] {
  const merged = new Map<string, Field>();
  for (const { name, type } of lists.flat()) {
    const known = merged.get(name.toLowerCase());
    merged.set(name.toLowerCase(), { name: known?.name ?? name, type: known ? commonType(known.type, type) : type });
  }
  return [...merged.values()];
}
