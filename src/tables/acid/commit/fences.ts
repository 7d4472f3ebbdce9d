import { createHash } from 'node:crypto';
import type { LockComponent, LockHolder, Metastore } from '../../../clients/metastore/metastore.ts';
import type { TableName } from '../../../schema/table.ts';
import type { Claim } from '../../positions.ts';
import { abortIfOpen } from '../transaction.ts';

/**
 * Exclusive locks on tables that do not exist, one for each key of a claim.
 * Whoever holds a fence knows that the position cannot change until its own transaction ends.
 */
export class Fences {
  readonly components: readonly LockComponent[];
  readonly #metastore: Metastore;
  readonly #database: string;
  readonly #claim: Claim;
  #firstSeen = new Map<number, number>();

  constructor(metastore: Metastore, offsetsTable: TableName, pipeline: string, claim: Claim) {
    this.#metastore = metastore;
    this.#database = offsetsTable.database;
    this.#claim = claim;
    this.components = claim.keys.map((key) => ({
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
    const overdue = ahead.filter((rival) => now - since(rival) >= this.#claim.graceMs);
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
    for (const { transactionId: transaction, agent } of rivals) {
      if (!this.#claim.isEntitled()) return;
      if (await abortIfOpen(this.#metastore, transaction))
        this.#claim.onTakeover?.('Aborted the transaction that held a fence', { transaction, agent });
    }
  }
}

/** Every release must derive the same name, or old and new replicas would not exclude each other. */
function fenceName(offsetsTable: string, pipeline: string, key: string): string {
  const digest = createHash('sha256').update(`${offsetsTable}\n${pipeline}\n${key}`).digest('hex');
  return `hivestream_fence_${digest.slice(0, 32)}`;
}
