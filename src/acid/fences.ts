import { createHash } from 'node:crypto';
import type { TableName } from '../columns/table.ts';
import type { LockComponent, LockHolder, Metastore } from '../metastore/metastore.ts';
import { abortIfOpen } from './transaction.ts';

export interface TakeoverRule {
  /** How long another transaction may stand in the way before it is aborted. */
  readonly graceMs: number;
  /** A process that is no longer sure of its claim aborts nobody. */
  isEntitled(): boolean;
  onTakeover?(holder: LockHolder): void;
}

/**
 * Exclusive locks on tables that do not exist, one for each thing whose stored position a commit moves.
 * Whoever holds a fence knows that the position cannot change until its own transaction ends.
 */
export class Fences {
  readonly components: readonly LockComponent[];
  readonly #metastore: Metastore;
  readonly #database: string;
  readonly #rule: TakeoverRule;
  #firstSeen = new Map<number, number>();

  constructor(
    metastore: Metastore,
    offsetsTable: TableName,
    pipeline: string,
    keys: readonly string[],
    rule: TakeoverRule,
  ) {
    this.#metastore = metastore;
    this.#database = offsetsTable.database;
    this.#rule = rule;
    this.components = keys.map((key) => ({
      mode: 'exclusive',
      table: { database: offsetsTable.database, table: fenceName(offsetsTable.table, pipeline, key) },
    }));
  }

  /** Aborts whatever holds or awaits these fences, without grace. */
  async takeOver(): Promise<void> {
    await this.#abort(await this.#rivals());
  }

  /** Aborts the transactions that have been in the way of `waiter` for longer than the grace. True if a fence was held. */
  async evictOverdue(waiter: number): Promise<boolean> {
    const now = Date.now();
    const ahead = (await this.#rivals()).filter(
      ({ transactionId, acquired }) => transactionId !== waiter && (acquired || transactionId < waiter),
    );
    const since = ({ transactionId }: LockHolder): number => this.#firstSeen.get(transactionId) ?? now;
    this.#firstSeen = new Map(ahead.map((rival) => [rival.transactionId, since(rival)]));
    const overdue = ahead.filter((rival) => now - since(rival) >= this.#rule.graceMs);
    // Those that only queue behind a stuck holder are innocent. A stuck waiter holds nothing, yet blocks the queue.
    const holders = ahead.some((rival) => rival.acquired);
    await this.#abort(holders ? overdue.filter((rival) => rival.acquired) : overdue);
    return holders;
  }

  async #rivals(): Promise<LockHolder[]> {
    const names = new Set(this.components.map(({ table }) => table.table));
    const locks = (await this.#metastore.showLocks(this.#database)).filter(({ table }) => names.has(table));
    return [...new Map(locks.map((lock) => [lock.transactionId, lock])).values()];
  }

  async #abort(rivals: readonly LockHolder[]): Promise<void> {
    for (const rival of rivals) {
      if (!this.#rule.isEntitled()) return;
      if (await abortIfOpen(this.#metastore, rival.transactionId)) this.#rule.onTakeover?.(rival);
    }
  }
}

/** Every release must derive the same name, or old and new replicas would not exclude each other. */
function fenceName(offsetsTable: string, pipeline: string, key: string): string {
  const digest = createHash('sha256').update(`${offsetsTable}\n${pipeline}\n${key}`).digest('hex');
  return `hivestream_fence_${digest.slice(0, 32)}`;
}
