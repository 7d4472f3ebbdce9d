import type { HiveServerSession, ResultColumn } from '../../clients/hiveserver/hiveserver.ts';
import { hasCode } from '../../errors.ts';
import { parseType, typeName } from '../../schema/type-names.ts';
import type { Field, HiveType } from '../../schema/types.ts';
import { quoteText } from '../sql/quote.ts';
import { isReadable } from './nested-text.ts';

const TEXT: HiveType = { kind: 'string' };

export function isNested(kind: string): boolean {
  return kind === 'array' || kind === 'map' || kind === 'struct';
}

/** The names and full types of a query's columns. What cannot be read as its own type is a STRING of Hive's text. */
export async function resultFields(
  server: HiveServerSession,
  query: string,
  columns: readonly ResultColumn[],
  signal: AbortSignal | undefined,
): Promise<Field[]> {
  const compiled = columns.some(({ type }) => isNested(type)) ? await compiledTypes(server, query, signal) : [];
  const names = uniqueNames(columns.map(({ name }) => name));
  return columns.map(({ type }, index) => {
    if (!isNested(type)) return { name: names[index], type: typeOrText(type) };
    const full = compiled.length === columns.length ? typeOrText(compiled[index]) : TEXT;
    return { name: names[index], type: full.kind === type && isReadable(full) ? full : TEXT };
  });
}

export function describeFields(fields: readonly Field[]): ResultColumn[] {
  return fields.map(({ name, type }) => ({ name, type: typeName(type) }));
}

/** A result says only ARRAY, MAP or STRUCT. Hive 4 compiles the query again to say of what; Apache Hive 3.1 cannot. */
async function compiledTypes(server: HiveServerSession, query: string, signal?: AbortSignal): Promise<string[]> {
  const types: string[] = [];
  try {
    const result = await server.execute(`SELECT get_sql_schema(${quoteText(query)})`, { signal });
    for await (const page of result.pages()) {
      for (const type of page.columns[1])
        types.push(type instanceof Uint8Array ? Buffer.from(type).toString() : `${type}`);
    }
  } catch (error) {
    if (!hasCode(error, 'HIVE_STATEMENT_FAILED')) throw error;
  }
  return types;
}

function typeOrText(text: string): HiveType {
  try {
    return parseType(text);
  } catch {
    return TEXT;
  }
}

/** `SELECT x, x` is legal, and a row cannot have one key twice. */
export function uniqueNames(names: readonly string[]): string[] {
  const taken = new Set(names);
  return names.map((name, index) => {
    if (names.indexOf(name) === index) return name;
    let number = 1;
    while (taken.has(`${name}_${number}`)) number++;
    taken.add(`${name}_${number}`);
    return `${name}_${number}`;
  });
}
