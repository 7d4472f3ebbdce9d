import type { HiveType } from '../../../src/schema/types.ts';
import type { Value } from '../../support/rows.ts';

/** What `Trino.query` must give for a value of `rows.ts`, once `comparable` has been through it. */
export function asTrinoGives(type: HiveType, value: Value): unknown {
  if (value === null) return null;
  if (typeof value === 'string') return scalarAsTrinoGives(type, value);
  if (type.kind === 'array') return value.map((element) => asTrinoGives(type.element, element));
  if (type.kind === 'struct') return type.fields.map((field, at) => asTrinoGives(field.type, value[at]));
  return Object.fromEntries(value.map(([key, entry]) => [key, asTrinoGives(type.value, entry)]));
}

function scalarAsTrinoGives(type: HiveType, text: string): unknown {
  const [whole, fraction = ''] = text.split('.');
  switch (type.kind) {
    case 'decimal':
      return type.scale === 0 ? whole : `${whole}.${fraction.padEnd(type.scale, '0')}`;
    case 'timestamp':
      return `${whole}.${fraction.padEnd(9, '0')}`;
    case 'char':
      return text + ' '.repeat(type.length - [...text].length);
    case 'binary':
      return Buffer.from(text).toString('base64');
    default:
      return comparable(type, text);
  }
}

/** A floating-point number has many spellings, so it is compared by its value. */
export function comparable(type: HiveType, value): unknown {
  if (value === null) return null;
  switch (type.kind) {
    case 'float':
      return Math.fround(Number(value));
    case 'double':
      return Number(value);
    case 'array':
      return value.map((element) => comparable(type.element, element));
    case 'struct':
      return type.fields.map((field, at) => comparable(field.type, value[at]));
    case 'map':
      return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, comparable(type.value, entry)]));
    default:
      return value;
  }
}
