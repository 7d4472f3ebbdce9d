import type { IdSnapshot, Snapshot } from '../../clients/metastore/metastore.ts';
import type { FolderEntry } from '../../clients/storage/storage.ts';

/** A `base_` or `delta_` folder, and the write ids whose rows it holds. */
export interface AcidFolder {
  readonly name: string;
  readonly isBase: boolean;
  readonly firstWriteId: number;
  readonly lastWriteId: number;
  /** The compaction that wrote it, on Hive 4. */
  readonly visibilityTransaction?: number;
}

const FOLDER_NAME = /^(?:base|delta_(\d+))_(\d+)(?:_\d+)?(?:_v(\d+))?$/;

const padded = (value: number, digits: number): string => String(value).padStart(digits, '0');

export const baseName = (writeId: number): string => `base_${padded(writeId, 7)}`;
export const deltaName = (writeId: number): string => `delta_${padded(writeId, 7)}_${padded(writeId, 7)}_0000`;

export function dataFileName(bucket: number, acid: boolean): string {
  return acid ? `bucket_${padded(bucket, 5)}` : `${padded(bucket, 6)}_0`;
}

export function isHidden(name: string): boolean {
  return name.startsWith('_') || name.startsWith('.');
}

export function acidFolders(entries: readonly FolderEntry[]): AcidFolder[] {
  return entries.flatMap(({ name, isFolder }) => {
    const match = isFolder ? FOLDER_NAME.exec(name) : null;
    if (!match) return [];
    const [, first, last, visibility] = match;
    return {
      name,
      isBase: first === undefined,
      firstWriteId: Number(first ?? 0),
      lastWriteId: Number(last),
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

/**
 * The folders that together hold each committed row once, oldest first.
 * `compacted` names bases that count although their own write id was aborted.
 */
export function committedFolders(
  folders: readonly AcidFolder[],
  snapshot: Snapshot,
  compacted: readonly string[] = [],
): AcidFolder[] {
  const candidates = folders
    .filter((folder) =>
      folder.visibilityTransaction === undefined
        ? isCommitted(folder.lastWriteId, snapshot.writeIds) || compacted.includes(folder.name)
        : isCommitted(folder.visibilityTransaction, snapshot.transactions),
    )
    .sort(
      (a, b) =>
        a.firstWriteId - b.firstWriteId ||
        b.lastWriteId - a.lastWriteId ||
        (b.visibilityTransaction ?? 0) - (a.visibilityTransaction ?? 0),
    );
  const chosen: AcidFolder[] = [];
  for (const folder of candidates) {
    const previous = chosen.at(-1);
    if (!previous || folder.lastWriteId > previous.lastWriteId || isSiblingStatement(folder, previous))
      chosen.push(folder);
  }
  return chosen;
}

/** One transaction may write several deltas, one for each of its statements. */
function isSiblingStatement(folder: AcidFolder, previous: AcidFolder): boolean {
  return (
    !previous.isBase &&
    previous.visibilityTransaction === undefined &&
    folder.firstWriteId === previous.firstWriteId &&
    folder.lastWriteId === previous.lastWriteId
  );
}
