import type { TableName } from '../../schema/table.ts';
import { struct } from '../transport/thrift-struct.ts';
import type { MetastoreCalls } from './calls.ts';
import { isSwitchedOn } from './facts.ts';
import { readLocks } from './transactions.ts';

export interface Compaction {
  readonly table: TableName;
  /** Such as `initiated`, `working`, `ready for cleaning`, `succeeded` or `failed`. */
  readonly state: string;
  /** The last time at which it moved on, in epoch milliseconds. Hive 3.1 has none for one that waits. */
  readonly changedAt: number | undefined;
}

/** The compactor's threads that this one metastore runs. */
export async function readCompactorThreads(
  calls: MetastoreCalls,
  majorVersion: number,
): Promise<{ initiator: boolean; cleaner: boolean }> {
  const initiator = await isSwitchedOn(calls, 'hive.compactor.initiator.on');
  return { initiator, cleaner: majorVersion < 4 ? initiator : await isSwitchedOn(calls, 'hive.compactor.cleaner.on') };
}

/** The queue and the recent history, oldest first. */
export async function readCompactions(calls: MetastoreCalls): Promise<Compaction[]> {
  const reply = await calls.read({ method: 'show_compact', parameters: { 1: struct({}) } });
  return reply
    .struct(0)
    .structs(1)
    .toSorted((a, b) => Number(a.long(13)) - Number(b.long(13)))
    .map((entry) => ({
      table: { database: entry.text(1) ?? '', table: entry.text(2) ?? '' },
      state: entry.text(5) ?? '',
      changedAt: entry.long(11) || entry.long(7) || entry.long(15) || undefined,
    }));
}

/** When the metastore's database granted this transaction's lock on the table, in epoch milliseconds. */
export async function readLockTime(calls: MetastoreCalls, id: number, name: TableName): Promise<number | undefined> {
  return (await readLocks(calls, name)).find((lock) => lock.long(7) === id)?.long(9);
}
