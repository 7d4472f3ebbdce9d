import type { ColumnMapping, MappingConfig } from '../config/mapping.ts';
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
    const type = typeFromSettings(settings) ?? source?.type ?? typeAt({ kind: 'struct', fields }, path) ?? STRING;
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

/** As Hive names things. */
function inLowerCase({ name, type }: Field): Field {
  function lowered(each: HiveType): HiveType {
    if (each.kind === 'struct') return { kind: 'struct', fields: each.fields.map(inLowerCase) };
    if (each.kind === 'array') return { kind: 'array', element: lowered(each.element) };
    return each.kind === 'map' ? { ...each, value: lowered(each.value) } : each;
  }
  return { name: name.toLowerCase(), type: lowered(type) };
}

/** What a column's settings say of its type, whatever its field looks like. */
export function typeFromSettings({ from, value, format, parse, epochUnit }: ColumnMapping): HiveType | undefined {
  if (format !== undefined) return STRING;
  if (parse !== undefined) return { kind: /h/i.test(String(parse).replace(/'[^']*'/g, '')) ? 'timestamp' : 'date' };
  if (epochUnit !== undefined) return { kind: epochUnit === 'days' ? 'date' : 'timestamp' };
  if (typeof value === 'boolean') return { kind: 'boolean' };
  if (typeof value === 'number') return { kind: Number.isInteger(value) ? 'bigint' : 'double' };
  return RECORD_PARTS.get(from);
}

function pathOf(name: string, { from = name }: ColumnMapping): string[] {
  return typeof from === 'string' ? from.replace(/\[(\d+)\]/g, '.$1').split('.') : from.map(String);
}

function findField(fields: readonly Field[], name: string): Field | undefined {
  return fields.find((field) => field.name.toLowerCase() === name.toLowerCase());
}

function typeAt(type: HiveType | undefined, [name, ...rest]: readonly string[]): HiveType | undefined {
  if (name === undefined) return undefined;
  let inner: HiveType | undefined;
  if (type?.kind === 'struct') inner = findField(type.fields, name)?.type;
  else if (type?.kind === 'array') inner = type.element;
  else if (type?.kind === 'map') inner = type.value;
  return rest.length === 0 ? inner : typeAt(inner, rest);
}
