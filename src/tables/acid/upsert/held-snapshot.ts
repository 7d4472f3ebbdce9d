import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import type { TableName } from '../../../schema/table.ts';
import type { Warehouse } from '../../store.ts';
import type { PartitionFiles } from '../reading/files.ts';
import { assertNotReplaced } from '../reading/listing.ts';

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
  { metastore }: Warehouse,
  { table, holder, writeIds }: HeldSnapshot,
  listed: readonly (readonly [{ readonly location: string }, PartitionFiles])[],
): Promise<void> {
  if (listed.length === 0) return;
  await metastore.heartbeat(holder);
  // Hive 4's cleaner of aborted writes waits for no reader, and also removes what a compaction has replaced.
  if (writeIds.open.size + writeIds.aborted.size === 0 || listed.every(([, { unseen }]) => unseen.length === 0)) return;
  const now = await metastore.snapshot(table);
  for (const [{ location }, { unseen }] of listed) assertNotReplaced(location, unseen, now);
}
