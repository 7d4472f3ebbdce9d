import { unsupportedTable } from '../errors.ts';
import type { TableName } from '../schema/table.ts';
import { qualifiedName } from '../schema/table-names.ts';
import type { TableLayout } from './layout.ts';
import { hasPendingSteps, type StoredPositions } from './positions.ts';
import { kindOf, type TableKind } from './properties.ts';
import {
  type CloseOptions,
  type Commit,
  type CommitResult,
  icebergTwinOf,
  type OpenTable,
  type StoredReject,
  type TableRecipe,
  type TableStore,
  type Warehouse,
  type WriteCounts,
  type Writer,
} from './store.ts';

/** A store whose tables can also follow the commits of the ACID store. */
export interface FollowingStore extends TableStore {
  /** Whether its own tables hold anything of this writer's positions. */
  holdsPositions(): Promise<boolean>;
  /** The ACID store commits its tables, the rejects and the positions. This store's tables follow. */
  commitAfterAcid(commit: Commit): Promise<CommitResult>;
  /** Finishes such commits, as of the ACID store's last refresh. */
  catchUpWithAcid(): Promise<void>;
}

/**
 * Passes each call on to the store for its kind of table. Positions and rejects are with one kind, the writer's home:
 * that of its table. A writer that routes stays where it first stored positions, and begins with ACID if any of its
 * tables is ACID, since only Iceberg's tables can follow another's commit.
 */
export class MixedStore implements TableStore {
  readonly positions: StoredPositions;
  readonly #warehouse: Warehouse;
  readonly #writer: Writer;
  readonly #acid: TableStore;
  readonly #loadIceberg: () => Promise<FollowingStore>;
  #loading?: Promise<FollowingStore>;
  #home?: TableStore;
  /** False while another replica may yet choose the home. */
  #isHomeCertain = false;

