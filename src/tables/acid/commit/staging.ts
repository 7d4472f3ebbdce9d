import { posix } from 'node:path';
import type { Metastore } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import type { StagedFolder, Storage } from '../../../clients/storage/storage.ts';
import { HivestreamError, hasCode } from '../../../errors.ts';
import type { NewFolder, RegisteredWrite } from '../table-write.ts';

const FOLDERS_AT_ONCE = 16;

/** The folders of one attempt to commit. */
export class Staging {
  readonly #storage: Storage;
  readonly #metastore: Metastore;
  readonly #staged: StagedFolder[] = [];

  constructor(storage: Storage, metastore: Metastore) {
    this.#metastore = metastore;
    this.#storage = storage;
  }

  /** `assertOpen` throws unless the transaction is still open. */
  async write(writes: readonly RegisteredWrite[], assertOpen: () => Promise<void>): Promise<void> {
    const stage = ({ location, files, holdsOffsets }: NewFolder): Promise<StagedFolder> =>
      this.#storage.stage(location, files).catch(async (error) => {
        if (!hasCode(error, 'STORAGE_FOLDER_MISSING')) throw error;
        // SET LOCATION makes no folder. But one that went with its table, while we were frozen, must stay gone.
        await assertOpen();
        if (holdsOffsets) throw offsetsFolderMissing(posix.dirname(location), error);
        await this.#storage.makeParents(location, await this.#landmarks(writes));
        return this.#storage.stage(location, files);
      });
    await forEachFile(
      writes.flatMap((write) => write.folders),
      async (folder) => this.#staged.push(await stage(folder)),
      FOLDERS_AT_ONCE,
    );
    // The folders exist and the transaction is still open. So if it is aborted from here on, the cleaner removes
    // them before it forgets the abort, and publishing fails however long this process was frozen.
    await assertOpen();
    await forEachFile(this.#staged, (folder) => folder.publish(), FOLDERS_AT_ONCE);
  }

  /** Only for a transaction that is sure not to have committed. */
  async discard(): Promise<void> {
    await forEachFile(this.#staged, (folder) => folder.discard(), FOLDERS_AT_ONCE);
  }

  async #landmarks(writes: readonly RegisteredWrite[]): Promise<string[]> {
    const databases = await Promise.all(
      writes.map(({ table }) => this.#metastore.databaseFolders(table.name.database)),
    );
    return [...writes.map(({ table }) => table.storage.location), ...databases.flat()];
  }
}

/** Hive makes the folder with the partition. Without it the offsets read as none, and this commit may repeat rows. */
function offsetsFolderMissing(folder: string, cause: unknown): HivestreamError {
  return new HivestreamError('STORAGE_FOLDER_MISSING', `There is no folder ${folder}, where the offsets are stored.`, {
    fix:
      'Check that hivestream reaches the same storage as Hive, with every mount in place, or put the folder back. ' +
      'An empty one in its place starts afresh, so what the table has already may be stored twice.',
    cause,
  });
}
