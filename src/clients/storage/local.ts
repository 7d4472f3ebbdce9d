import { existsSync } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { StorageConfig } from '../../config/storage.ts';
import { hasCode, messageOf } from '../../errors.ts';
import { withDeadline } from '../transport/deadline.ts';
import {
  asDeleted,
  type FailureCode,
  folderDeleted,
  folderTaken,
  parentMissing,
  rangeMissing,
  storageFailure,
  timedOut,
} from './failures.ts';
import { coalesced, draftName, fileModeOf, forEachFile } from './files.ts';
import type { Backend, FolderEntry, NewFile, StagedFolder } from './storage.ts';

const BLOCK_BYTES = 64 * 1024;
/** How a mount without owners, modes or folder syncs says so, and how the kernel refuses to give a file away. */
const NOT_POSSIBLE = ['EPERM', 'EINVAL', 'ENOTSUP', 'ENOSYS'];
/** Linux names each open folder here. Such a name stays with that folder, whatever takes its place. */
const OPEN_FOLDERS = existsSync('/proc/self/fd') ? '/proc/self/fd' : undefined;

interface Access {
  readonly uid: number;
  readonly gid: number;
  readonly mode: number;
}

interface OwnFolder {
  readonly path: string;
  readonly access: Access;
  /** Tells it from a later folder of the same name. */
  identity: string;
}

/**
 * A local or mounted disk; it takes plain paths. Data files are written in place by `publish`, not renamed,
 * because Hadoop's local listing fails on a file that vanishes.
 */
export class LocalStorage implements Backend {
  readonly #config: StorageConfig;

  constructor(config: StorageConfig) {
    this.#config = config;
  }

  async list(folder: string): Promise<FolderEntry[]> {
    const entries = await this.#call(`list ${folder}`, unless(['ENOENT'], readdir(folder, { withFileTypes: true })));
    const sized = (entries ?? []).map(async (entry) => {
      const { name } = entry;
      if (entry.isDirectory()) return [{ name, isFolder: true, size: 0 }];
      const found = await this.#call(`list ${folder}`, unless(['ENOENT'], stat(join(folder, name))));
      if (found === undefined) return [];
      return [{ name, isFolder: found.isDirectory(), size: found.isDirectory() ? 0 : found.size }];
    });
    return (await Promise.all(sized)).flat();
  }