  constructor(warehouse: Warehouse, writer: Writer, acid: TableStore, loadIceberg: () => Promise<FollowingStore>) {
    this.#warehouse = warehouse;
    this.#writer = writer;
    this.#acid = acid;
    this.#loadIceberg = loadIceberg;
    const atHome = (): StoredPositions => (this.#home ?? acid).positions;
    this.positions = {
      refresh: () => this.#refresh((positions) => positions.refresh()),
      recover: () => this.#refresh((positions) => positions.recover()).then(() => this.#catchUp()),
      takeOver: (claim) => this.#refresh((positions) => positions.takeOver(claim)).then(() => this.#catchUp()),
      get: (kind, key) => atHome().get(kind, key),
      all: (kind) => atHome().all(kind),
      get areInTable() {
        return atHome().areInTable;
      },
    };
  }

  async open(name: TableName, ifMissing?: TableRecipe): Promise<OpenTable> {
    const kind = (await this.#kindOf(name)) ?? ifMissing?.kind;
    const store = await this.#storeOf(kind);
    if (this.#writer.routes) {
      if (kind === 'acid' && this.#isHomeCertain && this.#home !== store) throw this.#cannotFollow(name);
      return store.open(name, ifMissing);
    }
    const table = await store.open(name, ifMissing);
    if (qualifiedName(name) === qualifiedName(this.#writer.table)) [this.#home, this.#isHomeCertain] = [store, true];
    return table;
  }

  async foresee(name: TableName, recipe: TableRecipe): Promise<TableLayout> {
    return (await this.#storeOf(recipe.kind)).foresee(name, recipe);
  }

  async commit(commit: Commit): Promise<CommitResult> {
    const home = await this.#chooseHome(commit);
    const acidTables = commit.tables.filter(({ target }) => kindOf(target.table) === 'acid');
    if (home !== this.#acid) {
      if (acidTables.length > 0) throw this.#cannotFollow(acidTables[0].target.table.name);
      return home.commit(commit);
    }
    const isAllAcid = acidTables.length === commit.tables.length && !hasPendingSteps(this.#acid.positions);
    return isAllAcid ? home.commit(commit) : (await this.#iceberg()).commitAfterAcid(commit);
  }

  async *rejects(): AsyncGenerator<StoredReject[]> {
    const home = await this.#chooseHome();
    if (home !== this.#acid) await this.#warnOfAcidRejects();
    yield* home.rejects();
  }

  async countWrites(name: TableName): Promise<WriteCounts> {
    return (await this.#storeOf(await this.#kindOf(name))).countWrites(name);
  }

  /** Whether the writer needs Hive's transactions, and with them the compactor. */
  async usesTransactions(): Promise<boolean> {
    return (await this.#chooseHome()) === this.#acid;
  }

  async close(options?: CloseOptions): Promise<void> {
    await Promise.allSettled([this.#acid.close(options), this.#loading?.then((store) => store.close(options))]);
  }

  #iceberg(): Promise<FollowingStore> {
    this.#loading ??= this.#loadIceberg();
    return this.#loading;
  }

  async #storeOf(kind: TableKind | undefined): Promise<TableStore> {
    return kind === 'iceberg' ? this.#iceberg() : this.#acid;
  }

  async #kindOf(name: TableName): Promise<TableKind | undefined> {
    const table = await this.#warehouse.metastore.getTable(name);
    return table && kindOf(table);
  }

  async #refresh(read: (positions: StoredPositions) => Promise<void>): Promise<void> {
    await this.#findHome();
    await read((this.#home ?? this.#acid).positions);
    if (!this.#writer.routes) return;
    const { positions } = this.#acid;
    if (this.#isHomeCertain || !(['offset', 'request', 'pending'] as const).some((kind) => positions.all(kind).length))
      return;
    [this.#home, this.#isHomeCertain] = [this.#acid, true];
  }

  /** By what exists. */
  async #findHome(): Promise<void> {
    if (this.#isHomeCertain) return;
    const { table, offsetsTable, routes } = this.#writer;
    const kind = await this.#kindOf(routes ? icebergTwinOf(table.database, offsetsTable) : table);
    if (routes && !(kind === 'iceberg' && (await (await this.#iceberg()).holdsPositions()))) return;
    if (kind) [this.#home, this.#isHomeCertain] = [await this.#storeOf(kind), true];
  }

  async #chooseHome(commit?: Commit): Promise<TableStore> {
    // A commit without positions never makes the home certain, and should not look for it each time.
    if (this.#home && (this.#isHomeCertain || !commit?.positions || commit.positions.isClaimOnly)) return this.#home;
    const { routes, newTables } = this.#writer;
    await (routes ? this.positions.refresh() : this.#findHome());
    if (!this.#isHomeCertain) this.#home = await this.#storeOf(routes ? await this.#kindOfRouted(routes) : newTables);
    return this.#home as TableStore;
  }

  async #kindOfRouted(routes: (table: string) => boolean): Promise<TableKind | undefined> {
    const { table, newTables } = this.#writer;
    if (newTables === 'acid') return 'acid';
    const names = (await this.#warehouse.metastore.listTables(table.database)).filter(routes);
    for (const name of names) if ((await this.#kindOf({ ...table, table: name })) === 'acid') return 'acid';
    return names.length > 0 ? 'iceberg' : newTables;
  }

  /** One commit could not both store them in Iceberg and take them from there. */
  async #warnOfAcidRejects(): Promise<void> {
    const { table, rejectsTable } = this.#writer;
    for await (const rejects of this.#acid.rejects()) {
      if (rejects.length === 0) continue;
      return this.#warehouse.log.warn(
        { code: 'REJECTS_LEFT_BEHIND' },
        `${table.database}.${rejectsTable} has rejects from before this pipeline wrote Iceberg. They are not listed or replayed: read them with SQL.`,
      );
    }
  }

  async #catchUp(): Promise<void> {
    if (this.#home === this.#acid && hasPendingSteps(this.#acid.positions))
      await (await this.#iceberg()).catchUpWithAcid();
  }

  #cannotFollow(name: TableName): Error {
    return unsupportedTable(
      `The table ${qualifiedName(name)} is not an Iceberg table, and this pipeline began with Iceberg tables alone.`,
      'Make it an Iceberg table, or give its records a pipeline of their own.',
    );
  }
}
