import { posix } from 'node:path';
import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import { parentMissing } from '../../../clients/storage/failures.ts';
import type { Storage } from '../../../clients/storage/storage.ts';
import type { Column } from '../../../columns/column.ts';
import { HivestreamError, hasCode, messageOf } from '../../../errors.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { tableNotFound } from '../../describe.ts';
import { NEVER } from '../../filter.ts';
import { isInsertOnly } from '../../properties.ts';
import type { ScanRequest, TableScan } from '../../scan.ts';
import type { Warehouse } from '../../store.ts';
import { isCommitted } from '../folders.ts';
import { Transaction } from '../transaction.ts';
import { insertOnlyFiles, type PartitionFiles, partitionFiles } from './files.ts';
import { assertNotReplaced, filesUnsteady } from './listing.ts';
import { partitionRows } from './partition-rows.ts';
import { assertOrc, planPartition, planScan, type ScanPlan } from './plan.ts';

interface Place {
  /** Absent for a table without partitions. */
  readonly partition?: string;
  readonly location: string;
}

interface Listed extends Place {
  readonly files: PartitionFiles;
}

interface Reading extends Warehouse {
  readonly transaction: Transaction;
  readonly plan: ScanPlan;
  readonly snapshot: Snapshot;
  readonly places: readonly Place[];
}

const PARTITIONS_FETCHED_AT_ONCE = 300;
const PARTITIONS_LISTED_AT_ONCE = 8;
const MOST_SNAPSHOTS = 5;

/**
 * Reads as a query of Hive's does. The locks keep away what deletes files, such as DROP and Hive 3.1's cleaner, and the
 * open transaction keeps away Hive 4's cleaner. Only a snapshot that is taken after both is safe.
 */
