import { count } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { isInsertOnly, NO_MINOR_COMPACTION } from '../properties.ts';
import type { Warehouse } from '../store.ts';
import { whyNotMovable } from './commit/partitions.ts';
import { isAscii, needsAsciiPaths, OUT_OF_REACH } from './locations.ts';

/** Names each of these tables whose rows Hive's own compactor could delete, or else a table that it never visits. */
export async function findRisks(
  warehouse: Warehouse,
  table: Table,
  bookkeepingTables: readonly TableName[],
): Promise<string | undefined> {
  const { metastore } = warehouse;
  const { majorVersion } = await metastore.facts();
  const faults = [minorCompactionFault(table, majorVersion), await findNonAsciiPartitions(warehouse, table)];
  for (const name of bookkeepingTables) {
    const own = await metastore.getTable(name);
    faults.push(own && minorCompactionFault(own, majorVersion));
  }
  return faults.filter(Boolean).join(' ') || missingCompaction(table);
}

/** Why Hive's own compactor could lose rows of this table, whoever wrote them; undefined if it could not. */
export function minorCompactionFault(table: Table, hiveMajorVersion: number): string | undefined {
  const wanted = Object.entries(NO_MINOR_COMPACTION);
  if (hiveMajorVersion < 4 || !isInsertOnly(table)) return undefined;
  if (wanted.every(([name, value]) => table.properties[name] === value)) return undefined;
  const name = qualifiedName(table.name);
  const properties = wanted.map(([key, value]) => `'${key}'='${value}'`).join(', ');
  return `Hive 4.0.1's minor compaction can drop rows of ${name}, an insert-only table, while it is being written. Prevent it with ALTER TABLE ${name} SET TBLPROPERTIES (${properties}).`;
}

function missingCompaction({ name, properties }: Table): string | undefined {
  if (!Object.entries(properties).some((entry) => /^no_auto_compaction,true$/i.test(entry.join()))) return undefined;
  return `${qualifiedName(name)} has NO_AUTO_COMPACTION. Unset it, or compact the table on a schedule.`;
}

async function findNonAsciiPartitions(warehouse: Warehouse, table: Table): Promise<string | undefined> {
  const { metastore } = warehouse;
  if (table.partitionColumns.length === 0 || !needsAsciiPaths(table, await metastore.facts())) return undefined;
  const names = (await metastore.partitionNames(table.name)).filter((name) => !isAscii(name));
  const refusals: string[] = [];
  const partitions = await metastore.getPartitions(table.name, names);
  const exposed = partitions.filter(({ storage }) => !isAscii(storage.location));
  for (const partition of exposed) {
    const refusal = await whyNotMovable(warehouse, table, partition);
    if (refusal) refusals.push(refusal.message);
  }
  const has = (amount: number): string => `${qualifiedName(table.name)} has ${count(amount, 'partition')}`;
  if (refusals.length > 0)
    return `${has(refusals.length)} whose rows are in danger, and a record for one stops the pipeline. ${refusals[0]}`;
  const moved = partitions.length - exposed.length;
  return moved > 0 ? `${has(moved)} with a name that is not ASCII, at a safe location. ${OUT_OF_REACH}` : undefined;
}
