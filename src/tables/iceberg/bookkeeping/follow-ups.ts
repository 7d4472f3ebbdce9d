import { forEachFile } from '../../../clients/storage/files.ts';
import { HivestreamError, hasCode } from '../../../errors.ts';
import { groupBy } from '../../../group-by.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import {
  type Claim,
  type PendingEntry,
  type PositionUpdate,
  pendingKey,
  type StoredPositions,
} from '../../positions.ts';
import { icebergTwinOf, type Patience, type Writer } from '../../store.ts';
import type { Committer } from '../commit/committer.ts';
import type { Staged } from '../commit/staging.ts';
import type { Draft } from '../commit/swap.ts';
import { type NewFiles, readAvro } from '../files.ts';
import { liveEntriesOf } from '../manifests/manifest.ts';
import { type Anchor, headOf } from '../metadata/lineage.ts';
import { specOf, type Version } from '../metadata/metadata.ts';
import { RollbackWatch } from './rollbacks.ts';
import { summaryNotes } from './state.ts';
import { StoredProperty } from './stored-json.ts';

/** A commit that a table is owed. It is stored as JSON, with the positions. */
export interface Step {
  readonly id: string;
  /** A bare name, in the writer's database. */
  readonly table: string;
  readonly uuid: string;
  readonly append?: Staged;
  /** In place of rows: a file with the ids of rejects to remove. */
  readonly removal?: string;
  /** The identity of the home that decided it, under which its receipt is kept even if that home is renamed or copied. */
  readonly home?: string;
}

/** In the table that took the steps. */
interface Receipts {
  /** Those that were still listed as pending at the time. */
  readonly ids: readonly string[];
  readonly anchor?: Anchor;
}

/** Where the steps are decided. */
export interface Home {
  readonly positions: Pick<StoredPositions, 'refresh' | 'get' | 'all'>;
  /** Tells this home from any other that the writer has had. */
  identity(): string;
  /** Names the entry that a commit under this claim has to itself. */
  laneOf(claim: Claim): string;
}

/** For a commit that has no positions of its own. Replicas take turns at it, so only one that seems dead is ended. */
const OWN_CLAIM: Claim = { keys: ['requests'], graceMs: 10_000, isEntitled: () => true };

/**
 * Commits to several tables, exactly once, although each commits alone. The commit that moves the positions lists the
 * other tables' files as pending steps. Any replica may then take a step, and the table keeps a receipt of it.
 */
export class FollowUps {
  readonly #committer: Committer;
  readonly #writer: Writer;
  readonly #home: Home;
  readonly #stageRemoval: (base: Version, removal: string, files: NewFiles) => Promise<Staged | undefined>;
  readonly #rollbacks = new Map<string, RollbackWatch>();
  readonly #taken = new Set<string>();
  /** For our own steps: a metadata file of their table from before they were decided. */
  #stagedAt = new Map<string, string>();

  constructor(
    committer: Committer,
    writer: Writer,
    home: Home,
    stageRemoval: (base: Version, removal: string, files: NewFiles) => Promise<Staged | undefined>,
  ) {
    this.#committer = committer;
    this.#writer = writer;
    this.#home = home;
    this.#stageRemoval = stageRemoval;
  }

