import { forEachFile } from '../../clients/storage/files.ts';
import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { onlyAppends } from '../key.ts';
import type { TableLayout } from '../layout.ts';
import type { FollowingStore } from '../mixed-store.ts';
import { pendingKey, type StoredPositions } from '../positions.ts';
import { kindOf } from '../properties.ts';
import {
  type Commit,
  type CommitResult,
  icebergTwinOf,
  type OpenTable,
  replayRaced,
  type StoredReject,
  type TableRecipe,
  type TableRows,
  type TableStore,
  type Warehouse,
  type WriteCounts,
  type Writer,
} from '../store.ts';
import { FollowUps, type Step } from './bookkeeping/follow-ups.ts';
import { ensureOwnTable, OFFSETS_RECIPE } from './bookkeeping/own-tables.ts';
import { TablePositions } from './bookkeeping/positions.ts';
import { RejectsTable } from './bookkeeping/rejects-table.ts';
import { Catalog } from './catalog.ts';
import { Committer } from './commit/committer.ts';
import { newSnapshotId, type Staged, stage } from './commit/staging.ts';
import { createIfMissing, firstMetadata } from './create-table.ts';
import { NewFiles } from './files.ts';
import { growTable } from './grow-table.ts';
import { assertUnchanged, describe, layoutFor } from './layout.ts';
import type { Version } from './metadata/metadata.ts';
import { upkeepOwed } from './risks.ts';

/** Commits to one Iceberg table take turns anyway, so they all share one list of pending steps. */
const LANE = 'all';

interface StagedTable {
  readonly version: Version;
  readonly staged: Staged | undefined;
}

/** Iceberg's tables. One commit stores a table's rows with the positions, and decides what other tables then get. */
export class IcebergStore implements FollowingStore {
  readonly positions: StoredPositions = {
    areInTable: true,
    refresh: () => this.#positions.refresh(),
    recover: () => this.#recover(),
    // A former owner's commit need not be ended: of two that follow on from the same positions, only one can count.
    takeOver: () => this.#recover(),
    get: (kind, key) => this.#positions.get(kind, key),
    all: (kind) => this.#positions.all(kind),
  };
  readonly #writer: Writer;
  readonly #acid: TableStore;
  readonly #catalog: Catalog;
  readonly #committer: Committer;
  readonly #positions: TablePositions;
  readonly #rejects: RejectsTable;
  readonly #followUps: FollowUps;
  readonly #followUpsOfAcid: FollowUps;
  /** For each table that is looked after, how many kinds of upkeep it has been said to lack. */
  readonly #warnings = new Map<string, number>();

