import type { Metastore } from '../../../clients/metastore/metastore.ts';
import { HivestreamError } from '../../../errors.ts';
import type { Partition, Table } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { assertVisible } from '../../hidden-paths.ts';
import type { Warehouse } from '../../store.ts';
import { asciiLocation, isAscii, needsAsciiPaths, nonAsciiPath, OUT_OF_REACH } from '../locations.ts';
import { assertStoredAlike, columnsFor } from '../partition-storage.ts';
import { withoutCount } from '../statistics/properties.ts';
import { partitionNamesOf, type TableWrite } from '../table-write.ts';

/** The write's partitions in its own order, created where missing. Empty for a table without partitions. */
export async function ensurePartitions(metastore: Metastore, write: TableWrite): Promise<Partition[]> {
  const { table } = write;
  const names = partitionNamesOf(write);
  const found = new Map<string, Partition>();
  const lookUp = async (wanted: readonly string[]): Promise<void> => {
    if (wanted.length === 0) return;
    for (const partition of await metastore.getPartitions(table.name, wanted)) {
      found.set(partition.name, partition);
    }
  };

  await lookUp(names);
  const missing = names.flatMap((name, index) =>
    found.has(name) ? [] : { name, values: write.partitions[index].values },
  );
  if (missing.length > 0) {
    write.beforeCreating?.(missing.length);
    await metastore.addPartitions(
      table,
      missing.map(({ values }) => values),
      withoutCount({}, table.storage),
    );
    await lookUp(missing.map(({ name }) => name));
  }
  return names.map((name) => found.get(name) ?? partitionMissing(table, name));
}

function partitionMissing(table: Table, name: string): never {
  throw new HivestreamError(
    'PARTITION_MISSING',
    `The partition ${name} of ${qualifiedName(table.name)} is gone just after it was added.`,
    {
      fix: "If nothing dropped it, the metastore's database cannot hold this name, or takes it for another: check its character set.",
      retryable: true,
    },
  );
}

/** Call it under the locks. Gives the write's partitions, ready for Hive to read and keep the table's files in them. */
export async function preparePartitions(warehouse: Warehouse, write: TableWrite): Promise<Partition[]> {
  const { metastore } = warehouse;
  const { table } = write;
  const facts = await metastore.facts();
  const partitions = await ensurePartitions(metastore, write);
  for (const partition of partitions) {
    assertStoredAlike(partition, table);
    assertVisible(subjectOf(partition, table), partition.storage.location, facts);
  }
  const outdated = partitions.filter((partition) => columnsFor(partition, table)).map(({ name }) => name);
  if (outdated.length > 0)
    await metastore.alterPartitions(table, outdated, (current) => ({ columns: columnsFor(current, table) }));

  const exposed = partitions.filter(({ storage }) => !isAscii(storage.location));
  if (exposed.length === 0 || !needsAsciiPaths(table, facts)) return partitions;
  await relocate(warehouse, table, exposed);
  return ensurePartitions(metastore, write);
}

/** Why an exposed partition cannot be moved by changing its location, if it cannot. */
export async function whyNotMovable(
  { storage }: Warehouse,
  table: Table,
  partition: Partition,
): Promise<HivestreamError | undefined> {
  const { location } = partition.storage;
  if ((await storage.list(location)).length === 0) return undefined;
  const alter = 'ALTER TABLE ... PARTITION (...)';
  return nonAsciiPath(subjectOf(partition, table), location, alter, asciiLocation(table, partition.name));
}

/** Hive 4 ignores a location that is given with a new partition, so each is moved while it is still empty. */
async function relocate(warehouse: Warehouse, table: Table, exposed: readonly Partition[]): Promise<void> {
  const { metastore, storage, log } = warehouse;
  for (const partition of exposed) {
    const refusal = await whyNotMovable(warehouse, table, partition);
    if (refusal) throw refusal;
  }
  await metastore.alterPartitions(
    table,
    exposed.map(({ name }) => name),
    (current) => (isAscii(current.storage.location) ? undefined : { location: asciiLocation(table, current.name) }),
  );
  // MSCK fails on a folder that is named like a partition which lives elsewhere.
  for (const { location } of exposed.map((partition) => partition.storage)) {
    if ((await storage.list(location)).length === 0) await storage.remove(location);
  }
  log.warn(
    { code: 'NON_ASCII_PATH', partitions: exposed.length },
    `${subjectOf(exposed[0], table)} now has an ASCII location, to keep Hive's compactor from emptying it. ${OUT_OF_REACH}`,
  );
}

function subjectOf(partition: Partition, table: Table): string {
  return `The partition ${partition.name} of ${qualifiedName(table.name)}`;
}
