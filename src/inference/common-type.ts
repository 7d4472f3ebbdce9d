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

/** A BIGINT for values of which a DOUBLE would round some. The mark is plain data, since guesses cross threads. */
export const LONG_BIGINT: HiveType & { isPastDouble: true } = { kind: 'bigint', isPastDouble: true };

/** What Hive's parser of types takes as the name of a STRUCT's member. The metastore takes more, which no query can read. */
const MEMBER_NAME = /^[\p{L}\p{Nd}_][\p{L}\p{Nd}_. $]*$/u;

const WHOLE_DIGITS: Partial<Record<HiveType['kind'], number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };

/** A type that holds every value of both, as for two versions of a schema. A STRING takes any value. */
export function commonType(a: HiveType, b: HiveType): HiveType {
  if (a === b) return a;
  if (a.kind === 'struct' && b.kind === 'struct') return { kind: 'struct', fields: mergedFields([a.fields, b.fields]) };
  if (a.kind === 'array' && b.kind === 'array') return { kind: 'array', element: commonType(a.element, b.element) };
  if (a.kind === 'map' && b.kind === 'map') {
    return { kind: 'map', key: commonType(a.key, b.key), value: commonType(a.value, b.value) };
  }
  if (typeName(a) === typeName(b)) return isLong(b) ? b : a;
  const kinds = WIDENINGS.find((each) => each.includes(a.kind) && each.includes(b.kind));
  if (kinds) return kinds.indexOf(a.kind) > kinds.indexOf(b.kind) ? a : b;
  const [first, second] = [digitsOf(a), digitsOf(b)];
  if (first && second) {
    const scale = Math.max(first.scale, second.scale);
    return decimalType(Math.max(first.whole, second.whole) + scale, scale);
  }
  // Whole numbers in one place and fractions in another are one column of measurements.
  const fitsDouble = (type: HiveType): boolean =>
    ['int', 'bigint', 'float', 'double'].includes(type.kind) && !isLong(type);
  return { kind: fitsDouble(a) && fitsDouble(b) ? 'double' : 'string' };
}

/** Hive keeps a STRUCT's type as text, in which nothing is quoted. */
export function isPlainMemberName(name: string): boolean {
  return /^[a-z_]\w{0,127}$/i.test(name);
}

/** A STRUCT with names that Hive cannot have or tell apart becomes a MAP, as it does from JSON. */
export function storable(type: HiveType): HiveType {
  if (type.kind === 'array') return { ...type, element: storable(type.element) };
  if (type.kind === 'map') return { ...type, value: storable(type.value) };
  if (type.kind !== 'struct') return type;
  const fields = type.fields.map((member) => ({ ...member, type: storable(member.type) }));
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  if (names.size === fields.length && fields.every(({ name }) => MEMBER_NAME.test(name))) return { ...type, fields };
  const isUniform = new Set(fields.map((member) => typeName(member.type))).size === 1;
  return { kind: 'map', key: { kind: 'string' }, value: isUniform ? fields[0].type : { kind: 'string' } };
}

function isLong(type: HiveType): boolean {
  return 'isPastDouble' in type;
}

function digitsOf(type: HiveType): { whole: number; scale: number } | undefined {
  if (type.kind === 'decimal') return { whole: type.precision - type.scale, scale: type.scale };
  const whole = WHOLE_DIGITS[type.kind];
  return whole === undefined ? undefined : { whole, scale: 0 };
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
