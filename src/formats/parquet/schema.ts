import type { Field, HiveType } from '../../schema/types.ts';
import type { SchemaElement } from './metadata.ts';

type Physical = Pick<SchemaElement, 'type' | 'converted_type'>;

/** The types that Hive's own writer uses, which every version of it reads. */
const PHYSICAL: Partial<Record<HiveType['kind'], Physical>> = {
  boolean: { type: 'BOOLEAN' },
  tinyint: { type: 'INT32', converted_type: 'INT_8' },
  smallint: { type: 'INT32', converted_type: 'INT_16' },
  int: { type: 'INT32' },
  bigint: { type: 'INT64' },
  float: { type: 'FLOAT' },
  double: { type: 'DOUBLE' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  varchar: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  char: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  binary: { type: 'BYTE_ARRAY' },
  date: { type: 'INT32', converted_type: 'DATE' },
  timestamp: { type: 'INT96' },
};

export const LIST_PATH = ['list', 'element'] as const;
export const MAP_PATH = ['key_value', 'key', 'value'] as const;

/** The fewest bytes that hold any value of so many digits, and its sign. */
export function decimalBytes(precision: number): number {
  return Math.ceil((precision * Math.log2(10) + 1) / 8);
}

export function physicalOf(type: HiveType): Omit<SchemaElement, 'name'> {
  if (type.kind !== 'decimal') return { ...PHYSICAL[type.kind] };
  const { precision, scale } = type;
  return {
    type: 'FIXED_LEN_BYTE_ARRAY',
    type_length: decimalBytes(precision),
    converted_type: 'DECIMAL',
    precision,
    scale,
  };
}

/** Everything is optional but a map's keys. */
export function parquetSchema(columns: readonly Field[]): SchemaElement[] {
  return [
    { name: 'hive_schema', num_children: columns.length },
    ...columns.flatMap(({ name, type }) => elementsOf(name, type)),
  ];
}

function elementsOf(name: string, type: HiveType): SchemaElement[] {
  const optional = { name, repetition_type: 'OPTIONAL' } as const;
  switch (type.kind) {
    case 'struct':
      return [
        { ...optional, num_children: type.fields.length },
        ...type.fields.flatMap((field) => elementsOf(field.name, field.type)),
      ];
    case 'array':
      return [
        { ...optional, converted_type: 'LIST', num_children: 1 },
        { name: LIST_PATH[0], repetition_type: 'REPEATED', num_children: 1 },
        ...elementsOf(LIST_PATH[1], type.element),
      ];
    case 'map':
      return [
        { ...optional, converted_type: 'MAP', num_children: 1 },
        { name: MAP_PATH[0], repetition_type: 'REPEATED', num_children: 2 },
        { name: MAP_PATH[1], repetition_type: 'REQUIRED', ...physicalOf(type.key) },
        ...elementsOf(MAP_PATH[2], type.value),
      ];
    default:
      return [{ ...optional, ...physicalOf(type) }];
  }
}
