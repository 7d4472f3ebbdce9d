import type { Table, TableName } from './table.ts';

/** Takes `table` or `database.table`. Hive keeps both in lower case. */
export function parseTableName(text: string, defaultDatabase: string = 'default'): TableName {
  const dot = text.indexOf('.');
  const database = dot < 0 ? defaultDatabase : text.slice(0, dot);
  return { database: database.toLowerCase(), table: text.slice(dot + 1).toLowerCase() };
}

export function qualifiedName({ database, table }: TableName): string {
  return `${database}.${table}`;
}

/** For maps. It differs once the table has been dropped and created again. */
export function tableKey({ name, identity }: Table): string {
  return `${qualifiedName(name)}/${identity}`;
}

/** Engines add these to each Iceberg table. Spark cannot read a table that has such a column of its own. */
export const ICEBERG_COLUMNS: readonly string[] = [
  ...['_file', '_pos', '_deleted', '_spec_id', '_partition'],
  ...['_row_id', '_last_updated_sequence_number'],
];
