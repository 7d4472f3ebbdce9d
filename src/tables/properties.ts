import type { Properties, Table } from '../schema/table.ts';

/** Hive ignores the case of these properties' names and values. */
export function property(properties: Properties, name: string): string | undefined {
  return Object.entries(properties)
    .find(([key]) => key.toLowerCase() === name)?.[1]
    .toLowerCase();
}

/** Which store is asked to write a table. The ACID store explains what is wrong with one of neither kind. */
export type TableKind = 'acid' | 'iceberg';

export function kindOf(table: Table): TableKind {
  return table.properties.table_type?.toLowerCase() === 'iceberg' ? 'iceberg' : 'acid';
}

export function isTransactional(table: Table): boolean {
  return property(table.properties, 'transactional') === 'true';
}

export function isInsertOnly(table: Table): boolean {
  return isTransactional(table) && property(table.properties, 'transactional_properties') === 'insert_only';
}

/**
 * Hive 4.0.1's query-based minor compaction, the only kind for an insert-only table, drops every row that it covers
 * if the table has both an open and an aborted write. With these, the initiator always chooses a major compaction,
 * and a minor one that is asked for fails before it writes anything, since its query has no partition filter.
 */
export const NO_MINOR_COMPACTION: Properties = {
  'compactorthreshold.hive.compactor.delta.pct.threshold': '0',
  'compactor.hive.strict.checks.no.partition.filter': 'true',
};

/** What a new table gets unless its creator says otherwise, by its `transactional_properties`. */
export function safeDefaultsFor(kind: string | undefined): Properties {
  return kind?.toLowerCase() === 'insert_only' ? NO_MINOR_COMPACTION : {};
}
