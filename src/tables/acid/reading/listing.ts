import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import { childOf, type FolderEntry, type Storage } from '../../../clients/storage/storage.ts';
import { HivestreamError, unsupportedTable } from '../../../errors.ts';
import {
  type AcidFolder,
  acidFolders,
  chooseFolders,
  committedFolders,
  finishedThrough,
  isCommitted,
  isHidden,
} from '../folders.ts';

export interface ListedFile {
  readonly name: string;
  readonly path: string;
  readonly size: number;
}

/** The visible files in and below one folder, in the order of their paths. */
export interface ListedFolder {
  /** Undefined for the files from before the table was transactional. */
  readonly folder?: AcidFolder;
  readonly files: readonly ListedFile[];
}

export type WantedRange = (firstWriteId: number, lastWriteId: number) => boolean;

const ACID_PREFIX = /^(base|delta|delete_delta)_/;

export function filesUnsteady(problem: string, cause?: unknown): HivestreamError {
  return new HivestreamError('FILES_UNSTEADY', problem, { fix: 'Read the table again.', retryable: true, cause });
}

/** What a snapshot reads of one partition, or of a table without partitions: inserts and then deletes, oldest first. */
export async function listSnapshot(
  storage: Storage,
  location: string,
  snapshot: Snapshot,
  wanted: WantedRange = () => true,
): Promise<{ base?: string; folders: ListedFolder[]; unseen: AcidFolder[] }> {
  const entries = await storage.list(location);
  const all = acidFolders(entries);
  const originals = originalsAmong(entries, all, location);
  const chosen = await chooseByKind(storage, location, all, snapshot);
  const base = chosen.find(({ isBase }) => isBase);
  assertNotCompactedPast(location, base, snapshot);

  const listed = chosen
    .filter(({ firstWriteId, lastWriteId }) => wanted(firstWriteId, lastWriteId))
    .map((folder) => ({ folder, files: [] as ListedFile[] }));
  await forEachFile(listed, async (each) => {
    const path = childOf(location, each.folder.name);
    each.files = await filesBelow(storage, path, await storage.list(path));
  });
  const empty = listed.filter(({ files }) => files.length === 0).map(({ folder }) => folder.name);
  await assertStillThere(storage, location, empty);
  const unseen = all.filter(
    (each) => (each.isBase || each.visibilityTransaction !== undefined) && !sees(snapshot, each),
  );
  // `wanted` is asked only about what exists, since that is how an index learns of a TRUNCATE.
  const hasOriginals = originals.some(({ name }) => !isHidden(name));
  if (base || !hasOriginals || !wanted(0, 0)) return { base: base?.name, folders: listed, unseen };
  return { folders: [{ files: await filesBelow(storage, location, originals) }, ...listed], unseen };
}

/** A cleaner may have removed what a folder replaced that an earlier snapshot did not see, and that has committed `now`. */
export function assertNotReplaced(location: string, unseen: readonly AcidFolder[], now: Snapshot): void {
  if (unseen.some((folder) => sees(now, folder)))
    throw filesUnsteady(`${location} was compacted or overwritten before it could be listed.`);
}

/** Whether Hive 4's compaction or overwrite had committed. */
function sees({ transactions, writeIds }: Snapshot, { visibilityTransaction, lastWriteId }: AcidFolder): boolean {
  return visibilityTransaction === undefined
    ? isCommitted(lastWriteId, writeIds)
    : isCommitted(visibilityTransaction, transactions);
}

/**
 * Hive 3.1 moves a minor compaction's two folders into place one after the other, with no transaction to hide them. So
 * each of those replaces only folders of its own kind.
 */
async function chooseByKind(
  storage: Storage,
  location: string,
  all: readonly AcidFolder[],
  snapshot: Snapshot,
): Promise<AcidFolder[]> {
  const rivals = (isDelete: boolean): AcidFolder[] =>
    all.filter((folder) => folder.isDelete === isDelete || folder.visibilityTransaction !== undefined);
  const inserts = (await chooseFolders(storage, location, rivals(false), snapshot)).filter(({ isDelete }) => !isDelete);
  const replaced = inserts.find(({ isBase }) => isBase)?.lastWriteId ?? -1;
  const later = rivals(true).filter(({ isBase, lastWriteId }) => !isBase && lastWriteId > replaced);
  return [...inserts, ...committedFolders(later, snapshot).filter(({ isDelete }) => isDelete)];
}

function originalsAmong(entries: readonly FolderEntry[], acid: readonly AcidFolder[], location: string): FolderEntry[] {
  const known = new Set(acid.map(({ name }) => name));
  const others = entries.filter(({ name }) => !known.has(name));
  const odd = others.find(({ name, isFolder }) => isFolder && ACID_PREFIX.test(name));
  if (!odd) return others;
  throw unsupportedTable(
    `The folder ${childOf(location, odd.name)} is not named as Hive 3 and 4 name theirs.`,
    'If an older Hive wrote it, run a major compaction. Otherwise move it away.',
  );
}

/** The cleaner may have removed what such a base replaced. */
function assertNotCompactedPast(location: string, base: AcidFolder | undefined, { writeIds }: Snapshot): void {
  if (base?.visibilityTransaction === undefined || base.lastWriteId <= finishedThrough(writeIds)) return;
  throw filesUnsteady(`${childOf(location, base.name)} holds writes that had not ended when the read began.`);
}

/** A folder that has been deleted lists as an empty one. */
async function assertStillThere(storage: Storage, location: string, names: readonly string[]): Promise<void> {
  if (names.length === 0) return;
  const remaining = new Set((await storage.list(location)).map(({ name }) => name));
  const gone = names.find((name) => !remaining.has(name));
  if (gone !== undefined) throw filesUnsteady(`${childOf(location, gone)} was deleted while it was being read.`);
}

async function filesBelow(storage: Storage, folder: string, entries: readonly FolderEntry[]): Promise<ListedFile[]> {
  const files: ListedFile[] = [];
  for (const { name, isFolder, size } of entries.filter((entry) => !isHidden(entry.name))) {
    const path = childOf(folder, name);
    if (isFolder) files.push(...(await filesBelow(storage, path, await storage.list(path))));
    else files.push({ name, path, size });
  }
  return files.sort((a, b) => (a.path < b.path ? -1 : 1));
}
