import { text } from 'node:stream/consumers';
import type { IdSnapshot, Snapshot } from '../../clients/metastore/metastore.ts';
import { childOf, type FolderEntry, type Storage } from '../../clients/storage/storage.ts';

/** A `base_`, `delta_` or `delete_delta_` folder, and the write ids whose rows it holds. */
export interface AcidFolder {
  readonly name: string;
  readonly isBase: boolean;
  readonly isDelete: boolean;
  readonly firstWriteId: number;
  readonly lastWriteId: number;
  /** Which of its transaction's statements wrote it. A compaction names none. */
  readonly statement?: number;
  /** The compaction that wrote it, on Hive 4. */
  readonly visibilityTransaction?: number;
}

const FOLDER_NAME = /^(?:base|(delete_)?delta_(\d+))_(\d+)(?:_(\d+))?(?:_v(\d+))?$/;

const MARKER = '_metadata_acid';

const padded = (value: number, digits: number): string => String(value).padStart(digits, '0');

export const baseName = (writeId: number): string => `base_${padded(writeId, 7)}`;
export const deltaName = (writeId: number): string => `delta_${padded(writeId, 7)}_${padded(writeId, 7)}_0000`;

export function dataFileName(bucket: number, acid: boolean): string {
  return acid ? `bucket_${padded(bucket, 5)}` : `${padded(bucket, 6)}_0`;
}

/** A running statement of Hive 4.0 lists its files in a `-tmp.` folder beside the deltas. */
export function isHidden(name: string): boolean {
  return name.startsWith('_') || name.startsWith('.') || name.startsWith('-tmp.');
}

export function acidFolders(entries: readonly Pick<FolderEntry, 'name' | 'isFolder'>[]): AcidFolder[] {
  return entries.flatMap(({ name, isFolder }) => {
    const match = isFolder ? FOLDER_NAME.exec(name) : null;
    if (!match) return [];
    const [, deletes, first, last, statement, visibility] = match;
    return {
      name,
      isBase: first === undefined,
      isDelete: deletes !== undefined,
      firstWriteId: Number(first ?? 0),
      lastWriteId: Number(last),
      statement: first === undefined || statement === undefined ? undefined : Number(statement),
      visibilityTransaction: visibility === undefined ? undefined : Number(visibility),
    };
  });
}

export function isCommitted(id: number, ids: IdSnapshot): boolean {
  return id <= ids.highWaterMark && !ids.open.has(id) && !ids.aborted.has(id);
}

/** Every id up to this one has committed or aborted. */
export function finishedThrough(ids: IdSnapshot): number {
  let through = ids.highWaterMark;
  for (const id of ids.open) through = Math.min(through, id - 1);
  return through;
}

/** The folders of one table or partition that a snapshot reads, oldest first. */
export async function chooseFolders(
  storage: Storage,
  location: string,
  folders: readonly AcidFolder[],
  snapshot: Snapshot,
): Promise<AcidFolder[]> {
  const { writeIds } = snapshot;
  const compacted: string[] = [];
  for (const { name, isBase, lastWriteId, visibilityTransaction } of folders) {
    if (!isBase || visibilityTransaction !== undefined) continue;
    // On Hive 3.1 only a marker tells a compaction from an overwrite. It is looked for where that decides.
    if (isCommitted(lastWriteId, writeIds) === lastWriteId <= finishedThrough(writeIds)) continue;
    if (await isMarkedCompacted(storage, childOf(location, name))) compacted.push(name);
  }
  return committedFolders(folders, snapshot, compacted);
}

/** Hive 4 leaves the same file, with another word in it, in the base of a TRUNCATE. */
async function isMarkedCompacted(storage: Storage, base: string): Promise<boolean> {
  if (!(await storage.list(base)).some(({ name }) => name === MARKER)) return false;
  return /"compacted"/i.test(await text(storage.read(childOf(base, MARKER))));
}

/**
 * The folders that together hold each committed insert and delete once, oldest first. A delta of several write ids
 * may hold uncommitted rows too. `compacted` names the bases that Hive 3.1's compactor wrote.
 */
export function committedFolders(
  folders: readonly AcidFolder[],
  snapshot: Snapshot,
  compacted: readonly string[] = [],
): AcidFolder[] {
  const candidates = folders
    .filter((folder) => isUsable(folder, snapshot, compacted))
    .sort(
      (a, b) =>
        a.firstWriteId - b.firstWriteId ||
        b.lastWriteId - a.lastWriteId ||
        (a.statement ?? -1) - (b.statement ?? -1) ||
        (b.visibilityTransaction ?? 0) - (a.visibilityTransaction ?? 0),
    );
  const chosen: AcidFolder[] = [];
  let siblings: AcidFolder[] = [];
  for (const folder of candidates) {
    if (siblings.length === 0 || folder.lastWriteId > siblings[0].lastWriteId) siblings = [];
    else if (!siblings.every((sibling) => isSibling(folder, sibling))) continue;
    siblings.push(folder);
    chosen.push(folder);
  }
  return chosen;
}

function isUsable(folder: AcidFolder, { transactions, writeIds }: Snapshot, compacted: readonly string[]): boolean {
  const { firstWriteId, lastWriteId, visibilityTransaction } = folder;
  if (visibilityTransaction !== undefined) return isCommitted(visibilityTransaction, transactions);
  // A compacted base may be named after an aborted id, and has the work of every id below that.
  if (compacted.includes(folder.name)) return lastWriteId <= finishedThrough(writeIds);
  if (folder.isBase) return isCommitted(lastWriteId, writeIds);
  for (let id = Math.min(lastWriteId, writeIds.highWaterMark); id >= firstWriteId; id--) {
    if (isCommitted(id, writeIds)) return true;
  }
  return false;
}

/** A compaction writes one delta of inserts and one of deletes. A transaction may do so for each of its statements. */
function isSibling(folder: AcidFolder, other: AcidFolder): boolean {
  return (
    folder.firstWriteId === other.firstWriteId &&
    folder.lastWriteId === other.lastWriteId &&
    (folder.statement === undefined) === (other.statement === undefined) &&
    (folder.statement !== other.statement || folder.isDelete !== other.isDelete)
  );
}
