import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { forEachFile } from '../../clients/storage/files.ts';
import { childOf, type NewFile, type Storage } from '../../clients/storage/storage.ts';
import { hasCode } from '../../errors.ts';
import type { Warehouse } from '../store.ts';
import { AvroFile } from './manifests/avro.ts';

/** The endings of the files that we ever delete. Their names come from metadata, and a removal would take a folder too. */
const DELETABLE = /\.(avro|json|json\.gz|parquet)$/;

export function readWhole(storage: Storage, location: string): Promise<Buffer> {
  return buffer(storage.read(location));
}

export async function readAvro(storage: Storage, location: string): Promise<AvroFile> {
  return new AvroFile(location, await readWhole(storage, location));
}

export function deleteFiles(storage: Storage, locations: readonly string[]): Promise<void> {
  return forEachFile(
    locations.filter((location) => DELETABLE.test(location)),
    (location) => storage.remove(location),
  );
}

/** Makes it and those above it, unless a mount may be missing. `landmarks` are folders that exist. */
export async function makeFolder(storage: Storage, folder: string, landmarks: readonly string[]): Promise<void> {
  await storage.makeParents(folder, landmarks);
  await storage.stage(folder, []);
}

/** Files that no committed metadata refers to yet. */
export class NewFiles {
  readonly #warehouse: Warehouse;
  readonly #database: string;
  #written: string[] = [];

  constructor(warehouse: Warehouse, database: string) {
    this.#warehouse = warehouse;
    this.#database = database;
  }

  /** Gives its location. `within` is the folder of its table, if it has one. */
  async write(folder: string, file: NewFile, within?: string): Promise<string> {
    const { storage, metastore } = this.#warehouse;
    const location = childOf(folder, file.name);
    this.#written.push(location);
    await storage.add(folder, file).catch(async (error: unknown) => {
      if (!hasCode(error, 'STORAGE_FOLDER_MISSING')) throw error;
      const isWithin = within !== undefined && folder.startsWith(childOf(within, ''));
      const landmarks = isWithin ? [] : await metastore.databaseFolders(this.#database);
      await makeFolder(storage, folder, [within ?? [], landmarks].flat());
      await storage.add(folder, file);
    });
    return location;
  }

  writeBytes(location: string, bytes: Uint8Array, within?: string): Promise<string> {
    const name = posix.basename(location);
    return this.write(location.slice(0, -name.length - 1), { name, body: () => [bytes] }, within);
  }

  /** Call it before a request that may commit them. From then on they are never deleted. */
  keep(): void {
    this.#written = [];
  }

  /** It never fails: what stays is an orphan, as after a crash. */
  async discard(): Promise<void> {
    await deleteFiles(this.#warehouse.storage, this.#written.splice(0)).catch(() => undefined);
  }
}
