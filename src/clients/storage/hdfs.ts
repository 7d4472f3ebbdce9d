import { posix } from 'node:path';
import type { Config } from '../../config/config.ts';
import { configError, hasCode } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { asDeleted, folderDeleted, folderTaken, parentMissing, storageFailure } from './failures.ts';
import { blocksOf, draftName, fileModeOf, forEachFile, joinRange } from './files.ts';
import { type Backend, childOf, type FolderEntry, type NewFile, type StagedFolder } from './storage.ts';
import { type Operation, WebHdfs } from './webhdfs.ts';

const BLOCK_BYTES = 256 * 1024;

interface FileStatus {
  readonly pathSuffix: string;
  readonly type: 'FILE' | 'DIRECTORY' | 'SYMLINK';
  readonly owner: string;
  /** In octal. */
  readonly permission: string;
  /** An older HttpFS gives none. */
  readonly fileId?: number;
  readonly modificationTime: number;
  readonly length: number;
}

/** HDFS itself hands down the group and any default ACL. */
interface Access {
  readonly owner: string;
  readonly mode: number;
}

/** Whether an Observer NameNode's old answer will do. */
type Age = 'current' | 'any';

/** One call of `stage`. */
interface Attempt {
  readonly folder: string;
  /** Starts the name of all that it has there but has not published. */
  readonly prefix: string;
  readonly uploads: Upload[];
}

interface Upload {
  readonly name: string;
  readonly stagedName: string;
  /** Tells the file, once published, from a later one of its name. */
  identity?: string;
}

/** One HDFS cluster; it takes plain paths. */
export class HdfsStorage implements Backend {
  readonly #authority: string;
  readonly #mode: number | undefined;
  readonly #client: WebHdfs;
  /** The owner of what we create, which only the NameNode knows. */
  #user?: string;
  #maySetOwner = true;

  constructor(authority: string, config: Config, log: Logger) {
    const { nameservices, webhdfs, mode } = config.storage;
    const name = [authority, authority.replace(/:\d+$/, '')].find((key) => Object.hasOwn(nameservices, key));
    const addresses = name === undefined ? webhdfs : nameservices[name];
    if (addresses.length === 0) {
      throw configError(
        `No WebHDFS address is known for hdfs://${authority}.`,
        'Set `storage.webhdfs`, such as http://namenode:9870, or name a folder with hdfs-site.xml in `hive.confDir`.',
      );
    }
    this.#authority = authority;
    this.#mode = mode;
    this.#client = new WebHdfs(addresses, config, log);
  }

