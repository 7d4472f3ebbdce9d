import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import type { TableName } from '../../../schema/table.ts';
import type { Warehouse } from '../../store.ts';
import { acidFolders, isCommitted } from '../folders.ts';
import { filesUnsteady } from '../reading/listing.ts';

/** A snapshot, with the transaction that keeps Hive's cleaner from its files. */
export interface HeldSnapshot extends Snapshot {
  readonly table: TableName;
  readonly holder: number;
}

export async function holdSnapshot({ metastore }: Warehouse, table: TableName, holder: number): Promise<HeldSnapshot> {
  await metastore.holdCleaner(holder, table);
  return { ...(await metastore.snapshot(table)), table, holder };
}

/**
 * Call it after listing these partitions. It throws if a cleaner may have taken some of the snapshot's folders first.
 * Nothing in a listing shows that, and the index would lack their rows for good.
 */
export async function confirmListed(
  warehouse: Warehouse,
  snapshot: HeldSnapshot,
  locations: readonly string[],
): Promise<void> {
  if (locations.length === 0) return;
  await warehouse.metastore.heartbeat(snapshot.holder);
  const { open, aborted } = snapshot.writeIds;
  if (open.size + aborted.size > 0) await assertNotCompactedSince(warehouse, snapshot, locations);
}

/** Hive 4's cleaner of aborted writes waits for no reader, and also removes what a compaction has replaced. */
async function assertNotCompactedSince(
  { metastore, storage }: Warehouse,
  { table, transactions }: HeldSnapshot,
  locations: readonly string[],
): Promise<void> {
  const unseen = new Map<number, string>();
  await forEachFile(locations, async (location) => {
    for (const { visibilityTransaction: id } of acidFolders(await storage.list(location))) {
      if (id !== undefined && !isCommitted(id, transactions) && !transactions.aborted.has(id)) unseen.set(id, location);
    }
  });
  if (unseen.size === 0) return;
  const now = (await metastore.snapshot(table)).transactions;
  for (const [id, location] of unseen) {
    if (isCommitted(id, now)) throw filesUnsteady(`${location} was compacted while it was being listed.`);
  }
}
