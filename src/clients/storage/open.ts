import { join, posix } from 'node:path';
import type { Config } from '../../config/config.ts';
import { HivestreamError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { parentMissing } from './failures.ts';
import { LocalStorage } from './local.ts';
import { type Location, parseLocation, pathWithin } from './location.ts';
import { makeParents } from './missing-folders.ts';
import type { Backend, FolderEntry, NewFile, StagedFolder, Storage } from './storage.ts';

/** Routes by each location's scheme. A backend is loaded, and connects, when a location first needs it. */
export function openStorage(config: Config, log: Logger): Storage {
  return new RoutedStorage(config, log);
}

class RoutedStorage implements Storage {
  readonly #config: Config;
  readonly #log: Logger;
  readonly #local: Backend;
  /** The most specific first. */
  readonly #mounts: readonly (readonly [Location, string])[];
  /** One for each bucket and each HDFS cluster. */
  readonly #remote = new Map<string, Promise<Backend>>();

  constructor(config: Config, log: Logger) {
    this.#config = config;
    this.#log = log;
    this.#local = new LocalStorage(config.storage);
    this.#mounts = Object.entries(config.storage.mounts)
      .map(([location, folder]) => [parseLocation(location), folder] as const)
      .sort(([a], [b]) => b.path.length - a.path.length);
  }

  async list(folder: string): Promise<FolderEntry[]> {
    const [backend, path] = await this.#route(folder);
    return backend.list(path);
  }

  async *read(file: string): AsyncGenerator<Uint8Array> {
    const [backend, path] = await this.#route(file);
    yield* backend.read(path);
  }

  async readRange(file: string, start: number, count: number): Promise<Uint8Array> {
    // HTTP cannot ask for an empty range.
    if (count === 0) return new Uint8Array();
    const [backend, path] = await this.#route(file);
    return backend.readRange(path, start, count);
  }

  async stage(folder: string, files: readonly NewFile[]): Promise<StagedFolder> {
    const [backend, path] = await this.#route(folder);
    return backend.stage(path, files);
  }

  async makeParents(folder: string, landmarks: readonly string[]): Promise<void> {
    const [backend, path, mount] = await this.#route(folder);
    const routes = await Promise.all(landmarks.map((landmark) => this.#route(landmark)));
    const beside = routes.filter((route) => route[0] === backend && route[2] === mount).map((route) => route[1]);
    if (await makeParents(backend, path, beside)) return;
    throw parentMissing(posix.dirname(backend === this.#local ? path : folder));
  }

  async createWhole(folder: string, file: NewFile): Promise<void> {
    const [backend, path] = await this.#route(folder);
    return backend.createWhole(path, file);
  }

  async add(folder: string, file: NewFile): Promise<void> {
    const [backend, path] = await this.#route(folder);
    return backend.add(path, file);
  }

  async remove(location: string): Promise<void> {
    const [backend, path] = await this.#route(location);
    return backend.remove(path);
  }

  async close(): Promise<void> {
    const backends = [...this.#remote.values()];
    this.#remote.clear();
    await Promise.allSettled(backends.map(async (backend) => (await backend).close()));
  }

  async #route(text: string): Promise<[backend: Backend, path: string, mount?: string]> {
    const location = parseLocation(text);
    for (const [mounted, folder] of this.#mounts) {
      const rest = pathWithin(mounted, location);
      if (rest !== undefined) return [this.#local, join(folder, rest), folder];
    }
    const { scheme, authority, path } = location;
    if (scheme === 'file' && ['', 'localhost'].includes(authority)) return [this.#local, path];
    const key = `${scheme}://${authority}`;
    const backend = this.#remote.get(key) ?? this.#load(location);
    this.#remote.set(key, backend);
    return [await backend, path];
  }

  async #load({ scheme, authority }: Location): Promise<Backend> {
    if (scheme === 'hdfs') {
      const { HdfsStorage } = await import('./hdfs.ts');
      return new HdfsStorage(authority, this.#config, this.#log);
    }
    if (scheme === 's3a' || scheme === 's3') {
      const { S3Storage } = await import('./s3.ts');
      return new S3Storage(authority, this.#config.storage);
    }
    throw new HivestreamError('STORAGE_UNSUPPORTED', `hivestream cannot write to ${scheme}://${authority} locations.`, {
      fix: 'It knows hdfs://, s3a://, s3:// and local paths. For any other, mount it and name it in `storage.mounts`.',
    });
  }
}