  /** Makes `update` decide these steps too, and forget those that have been taken. */
  deciding(update: PositionUpdate | undefined, steps: ReadonlyMap<Step, Version>): PositionUpdate | undefined {
    if (steps.size === 0 && (!update || update.isClaimOnly)) return update;
    this.#stagedAt = new Map(Array.from(steps, ([{ id }, { file }]) => [id, file]));
    const claim = update?.claim ?? OWN_CLAIM;
    const key = this.#home.laneOf(claim);
    return {
      claim,
      decide: () => {
        const entries = update?.decide() ?? [];
        const lane = this.#home.positions.get('pending', pendingKey(key));
        const left = ((lane?.steps ?? []) as Step[]).filter(({ id }) => !this.#taken.has(id));
        if (steps.size === 0 && left.length === (lane?.steps.length ?? 0)) return entries;
        const lastRemoval = [...steps.keys()].find(({ removal }) => removal)?.id ?? lane?.lastRemoval;
        const decided = Array.from(steps.keys(), (step) => ({ ...step, home: this.#home.identity() }));
        const next: PendingEntry = { kind: 'pending', key, steps: [...left, ...decided], lastRemoval };
        return [...entries, next];
      },
    };
  }

  /** Takes every step that was pending when the positions were last read. */
  async finish(patience: Patience = {}): Promise<void> {
    const pending = this.#pending();
    const listed = new Set(pending.map(({ id }) => id));
    for (const id of this.#taken) if (!listed.has(id)) this.#taken.delete(id);
    const owed = groupBy(
      pending.filter(({ id }) => !this.#taken.has(id)),
      ({ table }) => table,
    );
    await forEachFile([...owed.values()], async (steps) => {
      for (const step of steps) await this.#take(step, patience);
    });
  }

  /** Throws TABLE_ROLLED_BACK if the table has lost steps that it took, unless that is accepted. */
  async assertNotRolledBack(version: Version): Promise<void> {
    const { name } = version.table;
    const watch = this.#rollbacks.get(name.table) ?? new RollbackWatch(this.#committer.catalog);
    this.#rollbacks.set(name.table, watch);
    const rollback = await watch.rollbackSince(this.#receipts().read(version.metadata.properties)?.anchor, version);
    if (!rollback) return;
    this.#lost(
      name.table,
      'TABLE_ROLLED_BACK',
      'was rolled back or replaced, and has lost rows that this pipeline committed',
    );
  }

  #pending(): Step[] {
    return this.#home.positions.all('pending').flatMap(({ steps }) => steps as Step[]);
  }

  #receipts(home: string = this.#home.identity()): StoredProperty<Receipts> {
    return new StoredProperty('applied', `${this.#writer.name}.${home}`);
  }

  async #take(step: Step, { signal, onRetry }: Patience): Promise<void> {
    const table = { database: this.#writer.table.database, table: step.table };
    const build = (base: Version, files: NewFiles): Promise<Draft | undefined> => this.#draft(step, base, files);
    await this.#committer.commit({ table, signal, onRetry, build, isTraceable: true }).catch((error: unknown) => {
      if (!hasCode(error, 'TABLE_NOT_FOUND', 'TABLE_CHANGED')) throw error;
      this.#committer.catalog.warehouse.log.warn(
        { code: 'TABLE_REPLACED', files: step.append?.path },
        `${qualifiedName(table)} has been dropped or renamed, so it is not known whether it got the pipeline's last commit.`,
      );
    });
    this.#taken.add(step.id);
  }

  async #draft(step: Step, base: Version, files: NewFiles): Promise<Draft | undefined> {
    if (base.metadata['table-uuid'] !== step.uuid) throw new HivestreamError('TABLE_CHANGED', 'It was replaced.');
    const property = this.#receipts(step.home);
    const { ids = [] } = property.read(base.metadata.properties) ?? {};
    if (ids.includes(step.id) || base.metadata.snapshots.some((each) => `${each['snapshot-id']}` === step.id))
      return undefined;
    // A receipt is dropped once its step is no longer listed. So the list must be read after the receipts.
    if (this.#stagedAt.get(step.id) !== base.file) await this.#home.positions.refresh();
    const listed = new Set(this.#pending().map(({ id }) => id));
    if (!listed.has(step.id)) return undefined;

    await this.assertNotRolledBack(base);
    const { removal } = step;
    const staged =
      removal === undefined ? await this.#ifIntact(step, base) : await this.#stageRemoval(base, removal, files);
    const { metadata, obsolete } = await this.#committer.draft(
      base,
      staged,
      summaryNotes(this.#writer.name, [], new Map()),
      files,
    );
    const receipts = { ids: [...ids.filter((id) => listed.has(id)), step.id], anchor: headOf(metadata) };
    return {
      metadata: { ...metadata, properties: property.write(metadata.properties, receipts) },
      obsolete: async () => [...(removal === undefined ? [] : [removal]), ...((await obsolete?.()) ?? [])],
    };
  }

  /** While a step waits, its files look like orphans to an engine that cleans the table. */
  async #ifIntact({ id, table, append }: Step, base: Version): Promise<Staged | undefined> {
    const { storage } = this.#committer.catalog.warehouse;
    if (!append || this.#stagedAt.get(id) === base.file) return append;
    try {
      const entries = liveEntriesOf(await readAvro(storage, append.path));
      await forEachFile(entries, ({ data_file }) => storage.readRange(data_file.file_path, 0, 1));
      if (specOf(base.metadata, append.specId)) return append;
    } catch (error) {
      // If another replica has taken the step meanwhile, its manifest may have been merged and deleted.
      if (
        !hasCode(error, 'STORAGE_NOT_FOUND') ||
        (await this.#committer.catalog.find(base.table.name))?.file !== base.file
      )
        throw error;
    }
    this.#lost(
      table,
      'FILES_LOST',
      `is owed ${append.rows} rows by an interrupted commit, but their files or their spec are gone`,
    );
    return undefined;
  }

  /** Stopping would not bring rejects back. */
  #lost(table: string, code: string, problem: string): void {
    const { table: own, rejectsTable, acceptsLoss } = this.#writer;
    const error = new HivestreamError(code, `The table ${qualifiedName({ ...own, table })} ${problem}.`, {
      fix: 'Set `onTableChange: continue` until this table has had a commit. With that, `hivestream offsets reset` can read the records again, for every table that they feed.',
    });
    if (!acceptsLoss && table !== icebergTwinOf(own.database, rejectsTable).table) throw error;
    this.#committer.catalog.warehouse.log.error(
      { code },
      `The table ${qualifiedName({ ...own, table })} ${problem}. Going on without them.`,
    );
  }
}
