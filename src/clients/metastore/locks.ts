import { randomBytes } from 'node:crypto';
import { HivestreamError, hasCode } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { Backoff, pause } from '../../time.ts';
import { long, type Struct, struct } from '../transport/thrift-struct.ts';
import type { Call, MetastoreCalls } from './calls.ts';
import type { HeldLock, LockRequest, ServerFacts } from './metastore.ts';
import { LOCK_STATE, NO_TRANSACTION, readLocks, type Transactions } from './transactions.ts';

/** A brief lock whose heartbeat has stood still for this long has lost its owner. Hive itself waits five minutes. */
const ABANDONED_MS = 8000;
const LONGEST_FRESH_MS = 15_000;
/** A usual commit is over sooner. */
const FIRST_LOOK_MS = 500;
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
      lock.stop();
      if (!lock.isLeft) await this.#unlock(lock.id, lock.agent);
    }
  }

  /** Asks afresh each time: polling with `check_lock` can deadlock Hive 4 on Derby for a minute. */
  async #acquire(request: LockRequest, longestWaitMs: number): Promise<Lease> {
    const { table, isBrief, signal } = request;
    const { transactionTimeoutMs } = await this.#facts();
    const freshMs = Math.min(isBrief ? ABANDONED_MS / 2 : LONGEST_FRESH_MS, transactionTimeoutMs / 2);
    const backoff = new Backoff(20, 500);
    let holder = 'another writer';
    for (const start = performance.now(); ; await pause(backoff.next(), signal)) {
      const agent = `${request.agent.slice(0, 100)} ${isBrief ? 'brief' : 'lasting'}:${randomBytes(6).toString('hex')}`;
      const askedAt = now();
      const { lockId, acquired } = await this.#transactions
        .lock(NO_TRANSACTION, [{ mode: 'exclusive', table }], agent)
        .catch((error: unknown) => {
          this.#noteLeftover(agent);
          throw error;
        });
      if (acquired) return new Lease(this.#calls, lockId, agent, askedAt, freshMs);
      const waitedMs = performance.now() - start;
      try {
        if (waitedMs > FIRST_LOOK_MS)
          holder = (await this.#endAbandoned(request, lockId, transactionTimeoutMs)) ?? holder;
      } finally {
        await this.#unlock(lockId, agent);
      }
      if (waitedMs <= longestWaitMs && !signal?.aborted) continue;
      throw new HivestreamError('LOCK_WAIT', `The lock of ${qualifiedName(table)} is held by ${holder}.`, {
        fix: 'Writing goes on once it lets go, or its lock times out.',
        retryable: true,
      });
    }
  }

  /** Gives the holder that is left. Our own request, which has only just been made, tells the metastore's time. */
  async #endAbandoned(
    { table, onTakeover }: LockRequest,
    ownId: number,
    timeoutMs: number,
  ): Promise<string | undefined> {
    const locks = await readLocks(this.#calls, table);
    const heartbeatOf = (lock: Struct | undefined): number => lock?.long(LOCK.lastHeartbeat) ?? 0;
    const serverTime = heartbeatOf(locks.find((lock) => lock.long(LOCK.id) === ownId));
    let holder: string | undefined;
    for (const lock of locks) {
      const [id, agent] = [Number(lock.long(LOCK.id)), lock.text(LOCK.agent) ?? ''];
      const kind = table.table.startsWith(CREATION_PREFIX) ? 'brief' : OURS.exec(agent)?.[1];
      // None of ours that waits is ever granted, since we do not call `check_lock`.
      const isHeld = lock.int(LOCK.state) === LOCK_STATE.acquired;
      const patienceMs = kind === 'brief' || !isHeld ? ABANDONED_MS : timeoutMs;
      if (this.#leftovers.some((own) => own.slice(-12) === agent.slice(-12))) {
        await this.#transactions.unlock(id);
      } else if (kind && serverTime - heartbeatOf(lock) > patienceMs) {
        if ((await this.#transactions.unlock(id)) && isHeld) onTakeover?.(agent);
      } else if (id !== ownId && (isHeld || holder === undefined)) {
        holder = `${JSON.stringify(agent)}, as lock ${id}`;
      }
    }
    return holder;
  }

  async #unlock(id: number, agent: string): Promise<void> {
    if (!(await this.#transactions.unlock(id))) this.#noteLeftover(agent);
  }

  #noteLeftover(agent: string): void {
    this.#leftovers = [...this.#leftovers, agent].slice(-MOST_LEFTOVERS);
  }
}

/** By two clocks: the steady one stands still while a machine is suspended, and the other may be set back. */
type Moment = readonly [steady: number, wall: number];

function now(): Moment {
  return [performance.now(), Date.now()];
}

class Lease implements HeldLock {
  readonly id: number;
  readonly agent: string;
  isLeft = false;
  readonly #calls: MetastoreCalls;
  readonly #freshMs: number;
  readonly #heartbeats: NodeJS.Timeout;
  /** When the last call was sent that found it held. */
  #heldAt: Moment;

  constructor(calls: MetastoreCalls, id: number, agent: string, heldAt: Moment, freshMs: number) {
    this.#calls = calls;
    this.id = id;
    this.agent = agent;
    this.#heldAt = heldAt;
    this.#freshMs = freshMs;
    this.#heartbeats = setInterval(() => this.#beat().catch(() => undefined), Math.min(freshMs, ABANDONED_MS / 2) / 2);
  }

  get isFresh(): boolean {
    return now().every((time, clock) => time - this.#heldAt[clock] < this.#freshMs);
  }

  async confirm(): Promise<void> {
    if (!this.isFresh) await this.#beat();
  }

  leave(): void {
    this.isLeft = true;
  }

  stop(): void {
    clearInterval(this.#heartbeats);
  }

  async #beat(): Promise<void> {
    const sentAt = now();
    const parameters = { 1: struct({ 1: long(this.id) }) };
    await this.#calls.heartbeat({ method: 'heartbeat', parameters, throws: { 1: 'LOCK_LOST' } });
    if (sentAt[0] > this.#heldAt[0]) this.#heldAt = sentAt;
  }
}
