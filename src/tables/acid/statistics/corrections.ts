import { inSlices } from '../../../clients/metastore/calls.ts';
import type { Change, Metastore } from '../../../clients/metastore/metastore.ts';
import { HivestreamError, hasCode } from '../../../errors.ts';
import type { Partition, Stored, Table, TableName } from '../../../schema/table.ts';
import type { Warehouse } from '../../store.ts';
import { alterUnderLock } from '../alter-table.ts';
import { locksOn, type RegisteredWrite } from '../table-write.ts';
import { Transaction } from '../transaction.ts';
import { hasCount, isMarked, isUnfounded, makesClaims, marked, withoutCount } from './properties.ts';

/** Keeps Hive from answering a query out of statistics that lack our rows. docs/design.md has the reasons. */

const AGENT = 'hivestream statistics';
/** For what is not worth a wait, and is seen to again later. */
const NO_WAIT = AbortSignal.abort();

const uncount = ({ properties, storage }: Stored): Change => ({ properties: withoutCount(properties, storage) });

/** Hive 3.1 keeps none, and answers no query on a transactional table from statistics. */
export function hasWriteIds(table: Table): boolean {
  return table.statisticsWriteId !== undefined;
}

/**
 * For a table without partitions, before its commit takes any lock. This replaces the table, which can undo a
 * SET TBLPROPERTIES that runs beside it, so it is done only when Hive has written a count.
 */
export async function removeTableCount(warehouse: Warehouse, name: TableName, signal?: AbortSignal): Promise<void> {
  const table = await warehouse.metastore.getTable(name);
  const revise = (current: Table): Change | undefined =>
    hasCount(current.properties) || !isMarked(current.properties) ? uncount(current) : undefined;
  if (table && revise(table)) await alterTable(warehouse, name, revise, signal);
}

/**
 * Call it under the write's locks. The stored write id is how an ANALYZE that does not see this write learns of it,
 * and then does not call its result accurate.
 */
export async function markWritten(
  metastore: Metastore,
  { table, partitions, writeId }: RegisteredWrite,
): Promise<void> {
  const stamp = hasWriteIds(table) ? writeId : undefined;
  if (partitions.length === 0) {
    if (stamp === undefined) return;
    // The first stamp that a table gets leaves its flag as it is.
    if (Number(table.statisticsWriteId) < 1) await metastore.stampTable(table.name, stamp);
    return metastore.stampTable(table.name, stamp);
  }
  const locations = new Set(partitions.map(({ storage }) => storage.location));
  const revise = (current: Partition): Change => {
    if (locations.has(current.storage.location)) return uncount(current);
    throw new HivestreamError('TABLE_CHANGED', `The partition ${current.name} moved while it was written.`, {
      retryable: true,
    });
  };
  const names = partitions
    .filter(({ properties }) => stamp !== undefined || !isMarked(properties) || makesClaims(properties))
    .map(({ name }) => name);
  return metastore.alterPartitions(table, names, revise, stamp);
}

/**
 * Removes the statistics that were written with write ids up to those given, by partition name or by '' for the table.
 * False if a lock was in the way.
 */
export async function removeClaims(
  warehouse: Warehouse,
  { name, identity, partitionColumns }: Table,
  suspects: ReadonlyMap<string, number>,
): Promise<boolean> {
  const { metastore } = warehouse;
  const correct = (current: Stored, key: string): Change | undefined =>
    makesClaims(current.properties) && Number(current.statisticsWriteId) <= Number(suspects.get(key))
      ? uncount(current)
      : undefined;
  const table = await metastore.getTable(name);
  if (table?.identity !== identity) return true;
  if (partitionColumns.length > 0)
    return correctPartitions(warehouse, table, [...suspects.keys()], (current) => correct(current, current.name));
  return !correct(table, '') || unlessLocked(alterTable(warehouse, name, (current) => correct(current, ''), NO_WAIT));
}

export function needsMending(table: Table): boolean {
  return hasWriteIds(table) && !isMarked(table.properties);
}

/**
 * Removes the counts that Hive has made up since our last write. The first time, it also removes those that were
 * kept by releases which cleared only the flag. It stops early if told to. Gives the number of partitions.
 */
export async function reviewStatistics(warehouse: Warehouse, name: TableName, signal?: AbortSignal): Promise<number> {
  const { metastore } = warehouse;
  const table = await metastore.getTable(name);
  if (!table || !hasWriteIds(table)) return 0;
  const isMending = needsMending(table);
  const correct = (current: Stored): Change | undefined =>
    isUnfounded(current.properties, isMending) ? uncount(current) : undefined;
  const isPartitioned = table.partitionColumns.length > 0;

  const names = isPartitioned ? await metastore.partitionNames(name) : [];
  let isComplete = true;
  for (const slice of inSlices(names)) {
    if (signal?.aborted) return names.length;
    if (!(await correctPartitions(warehouse, table, slice, correct))) isComplete = false;
  }

  const revise = (current: Table): Change | undefined =>
    (isPartitioned ? undefined : correct(current)) ??
    (needsMending(current) ? { properties: marked(current.properties) } : undefined);
  if (isComplete && revise(table)) await unlessLocked(alterTable(warehouse, name, revise, NO_WAIT));
  return names.length;
}

async function alterTable(
  warehouse: Warehouse,
  name: TableName,
  revise: (current: Table) => Change | undefined,
  signal?: AbortSignal,
): Promise<void> {
  const { insertLock } = await warehouse.metastore.facts();
  await alterUnderLock(warehouse, name, { agent: AGENT, lock: insertLock, revise, signal });
}

/** False if someone has one of them locked. */
async function correctPartitions(
  warehouse: Warehouse,
  table: Table,
  names: readonly string[],
  correct: (current: Partition) => Change | undefined,
): Promise<boolean> {
  const { metastore } = warehouse;
  const wrong = (await metastore.getPartitions(table.name, names)).filter(correct).map(({ name }) => name);
  if (wrong.length === 0) return true;
  const locks = locksOn(table.name, wrong, (await metastore.facts()).insertLock);
  async function alter(transaction: Transaction): Promise<void> {
    // HiveServer2 keeps its copy of a partition until the table's write ids change.
    await metastore.allocateWriteId(transaction.id, table.name);
    await metastore.alterPartitions(table, wrong, correct);
  }
  return unlessLocked(Transaction.holding(warehouse, AGENT, locks, alter, NO_WAIT));
}

async function unlessLocked(work: Promise<void>): Promise<boolean> {
  try {
    await work;
    return true;
  } catch (error) {
    if (hasCode(error, 'LOCK_WAIT')) return false;
    throw error;
  }
}