  async *read(file: string): AsyncGenerator<Uint8Array> {
    const action = `read ${file}`;
    const handle = await this.#open(action, file, 'r');
    try {
      for (;;) {
        const { buffer, bytesRead } = await this.#call(action, handle.read(Buffer.allocUnsafe(64 * 1024)));
        if (bytesRead === 0) return;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      abandon(handle);
    }
  }

  readRange(file: string, start: number, count: number): Promise<Uint8Array> {
    const action = `read ${file}`;
    return this.#using(action, file, 'r', async (handle) => {
      const bytes = Buffer.allocUnsafe(count);
      for (let filled = 0; filled < count; ) {
        const { bytesRead } = await this.#call(action, handle.read(bytes, filled, count - filled, start + filled));
        if (bytesRead === 0) throw rangeMissing(file, start, count);
        filled += bytesRead;
      }
      return bytes;
    });
  }

  async stage(folder: string, files: readonly NewFile[]): Promise<StagedFolder> {
    const own = await this.#makeFolder(folder);
    if (own === undefined) {
      if (files.length > 0) throw folderTaken(folder);
      return { publish: async () => {}, discard: async () => {} };
    }
    let written: readonly NewFile[] = [];
    return {
      publish: async (): Promise<void> => {
        written = files;
        await this.#fill(own, files);
        await this.#syncFolder(dirname(folder)).catch(asDeleted(folder));
      },
      discard: () => this.#discard(own, written),
    };
  }

  async createWhole(folder: string, file: NewFile): Promise<void> {
    const draft = join(dirname(folder), draftName());
    if ((await this.#call(`look for ${folder}`, unless(['ENOENT'], stat(folder)))) !== undefined) return;
    try {
      await (await this.stage(draft, [file])).publish();
      await this.#call(`create ${folder}`, unless(['ENOTEMPTY', 'EEXIST'], rename(draft, folder)));
      await this.#syncFolder(dirname(folder));
    } finally {
      await this.remove(draft).catch(() => undefined);
    }
  }

  async add(folder: string, file: NewFile): Promise<void> {
    await this.#write(folder, file, { path: folder, access: await this.#accessWithin(`write ${folder}`, folder) });
    await this.#syncFolder(folder);
  }

  remove(path: string): Promise<void> {
    return this.#call(`delete ${path}`, rm(path, { recursive: true, force: true, maxRetries: 2 }));
  }

  async volumeOf(folder: string): Promise<string | undefined> {
    return (await this.#call(`look for ${folder}`, unless(['ENOENT'], stat(folder))))?.dev.toString();
  }

  async close(): Promise<void> {}

  /** Undefined if it was there already. It takes after its parent, which Hive made and so can read and clean. */
  async #makeFolder(folder: string): Promise<OwnFolder | undefined> {
    const action = `create ${folder}`;
    const access = await this.#accessWithin(action, dirname(folder));
    const making = mkdir(folder, access.mode).then(() => true);
    if (!(await this.#call(action, unless(['EEXIST'], making)))) return undefined;
    return this.#using(action, folder, 'r', async (handle) => {
      await this.#call(action, grant(handle, access));
      return { path: folder, access, identity: await this.#call(action, identityOf(handle)) };
    }).catch(asDeleted(folder));
  }

  async #accessWithin(action: string, folder: string): Promise<Access> {
    const found = await this.#call(action, unless(['ENOENT'], stat(folder)));
    if (found === undefined) throw parentMissing(folder);
    // Without the sticky bit, which would keep the cleaner from files that it does not own.
    return { uid: found.uid, gid: found.gid, mode: this.#config.mode ?? (found.mode & 0o2777) | 0o700 };
  }

  #fill(own: OwnFolder, files: readonly NewFile[]): Promise<void> {
    const action = `write ${own.path}`;
    return this.#within(action, own, async (folder, handle) => {
      try {
        await forEachFile(files, (file) => this.#write(folder, file, own));
        await this.#call(action, unless(NOT_POSSIBLE, handle.sync()));
      } finally {
        own.identity = await this.#call(action, identityOf(handle)).catch(() => own.identity);
      }
    });
  }

  async #discard(own: OwnFolder, files: readonly NewFile[]): Promise<void> {
    const action = `delete ${own.path}`;
    const discarding = this.#within(action, own, async (folder) => {
      await forEachFile(files, ({ name }) => this.#call(action, unless(['ENOENT'], unlink(`${folder}/${name}`))));
      await this.#call(action, unless(['ENOTEMPTY', 'EEXIST'], rmdir(`${folder}/../${basename(own.path)}`)));
    });
    await unless(['STORAGE_FOLDER_DELETED'], discarding);
  }

  /** Gives `use` a name for the folder itself, or fails if the folder is gone. */
  #within(action: string, own: OwnFolder, use: (folder: string, handle: FileHandle) => Promise<void>): Promise<void> {
    return this.#using(action, own.path, 'r', async (handle) => {
      if ((await this.#call(action, identityOf(handle))) !== own.identity) throw folderDeleted(own.path);
      await use(OPEN_FOLDERS === undefined ? own.path : `${OPEN_FOLDERS}/${handle.fd}`, handle);
    }).catch(asDeleted(own.path));
  }

  #write(folder: string, file: NewFile, { path, access }: Omit<OwnFolder, 'identity'>): Promise<void> {
    const action = `write ${join(path, file.name)}`;
    return this.#using(action, join(folder, file.name), 'wx', async (handle) => {
      await this.#call(action, grant(handle, { ...access, mode: fileModeOf(access.mode) }));
      for await (const block of coalesced(file.body(), BLOCK_BYTES)) await this.#call(action, handle.writeFile(block));
      await this.#call(action, handle.sync());
    });
  }

  #syncFolder(folder: string): Promise<void> {
    const action = `sync ${folder}`;
    return this.#using(action, folder, 'r', (handle) => this.#call(action, unless(NOT_POSSIBLE, handle.sync())));
  }

  async #using<T>(action: string, path: string, flags: string, use: (handle: FileHandle) => Promise<T>): Promise<T> {
    const handle = await this.#open(action, path, flags);
    const result = await use(handle).catch((error) => {
      abandon(handle);
      throw error;
    });
    // NFS and FUSE may report a failed write only now.
    await this.#call(action, handle.close());
    return result;
  }

  #open(action: string, path: string, flags: string): Promise<FileHandle> {
    const opening = open(path, flags);
    return this.#call(action, opening).catch((error) => {
      opening.then(abandon, () => undefined);
      throw error;
    });
  }

  /** A mounted disk can hang like any server. */
  #call<T>(action: string, work: Promise<T>): Promise<T> {
    const { timeout } = this.#config;
    const explained = work.catch((error) => {
      throw storageFailure(codeOf(error), `Cannot ${action}: ${messageOf(error).split(', ')[0]}`, error);
    });
    return withDeadline(explained, timeout, () => timedOut(action, timeout));
  }
}

/** Inode numbers are reused. A mount with no birth times has the time of change, which each new file moves. */
async function identityOf(handle: FileHandle): Promise<string> {
  const { ino, birthtimeNs, ctimeNs } = await handle.stat({ bigint: true });
  return `${ino} ${birthtimeNs || ctimeNs}`;
}

/** Only root may give a file to another user, but its owner may still choose the group. */
async function grant(handle: FileHandle, { uid, gid, mode }: Access): Promise<void> {
  const giveAway = handle.chown(uid, gid).catch(() => handle.chown(-1, gid));
  await unless(NOT_POSSIBLE, giveAway);
  await unless(NOT_POSSIBLE, handle.chmod(mode));
}

/** Does not wait, since closing waits for a call that hangs. */
function abandon(handle: FileHandle): void {
  handle.close().catch(() => undefined);
}

function unless<T>(codes: readonly string[], work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => {
    if (!hasCode(error, ...codes)) throw error;
    return undefined;
  });
}

function codeOf(error: unknown): FailureCode {
  if (hasCode(error, 'ENOENT')) return 'STORAGE_NOT_FOUND';
  if (hasCode(error, 'EACCES', 'EPERM')) return 'STORAGE_DENIED';
  // Node 20 has no name for EDQUOT.
  if (hasCode(error, 'ENOSPC', 'EDQUOT', 'Unknown system error -122')) return 'STORAGE_FULL';
  if (hasCode(error, 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP', 'EFBIG')) return 'STORAGE_FAILED';
  return 'STORAGE_UNAVAILABLE';
}
