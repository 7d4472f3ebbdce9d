import { typeName } from './type-names.ts';
import type { Field, HiveType } from './types.ts';

/** In a path, the keys of a MAP. No member can have this name. */
export const MAP_KEYS = '<keys>';

/** A new column or STRUCT member, or a wider type for a scalar. */
export interface ColumnChange {
  readonly kind: 'add' | 'widen';
  /** A column, then members, in lower case. The elements of an ARRAY and the values of a MAP have no name. */
  readonly path: readonly string[];
  readonly type: HiveType;
}

/** Changes that are of use only together, as those that one record needs are. */
export type ChangeSet = readonly ColumnChange[];

const INTEGERS: readonly HiveType['kind'][] = ['tinyint', 'smallint', 'int', 'bigint'];

export function describeChange({ kind, path, type }: ColumnChange): string {
  return `${kind === 'add' ? 'added' : 'widened'} ${path.join('.')} ${kind === 'add' ? 'as' : 'to'} ${typeName(type)}`;
}

/**
 * The same list if there is nothing to do, as when someone else has made the change, or one that leaves it no place.
 * A new field comes last, since files are read by position.
 */
export function withChange(fields: readonly Field[], change: ColumnChange): readonly Field[] {
  const [name, ...rest] = change.path;
  const at = fields.findIndex((field) => field.name.toLowerCase() === name);
  if (change.kind === 'add' && rest.length === 0) return at < 0 ? [...fields, { name, type: change.type }] : fields;
  if (at < 0) return fields;
  const type = changedType(fields[at].type, { ...change, path: rest });
  return type === fields[at].type ? fields : fields.with(at, { ...fields[at], type });
}

function changedType(type: HiveType, change: ColumnChange): HiveType {
  if (type.kind === 'struct') {
    const fields = withChange(type.fields, change);
    return fields === type.fields ? type : { ...type, fields };
  }
  if (type.kind === 'array') {
    const element = changedType(type.element, change);
    return element === type.element ? type : { ...type, element };
  }
  if (type.kind === 'map') {
    const isKey = change.path[0] === MAP_KEYS;
    const side = isKey ? 'key' : 'value';
    const changed = changedType(type[side], isKey ? { ...change, path: change.path.slice(1) } : change);
    return changed === type[side] ? type : { ...type, [side]: changed };
  }
  return change.kind === 'widen' && change.path.length === 0 && isWider(change.type, type) ? change.type : type;
}

/** Whether it is the same sort of type, with more room. */
export function isWider(type: HiveType, than: HiveType): boolean {
  switch (than.kind) {
    case 'decimal':
      if (type.kind !== 'decimal' || type.precision <= than.precision) return false;
      return type.scale >= than.scale && type.precision - type.scale >= than.precision - than.scale;
    case 'varchar':
      return type.kind === 'string' || (type.kind === 'varchar' && type.length > than.length);
    case 'char':
      return type.kind === 'char' && type.length > than.length;
    case 'float':
      return type.kind === 'double';
    default:
      return INTEGERS.includes(than.kind) && INTEGERS.indexOf(type.kind) > INTEGERS.indexOf(than.kind);
  }
}

/** The members of every STRUCT in a type, at any depth. */
export function membersIn(type: HiveType): Field[] {
  if (type.kind === 'array') return membersIn(type.element);
  if (type.kind === 'map') return membersIn(type.value);
  return type.kind === 'struct' ? type.fields.flatMap((member) => [member, ...membersIn(member.type)]) : [];
}
