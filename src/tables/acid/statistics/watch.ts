import { messageOf } from '../../../errors.ts';
import type { Table, TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { pause } from '../../../time.ts';
import type { Warehouse } from '../../store.ts';
import { needsMending, reviewStatistics } from './corrections.ts';
import type { RecentWrites } from './recent-writes.ts';

const INTERVAL_MS = 10_000;
/** A review reads every partition, so a large table is reviewed seldom. */
const REST_PER_WORK = 50;
const LONGEST_REST_MS = 3_600_000;
/** What a run that is told to stop still gives a review. The next run goes on with what is left. */
const STOPPING_PATIENCE_MS = 3000;
/** What a run that has finished its work gives a review, and an ANALYZE that overlapped its last commit. */
const FINISHING_PATIENCE_MS = 20_000;

/** Looks after the statistics of a writer's tables: beside a pipeline, or after the commit of a load. */
export class StatisticsWatch {
  readonly #closed = new AbortController();
  readonly #outOfPatience = new AbortController();
  readonly #warehouse: Warehouse;
  readonly #recentWrites: RecentWrites;
  /** By their qualified names. */
  readonly #tables = new Map<string, TableName>();
  /** Those that have not had their first review. */
  readonly #newcomers: TableName[] = [];
  #welcome = new AbortController();
  readonly #mended = new WeakSet<Table>();
  #looking?: Promise<void>;
  #reviewing?: Promise<void>;

  constructor(warehouse: Warehouse, recentWrites: RecentWrites) {
    this.#warehouse = warehouse;
    this.#recentWrites = recentWrites;
  }

  get isWatching(): boolean {
    return this.#tables.size > 0;
  }

  has(table: TableName): boolean {
    return this.#tables.has(qualifiedName(table));
  }

  /** Reviews the table now, and again and again until `close`. */
  add(table: TableName): void {
    this.#tables.set(qualifiedName(table), table);
    this.#newcomers.push(table);
    this.#welcome.abort();
    this.#reviewing ??= this.#reviewInTurn();
    this.#looking ??= this.#look();
  }

  /** For a table that is not watched: the one review that it may need. */
  async mend(table: Table, signal?: AbortSignal): Promise<void> {
    if (!needsMending(table) || this.#mended.has(table)) return;
    await reviewStatistics(this.#warehouse, table.name, signal);
    this.#mended.add(table);
  }

  async close(isStopping: boolean, signal?: AbortSignal): Promise<void> {
    const patience = isStopping ? STOPPING_PATIENCE_MS : FINISHING_PATIENCE_MS;
    this.#closed.abort();
    this.#welcome.abort();
    const timer = setTimeout(() => this.#outOfPatience.abort(), patience);
    await Promise.all([this.#reviewing, this.#looking, this.#recentWrites.outlast(patience, signal)]);
    clearTimeout(timer);
  }

  async #look(): Promise<void> {
    const { signal } = this.#closed;
    for (await pause(INTERVAL_MS, signal); !signal.aborted; await pause(INTERVAL_MS, signal))
      await this.#recentWrites.look();
  }

  /** One table at a time, so that a hundred quiet tables cost no more than one. */
  async #reviewInTurn(): Promise<void> {
    const hasWork = (): boolean => !this.#closed.signal.aborted || this.#newcomers.length > 0;
    for (let turn = 0; hasWork() && !this.#outOfPatience.signal.aborted; ) {
      const rest = await this.#review(
        this.#newcomers.shift() ?? [...this.#tables.values()][turn++ % this.#tables.size],
      );
      if (this.#newcomers.length > 0 || this.#closed.signal.aborted) continue;
      this.#welcome = new AbortController();
      await pause(Math.max(INTERVAL_MS, rest), this.#welcome.signal);
    }
  }

  /** Gives the rest that it has earned. */
  async #review(table: TableName): Promise<number> {
    const startedAt = performance.now();
    try {
      const partitions = await reviewStatistics(this.#warehouse, table, this.#outOfPatience.signal);
      // A small table that took long met an outage, and costs no more for that.
      return Math.min((performance.now() - startedAt) * REST_PER_WORK, partitions * 1000, LONGEST_REST_MS);
    } catch (error) {
      this.#warehouse.log.warn(`Could not review the statistics of ${qualifiedName(table)}: ${messageOf(error)}`);
      return 0;
    }
  }
}
