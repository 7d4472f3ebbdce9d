import { childOf } from '../../clients/storage/storage.ts';
import { count } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { isInsertOnly, NO_MINOR_COMPACTION } from '../properties.ts';
import type { Warehouse } from '../store.ts';
import { whyNotMovable } from './commit/partitions.ts';
import { acidFolders } from './folders.ts';
import { isAscii, needsAsciiPaths, OUT_OF_REACH } from './locations.ts';

/** Each costs a listing. Those with the last names are the likeliest to be written. */
const LISTED_PARTITIONS = 100;

/** Names each of these tables whose rows Hive's own compactor could delete, or else a table that it never visits. */
export async function findRisks(
  warehouse: Warehouse,
  table: Table,
  bookkeepingTables: readonly TableName[],
): Promise<string | undefined> {
  const { metastore } = warehouse;
  const { majorVersion } = await metastore.facts();
  const faults = [
    minorCompactionFault(table, majorVersion),
    await findNonAsciiPartitions(warehouse, table),
    await findExposedOverwrite(warehouse, table),
  ];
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

/** Hive 4.0's default compactor overlooks a base's file with an attempt number, unless a delta has the same bucket. */
export async function findExposedOverwrite(
  { metastore, storage }: Warehouse,
  table: Table,
): Promise<string | undefined> {
  const { version } = await metastore.facts();
  if (!version.startsWith('4.0.') || isInsertOnly(table) || table.storage.bucketColumns.length > 0) return undefined;
  const places =
    table.partitionColumns.length === 0
      ? [table]
      : await metastore.getPartitions(
          table.name,
          (await metastore.partitionNames(table.name)).slice(-LISTED_PARTITIONS),
        );
  for (const { location } of places.map((place) => place.storage)) {
    const bases = acidFolders(await storage.list(location)).filter(({ isBase }) => isBase);
    const [newest] = bases.sort((a, b) => b.lastWriteId - a.lastWriteId);
    if (!newest) continue;
    const base = childOf(location, newest.name);
    if (!(await storage.list(base)).some(({ name }) => /^bucket_0*[1-9]\d*_\d+$/.test(name))) continue;
    return (
      `Hive 4.0.1's next major compaction can drop the rows in ${base}, which INSERT OVERWRITE wrote as several files. ` +
      'Write them again with hive.acid.direct.insert.enabled=false.'
    );
  }
  return undefined;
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
