import type { IdSnapshot } from '../../../clients/metastore/metastore.ts';
import { messageOf } from '../../../errors.ts';
import type { Table } from '../../../schema/table.ts';
import { tableKey } from '../../../schema/table-names.ts';
import { pause } from '../../../time.ts';
import type { Warehouse } from '../../store.ts';
import type { RegisteredWrite } from '../table-write.ts';
import { hasWriteIds, removeClaims } from './corrections.ts';

/** An ANALYZE takes its snapshot first, and its write id once it is compiled. */
const LONGEST_COMPILATION_MS = 10_000;
const POLL_MS = 500;

interface Watched {
  readonly committedAt: number;
  /** No transaction above this one can have missed the write. */
  lastTransaction?: number;
  /** Nor can a write id above this one. */
  lastWriteId?: number;
}

interface WatchedTable {
  readonly table: Table;
  /** By partition name; by '' for a table that has none. */
  readonly writes: Map<string, Watched>;
}

/**
 * Watches what was written for as long as an ANALYZE that has not seen it may be running. Our write id should keep
 * such a count from being called accurate, but the next compaction calls it so, as does FOR COLUMNS on a partition.
 */
export class RecentWrites {
  readonly #warehouse: Warehouse;
  readonly #tables = new Map<string, WatchedTable>();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(warehouse: Warehouse) {
    this.#warehouse = warehouse;
  }

  /** Looks at them at once, beside whatever the caller does next. */
  add(committed: readonly RegisteredWrite[]): void {
    for (const { table, partitions } of committed.filter((write) => hasWriteIds(write.table))) {
      const key = tableKey(table);
      const watched = this.#tables.get(key) ?? { table, writes: new Map<string, Watched>() };
      this.#tables.set(key, watched);
      for (const name of partitions.length > 0 ? partitions.map((partition) => partition.name) : [''])
        watched.writes.set(name, { committedAt: Date.now() });
    }
    void this.look();
  }

  async idle(): Promise<void> {
    await this.#turn;
  }

  /** Gives the other writers that are at work now this long to finish, and looks again when they have. */
  async outlast(milliseconds: number, signal?: AbortSignal): Promise<void> {
    const giveUpAt = Date.now() + milliseconds;
    let rivals = await this.look();
    while (rivals.length > 0 && Date.now() < giveUpAt && !signal?.aborted) {
      await pause(POLL_MS, signal);
      const still = await this.look();
      rivals = rivals.filter((rival) => still.includes(rival));
    }
  }

  /** Never fails. Gives a name for each write that is still open on a watched table. */
  look(): Promise<string[]> {
    const looking = this.#turn.then(async () => {
      const rivals: string[] = [];
      for (const [key, watched] of this.#tables) {
        const open = await this.#lookAt(watched).catch((error) => {
          this.#warehouse.log.warn(`Could not look at the statistics after a commit: ${messageOf(error)}`);
          return [];
        });
        if (watched.writes.size === 0) this.#tables.delete(key);
        else rivals.push(...open.map((writeId) => `${key}/${writeId}`));
      }
      return rivals;
    });
    this.#turn = looking;
    return looking;
  }

  async #lookAt({ table, writes }: WatchedTable): Promise<number[]> {
    const [startedAt, entries] = [Date.now(), new Map(writes)];
    const { transactions, writeIds } = await this.#warehouse.metastore.snapshot(table.name);
    for (const entry of entries.values()) {
      entry.lastTransaction ??= transactions.highWaterMark;
      if (startedAt - entry.committedAt > LONGEST_COMPILATION_MS) entry.lastWriteId ??= writeIds.highWaterMark;
    }
    const suspects = new Map(
      [...entries].map(([name, entry]) => [name, entry.lastWriteId ?? Number.POSITIVE_INFINITY]),
    );
    const isClean = await removeClaims(this.#warehouse, table, suspects);
    for (const [name, entry] of isClean ? entries : []) {
      const isOver = haveEnded(transactions, entry.lastTransaction) || haveEnded(writeIds, entry.lastWriteId);
      if (isOver && writes.get(name) === entry) writes.delete(name);
    }
    return [...writeIds.open];
  }
}

function haveEnded({ open }: IdSnapshot, through: number | undefined): boolean {
  return through !== undefined && [...open].every((id) => id > through);
}
