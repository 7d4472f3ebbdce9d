import type { Properties, Table } from '../columns/table.ts';

/** Hive ignores the case of these properties' names and values. */
export function property(properties: Properties, name: string): string | undefined {
  return Object.entries(properties)
    .find(([key]) => key.toLowerCase() === name)?.[1]
    .toLowerCase();
}

export function isTransactional(table: Table): boolean {
  return property(table.properties, 'transactional') === 'true';
}

export function isInsertOnly(table: Table): boolean {
  return isTransactional(table) && property(table.properties, 'transactional_properties') === 'insert_only';
}
