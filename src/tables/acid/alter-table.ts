import type { Change, LockComponent } from '../../clients/metastore/metastore.ts';
import { HivestreamError, hasCode } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { Warehouse } from '../store.ts';
import { locksOn } from './table-write.ts';
import { Transaction } from './transaction.ts';

export interface Alteration {
  readonly agent: string;
  readonly lock: LockComponent['mode'];
  /** Undefined once the table is as it should be. */
  revise(current: Table, transaction: Transaction): Change | undefined | Promise<Change | undefined>;
  readonly signal?: AbortSignal;
}

/**
 * An alter call replaces the whole table, so one that arrives late erases the columns that were added meanwhile.
 * Files are read by position, and the values would then go to whichever column is added next. So each call has a
 * transaction of its own, whose lock lasts for as long as the call may be on its way.
 */
export async function alterUnderLock(warehouse: Warehouse, name: TableName, alteration: Alteration): Promise<void> {
  const { metastore } = warehouse;
  const { agent, lock, revise, signal } = alteration;

  async function hasArrived(transaction: Transaction): Promise<boolean> {
    const table = await metastore.getTable(name);
    return table !== undefined && !(await revise(table, transaction));
  }

  async function alter(transaction: Transaction): Promise<void> {
    let isSent = false;
    try {
      await metastore.alterTable(name, async (current) => {
        const change = await revise(current, transaction);
        // After a freeze the lock may be gone.
        await metastore.heartbeat(transaction.id);
        isSent = change !== undefined;
        return change;
      });
    } catch (error) {
      if (!isSent || !hasCode(error, 'METASTORE_UNAVAILABLE')) throw error;
      // Under a shared lock, the same change may have come from someone else.
      if (lock === 'exclusive' && (await hasArrived(transaction).catch(() => false))) return;
      transaction.abandon();
      throw new HivestreamError('METASTORE_UNAVAILABLE', `A change to ${qualifiedName(name)} got no answer.`, {
        fix: `It may yet arrive, so transaction ${transaction.id} keeps its lock until Hive times it out.`,
        retryable: true,
        cause: error,
      });
    }
  }

  await Transaction.holding(warehouse, agent, locksOn(name, [], lock), alter, signal);
}
