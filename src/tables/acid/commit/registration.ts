import { childOf, type NewFile } from '../../../clients/storage/storage.ts';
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
 * Call it under the locks. The write id is taken only now, so that an overwrite for which we waited cannot get a
 * higher one and hide our rows. It is registered before any file exists, since Hive forgets an aborted transaction
 * that has nothing registered, and its write id then reads as committed.
 */
export async function registerWrite(
  warehouse: Warehouse,
  transaction: Transaction,
  write: TableWrite,
): Promise<RegisteredWrite> {
  const { metastore } = warehouse;
  const table = await write.confirm();
  const partitions = await preparePartitions(warehouse, { ...write, table });

  const writeId = await metastore.allocateWriteId(transaction.id, table.name);
  const kind = write.revise ? 'update' : 'insert';
  if (partitions.length > 0) {
    await metastore.registerPartitions(transaction.id, writeId, table.name, partitionNamesOf(write), kind);
  } else {
    // Asking for the lock is what registers the write; the table is locked already, so there is nothing to wait for.
    await metastore.lock(transaction.id, [{ mode: 'sharedRead', table: table.name, records: kind }], transaction.agent);
  }

  const acid = !isInsertOnly(table);
  const folderName = write.overwrite ? baseName(writeId) : deltaName(writeId);
  const folders = write.partitions.flatMap(({ values, files, deletes = [] }, index) => {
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
  return { table, writeId, partitions, folders };
}
