import type { FolderEntry, NewFile, Storage } from '../../../../../src/clients/storage/storage.ts';
import { HivestreamError } from '../../../../../src/errors.ts';
import { decoded, type Folder, type StoredFile } from './files.ts';

/** Makes one call to a server, through whatever may go wrong on the way. */
export type Remote = <Result>(name: string, effect: () => Result) => Promise<Result>;

/** Partitions, their delta and base folders, and the files in those. */
export class MemoryStorage {
  readonly #partitions = new Map<string, Map<string, Folder>>();

  foldersOf(partition: string): Map<string, Folder> {
    if (!this.#partitions.has(partition)) this.#partitions.set(partition, new Map());
    return this.#partitions.get(partition) as Map<string, Folder>;
  }

  /** What a replica sees of it. Like a real file system, it does one small thing with each call. */
  client(remote: Remote): Storage {
    return {
      list: (location) => remote('list', () => this.#list(location)),
      read: (location) => this.#read(remote, location),
      readRange: async (location, start, count) => (await this.#bytes(remote, location)).subarray(start, start + count),
      stage: async (location, files) => {
        const { folders, name } = this.#place(location);
        const own: Folder = new Map();
        await remote('stage', () => (folders.has(name) ? taken(location) : folders.set(name, own)));
        const isOurs = () => folders.get(name) === own;
        const publish = async (): Promise<void> => {
          for (const file of files.filter((each) => !each.name.startsWith('_'))) {
            const stored = await storedOf(file);
            await remote('publish', () => (isOurs() ? own : notFound(location)).set(file.name, stored));
          }
        };
        const discard = async (): Promise<void> => {
          await remote('remove', () => own.clear());
          await remote('remove', () => isOurs() && folders.delete(name));
        };
        return { publish, discard };
      },
      makeParents: async () => {},
      createWhole: async (location, file) => {
        const { folders, name } = this.#place(location);
        const folder = new Map([[file.name, await storedOf(file)]]);
        await remote('createWhole', () => folders.has(name) || folders.set(name, folder));
      },
      remove: async (location) => {
        const { folders, name } = this.#place(location);
        await remote('remove', () => folders.get(name)?.clear());
        await remote('remove', () => folders.delete(name));
      },
      close: async () => {},
    };
  }

  async *#read(remote: Remote, location: string): AsyncGenerator<Uint8Array> {
    yield await this.#bytes(remote, location);
  }

  #bytes(remote: Remote, location: string): Promise<Buffer> {
    const { folders, name, file } = this.#place(location);
    return remote('read', () => Buffer.from(folders.get(name)?.get(file)?.bytes ?? notFound(location)));
  }

  #list(location: string): FolderEntry[] {
    const { folders, name } = this.#place(location);
    const children = name === undefined ? folders : folders.get(name);
    return [...(children ?? [])].map(([child, content]) => ({
      name: child,
      isFolder: name === undefined,
      size: 'bytes' in content ? content.bytes.length : 0,
    }));
  }

  #place(location: string) {
    const [, place, name, file] = /^(\/\w+(?:\/\w+=\w+)?)(?:\/(\w+))?(?:\/(\w+))?$/.exec(location) as string[];
    return { folders: this.foldersOf(place), name, file };
  }
}

async function storedOf(file: NewFile): Promise<StoredFile> {
  return decoded(Buffer.concat(await Array.fromAsync(file.body())));
}

function notFound(location: string): never {
  throw new HivestreamError('STORAGE_NOT_FOUND', `There is no ${location}.`, { retryable: true });
}

function taken(location: string): never {
  throw new HivestreamError('STORAGE_FOLDER_TAKEN', `Something else has made ${location}.`, { retryable: true });
}