export async function scanAcidTable(warehouse: Warehouse, request: ScanRequest): Promise<TableScan> {
  const { metastore, log } = warehouse;
  const transaction = await Transaction.open(metastore, request.agent, log);
  let ending: Promise<void> | undefined;
  const close = (): Promise<void> => {
    // An abort would do too, but would hold Hive's housekeeper back. The signal keeps an outage from holding us.
    ending ??= transaction.commit({ signal: AbortSignal.abort() }).catch((error) => {
      if (transaction.state === 'aborted') return;
      log.warn({ transaction: transaction.id }, `Hive will time out a read that did not end: ${messageOf(error)}`);
    });
    return ending;
  };
  try {
    await lockForReading(transaction, request);
    const table = await metastore.getTable(request.table);
    if (!table) throw tableNotFound(request.table);
    const plan = planScan(table, request, (await metastore.facts()).defaultPartitionName);
    await metastore.holdCleaner(transaction.id, table.name);
    const reading = await beginReading(warehouse, transaction, plan, request);
    const listed = await listingsOf(reading, request.signal);
    return { fields: plan.selected, batches: () => batchesOf(reading, listed), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Hive 3.1 cleans a partition unless that very partition is locked. Only after a snapshot are all of its partitions known. */
async function beginReading(
  warehouse: Warehouse,
  transaction: Transaction,
  plan: ScanPlan,
  request: ScanRequest,
): Promise<Reading> {
  const { metastore } = warehouse;
  const { majorVersion } = await metastore.facts();
  const locked = new Set<string | undefined>([undefined]);
  for (let attempt = 0; attempt < MOST_SNAPSHOTS; attempt++) {
    const snapshot = await metastore.snapshot(plan.table.name);
    const places = await placesOf(warehouse, plan, request.signal);
    const unlocked = places.map(({ partition }) => partition).filter((partition) => !locked.has(partition));
    if (majorVersion >= 4 || unlocked.length === 0) return { ...warehouse, transaction, plan, snapshot, places };
    await lockForReading(transaction, request, unlocked);
    for (const partition of unlocked) locked.add(partition);
  }
  throw filesUnsteady(`${qualifiedName(plan.table.name)} gains partitions faster than a read can lock them.`);
}

async function lockForReading(
  transaction: Transaction,
  { table, signal }: ScanRequest,
  partitions: readonly Place['partition'][] = [undefined],
): Promise<void> {
  try {
    const components = partitions.map((partition) => ({ mode: 'sharedRead', table, partition }) as const);
    await transaction.lock(components, async () => false, signal);
  } catch (error) {
    if (!hasCode(error, 'LOCK_WAIT')) throw error;
    throw new HivestreamError('LOCK_WAIT', `Another transaction keeps ${qualifiedName(table)} from being read.`, {
      fix: 'SHOW LOCKS names the holder. Read again once it lets go.',
      retryable: true,
    });
  }
}

async function* batchesOf(
  reading: Reading,
  listed: AsyncIterable<Listed> | Listed[],
): AsyncGenerator<readonly Column[]> {
  const { metastore, storage, plan, snapshot } = reading;
  const asHive3 = (await metastore.facts()).majorVersion < 4;
  const isVisible = (writeId: number): boolean => isCommitted(writeId, snapshot.writeIds);
  for await (const { partition, files } of listed) {
    const known = partition === undefined ? { values: new Map(), filter: plan.filter } : planPartition(plan, partition);
    yield* partitionRows(storage, files, plan, known, { isVisible, asHive3 });
  }
}

/** Partitions are listed as they are reached, unless `assertNotCleaned` would then fail every long read. */
async function listingsOf(reading: Reading, signal?: AbortSignal): Promise<AsyncIterable<Listed> | Listed[]> {
  const { majorVersion } = await reading.metastore.facts();
  if (majorVersion < 4 || reading.snapshot.writeIds.aborted.size === 0) return listInTurn(reading);
  const all: Listed[] = [];
  for await (const listed of listInTurn(reading)) {
    signal?.throwIfAborted();
    all.push(listed);
  }
  return all;
}

async function* listInTurn(reading: Reading): AsyncGenerator<Listed> {
  for (const places of slicesOf(reading.places, PARTITIONS_LISTED_AT_ONCE)) {
    const listed = await Promise.all(
      places.map(async (place) => ({ ...place, files: await filesAt(reading, place.location) })),
    );
    await assertStillProtected(reading);
    await assertNotCleaned(reading, listed);
    yield* listed;
  }
}

/** All are fetched at the start, since Hive 4 can be set to drop a partition or a table without waiting for readers. */
async function placesOf({ metastore }: Warehouse, plan: ScanPlan, signal?: AbortSignal): Promise<Place[]> {
  const { table, filter } = plan;
  if (filter === NEVER) return [];
  if (plan.partitionColumns.length === 0) return [{ location: table.storage.location }];
  const all = await metastore.partitionNames(table.name);
  const wanted = all.filter((name) => planPartition(plan, name).filter !== NEVER);
  const places: Place[] = [];
  for (const names of slicesOf(wanted, PARTITIONS_FETCHED_AT_ONCE)) {
    signal?.throwIfAborted();
    const found = await metastore.getPartitions(table.name, names);
    const stored = new Map(found.map(({ name, storage }) => [name, storage]));
    for (const partition of names) {
      const subject = `the partition ${partition} of ${qualifiedName(table.name)}`;
      const storage = stored.get(partition);
      if (!storage) throw filesUnsteady(`Someone dropped ${subject} while it was being read.`);
      assertOrc(subject, storage);
      places.push({ partition, location: storage.location });
    }
  }
  return places;
}

async function filesAt({ storage, plan, snapshot }: Reading, location: string): Promise<PartitionFiles> {
  const files = await (isInsertOnly(plan.table) ? insertOnlyFiles : partitionFiles)(storage, location, snapshot);
  if (files.inserts.length === 0 && !(await exists(storage, location))) throw parentMissing(location);
  return files;
}

/** Where a mount is missing, every table would otherwise read as empty. */
async function exists(storage: Storage, folder: string): Promise<boolean> {
  if ((await storage.list(folder)).length > 0) return true;
  return (await storage.list(posix.dirname(folder))).some(({ name }) => name === posix.basename(folder));
}

/** A file that vanishes after it was listed is an error. One that the cleaner took before would merely be missed. */
async function assertStillProtected({ metastore, transaction, plan }: Reading): Promise<void> {
  await metastore.heartbeat(transaction.id).catch((error) => {
    if (!hasCode(error, 'TXN_ABORTED', 'TXN_UNKNOWN')) throw error;
    throw filesUnsteady(`Hive ended the transaction that kept the files of ${qualifiedName(plan.table.name)}.`, error);
  });
}

/** Hive 4's cleaner of aborted writes waits for no reader, and also removes what a compaction or an overwrite replaced. */
async function assertNotCleaned({ metastore, plan, snapshot }: Reading, listed: readonly Listed[]): Promise<void> {
  if (listed.every(({ files }) => files.unseen.length === 0) || (await metastore.facts()).majorVersion < 4) return;
  const now = await metastore.snapshot(plan.table.name);
  if (snapshot.writeIds.aborted.size + now.writeIds.aborted.size === 0) return;
  for (const { location, files } of listed) assertNotReplaced(location, files.unseen, now);
}

function* slicesOf<Item>(items: readonly Item[], size: number): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
