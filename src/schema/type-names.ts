import { HivestreamError } from '../errors.ts';
import type { Field, HiveType } from './types.ts';

const PLAIN_TYPES: ReadonlyMap<string, HiveType> = new Map<string, HiveType>([
  ['timestamp with local time zone', { kind: 'timestamptz' }],
  ['double precision', { kind: 'double' }],
  ['integer', { kind: 'int' }],
  ...(
    [
      'boolean',
      'tinyint',
      'smallint',
      'int',
      'bigint',
      'float',
      'double',
      'string',
      'binary',
      'date',
      'timestamp',
    ] as const
  ).map((kind): [string, HiveType] => [kind, { kind }]),
]);

const DEEPEST_TYPE = 100;

/** Reads a type as DDL and the metastore spell it, such as `map<string,array<decimal(10,2)>>`. */
export function parseType(text: string): HiveType {
  let at = 0;

  function fail(): never {
    throw new HivestreamError('TYPE_UNSUPPORTED', `${JSON.stringify(text)} is not a Hive type that can be written.`, {
      fix: 'Use a scalar type, ARRAY, MAP or STRUCT.',
    });
  }
  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  }
  function need(pattern: RegExp): RegExpExecArray {
    return take(pattern) ?? fail();
  }
  function readFields(depth: number): Field[] {
    const fields: Field[] = [];
    do {
      const [, quoted, bare] = need(/\s*(?:`((?:[^`]|``)+)`\s*|([^:<>,`]+)):/y);
      fields.push({ name: quoted?.replaceAll('``', '`') ?? bare.trim(), type: readType(depth) });
    } while (take(/\s*,/y));
    return fields;
  }
  function readNested(kind: string, depth: number): HiveType {
    if (kind === 'struct') return { kind, fields: readFields(depth) };
    const first = readType(depth);
    if (kind === 'array') return { kind, element: first };
    need(/\s*,/y);
    return { kind: 'map', key: first, value: readType(depth) };
  }
  function readType(depth: number): HiveType {
    if (depth > DEEPEST_TYPE) fail();
    const kind = need(/\s*([a-z]+(?: [a-z]+)*)/iy)[1].toLowerCase();
    if (kind === 'array' || kind === 'map' || kind === 'struct') {
      need(/\s*</y);
      const nested = readNested(kind, depth + 1);
      need(/\s*>/y);
      return nested;
    }
    if (kind === 'char' || kind === 'varchar') {
      const length = Number(need(/\s*\(\s*(\d+)\s*\)/y)[1]);
      return length >= 1 && length <= (kind === 'char' ? 255 : 65_535) ? { kind, length } : fail();
    }
    if (kind === 'decimal' || kind === 'numeric') {
      const size = take(/\s*\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)/y);
      const precision = Number(size?.[1] ?? 10);
      const scale = Number(size?.[2] ?? 0);
      return precision >= 1 && precision <= 38 && scale <= precision ? { kind: 'decimal', precision, scale } : fail();
    }
    const plain = PLAIN_TYPES.get(kind) ?? fail();
    // Hive 3.1 appends the session's zone, which is no part of the stored value.
    if (plain.kind === 'timestamptz') take(/\s*\('[^']*'\)/y);
    return plain;
  }

  const type = readType(0);
  need(/\s*$/y);
  return type;
}

/** The metastore's spelling of a type. DDL must also quote the names of STRUCT members: pass `quote`. */
export function typeName(type: HiveType, quote: (name: string) => string = (name) => name): string {
  switch (type.kind) {
    case 'char':
    case 'varchar':
      return `${type.kind}(${type.length})`;
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'timestamptz':
      return 'timestamp with local time zone';
    case 'array':
      return `array<${typeName(type.element, quote)}>`;
    case 'map':
      return `map<${typeName(type.key, quote)},${typeName(type.value, quote)}>`;
    case 'struct':
      return `struct<${type.fields.map((field) => `${quote(field.name)}:${typeName(field.type, quote)}`).join(',')}>`;
    default:
      return type.kind;
  }
}
