import { HivestreamError, hasCode } from '../../../errors.ts';
import type { Warehouse } from '../../store.ts';
import { Transaction } from '../transaction.ts';
import type { CommitRequest } from './committer.ts';
import { Fences } from './fences.ts';

const MOST_ATTEMPTS = 5;
/** Ending another writer's turn is harmless, since the table's lock still holds. So a dead one is not waited for long. */
const TURN_GRACE_MS = 10_000;

/**
 * Makes a commit that may update rows. Hive 3.1 aborts one if another update committed after it was opened, even
 * while it only waited for its lock. So there our writers queue first, and open the transaction when it is their turn.
 * A conflict with anyone else is tried again.
 */
export async function takingTurns<Result>(
  warehouse: Warehouse,
  agent: string,
  { writes, signal, onRetry }: CommitRequest,
  commit: () => Promise<Result>,
): Promise<Result> {
  const { metastore } = warehouse;
  const updated = writes.filter(({ revise }) => revise).map(({ table }) => table.name);
  if (updated.length === 0) return commit();

  async function untilNoConflict(): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await commit();
      } catch (error) {
        if (!isConflict(error) || attempt === MOST_ATTEMPTS || signal?.aborted) throw error;
        onRetry?.(error);
      }
    }
  }
  if ((await metastore.facts()).majorVersion >= 4) return untilNoConflict();

  const claim = { keys: updated.map(({ table }) => table), graceMs: TURN_GRACE_MS, isEntitled: () => true };
  const turns = new Fences(metastore, { database: updated[0].database, table: '' }, 'turn', claim);
  return Transaction.holding(warehouse, agent, [], async (transaction) => {
    await transaction.lock(turns.components, () => turns.evictOverdue(transaction.id), signal);
    return untilNoConflict();
  });
}

function isConflict(error: unknown): error is HivestreamError {
  return error instanceof HivestreamError && hasCode(error, 'TXN_ABORTED') && /write conflict/.test(error.message);
}
