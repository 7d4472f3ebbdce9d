import type { LockComponent } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import { childOf, type NewFile } from '../../../clients/storage/storage.ts';
import type { Partition } from '../../../schema/table.ts';
import { isInsertOnly } from '../../properties.ts';
import type { Warehouse } from '../../store.ts';
import { baseName, dataFileName, deltaName } from '../folders.ts';
import {
  type FileWrite,
  type NewFolder,
  partitionNamesOf,
  type RegisteredWrite,
  type TableWrite,
} from '../table-write.ts';
import type { Transaction } from '../transaction.ts';
import { preparePartitions } from './partitions.ts';

const ACID_VERSION_FILE: NewFile = { name: '_orc_acid_version', body: () => [Buffer.from('2')] };

/**
 * Call it under the locks. The write ids are taken only now, so that an overwrite for which we waited cannot get a
 * higher one and hide our rows. They are registered before any file exists, since Hive forgets an aborted transaction
 * that has nothing registered, and its write ids then read as committed.
 */
export async function registerWrites(
  warehouse: Warehouse,
  transaction: Transaction,
  writes: readonly TableWrite[],
): Promise<RegisteredWrite[]> {
  const { metastore } = warehouse;
  // These only read. Calls that name the transaction would queue for its row in the metastore's database anyway.
  const confirmed = [...writes];
  await forEachFile([...writes.entries()], async ([index, write]) => {
    confirmed[index] = { ...write, table: await write.confirm() };
  });

  const registered: RegisteredWrite[] = [];
  const wholeTables: LockComponent[] = [];
  for (const write of confirmed) {
    const { table } = write;
    const partitions = await preparePartitions(warehouse, write);
    const writeId = await metastore.allocateWriteId(transaction.id, table.name);
    const kind = write.revise ? 'update' : 'insert';
    if (partitions.length === 0) wholeTables.push({ mode: 'sharedRead', table: table.name, records: kind });
    else await metastore.registerPartitions(transaction.id, writeId, table.name, partitionNamesOf(write), kind);
    registered.push({ table, writeId, partitions, folders: foldersOf(write, partitions, writeId) });
  }
  // Asking for the lock is what registers the write; the tables are locked already, so there is nothing to wait for.
  if (wholeTables.length > 0) await metastore.lock(transaction.id, wholeTables, transaction.agent);
  return registered;
}

function foldersOf(write: TableWrite, partitions: readonly Partition[], writeId: number): NewFolder[] {
  const { table } = write;
  const acid = !isInsertOnly(table);
  const folderName = write.overwrite ? baseName(writeId) : deltaName(writeId);
  return write.partitions.flatMap(({ values, files, deletes = [] }, index) => {
    const folderOf = (name: string, content: readonly FileWrite[]): NewFolder => ({
      location: childOf((partitions[index] ?? table).storage.location, name),
      partitionValues: values,
      holdsOffsets: write.holdsOffsets,
      files: [
        ...(acid ? [ACID_VERSION_FILE] : []),
        ...content.map((file) => ({ name: dataFileName(file.bucket, acid), body: () => file.body(writeId) })),
      ],
    });
    if (deletes.length === 0) return folderOf(folderName, files);
    // Trino applies deletes only from a file that has no attempt in its name, as ours have none.
    return [...(files.length > 0 ? [folderOf(folderName, files)] : []), folderOf(`delete_${folderName}`, deletes)];
  });
}
