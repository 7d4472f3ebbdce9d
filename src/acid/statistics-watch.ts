import type { TableName } from '../columns/table.ts';
import { messageOf } from '../errors.ts';
import { pause } from '../time.ts';
import type { RecentWrites } from './recent-writes.ts';
import { reviewStatistics } from './statistics.ts';
import type { Warehouse } from './table-write.ts';

const INTERVAL_MS = 10_000;
/** A review reads every partition, so a large table is reviewed seldom. */
const REST_PER_WORK = 50;
const LONGEST_REST_MS = 3_600_000;
/** What a run that is told to stop still gives a review. The next run goes on with what is left. */
const STOPPING_PATIENCE_MS = 3000;
/** What a run that has finished its work gives a review, and an ANALYZE that overlapped its last commit. */
export const FINISHING_PATIENCE_MS = 20_000;

/** Looks after a table's statistics, beside the pipeline. */
export class StatisticsWatch {
  readonly #closed = new AbortController();
  readonly #outOfPatience = new AbortController();
  readonly #recentWrites: RecentWrites;
  readonly #running: Promise<unknown>;

  constructor(warehouse: Warehouse, table: TableName, recentWrites: RecentWrites) {
    this.#recentWrites = recentWrites;
    this.#running = Promise.all([this.#review(warehouse, table), this.#look()]);
  }

  async close(isStopping: boolean): Promise<void> {
    const patience = isStopping ? STOPPING_PATIENCE_MS : FINISHING_PATIENCE_MS;
    this.#closed.abort();
    const timer = setTimeout(() => this.#outOfPatience.abort(), patience);
    await Promise.all([this.#running, this.#recentWrites.outlast(patience)]);
    clearTimeout(timer);
  }

  async #look(): Promise<void> {
    const { signal } = this.#closed;
    for (await pause(INTERVAL_MS, signal); !signal.aborted; await pause(INTERVAL_MS, signal))
      await this.#recentWrites.look();
  }

  async #review(warehouse: Warehouse, table: TableName): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      const startedAt = performance.now();
      let rest = 0;
      try {
        const partitions = await reviewStatistics(warehouse, table, this.#outOfPatience.signal);
        // A small table that took long met an outage, and costs no more for that.
        rest = Math.min((performance.now() - startedAt) * REST_PER_WORK, partitions * 1000, LONGEST_REST_MS);
      } catch (error) {
        warehouse.log.warn(`Could not review the table's statistics: ${messageOf(error)}`);
      }
      await pause(Math.max(INTERVAL_MS, rest), signal);
    }
  }
}