  async list(folder: string): Promise<FolderEntry[]> {
    return (await this.#entries(folder)).map(({ pathSuffix, type, length }) => ({
      name: pathSuffix,
      isFolder: type === 'DIRECTORY',
      size: length,
    }));
  }

  read(file: string): AsyncIterable<Uint8Array> {
    return this.#download(file, {});
  }

  readRange(file: string, start: number, count: number): Promise<Uint8Array> {
    const body = this.#download(file, { offset: String(start), length: String(count) });
    return joinRange(body, this.#name(file), start, count);
  }

  async stage(folder: string, files: readonly NewFile[]): Promise<StagedFolder> {
    const access = await this.#makeFolder(folder, files.length > 0);
    if (access === undefined) {
      if (files.length > 0) throw folderTaken(this.#name(folder));
      return { publish: async () => {}, discard: async () => {} };
    }
    const attempt: Attempt = { folder, prefix: `${draftName()}.`, uploads: [] };
    try {
      await forEachFile(files, (file) => this.#upload(attempt, file, access));
      if (files.length > 0) await this.#identify(attempt);
    } catch (error) {
      await this.#discard(attempt).catch(() => undefined);
      throw error;
    }
    return { publish: () => this.#publish(attempt), discard: () => this.#discard(attempt) };
  }

  async createWhole(folder: string, file: NewFile): Promise<void> {
    if ((await this.#status(folder)) !== undefined) return;
    const name = draftName();
    const draft = childOf(posix.dirname(folder), name);
    try {
      await (await this.stage(draft, [file])).publish();
      if (!(await this.#rename(draft, folder)) && (await this.#status(folder)) === undefined)
        throw folderDeleted(draft);
    } catch (error) {
      await this.remove(draft).catch(() => undefined);
      throw error;
    }
    // If another writer came first, HDFS has moved our draft into its folder.
    await this.remove(childOf(folder, name));
  }

  async add(folder: string, file: NewFile): Promise<void> {
    const found = (await this.#status(folder, 'any')) ?? (await this.#status(folder));
    if (found === undefined) throw parentMissing(this.#name(folder));
    const attempt: Attempt = { folder, prefix: `${draftName()}.`, uploads: [] };
    await this.#upload(attempt, file, this.#accessWithin(found));
    const final = childOf(folder, file.name);
    if (await this.#rename(childOf(folder, attempt.uploads[0].stagedName), final)) return;
    // If it is there, this was the repeat of a rename whose reply was lost.
    if ((await this.#status(final)) === undefined) throw folderDeleted(this.#name(folder));
  }

  async remove(path: string): Promise<void> {
    await this.#client.call(this.#operation('delete', 'DELETE', path, { op: 'DELETE', recursive: 'true' }));
  }

  async volumeOf(folder: string): Promise<string | undefined> {
    return (await this.#status(folder)) && this.#authority;
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  #download(file: string, range: { offset?: string; length?: string }): AsyncIterable<Uint8Array> {
    return this.#client.download({
      ...this.#operation('read', 'GET', file, { op: 'OPEN', ...range }),
      currentIn: posix.dirname(file),
    });
  }

  /** A listing that has the uploads is recent enough. */
  async #identify({ folder, prefix, uploads }: Attempt): Promise<void> {
    const entries = await this.#entries(folder, 'any');
    if (entries.some(({ pathSuffix }) => !pathSuffix.startsWith(prefix))) throw folderTaken(this.#name(folder));
    for (const upload of uploads) {
      const status = entries.find(({ pathSuffix }) => pathSuffix === upload.stagedName);
      if (status === undefined) throw folderDeleted(this.#name(folder));
      upload.identity = identityOf(status);
    }
  }

  async #publish({ folder, uploads }: Attempt): Promise<void> {
    if (uploads.length === 0 && (await this.#status(folder)) === undefined) throw folderDeleted(this.#name(folder));
    await forEachFile(uploads, async ({ name, stagedName, identity }) => {
      const [staged, final] = [childOf(folder, stagedName), childOf(folder, name)];
      if (await this.#rename(staged, final)) return;
      if ((await this.#status(staged)) !== undefined) {
        throw storageFailure('STORAGE_FAILED', `Cannot create ${this.#name(final)}: HDFS refused the name`);
      }
      // If it is there, this was the repeat of a rename whose reply was lost.
      const found = await this.#status(final);
      if (found === undefined || identityOf(found) !== identity) throw folderDeleted(this.#name(folder));
    });
  }

  async #discard(attempt: Attempt): Promise<void> {
    const { folder, prefix } = attempt;
    const entries = await this.#entries(folder);
    if (publishedAmong(entries, attempt).length > 0) await this.#takeBack(attempt);
    const unpublished = entries.filter(({ pathSuffix }) => pathSuffix.startsWith(prefix));
    await forEachFile(unpublished, ({ pathSuffix }) => this.remove(childOf(folder, pathSuffix)));
    await this.#client.call(this.#operation('delete', 'DELETE', folder, { op: 'DELETE' })).catch(async (error) => {
      if ((await this.#entries(folder)).length === 0) throw error;
    });
  }

  /** A deletion would hit whatever has the name by then. A move into our own bin fails if the folder was replaced. */
  async #takeBack(attempt: Attempt): Promise<void> {
    const { folder, prefix } = attempt;
    const bin = childOf(folder, `${prefix}bin`);
    await this.#client.call(this.#operation('create', 'PUT', bin, { op: 'MKDIRS' }));
    await forEachFile(publishedAmong(await this.#entries(folder), attempt), async ({ pathSuffix }) => {
      await this.#rename(childOf(folder, pathSuffix), childOf(bin, pathSuffix));
    });
    await this.remove(bin);
  }

  /** Undefined if it was there already. It takes after its parent, which Hive made and so can read and clean. */
  async #makeFolder(folder: string, isListedLater: boolean): Promise<Access | undefined> {
    const look = (age: Age): Promise<(FileStatus | undefined)[]> =>
      Promise.all([posix.dirname(folder), folder].map((path) => this.#status(path, age)));
    // The usual answer need not be current, which saves each folder of a commit two calls.
    let [parent, existing] = isListedLater ? await look('any') : [];
    if (parent === undefined || existing !== undefined) [parent, existing] = await look('current');
    if (parent === undefined) throw parentMissing(this.#name(posix.dirname(folder)));
    if (existing !== undefined) return undefined;
    const { owner, mode } = this.#accessWithin(parent);
    await this.#client.call(this.#operation('create', 'PUT', folder, { op: 'MKDIRS', permission: mode.toString(8) }));
    this.#user ??= (await this.#status(folder))?.owner;
    await this.#giveTo(owner, folder).catch(asDeleted(this.#name(folder)));
    return { owner, mode };
  }

  #accessWithin({ owner, permission }: FileStatus): Access {
    return { owner, mode: ((this.#mode ?? Number.parseInt(permission, 8)) & 0o777) | 0o700 };
  }

  async #upload({ folder, prefix, uploads }: Attempt, file: NewFile, { owner, mode }: Access): Promise<void> {
    // A DataNode may act on an upload after we have given it up and deleted its folder.
    const query = { op: 'CREATE', overwrite: 'true', createparent: 'false', permission: fileModeOf(mode).toString(8) };
    const names: string[] = [];
    const nextOperation = (): Operation => {
      names.unshift(`${prefix}${names.length}.${file.name}`);
      return this.#operation('write', 'PUT', childOf(folder, names[0]), query);
    };
    const deleted = asDeleted(this.#name(folder));
    await this.#client.upload(nextOperation, () => blocksOf(file.body(), BLOCK_BYTES)).catch(deleted);
    const [stagedName, ...givenUp] = names;
    for (const name of givenUp) await this.remove(childOf(folder, name));
    await this.#giveTo(owner, childOf(folder, stagedName)).catch(deleted);
    uploads.push({ name: file.name, stagedName });
  }

  /** Only a superuser may, and only a superuser can have written where the mode alone would shut Hive out. */
  async #giveTo(owner: string, path: string): Promise<void> {
    if (owner === this.#user || !this.#maySetOwner) return;
    try {
      await this.#client.call(this.#operation('set the owner of', 'PUT', path, { op: 'SETOWNER', owner }));
    } catch (error) {
      if (!hasCode(error, 'STORAGE_DENIED')) throw error;
      this.#maySetOwner = false;
    }
  }

  async #rename(path: string, destination: string): Promise<boolean> {
    const operation = this.#operation('rename', 'PUT', path, { op: 'RENAME', destination });
    return (await this.#client.call<{ boolean: boolean }>(operation)).boolean;
  }

  async #entries(folder: string, age: Age = 'current'): Promise<FileStatus[]> {
    const listing = this.#operation('list', 'GET', folder, { op: 'LISTSTATUS' });
    const reply = await this.#look<{ FileStatuses: { FileStatus: FileStatus[] } }>(listing, folder, age);
    return reply?.FileStatuses.FileStatus ?? [];
  }

  async #status(path: string, age: Age = 'current'): Promise<FileStatus | undefined> {
    const status = this.#operation('look for', 'GET', path, { op: 'GETFILESTATUS' });
    return (await this.#look<{ FileStatus: FileStatus }>(status, posix.dirname(path), age))?.FileStatus;
  }

  #look<Reply>(operation: Operation, folder: string, age: Age): Promise<Reply | undefined> {
    return this.#client
      .call<Reply>(age === 'current' ? { ...operation, currentIn: folder } : operation)
      .catch((error) => {
        if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
        return undefined;
      });
  }

  #operation(verb: string, method: Operation['method'], path: string, query: Operation['query']): Operation {
    return { method, path, query, action: `${verb} ${this.#name(path)}` };
  }

  #name(path: string): string {
    return `hdfs://${this.#authority}${path}`;
  }
}

function identityOf({ fileId, modificationTime, length }: FileStatus): string {
  return `${fileId} ${modificationTime} ${length}`;
}

function publishedAmong(entries: readonly FileStatus[], { uploads }: Attempt): FileStatus[] {
  return entries.filter((entry) =>
    uploads.some(({ name, identity }) => name === entry.pathSuffix && identity === identityOf(entry)),
  );
}
