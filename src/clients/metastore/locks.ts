import { randomBytes } from 'node:crypto';
import { HivestreamError, hasCode } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { Backoff, pause } from '../../time.ts';
import type { Struct } from '../transport/thrift-struct.ts';
import type { Call, MetastoreCalls } from './calls.ts';
import { ABANDONED_MS, Lease, now } from './lease.ts';
import type { HeldLock, LockRequest, ServerFacts } from './metastore.ts';
import { LOCK_STATE, NO_TRANSACTION, readLocks, type Transactions } from './transactions.ts';

/** A usual commit is over sooner. */
const FIRST_LOOK_MS = 500;
const LONGEST_PAUSE_MS = 1000;
const LONGEST_WAIT_MS = 30_000;
const LONGEST_CREATION_WAIT_MS = 120_000;
const MOST_LEFTOVERS = 100;
const LOCK = { id: 1, state: 5, lastHeartbeat: 8, agent: 13 } as const;
/** No real table has such a name, so no query waits for it. */
const CREATION_PREFIX = 'hivestream-create-';
/** How the agent of each of our locks ends. Every release must keep to it. */
const OURS = / (brief|lasting):[\da-f]{12}$/;

/** Exclusive locks outside transactions, which are kept alive while they are held, and ended when their owner is gone. */
export class TableLocks {
  readonly #calls: MetastoreCalls;
  readonly #transactions: Transactions;
  readonly #facts: () => Promise<ServerFacts>;
  /** The agents of our own locks that a failed call may have left. */
  #leftovers: string[] = [];

  constructor(calls: MetastoreCalls, transactions: Transactions, facts: () => Promise<ServerFacts>) {
    this.#calls = calls;
    this.#transactions = transactions;
    this.#facts = facts;
  }

  /**
   * Lets one writer at a time create a table or its partitions. When two create the same one at once, the metastore
   * rolls the loser back by deleting the folder that it made, which is now the winner's, with whatever is in it.
   */
  async create({ database, table }: TableName, call: Call): Promise<void> {
    const name = { database: database.toLowerCase(), table: (CREATION_PREFIX + table).toLowerCase().slice(0, 128) };
    const request = { table: name, agent: 'hivestream', isBrief: true };
    await this.holding(request, () => this.#calls.write(call), LONGEST_CREATION_WAIT_MS).catch((error: unknown) => {
      if (!hasCode(error, 'LOCK_WAIT')) throw error;
      throw new HivestreamError('METASTORE_FAILED', `Another writer keeps creating parts of ${database}.${table}.`, {
        fix: 'SHOW LOCKS names it.',
        retryable: true,
      });
    });
  }

  async holding<Result>(
    request: LockRequest,
    work: (lock: HeldLock) => Promise<Result>,
    longestWaitMs: number = LONGEST_WAIT_MS,
  ): Promise<Result> {
    const lock = await this.#acquire(request, longestWaitMs);
    try {
      return await work(lock);
    } finally {
      await this.#release(lock);
    }
  }

  /** Hive grants locks in the order of their requests, and a waiting one only when it is asked for again. */
  async #acquire(request: LockRequest, longestWaitMs: number): Promise<Lease> {
    const { table, keepsPlace = false, signal } = request;
    const backoff = new Backoff(20, keepsPlace ? 250 : 500);
    const start = performance.now();
    let lease: Lease | undefined;
    try {
      for (;;) {
        lease ??= await this.#ask(request);
        if (lease.isGranted) return lease;
        const waitedMs = performance.now() - start;
        const ahead = keepsPlace || waitedMs > FIRST_LOOK_MS ? await this.#locksAhead(request, lease.id) : undefined;
        if (keepsPlace && ahead?.length === 0) await lease.check();
        if (lease.isGranted && !lease.hasLapsed) return lease;
        if (waitedMs > longestWaitMs || signal?.aborted) throw lockWait(table, ahead?.[0]);
        if (!keepsPlace || !ahead || lease.hasLapsed) {
          await this.#release(lease);
          lease = undefined;
        }
        await pause(Math.min(LONGEST_PAUSE_MS, backoff.next() * Math.max(1, ahead?.length ?? 1)), signal);
      }
    } catch (error) {
      if (lease) await this.#release(lease);
      throw error;
    }
  }

  async #ask({ table, agent: name, isBrief }: LockRequest): Promise<Lease> {
    const { transactionTimeoutMs } = await this.#facts();
    const agent = `${name.slice(0, 100)} ${isBrief ? 'brief' : 'lasting'}:${randomBytes(6).toString('hex')}`;
    const askedAt = now();
    try {
      const state = await this.#transactions.lock(NO_TRANSACTION, [{ mode: 'exclusive', table }], agent);
      return new Lease(this.#calls, state, { agent, askedAt, isBrief, transactionTimeoutMs });
    } catch (error) {
      this.#noteLeftover(agent);
      throw error;
    }
  }

  /** Ends the abandoned ones, and names the rest. Our own heartbeat tells the metastore's time. Undefined if ours is gone. */
  async #locksAhead({ table, onTakeover }: LockRequest, ownId: number): Promise<string[] | undefined> {
    const { transactionTimeoutMs } = await this.#facts();
    const locks = await readLocks(this.#calls, table);
    const idOf = (lock: Struct): number => Number(lock.long(LOCK.id));
    const heartbeatOf = (lock: Struct): number => lock.long(LOCK.lastHeartbeat) ?? 0;
    const own = locks.find((lock) => idOf(lock) === ownId);
    if (!own) return undefined;
    const ahead: string[] = [];
    for (const lock of locks.filter((each) => idOf(each) < ownId).sort((a, b) => idOf(a) - idOf(b))) {
      const agent = lock.text(LOCK.agent) ?? '';
      const kind = table.table.startsWith(CREATION_PREFIX) ? 'brief' : OURS.exec(agent)?.[1];
      const isHeld = lock.int(LOCK.state) === LOCK_STATE.acquired;
      const patienceMs = kind === 'brief' || !isHeld ? ABANDONED_MS : transactionTimeoutMs;
      if (this.#leftovers.some((each) => each.slice(-12) === agent.slice(-12))) {
        await this.#transactions.unlock(idOf(lock));
      } else if (kind && heartbeatOf(own) - heartbeatOf(lock) > patienceMs) {
        if ((await this.#transactions.unlock(idOf(lock))) && isHeld) onTakeover?.(agent);
      } else {
        ahead.push(`${JSON.stringify(agent)}, as lock ${idOf(lock)}`);
      }
    }
    return ahead;
  }

  async #release(lease: Lease): Promise<void> {
    lease.stop();
    if (!lease.isLeft && !(await this.#transactions.unlock(lease.id))) this.#noteLeftover(lease.agent);
  }

  #noteLeftover(agent: string): void {
    this.#leftovers = [...this.#leftovers, agent].slice(-MOST_LEFTOVERS);
  }
}

function lockWait(table: TableName, holder = 'another writer'): HivestreamError {
  return new HivestreamError('LOCK_WAIT', `The lock of ${qualifiedName(table)} is held by ${holder}.`, {
    fix: 'Writing goes on once it lets go, or its lock times out.',
    retryable: true,
  });
}
