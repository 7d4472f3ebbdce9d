import { type Field, type Form, formOf, type HiveType, type Slot } from '../../schema/types.ts';
import type { FileSpec } from '../writing/file-format.ts';
import type { SchemaElement } from './metadata.ts';

export type Physical = Omit<SchemaElement, 'name'>;
type Dialect = FileSpec['dialect'];

/** The types that Hive's own writer uses, which every version of it reads. */
const PHYSICAL: Partial<Record<Form, Physical>> = {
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

function micros(type: 'TIME' | 'TIMESTAMP', isAdjustedToUTC: boolean): Physical {
  return { type: 'INT64', converted_type: `${type}_MICROS`, logical_type: { type, isAdjustedToUTC, unit: 'MICROS' } };
}

/** Where Iceberg's specification asks for another. */
const ICEBERG_PHYSICAL: Partial<Record<Form, Physical>> = {
  time: micros('TIME', false),
  timestamp: micros('TIMESTAMP', false),
  timestamptz: micros('TIMESTAMP', true),
  uuid: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
};

export const LIST_PATH = ['list', 'element'] as const;
export const MAP_PATH = ['key_value', 'key', 'value'] as const;

/** The fewest bytes that hold any value of so many digits, and its sign. */
export function decimalBytes(precision: number): number {
  return Math.ceil((precision * Math.log2(10) + 1) / 8);
}

export function physicalOf(type: HiveType, dialect: Dialect): Physical {
  if (type.kind === 'binary' && type.size !== undefined)
    return { type: 'FIXED_LEN_BYTE_ARRAY', type_length: type.size };
  if (type.kind !== 'decimal') return { ...((dialect && ICEBERG_PHYSICAL[formOf(type)]) ?? PHYSICAL[type.kind]) };
  const { precision, scale } = type;
  const decimal = { converted_type: 'DECIMAL', precision, scale } as const;
  if (dialect && precision <= 18) return { type: precision <= 9 ? 'INT32' : 'INT64', ...decimal };
  return { type: 'FIXED_LEN_BYTE_ARRAY', type_length: decimalBytes(precision), ...decimal };
}

/** Hive's files have every field optional, whatever the table's constraints. */
export function isRequired(slot: Slot | undefined, dialect: Dialect): boolean {
  return dialect !== undefined && slot?.notNull === true;
}

export function parquetSchema(columns: readonly Field[], dialect: Dialect): SchemaElement[] {
  function elementsOf(name: string, type: HiveType, slot: Slot | undefined, isKey: boolean = false): SchemaElement[] {
    const repetition_type = isKey || isRequired(slot, dialect) ? 'REQUIRED' : 'OPTIONAL';
    const own = { name, repetition_type, field_id: slot?.id } as const;
    switch (type.kind) {
      case 'struct':
        return [{ ...own, num_children: type.fields.length }, ...membersOf(type.fields)];
      case 'array':
        return [
          { ...own, converted_type: 'LIST', num_children: 1 },
          { name: LIST_PATH[0], repetition_type: 'REPEATED', num_children: 1 },
          ...elementsOf(LIST_PATH[1], type.element, type.elements),
        ];
      case 'map':
        return [
          { ...own, converted_type: 'MAP', num_children: 1 },
          { name: MAP_PATH[0], repetition_type: 'REPEATED', num_children: 2 },
          ...elementsOf(MAP_PATH[1], type.key, type.keys, true),
          ...elementsOf(MAP_PATH[2], type.value, type.values),
        ];
      default:
        return [{ ...own, ...physicalOf(type, dialect) }];
    }
  }
  const membersOf = (fields: readonly Field[]): SchemaElement[] =>
    fields.flatMap((field) => elementsOf(field.name, field.type, field));
  return [{ name: dialect ? 'table' : 'hive_schema', num_children: columns.length }, ...membersOf(columns)];
}
