import { type Column, StructColumn } from '../../src/columns/column.ts';
import { parseType, typeName } from '../../src/schema/type-names.ts';
import type { Field, HiveType } from '../../src/schema/types.ts';
import { Random } from './random.ts';

/**
 * Rows for the file writers' tests, made without the product's decoders. A scalar is the text that Hive prints for
 * it, an ARRAY or a STRUCT is an array, and a MAP is an array of pairs.
 */
export type Value = null | string | Value[];

export function fieldsOf(types: Record<string, string>): Field[] {
  return Object.entries(types).map(([name, type]) => ({ name, type: parseType(type) }));
}

export function batchOf(fields: readonly Field[], rows: readonly Value[][]): StructColumn {
  const batch = new StructColumn(fields);
  for (const row of rows) append(batch, row);
  return batch;
}

function append(column: Column, value: Value): void {
  if (value === null) column.appendNull();
  else if (typeof value === 'string') appendScalar(column, value);
  else if (column.layout === 'struct' || column.layout === 'list' || column.layout === 'map') {
    for (const [index, part] of value.entries()) {
      if (column.layout === 'map') {
        append(column.keys, (part as Value[])[0]);
        append(column.values, (part as Value[])[1]);
      } else append(column.layout === 'list' ? column.elements : column.children[index], part);
    }
    column.close();
  }
}

function appendScalar(column: Column, text: string): void {
  const { type } = column;
  if (column.layout === 'bytes') column.appendText(text);
  else if (column.layout === 'double') column.append(type.kind === 'float' ? Math.fround(Number(text)) : Number(text));
  else if (column.layout === 'timestamp') {
    const nanos = Number((/\.(\d+)/.exec(text)?.[1] ?? '').padEnd(9, '0'));
    column.append(Date.parse(`${text.slice(0, 10)}T${text.slice(11, 19)}Z`) / 1000, nanos);
  } else if (column.layout === 'int') {
    if (type.kind === 'boolean') column.append(Number(text === 'true'));
    else column.append(type.kind === 'date' ? Date.parse(text) / 86_400_000 : Number(text));
  } else if (column.layout === 'long' || column.layout === 'wideDecimal') {
    const [whole, fraction = ''] = text.split('.');
    column.appendBigInt(BigInt(whole + fraction.padEnd(type.kind === 'decimal' ? type.scale : 0, '0')));
  }
}

/** How Hive prints a value that is inside an ARRAY, a MAP or a STRUCT. */
export function printed(type: HiveType, value: Value): string {
  if (value === null) return 'null';
  if (typeof value === 'string') {
    if (type.kind === 'char') return JSON.stringify(value + ' '.repeat(type.length - [...value].length));
    return /string|varchar|date|timestamp/.test(type.kind) ? JSON.stringify(value) : value;
  }
  if (type.kind === 'array') return `[${value.map((element) => printed(type.element, element))}]`;
  if (type.kind === 'map') {
    return `{${(value as Value[][]).map(([key, entry]) => `${printed(type.key, key)}:${printed(type.value, entry)}`)}}`;
  }
  const fields = type.kind === 'struct' ? type.fields : [];
  return `{${fields.map((field, index) => `"${field.name}":${printed(field.type, value[index])}`)}}`;
}

export class Dice extends Random {
  below(limit: number): number {
    return this.between(0, limit - 1);
  }

  /** From 0 up to 1. */
  next(): number {
    return this.below(2 ** 32) / 2 ** 32;
  }
}

/** The awkward values of every scalar type that all formats hold. */
export const AWKWARD: Record<string, string[]> = {
  boolean: ['true', 'false'],
  tinyint: ['0', '-128', '127', '1'],
  smallint: ['0', '-32768', '32767', '-1'],
  int: ['0', '-2147483648', '2147483647', '7'],
  bigint: ['0', '-9223372036854775808', '9223372036854775807', '9007199254740993', '-2251799813685247', '4294967296'],
  float: ['0.0', '-0.0', '1.1', '3.4028235E38', '1.4E-45', 'NaN', 'Infinity', '-Infinity'],
  double: ['0.0', '-0.0', '0.1', '1.7976931348623157E308', '1.0E-5', 'NaN', 'Infinity', '-Infinity', '1.2345678E7'],
  'decimal(10,2)': ['0', '-0.01', '1.5', '99999999.99', '-99999999.99', '100'],
  'decimal(18,0)': ['999999999999999999', '-999999999999999999', '5'],
  'decimal(38,10)': [
    '9999999999999999999999999999.9999999999',
    '-1234567890123456789012345678.0123456789',
    '-0.5',
    '0',
  ],
  string: ['', 'plain', 'a,b\n\u0001c\r\\', '\\N', '🐝 café', '\uff21', ' padded ', '\ufeffmarked', 'x'.repeat(2000)],
  'varchar(3)': ['äöü', 'a', '🐝🐝🐝', 'b '],
  'char(4)': ['ab', 'abcd', 'é', '🐝'],
  binary: ['hive', 'ÿé', 'b'],
  date: [
    '1970-01-01',
    '2024-02-29',
    '1969-12-31',
    '9999-12-31',
    '0001-01-01',
    '1500-03-01',
    '1582-10-15',
    '1582-10-10',
  ],
  timestamp: [
    '2026-01-01 00:00:00',
    '2026-01-01 00:00:00.123456789',
    '2026-03-08 02:30:00.5',
    '2014-12-31 23:59:59.999',
    '1970-01-01 00:00:00.000001',
    '1969-12-31 23:59:59.0001',
    '1969-12-31 23:59:58.25',
    '1965-06-01 12:00:00.000000001',
    '9999-12-31 23:59:59.999999999',
    '1500-02-28 06:00:00.25',
    '0001-01-01 00:00:00',
  ],
};

export function randomType(dice: Dice, depth: number): string {
  const inner = () => randomType(dice, depth - 1);
  switch (depth === 0 ? 0 : dice.below(4)) {
    case 1:
      return `array<${inner()}>`;
    case 2:
      return `map<${dice.pick(['string', 'int', 'bigint'])},${inner()}>`;
    case 3:
      return `struct<${['a', 'b', 'c'].slice(dice.below(3)).map((name) => `${name}:${inner()}`)}>`;
    default:
      return dice.pick(Object.keys(AWKWARD));
  }
}

function randomValue(dice: Dice, type: HiveType): Value {
  if (dice.below(6) === 0) return null;
  const inner = (of: HiveType) => randomValue(dice, of);
  if (type.kind === 'struct') return type.fields.map((field) => inner(field.type));
  if (type.kind === 'array') return Array.from({ length: dice.below(4) }, () => inner(type.element));
  if (type.kind === 'map') return ['1', '2', '3'].slice(dice.below(4)).map((key) => [key, inner(type.value)]);
  return dice.pick(AWKWARD[typeName(type)]);
}

export function randomRows(dice: Dice, fields: readonly Field[], count: number): Value[][] {
  return Array.from({ length: count }, () => fields.map(({ type }) => randomValue(dice, type)));
}

/** A column of each type in `AWKWARD`, named `c0`, `c1` and so on. */
export const SCALAR_FIELDS = fieldsOf(Object.fromEntries(Object.keys(AWKWARD).map((type, at) => [`c${at}`, type])));