  constructor(warehouse: Warehouse, writer: Writer, acid: TableStore) {
    const catalog = new Catalog(warehouse);
    const committer = new Committer(catalog, writer.agent);
    const home = writer.routes ? icebergTwinOf(writer.table.database, writer.offsetsTable) : writer.table;
    const positions = new TablePositions(catalog, home, writer.name, acid.positions);
    const rejects = new RejectsTable(committer, writer);
    const remove = rejects.stageRemoval.bind(rejects);
    const uuid = (): string => positions.version?.metadata['table-uuid'] ?? '';
    [this.#writer, this.#acid, this.#catalog, this.#committer] = [writer, acid, catalog, committer];
    [this.#positions, this.#rejects] = [positions, rejects];
    this.#followUps = new FollowUps(committer, writer, { positions, identity: uuid, laneOf: () => LANE }, remove);
    this.#followUpsOfAcid = new FollowUps(
      committer,
      writer,
      { positions: acid.positions, identity: () => writer.offsetsTable.toLowerCase(), laneOf: ({ keys }) => keys[0] },
      remove,
    );
  }

  async open(name: TableName, ifMissing?: TableRecipe): Promise<OpenTable> {
    if (ifMissing?.kind === 'iceberg') await createIfMissing(this.#catalog, name, ifMissing);
    const version = await this.#catalog.load(name);
    const known = describe(version);
    return {
      ...known,
      // A routed writer's home may be with either kind.
      prepare: async (withRejects) =>
        void (withRejects && !this.#writer.routes && (await this.#rejects.ensure(version))),
      maintain: () => void this.#warnings.set(qualifiedName(name), this.#warnings.get(qualifiedName(name)) ?? 0),
      whyFixed: async () => undefined,
      grow: (wanted, signal) => growTable(this.#committer, known, wanted, signal),
      findRisks: async () => upkeepOwed(version).join(' ') || undefined,
    };
  }

  async foresee(_: TableName, recipe: TableRecipe): Promise<TableLayout> {
    return layoutFor(await firstMetadata(recipe, ''));
  }

  async holdsPositions(): Promise<boolean> {
    await this.#positions.refresh();
    return this.#positions.areStored;
  }

  commit(commit: Commit): Promise<CommitResult> {
    const { table: home } = this.#positions;
    const isHome = ({ target }: TableRows): boolean => qualifiedName(target.table.name) === qualifiedName(home);
    const own = commit.tables.find(isHome);
    return this.#committing(this.#followUps, commit, async (files) => {
      const startedAt = performance.now();
      const staged = await this.#stageAll(commit.tables, files);
      const beside = staged.at(0)?.version;
      if (this.#writer.routes) await this.#ensureOffsetsTable(beside);
      const others = staged.filter((_, at) => commit.tables[at] !== own);
      const steps = await this.#stepsFor(this.#followUps, others);
      const guard = await this.#addRejects(commit, beside, steps, files);
      const update = this.#followUps.deciding(commit.positions, steps);
      const rows = staged.find((_, at) => commit.tables[at] === own)?.staged;
      const writtenAt = performance.now();

      const swapped = await this.#committer.commit({
        ...commit,
        table: home,
        files,
        isTraceable: commit.positions !== undefined,
        onTakeover: update?.claim.onTakeover,
        build: async (base, attempt) => {
          if (own) assertUnchanged(own.target, base);
          if (!update) return rows && this.#committer.draft(base, rows, {}, attempt);
          const seen = await this.#positions.see(base);
          guard?.();
          const entries = update.decide();
          const draft = await this.#committer.draft(base, rows, this.#positions.notesFor(entries), attempt);
          return this.#positions.store(seen, draft, entries, attempt);
        },
      });
      if (swapped && update) await this.#positions.see(swapped.version).catch((error) => undecided(error, commit));
      const lock = swapped?.lockSeconds ?? 0;
      return {
        transactionId: swapped?.version.metadata['last-sequence-number'] ?? 0,
        bytes: bytesOf(staged),
        changes: new Map(),
        seconds: { lock, write: (writtenAt - startedAt) / 1000, commit: (performance.now() - writtenAt) / 1000 - lock },
      };
    });
  }

  commitAfterAcid(commit: Commit): Promise<CommitResult> {
    const isOurs = ({ target }: TableRows): boolean => kindOf(target.table) === 'iceberg';
    return this.#committing(this.#followUpsOfAcid, commit, async (files) => {
      const staged = await this.#stageAll(commit.tables.filter(isOurs), files);
      const positions = this.#followUpsOfAcid.deciding(
        commit.positions,
        await this.#stepsFor(this.#followUpsOfAcid, staged),
      );
      const tables = commit.tables.filter((rows) => !isOurs(rows));
      const result = await this.#acid.commit({ ...commit, tables, positions }).catch((error: unknown) => {
        if (!hasCode(error, 'COMMIT_UNSETTLED')) throw error;
        files.keep();
        return undecided(error, commit);
      });
      files.keep();
      return { ...result, bytes: result.bytes + bytesOf(staged) };
    });
  }

  catchUpWithAcid(): Promise<void> {
    return this.#followUpsOfAcid.finish();
  }

  async *rejects(): AsyncGenerator<StoredReject[]> {
    await this.#recover();
    yield* this.#rejects.read();
  }

  async countWrites(name: TableName): Promise<WriteCounts> {
    const { metadata } = await this.#catalog.load(name);
    return { begun: Math.max(metadata['last-sequence-number'] ?? 0, metadata.snapshots.length), open: 0 };
  }

  close(): Promise<void> {
    return this.#committer.settle();
  }

  async #recover(): Promise<void> {
    await this.#positions.refresh();
    await this.#followUps.finish();
  }

  /** Around the commit that decides: steps that failed earlier come first, and its own follow. */
  async #committing(
    followUps: FollowUps,
    commit: Commit,
    decide: (files: NewFiles) => Promise<CommitResult>,
  ): Promise<CommitResult> {
    await followUps.finish(commit);
    const files = new NewFiles(this.#catalog.warehouse, this.#writer.table.database);
    const result = await decide(files).catch(async (error: unknown) => {
      await files.discard();
      // The caller may have lost to a replica that then died, and will take that one's commit for its own.
      await followUps.finish({ signal: commit.signal }).catch(() => undefined);
      throw error;
    });
    await followUps.finish(commit).catch((error: unknown) => undecided(error, commit));
    return result;
  }

  async #stageAll(tables: readonly TableRows[], files: NewFiles): Promise<StagedTable[]> {
    const staged: StagedTable[] = [];
    await forEachFile([...tables.entries()], async ([at, { target, partitions, overwrite, upsert }]) => {
      const name = qualifiedName(target.table.name);
      if (overwrite || upsert) throw onlyAppends(name, upsert ? 'upserts' : 'overwrites');
      const version = await this.#catalog.load(target.table.name);
      assertUnchanged(target, version);
      this.#warnOfUpkeep(name, version);
      staged[at] = { version, staged: await stage(version, { format: target.format, partitions }, files) };
    });
    return staged;
  }

  async #ensureOffsetsTable(beside: Version | undefined): Promise<void> {
    const positions = this.#positions;
    if (positions.areStored) return;
    await ensureOwnTable(this.#catalog, positions.table, OFFSETS_RECIPE, beside);
    await positions.refresh();
  }

  async #stepsFor(followUps: FollowUps, tables: readonly StagedTable[]): Promise<Map<Step, Version>> {
    const steps = new Map<Step, Version>();
    for (const { version, staged } of tables) {
      if (!staged) continue;
      // A loss that is accepted is logged when the step is taken.
      if (!this.#writer.acceptsLoss) await followUps.assertNotRolledBack(version);
      steps.set({ ...stepOf(version, staged.snapshotId), append: staged }, version);
    }
    return steps;
  }

  /** For a removal it gives a check, since two replays must not both decide to take the same rejects. */
  async #addRejects(
    { rejects }: Commit,
    beside: Version | undefined,
    steps: Map<Step, Version>,
    files: NewFiles,
  ): Promise<(() => void) | undefined> {
    if (!rejects || ('add' in rejects && rejects.add.every(({ records }) => records.length === 0))) return undefined;
    if ('remove' in rejects) await this.#positions.refresh();
    const lastRemoval = (): string | undefined => this.#positions.get('pending', pendingKey(LANE))?.lastRemoval;
    const seen = lastRemoval();
    if ('remove' in rejects) await this.#followUps.finish();
    const version = await this.#rejects.ensure(beside ?? this.#positions.version);
    if ('add' in rejects) {
      const staged = (await this.#rejects.stage(version, rejects.add, files)) as Staged;
      steps.set({ ...stepOf(version, staged.snapshotId), append: staged }, version);
      return undefined;
    }
    const removal = await this.#rejects.prepareRemoval(version, rejects.remove, files);
    steps.set({ ...stepOf(version, newSnapshotId()), removal }, version);
    return () => {
      if (lastRemoval() !== seen) throw replayRaced();
    };
  }

  #warnOfUpkeep(name: string, version: Version): void {
    const owed = upkeepOwed(version);
    if (owed.length <= (this.#warnings.get(name) ?? Number.POSITIVE_INFINITY)) return;
    this.#warnings.set(name, owed.length);
    this.#catalog.warehouse.log.warn({ code: 'UPKEEP_MISSING' }, owed.join(' '));
  }
}

function stepOf({ table, metadata }: Version, id: string): Step {
  return { id, table: table.name.table, uuid: metadata['table-uuid'] };
}

function bytesOf(tables: readonly StagedTable[]): number {
  return tables.reduce((sum, { staged }) => sum + (staged?.bytes ?? 0), 0);
}

/** For a failure once the commit may be decided. Whoever reads the positions next finishes it. */
function undecided(cause: unknown, { positions }: Commit): never {
  throw new HivestreamError(
    'COMMIT_UNSETTLED',
    `A commit may be decided, and has not reached all of its tables: ${messageOf(cause)}`,
    {
      fix: "If it is, the pipeline's next commit or start finishes it.",
      retryable: positions !== undefined,
      cause,
    },
  );
}
