import type { Table } from '../../schema/table.ts';
import { tableKey } from '../../schema/table-names.ts';
import type { StoredPositions } from '../../tables/positions.ts';
import type { Target } from '../target.ts';

/**
 * A routed pipeline's offsets have its template as their table. In place of an identity, each has the name and the
 * identity of the table that its partition fed last. With a topic for each table, that covers them all.
 */

export function isSameTable(table: Pick<Table, 'identity'>, earlierIdentity: string): boolean {
  // Hive 4 adds the table's id to what Hive 3.1 knows of it, and an upgrade is no replacement.
  return `${table.identity}-`.startsWith(`${earlierIdentity}-`);
}

/** What to store for a partition. One that fed no table in this batch keeps its table, as that is now. */
export function markOfFed(
  targets: ReadonlyMap<string | undefined, Target>,
  lastTable: string | undefined,
  stored: string = '',
): string {
  const name = lastTable ?? /^\w+\.(\w+)\//.exec(stored)?.[1];
  if (name === undefined) return '';
  const target = targets.get(name);
  return target ? tableKey(target.table) : stored;
}

/** The identities that stored offsets have for the table with this qualified name. */
export function identitiesFed(positions: StoredPositions, table: string): string[] {
  const prefix = `${table}/`;
  return positions
    .all('offset')
    .flatMap(({ tableIdentity }) => (tableIdentity.startsWith(prefix) ? tableIdentity.slice(prefix.length) : []));
}
