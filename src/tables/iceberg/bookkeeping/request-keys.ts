import { randomUUID } from 'node:crypto';
import { childOf } from '../../../clients/storage/storage.ts';
import type { RequestEntry } from '../../positions.ts';
import type { Warehouse } from '../../store.ts';
import { type NewFiles, readWhole } from '../files.ts';
import type { Version } from '../metadata/metadata.ts';
import { formatStored, parseStored } from './stored-json.ts';

/** `sequence` is that of the snapshot with its rows, or 0. */
export type StoredKey = RequestEntry & { readonly sequence: number };

export interface KeyFile {
  readonly location: string;
  /** Of its last key. */
  readonly expiresAt: number;
}

/** The newest keys are in the table's properties, and the others in files, the oldest first. */
export interface StoredKeys {
  readonly keys?: readonly StoredKey[];
  readonly keyFiles?: readonly KeyFile[];
}

type Keys = ReadonlyMap<string, StoredKey>;

/** Beside the tables and in none of them, since an engine deletes the files of a table that its metadata does not list. */
const FOLDER = '_hivestream_keys';
const MOST_IN_PROPERTIES = 50;
const MOST_IN_A_FILE = 50_000;

const isLive = ({ expiresAt }: Pick<KeyFile, 'expiresAt'>): boolean => expiresAt >= Date.now();
const byKey = (keys: readonly StoredKey[]): Keys => new Map(keys.map((each) => [each.key, each]));

/** One writer's idempotency keys, at one version of its table. */
export class RequestKeys {
  readonly #warehouse: Warehouse;
  readonly #newest: Keys;
  readonly #files: ReadonlyMap<KeyFile, Keys>;
  /** The keys of later snapshots were rolled back. */
  readonly #keptSequence: number;
  /** The files that a commit on top of this version may have added. */
  readonly #written = new Map<string, Keys>();

  /** It reads only the files that `earlier` lacks. */
  static async read(
    warehouse: Warehouse,
    stored: StoredKeys,
    keptSequence: number,
    earlier?: RequestKeys,
  ): Promise<RequestKeys> {
    const files = new Map<KeyFile, Keys>();
    for (const file of (stored.keyFiles ?? []).filter(isLive)) {
      const text = async (): Promise<string> => (await readWhole(warehouse.storage, file.location)).toString();
      const known = earlier?.keysIn(file.location);
      files.set(file, known ?? byKey(parseStored<{ keys: StoredKey[] }>(await text(), file.location).keys));
    }
    return new RequestKeys(warehouse, byKey(stored.keys ?? []), files, keptSequence);
  }

  private constructor(warehouse: Warehouse, newest: Keys, files: ReadonlyMap<KeyFile, Keys>, keptSequence: number) {
    this.#warehouse = warehouse;
    this.#newest = newest;
    this.#files = files;
    this.#keptSequence = keptSequence;
  }

  get(key: string): RequestEntry | undefined {
    return [this.#newest, ...this.#files.values()]
      .map((keys) => keys.get(key))
      .find((each) => each && this.#counts(each));
  }

  all(): StoredKey[] {
    return [...this.#files.values(), this.#newest].flatMap((keys) => this.#counting(keys));
  }

  /** A new file takes in the files before it that are no larger, so there are few, and each key is written a few times. */
  async with(added: readonly StoredKey[], { table }: Version, files: NewFiles): Promise<StoredKeys> {
    const isRolledBack = Number.isFinite(this.#keptSequence);
    let keys = [...(isRolledBack ? this.all() : this.#counting(this.#newest)), ...added];
    const older = isRolledBack ? [] : [...this.#files].filter(([file]) => isLive(file));
    if (keys.length <= MOST_IN_PROPERTIES) return { keys, keyFiles: older.map(([file]) => file) };

    const takesIn = (last: Keys | undefined): last is Keys =>
      last !== undefined && last.size < keys.length * 2 && last.size + keys.length <= MOST_IN_A_FILE;
    for (let last = older.at(-1)?.[1]; takesIn(last); last = older.at(-1)?.[1]) {
      keys = [...this.#counting(last), ...keys];
      older.pop();
    }
    const [database] = await this.#warehouse.metastore.databaseFolders(table.name.database);
    const location = childOf(database, `${FOLDER}/${table.name.table}-${randomUUID()}.json`);
    await files.writeBytes(location, Buffer.from(formatStored({ keys })));
    this.#written.set(location, byKey(keys));
    const expiresAt = keys.reduce((latest, each) => Math.max(latest, each.expiresAt), 0);
    return { keys: [], keyFiles: [...older.map(([file]) => file), { location, expiresAt }] };
  }

  keysIn(location: string): Keys | undefined {
    return this.#written.get(location) ?? [...this.#files].find(([file]) => file.location === location)?.[1];
  }

  #counts(key: StoredKey): boolean {
    return isLive(key) && key.sequence <= this.#keptSequence;
  }

  #counting(keys: Keys): StoredKey[] {
    return [...keys.values()].filter((key) => this.#counts(key));
  }
}
