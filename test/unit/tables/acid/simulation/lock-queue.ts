import type { LockComponent, LockHolder, LockState } from '../../../../../src/clients/metastore/metastore.ts';
import { HivestreamError } from '../../../../../src/errors.ts';

/** The modes that each mode waits for, as in Hive's CheckLockFunction. */
const WAITS_FOR = {
  sharedRead: ['exclusive'],
  sharedWrite: ['exclusiveWrite', 'exclusive'],
  exclusiveWrite: ['sharedWrite', 'exclusiveWrite', 'exclusive'],
  exclusive: ['sharedRead', 'sharedWrite', 'exclusiveWrite', 'exclusive'],
};

interface Lock {
  readonly lockId: number;
  readonly transactionId: number;
  readonly components: readonly LockComponent[];
  acquired: boolean;
}

function waitsFor(wanted: LockComponent, earlier: LockComponent): boolean {
  const overlaps =
    wanted.partition === undefined || earlier.partition === undefined || wanted.partition === earlier.partition;
  return wanted.table.table === earlier.table.table && overlaps && WAITS_FOR[wanted.mode].includes(earlier.mode);
}

/** HIVE_LOCKS. A lock goes when its transaction ends, and a waiter gets its turn only when it asks again. */
export class LockQueue {
  readonly #isOpen: (transactionId: number) => boolean;
  #locks: Lock[] = [];
  #lastId = 0;

  constructor(isOpen: (transactionId: number) => boolean) {
    this.#isOpen = isOpen;
  }

  enqueue(transactionId: number, components: readonly LockComponent[]): LockState {
    this.#locks.push({ lockId: ++this.#lastId, transactionId, components, acquired: false });
    return this.check(this.#lastId);
  }

  /** All of a lock waits for every earlier one that conflicts with a part of it, held or not. */
  check(lockId: number): LockState {
    const lock = this.#live().find((each) => each.lockId === lockId);
    if (!lock) throw new HivestreamError('TXN_ABORTED', `There is no lock ${lockId}.`, { retryable: true });
    const isInTheWay = (other: Lock): boolean =>
      other.lockId < lockId &&
      other.transactionId !== lock.transactionId &&
      other.components.some((earlier) => lock.components.some((wanted) => waitsFor(wanted, earlier)));
    lock.acquired ||= !this.#locks.some(isInTheWay);
    return { lockId, acquired: lock.acquired };
  }

  show(): LockHolder[] {
    return this.#live().flatMap(({ components, transactionId, acquired }) =>
      components.map(({ table }) => ({ table: table.table, transactionId, acquired, agent: '' })),
    );
  }

  #live(): Lock[] {
    this.#locks = this.#locks.filter(({ transactionId }) => this.#isOpen(transactionId));
    return this.#locks;
  }
}
