import { HivestreamError } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { Backoff, pause } from '../../time.ts';
import { long, struct } from '../transport/thrift-struct.ts';
import type { Call, MetastoreCalls } from './calls.ts';
import { NO_TRANSACTION, readLocks, type Transactions } from './transactions.ts';

const HEARTBEAT_MS = 2000;
/** A lock whose heartbeat stands still for this long has lost its owner. Hive itself would wait five minutes. */
const ABANDONED_MS = 8000;
const LONGEST_WAIT_MS = 120_000;
const LOCK = { id: 1, lastHeartbeat: 8 } as const;

/**
 * Lets one writer at a time create a table or its partitions. When two create the same one at once, the metastore
 * rolls the loser back by deleting the folder that it made, which is now the winner's, with whatever is in it.
 */
export class CreationLock {
  readonly #calls: MetastoreCalls;
  readonly #transactions: Transactions;

  constructor(calls: MetastoreCalls, transactions: Transactions) {
    this.#calls = calls;
    this.#transactions = transactions;
  }

  async write(table: TableName, create: Call): Promise<void> {
    const lockId = await this.#acquire(table);
    const done = new AbortController();
    void this.#keepAlive(lockId, done.signal);
    try {
      await this.#calls.write(create);
    } finally {
      done.abort();
      await this.#transactions.unlock(lockId);
    }
  }

  /** Asks afresh each time: polling with `check_lock` can deadlock Hive 4 on Derby for a minute. */
  async #acquire({ database, table }: TableName): Promise<number> {
    // No real table has such a name, so no query waits for it.
    const name = { database: database.toLowerCase(), table: `hivestream-create-${table}`.toLowerCase().slice(0, 128) };
    const request = [{ mode: 'exclusive', table: name }] as const;
    const backoff = new Backoff(20, 1000);
    const firstSeen = new Map<string, number>();
    for (const start = performance.now(); performance.now() - start < LONGEST_WAIT_MS; ) {
      const { lockId, acquired } = await this.#transactions.lock(NO_TRANSACTION, request, 'hivestream');
      if (acquired) return lockId;
      await this.#transactions.unlock(lockId);
      await this.#removeAbandoned(name, firstSeen);
      await pause(backoff.next());
    }
    throw new HivestreamError('METASTORE_FAILED', `Another writer keeps creating parts of ${database}.${table}.`, {
      fix: 'SHOW LOCKS names it.',
      retryable: true,
    });
  }

  async #removeAbandoned(name: TableName, firstSeen: Map<string, number>): Promise<void> {
    for (const lock of await readLocks(this.#calls, name)) {
      const state = `${lock.long(LOCK.id)} ${lock.long(LOCK.lastHeartbeat)}`;
      const since = firstSeen.get(state) ?? performance.now();
      firstSeen.set(state, since);
      if (performance.now() - since > ABANDONED_MS) await this.#transactions.unlock(Number(lock.long(LOCK.id)));
    }
  }

  async #keepAlive(lockId: number, done: AbortSignal): Promise<void> {
    for (await pause(HEARTBEAT_MS, done); !done.aborted; await pause(HEARTBEAT_MS, done)) {
      const parameters = { 1: struct({ 1: long(lockId) }) };
      await this.#calls.heartbeat({ method: 'heartbeat', parameters }).catch(() => undefined);
    }
  }
}
