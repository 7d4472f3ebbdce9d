import type { Properties, Table } from '../columns/table.ts';
import { qualifiedName } from './names.ts';
import { isInsertOnly } from './properties.ts';

/**
 * Hive 4.0.1's query-based minor compaction, the only kind for an insert-only table, drops every row that it covers
 * if the table has both an open and an aborted write. With these, the initiator always chooses a major compaction,
 * and a minor one that is asked for fails before it writes anything, since its query has no partition filter.
 */
export const NO_MINOR_COMPACTION: Properties = {
  'compactorthreshold.hive.compactor.delta.pct.threshold': '0',
  'compactor.hive.strict.checks.no.partition.filter': 'true',
};

/** Why Hive's own compactor could lose rows of this table, whoever wrote them; undefined if it could not. */
export function minorCompactionFault(table: Table, hiveMajorVersion: number): string | undefined {
  const wanted = Object.entries(NO_MINOR_COMPACTION);
  if (hiveMajorVersion < 4 || !isInsertOnly(table)) return undefined;
  if (wanted.every(([name, value]) => table.properties[name] === value)) return undefined;
  const name = qualifiedName(table.name);
  const properties = wanted.map(([key, value]) => `'${key}'='${value}'`).join(', ');
  return `Hive 4.0.1's minor compaction can drop rows of ${name}, an insert-only table, while it is being written. Prevent it with ALTER TABLE ${name} SET TBLPROPERTIES (${properties}).`;
}
