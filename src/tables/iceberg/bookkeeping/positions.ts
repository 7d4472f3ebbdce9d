import PQueue from 'p-queue';
import { hasCode } from '../../../errors.ts';
import type { Properties, TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { type Entry, type EntryOf, keyOf, requestKey, type StoredPositions } from '../../positions.ts';
import { tableChanged } from '../../store.ts';
import type { Catalog } from '../catalog.ts';
import type { Draft } from '../commit/swap.ts';
import type { NewFiles } from '../files.ts';
import { headOf, type Rollback } from '../metadata/lineage.ts';
import type { Version } from '../metadata/metadata.ts';
import { RequestKeys } from './request-keys.ts';
import { RollbackWatch } from './rollbacks.ts';
import { afterRollback, packEntries, type State, summaryNotes, undidReplay, unpackEntries } from './state.ts';
import { StoredProperty } from './stored-json.ts';

/** What was read from one version of the table. */
export interface Seen {
  readonly version?: Version;
  readonly state?: State;
  /** Without the idempotency keys. */
  readonly entries: ReadonlyMap<string, Entry>;
  readonly keys?: RequestKeys;
  readonly isRolledBack?: boolean;
}

/**
 * One writer's positions, in the properties of its table, where neither expiry nor compaction touches them.
 * Until its first commit there they are those in the ACID offsets table, so that it follows a table that has moved.
 */
export class TablePositions implements Pick<StoredPositions, 'refresh' | 'get' | 'all'> {
  readonly table: TableName;
  readonly #catalog: Catalog;
  readonly #writer: string;
  readonly #earlier: StoredPositions;
  readonly #property: StoredProperty<State>;
  readonly #rollbacks: RollbackWatch;
  /** A read that began earlier must not finish later. */
  readonly #reads = new PQueue({ concurrency: 1 });
  #seen: Seen = { entries: new Map() };

  constructor(catalog: Catalog, table: TableName, writer: string, earlier: StoredPositions) {
    this.table = table;
    this.#catalog = catalog;
    this.#writer = writer;
    this.#earlier = earlier;
    this.#property = new StoredProperty('positions', writer);
    this.#rollbacks = new RollbackWatch(catalog);
  }

  /** As of the last read. */
  get version(): Version | undefined {
    return this.#seen.version;
  }

  get areStored(): boolean {
    return this.#seen.state !== undefined;
  }

  get<Kind extends Entry['kind']>(kind: Kind, key: string): EntryOf<Kind> | undefined {
    const { entries, keys } = this.#seen;
    const entry = kind === 'request' ? keys?.get(key.slice(requestKey('').length)) : entries.get(key);
    return entry?.kind === kind ? (entry as EntryOf<Kind>) : undefined;
  }

  all<Kind extends Entry['kind']>(kind: Kind): EntryOf<Kind>[] {
    const { entries, keys } = this.#seen;
    const candidates: Entry[] = kind === 'request' ? (keys?.all() ?? []) : [...entries.values()];
    return candidates.filter((entry): entry is EntryOf<Kind> => entry.kind === kind);
  }

  /** Throws TABLE_CHANGED, once, if the positions have gone with their table. */
  refresh(): Promise<void> {
    return this.#reads.add(async () => {
      const before = this.#seen;
      await this.#catalog
        .steadily(this.table, (version) => this.#read(version))
        .catch((error: unknown) => (hasCode(error, 'TABLE_NOT_FOUND') ? this.#read(undefined) : Promise.reject(error)));
      const uuidOf = ({ version }: Seen): string | undefined => version?.metadata['table-uuid'];
      if (before.state && uuidOf(before) !== uuidOf(this.#seen)) throw tableChanged(this.table);
    });
  }

  /** Makes them those of this version. */
  see(version: Version): Promise<Seen> {
    return this.#reads.add(() => this.#read(version).then(() => this.#seen));
  }

  async #read(version: Version | undefined): Promise<void> {
    if (this.#seen.state && version?.file === this.#seen.version?.file) return;
    const { warehouse } = this.#catalog;
    const state = version && this.#property.read(version.metadata.properties);
    const rollback = version && (await this.#rollbacks.rollbackSince(state?.anchor, version));
    const source = state ?? (await this.#fromAcid());
    const stored = unpackEntries(source);
    const entries = rollback ? afterRollback(this.#writer, stored, rollback) : stored;
    const keys = await RequestKeys.read(warehouse, source, rollback?.keptSequence ?? Infinity, this.#seen.keys);
    if (rollback && !this.#seen.isRolledBack) this.#report(rollback, entries);
    const byKey = new Map(entries.map((entry) => [keyOf(entry), entry]));
    this.#seen = { version, state, entries: byKey, keys, isRolledBack: rollback !== undefined };
  }

  /** For the summary of the snapshot that goes with these entries. They tell where a rollback has left each position. */
  notesFor(entries: readonly Entry[]): Properties {
    return summaryNotes(this.#writer, entries, this.#seen.entries);
  }

  /** Adds the entries to a draft that follows the version which was seen. */
  async store(seen: Seen, draft: Draft, entries: readonly Entry[], files: NewFiles): Promise<Draft> {
    const { version, state, entries: before, keys } = seen as Required<Seen>;
    const { metadata } = draft;
    const hasRows = metadata['last-sequence-number'] > version.metadata['last-sequence-number'];
    const sequence = hasRows ? metadata['last-sequence-number'] : 0;
    const requests = entries.flatMap((entry) => (entry.kind === 'request' ? { ...entry, sequence } : []));
    const all = new Map([...before, ...entries.map((entry) => [keyOf(entry), entry] as const)]);
    const next: State = {
      anchor: headOf(metadata),
      ...packEntries([...all.values()].filter(({ kind }) => kind !== 'request')),
      ...(await keys.with(requests, version, files)),
    };
    const filesOf = (own: State | undefined): string[] => own?.keyFiles?.map(({ location }) => location) ?? [];
    const replaced = filesOf(state).filter((location) => !filesOf(next).includes(location));
    return {
      metadata: { ...metadata, properties: this.#property.write(metadata.properties, next) },
      obsolete: async () => [...replaced, ...((await draft.obsolete?.()) ?? [])],
    };
  }

  /** What marked offsets do not tell. */
  #report(rollback: Rollback, entries: readonly Entry[]): void {
    const { log } = this.#catalog.warehouse;
    const [fields, table] = [{ code: 'TABLE_ROLLED_BACK' }, qualifiedName(this.table)];
    if (!entries.some(({ kind }) => kind === 'offset')) {
      const forgotten = 'The positions and keys of the commits that it lost are forgotten.';
      log.warn(fields, `${table} was rolled back or replaced. ${forgotten}`);
    } else if (undidReplay(this.#writer, rollback)) {
      const where = 'They have left the rejects table, whose earlier snapshots may still have them.';
      log.error(
        fields,
        `${table} was rolled back or replaced, and has lost rows that \`rejects replay\` stored. ${where}`,
      );
    }
  }

  async #fromAcid(): Promise<State> {
    const earlier = this.#earlier;
    await earlier.refresh();
    const keys = earlier.all('request').map((entry) => ({ ...entry, sequence: 0 }));
    return { ...packEntries([...earlier.all('offset'), ...earlier.all('position')]), keys };
  }
}
