import type { LockComponent, Metastore } from '../../clients/metastore/metastore.ts';
import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { Backoff, pause } from '../../time.ts';
import type { Patience, Warehouse } from '../store.ts';

const LONGEST_HEARTBEAT_INTERVAL_MS = 30_000;
/** An open transaction holds Hive's cleaner back, so a long wait is cut into short transactions. */
const LONGEST_LOCK_WAIT_MS = 30_000;
const LONGEST_SETTLING_MS = 120_000;
/** Attempts to settle a commit that are made even when the caller wants to stop. */
const FEWEST_SETTLING_ATTEMPTS = 3;

/** `unknown`: a commit was sent, and the metastore has not said what became of it. */
export type TransactionState = 'open' | 'committed' | 'aborted' | 'unknown';

/** One Hive transaction, kept alive by its own timer until it ends. */
export class Transaction {
  readonly id: number;
  readonly agent: string;
  state: TransactionState = 'open';
  readonly #metastore: Metastore;
  readonly #heartbeats: NodeJS.Timeout;

  static async open(metastore: Metastore, agent: string, log: Logger): Promise<Transaction> {
    const { transactionTimeoutMs } = await metastore.facts();
    const interval = Math.min(transactionTimeoutMs / 3, LONGEST_HEARTBEAT_INTERVAL_MS);
    return new Transaction(metastore, await metastore.openTransaction(agent), agent, interval, log);
  }

  /** Does work that writes no rows under these locks. If the work abandons the transaction, it is left to time out. */
  static async holding<Result>(
    { metastore, log }: Warehouse,
    agent: string,
    locks: readonly LockComponent[],
    work: (transaction: Transaction) => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    const transaction = await Transaction.open(metastore, agent, log);
    try {
      await transaction.lock(locks, async () => false, signal);
      return await work(transaction);
    } finally {
      // An abort would do too, but would hold Hive's housekeeper back until it is forgotten.
      const leaveToHive = (error: unknown): void =>
        log.warn(
          { transaction: transaction.id },
          `Hive will time out a transaction that did not end: ${messageOf(error)}`,
        );
      if (transaction.state === 'open') await transaction.commit({ signal }).catch(leaveToHive);
    }
  }

  private constructor(metastore: Metastore, id: number, agent: string, heartbeatIntervalMs: number, log: Logger) {
    this.#metastore = metastore;
    this.id = id;
    this.agent = agent;
    this.#heartbeats = setInterval(() => {
      // A missed heartbeat decides nothing: the commit will tell whether the transaction survived.
      metastore.heartbeat(id).catch((error) => log.debug({ transaction: id }, `Heartbeat failed: ${messageOf(error)}`));
    }, heartbeatIntervalMs).unref();
  }

  /** `isBlocked` says whether the lock is sure to be taken still, and may do something about that. */
  async lock(
    components: readonly LockComponent[],
    isBlocked: () => Promise<boolean>,
    signal?: AbortSignal,
  ): Promise<void> {
    // Hive answers a request for no locks with an error.
    if (components.length === 0) return;
    const backoff = new Backoff(20, 1000);
    const giveUpAt = Date.now() + LONGEST_LOCK_WAIT_MS;
    let lock = await this.#metastore.lock(this.id, components, this.agent);
    while (!lock.acquired) {
      if (Date.now() > giveUpAt || signal?.aborted) {
        throw new HivestreamError(
          'LOCK_WAIT',
          `Another transaction holds a lock or a fence that a write to ${qualifiedName(components[0].table)} needs.`,
          {
            fix: 'SHOW LOCKS names the holder. Writing goes on once it lets go.',
            retryable: true,
          },
        );
      }
      await pause(backoff.next(), signal);
      // On Derby, Hive 4's check_lock can deadlock with another's commit, so it is asked only when it may succeed.
      if ((await isBlocked()) || (await this.#isShownBlocked(components[0].table.database))) continue;
      lock = await this.#metastore.checkLock(this.id, lock.lockId);
    }
  }

  async #isShownBlocked(database: string): Promise<boolean> {
    const locks = await this.#metastore.showLocks(database);
    return locks.some(({ transactionId, isBlocked }) => transactionId === this.id && isBlocked);
  }

  /** Committing twice is harmless, so a lost reply is answered by asking again. */
  async commit({ signal, onRetry }: Patience): Promise<void> {
    const backoff = new Backoff(50, 5000);
    const giveUpAt = Date.now() + LONGEST_SETTLING_MS;
    this.state = 'unknown';
    try {
      for (let attempt = 1; this.state === 'unknown'; attempt++) {
        try {
          await this.#metastore.commit(this.id);
          this.state = 'committed';
        } catch (error) {
          // A forgotten transaction may be one that an earlier attempt committed.
          if (hasCode(error, 'TXN_ABORTED') || (hasCode(error, 'TXN_UNKNOWN') && attempt === 1)) this.state = 'aborted';
          const isOutage =
            error instanceof HivestreamError && hasCode(error, 'METASTORE_UNAVAILABLE', 'METASTORE_FAILED');
          const outOfPatience = attempt >= FEWEST_SETTLING_ATTEMPTS && (signal?.aborted || Date.now() > giveUpAt);
          if (!isOutage || outOfPatience) throw error;
          onRetry?.(error);
          await pause(backoff.next(), signal);
        }
      }
    } finally {
      clearInterval(this.#heartbeats);
    }
  }

  /** Stops the heartbeats. The caller sees to the abort, which may have to wait for the metastore. */
  abandon(): void {
    clearInterval(this.#heartbeats);
    if (this.state === 'open') this.state = 'aborted';
  }
}

/** False if the transaction had ended already. */
export async function abortIfOpen(metastore: Metastore, transactionId: number): Promise<boolean> {
  try {
    await metastore.abort(transactionId);
    return true;
  } catch (error) {
    if (hasCode(error, 'TXN_UNKNOWN', 'TXN_ABORTED')) return false;
    throw error;
  }
}
