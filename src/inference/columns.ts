import type { ColumnMapping, MappingConfig } from '../config/mapping.ts';
import { decimalType, WIDEST_DECIMAL } from '../formats/records/logical-types.ts';
import { parsePath, typeAt } from '../formats/records/paths.ts';
import type { Field, HiveType } from '../schema/types.ts';

const STRING: HiveType = { kind: 'string' };

const RECORD_PARTS = new Map<unknown, HiveType>([
  ['$partition', { kind: 'int' }],
  ['$offset', { kind: 'bigint' }],
  ['$timestamp', { kind: 'timestamp' }],
]);

/** What Hive can have as a column's name, and query when it is quoted. */
export function isColumnName(name: string): boolean {
  return /^[\p{L}\p{N}_](?:[\p{L}\p{M}\p{N}_ $@-]{0,126}[\p{L}\p{M}\p{N}_])?$/u.test(name);
}

/**
 * The columns for records with these fields under a mapping. A renamed field keeps its place under its new name, other
 * mapped columns come last, and a field whose name no column can have is left out.
 */
export function mappedColumns(fields: readonly Field[], mapping: MappingConfig['columns']): Field[] {
  const mapped = Object.entries(mapping).map(([name, settings]) => {
    const path = settings.value === undefined ? pathOf(name, settings) : [];
    const source = findField(fields, path.join('.'));
    const seen = source?.type ?? (path.length > 0 ? typeAt({ kind: 'struct', fields }, path) : undefined);
    const stated = typeFromSettings(settings);
    const type = stated ? forEachElement(settings.format === undefined ? seen : undefined, stated) : (seen ?? STRING);
    // A day cut from a time does not replace the time.
    const isDerived = settings.format !== undefined && source?.name.toLowerCase() !== name.toLowerCase();
    return { column: { name: name.toLowerCase(), type }, replaces: isDerived ? undefined : source };
  });
  const taken = new Set(mapped.map(({ column }) => column.name));
  const own = fields.flatMap((field) => {
    const renamed = mapped.filter(({ replaces }) => replaces === field).map(({ column }) => column);
    const name = field.name.toLowerCase();
    return renamed.length > 0 || taken.has(name) || !isColumnName(name) ? renamed : { name, type: field.type };
  });
  return [...own, ...mapped.filter(({ replaces }) => !replaces).map(({ column }) => column)].map(inLowerCase);
}

/** The settings that concern records with these fields: those whose source is one of them, or is no field at all. */
export function mappingWithin(fields: readonly Field[], mapping: MappingConfig['columns']): MappingConfig['columns'] {
  const applies = ([name, settings]: [string, ColumnMapping]): boolean => {
    const { from, value } = settings;
    if (value !== undefined || (typeof from === 'string' && from.startsWith('$'))) return true;
    const path = pathOf(name, settings);
    return (findField(fields, path[0]) ?? findField(fields, path.join('.'))) !== undefined;
  };
  return Object.fromEntries(Object.entries(mapping).filter(applies));
}

/** A column's settings apply to the elements of an array. */
function forEachElement(seen: HiveType | undefined, type: HiveType): HiveType {
  return seen?.kind === 'array' ? { kind: 'array', element: forEachElement(seen.element, type) } : type;
}

/** As Hive names things. */
export function inLowerCase({ name, type }: Field): Field {
  function lowered(each: HiveType): HiveType {
    if (each.kind === 'struct') return { kind: 'struct', fields: each.fields.map(inLowerCase) };
    if (each.kind === 'array') return { kind: 'array', element: lowered(each.element) };
    return each.kind === 'map' ? { ...each, value: lowered(each.value) } : each;
  }
  return { name: name.toLowerCase(), type: lowered(type) };
}

/** What a column's settings say of its type, whatever its field looks like. */
export function typeFromSettings(settings: ColumnMapping): HiveType | undefined {
  const { from, value, format, parse, epochUnit, base64Scale: scale } = settings;
  if (format !== undefined) return STRING;
  if (parse !== undefined) return { kind: /h/i.test(String(parse).replace(/'[^']*'/g, '')) ? 'timestamp' : 'date' };
  if (epochUnit !== undefined) return { kind: epochUnit === 'days' ? 'date' : 'timestamp' };
  if (scale !== undefined) return decimalType(WIDEST_DECIMAL + Math.min(scale, 0), scale);
  if (typeof value === 'boolean') return { kind: 'boolean' };
  if (typeof value === 'number') return { kind: Number.isInteger(value) ? 'bigint' : 'double' };
  return RECORD_PARTS.get(from);
}

function pathOf(name: string, { from = name }: ColumnMapping): string[] {
  return typeof from === 'string' ? parsePath(from) : from.map(String);
}

function findField(fields: readonly Field[], name: string): Field | undefined {
  return fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
}
