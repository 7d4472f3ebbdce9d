import { buffer } from 'node:stream/consumers';
import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import type { Storage } from '../../../clients/storage/storage.ts';
import { hasCode, unsupportedTable } from '../../../errors.ts';
import { type OrcFile, openOrcFile } from '../../../formats/orc/reading/file.ts';
import type { AcidFolder } from '../folders.ts';
import { filesUnsteady, type ListedFile, type ListedFolder, listSnapshot, type WantedRange } from './listing.ts';

export interface AcidFile {
  readonly path: string;
  readonly size: number;
  /** Of its folder; both 0 for files from before the table was ACID. */
  readonly firstWriteId: number;
  readonly lastWriteId: number;
  /** For a file of plain rows, which has no ids in it: the id of its first row. The others count on from there. */
  readonly original?: { readonly writeId: number; readonly bucket: number; readonly firstRowId: number };
}

export interface PartitionFiles {
  /** The chosen base folder's name. */
  readonly base?: string;
  /** Base, originals and deltas. */
  readonly inserts: readonly AcidFile[];
  readonly deletes: readonly AcidFile[];
  /** Folders that the snapshot does not see, and that replace others once they commit. */
  readonly unseen: readonly AcidFolder[];
}

const EVENT_FILE = /^bucket_\d+(_\d+)?$/;
const ORIGINAL_FILE = /^(\d+)_\d+(_copy_\d+)?$/;
const SIDE_FILE_SUFFIX = '_flush_length';
/** What version 1 of Hive's bucket codec has room for. */
const BUCKETS = 4096;

/**
 * The files that a snapshot reads of a full ACID table's partition. `wanted` leaves out, without listing it, a chosen
 * folder whose range of write ids is of no interest; originals are asked as (0, 0), a base as (0, N).
 */
export async function partitionFiles(
  storage: Storage,
  location: string,
  snapshot: Snapshot,
  wanted?: WantedRange,
): Promise<PartitionFiles> {
  const { base, folders, unseen } = await listSnapshot(storage, location, snapshot, wanted);
  const [inserts, deletes]: AcidFile[][] = [[], []];
  for (const listed of folders) {
    const files = [...(await eventFiles(storage, listed)), ...(await originalFiles(storage, listed))];
    (listed.folder?.isDelete ? deletes : inserts).push(...files);
  }
  return { base, inserts, deletes, unseen };
}

/** As `partitionFiles`, for an insert-only table. Its files hold plain rows under any name, and its rows have no ids. */
export async function insertOnlyFiles(storage: Storage, location: string, snapshot: Snapshot): Promise<PartitionFiles> {
  const { base, folders, unseen } = await listSnapshot(storage, location, snapshot);
  const original = { writeId: 0, bucket: 0, firstRowId: 0 };
  const inserts = folders.flatMap(({ folder, files }) => {
    const { firstWriteId = 0, lastWriteId = 0 } = folder ?? {};
    return files.map(({ path, size }) => ({ path, size, firstWriteId, lastWriteId, original }));
  });
  return { base, inserts, deletes: [], unseen };
}

/** A file that vanishes must never pass for one without rows. */
export function openFile(storage: Storage, { path, size }: Pick<AcidFile, 'path' | 'size'>): Promise<OrcFile> {
  const read = (start: number, count: number): Promise<Uint8Array> =>
    storage.readRange(path, start, count).catch(asVanished(path));
  return openOrcFile({ size, read }, path);
}

function asVanished(path: string): (error: unknown) => never {
  return (error) => {
    if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
    throw filesUnsteady(`${path} was deleted while it was being read.`, error);
  };
}

async function eventFiles(storage: Storage, { folder, files }: ListedFolder): Promise<AcidFile[]> {
  if (!folder) return [];
  const { firstWriteId, lastWriteId } = folder;
  const paths = new Set(files.map(({ path }) => path));
  const found: AcidFile[] = [];
  for (const file of files.filter(({ name }) => EVENT_FILE.test(name))) {
    const side = file.path + SIDE_FILE_SUFFIX;
    const size = paths.has(side) ? await flushedLength(storage, side) : file.size;
    if (size > 0) found.push({ path: file.path, size, firstWriteId, lastWriteId });
  }
  return found;
}

/** Hive's streaming API keeps a file open over many transactions, and notes beside it where its last footer ends. */
async function flushedLength(storage: Storage, side: string): Promise<number> {
  const lengths = await buffer(storage.read(side)).catch(asVanished(side));
  if (lengths.length < 8) throw filesUnsteady(`${side} holds no length yet.`);
  return Number(lengths.readBigInt64BE((Math.floor(lengths.length / 8) - 1) * 8));
}

/** Files from before the table was ACID, or from LOAD DATA. Hive numbers the rows through the files of each bucket. */
async function originalFiles(storage: Storage, { folder, files }: ListedFolder): Promise<AcidFile[]> {
  const { firstWriteId = 0, lastWriteId = 0, statement = 0 } = folder ?? {};
  // In a delta, Hive passes over a file of any other name. It cannot tell the bucket of `bucket_0_copy_1`, nor can we.
  const isMisnamed = (name: string): boolean =>
    name.startsWith('bucket_') && !EVENT_FILE.test(name) && !name.endsWith(SIDE_FILE_SUFFIX);
  const isOriginal = ({ name }: ListedFile): boolean =>
    !folder ||
    (folder.isBase ? !EVENT_FILE.test(name) : !folder.isDelete && (ORIGINAL_FILE.test(name) || isMisnamed(name)));
  const originals = files
    .filter((file) => file.size > 0 && isOriginal(file))
    .map((file) => ({ ...file, bucket: bucketOf(file), rows: 0 }));
  const lastOfBucket = new Map(originals.map((file) => [file.bucket, file]));
  await forEachFile(originals, async (file) => {
    if (lastOfBucket.get(file.bucket) !== file) file.rows = (await openFile(storage, file)).rows;
  });

  const nextRowIds = new Map<number, number>();
  return originals.map(({ path, size, bucket, rows }) => {
    const firstRowId = nextRowIds.get(bucket) ?? 0;
    nextRowIds.set(bucket, firstRowId + rows);
    const original = { writeId: lastWriteId, bucket: 2 ** 29 + bucket * 2 ** 16 + statement, firstRowId };
    return { path, size, firstWriteId, lastWriteId, original };
  });
}

function bucketOf({ name, path }: ListedFile): number {
  const bucket = Number(ORIGINAL_FILE.exec(name)?.[1]);
  if (bucket < BUCKETS) return bucket;
  throw unsupportedTable(
    `The name of ${path} does not say which of ${BUCKETS} buckets its rows belong to.`,
    'Move it out of the table, and add it with LOAD DATA.',
  );
}
