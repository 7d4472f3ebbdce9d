import { unsupportedTable } from '../../../errors.ts';
import type { Field, HiveType } from '../../../schema/types.ts';
import type { IcebergField, IcebergType } from './metadata.ts';

/** Iceberg's types as the decoders fill them, and back. */

const PRIMITIVES: ReadonlyMap<string, HiveType> = new Map<string, HiveType>([
  ...(['boolean', 'int', 'float', 'double', 'date', 'timestamp', 'timestamptz', 'string', 'binary'] as const).map(
    (kind): [string, HiveType] => [kind, { kind }],
  ),
  ['long', { kind: 'bigint' }],
  ['uuid', { kind: 'string', holds: 'uuid' }],
  ['time', { kind: 'string', holds: 'time' }],
]);

/** Hive's types that go by another name, or by a wider type. */
const RENAMED: Partial<Record<HiveType['kind'], string>> = {
  tinyint: 'int',
  smallint: 'int',
  bigint: 'long',
  varchar: 'string',
  char: 'string',
};

/** Columns are in lower case, as Hive has them. Files name them by their ids. */
export function columnsOf(fields: readonly IcebergField[]): Field[] {
  return membersOf(fields, '').map((field) => ({ ...field, name: field.name.toLowerCase() }));
}

function membersOf(fields: readonly IcebergField[], within: string): Field[] {
  const names = fields.map(({ name }) => name.toLowerCase());
  const twin = names.find((name, at) => names.indexOf(name) < at);
  if (twin !== undefined)
    throw unsupportedTable(`The table has two fields named ${within}${twin}, in different letter case.`, 'Rename one.');
  return fields.map(({ id, name, required, type }) => ({
    id,
    name,
    notNull: required,
    type: hiveTypeOf(type, within + name),
  }));
}

export function hiveTypeOf(type: IcebergType, path: string): HiveType {
  if (typeof type === 'string') {
    const [, precision, scale, size] = /^(?:decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)|fixed\[\s*(\d+)\s*\])$/.exec(type) ?? [];
    if (size !== undefined) return { kind: 'binary', size: Number(size) };
    if (precision !== undefined) return { kind: 'decimal', precision: Number(precision), scale: Number(scale) };
    return PRIMITIVES.get(type) ?? refuse(path, `the type ${type}`);
  }
  switch (type.type) {
    case 'struct':
      if (type.fields.length === 0) refuse(path, 'a struct without members');
      return { kind: 'struct', fields: membersOf(type.fields, `${path}.`) };
    case 'list':
      return {
        kind: 'array',
        element: hiveTypeOf(type.element, path),
        elements: { id: type['element-id'], notNull: type['element-required'] },
      };
    case 'map':
      if (typeof type.key !== 'string') refuse(path, 'a map whose keys are not scalars');
      return {
        kind: 'map',
        key: hiveTypeOf(type.key, path),
        value: hiveTypeOf(type.value, path),
        keys: { id: type['key-id'] },
        values: { id: type['value-id'], notNull: type['value-required'] },
      };
  }
}

function refuse(path: string, what: string): never {
  throw unsupportedTable(`Column ${path} has ${what}, which hivestream does not write.`, 'Give it another type.');
}

/** `columns` begin with those of `known`, perhaps grown. All that is new is optional, and gets its ids from `nextId`. */
export function icebergFieldsOf(
  columns: readonly Field[],
  nextId: () => number,
  known: readonly IcebergField[] = [],
): IcebergField[] {
  // As in Iceberg's own library, fields get their ids before what is nested in them does.
  return columns
    .map(({ name }, at) => known.at(at) ?? { id: nextId(), name, required: false })
    .map((field, at) => ({ ...field, type: icebergTypeOf(columns[at].type, nextId, known.at(at)?.type) }));
}

function icebergTypeOf(type: HiveType, nextId: () => number, given?: IcebergType): IcebergType {
  const known = typeof given === 'object' ? given : undefined;
  switch (type.kind) {
    case 'struct':
      return {
        ...known,
        type: 'struct',
        fields: icebergFieldsOf(type.fields, nextId, known?.type === 'struct' ? known.fields : []),
      };
    case 'array': {
      const list = known?.type === 'list' ? known : undefined;
      const own = list ?? { type: 'list', 'element-id': nextId(), 'element-required': false };
      return { ...own, element: icebergTypeOf(type.element, nextId, list?.element) };
    }
    case 'map': {
      const map = known?.type === 'map' ? known : undefined;
      const own = map ?? { type: 'map', 'key-id': nextId(), 'value-id': nextId(), 'value-required': false };
      return { ...own, key: icebergTypeOf(type.key, nextId), value: icebergTypeOf(type.value, nextId, map?.value) };
    }
    case 'decimal':
      return `decimal(${type.precision}, ${type.scale})`;
    case 'string':
      return type.holds ?? 'string';
    case 'binary':
      return type.size === undefined ? 'binary' : `fixed[${type.size}]`;
    default:
      return RENAMED[type.kind] ?? type.kind;
  }
}

export interface Place {
  /** The index of a column, and then of each member on the way. */
  readonly indexes: readonly number[];
  readonly type: HiveType;
}

/** Of a scalar that is in no list or map. */
export function placeOf(fields: readonly IcebergField[], id: number): Place | undefined {
  for (const [at, { id: own, name, type }] of fields.entries()) {
    if (own === id && typeof type === 'string') return { indexes: [at], type: hiveTypeOf(type, name) };
    const within = typeof type === 'object' && type.type === 'struct' ? placeOf(type.fields, id) : undefined;
    if (within) return { ...within, indexes: [at, ...within.indexes] };
  }
  return undefined;
}
