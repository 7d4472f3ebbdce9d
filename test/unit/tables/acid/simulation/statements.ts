import { codeOfBucket, type Event, folderOf } from './files.ts';
import { Scheduler } from './scheduler.ts';
import type { Setting } from './workload.ts';

const LOCKS = {
  UPDATE: 'exclusiveWrite',
  DELETE: 'exclusiveWrite',
  'INSERT OVERWRITE': 'exclusive',
  'DROP PARTITION': 'exclusive',
} as const;
const MOST_LOCK_CHECKS = 20;

/** What a statement makes of a row of its partition. Undefined removes the row. */
export type Effect = (row: string) => string | undefined;

/** Runs one of Hive's own statements on one partition. `onCommit` is called in the instant that it takes effect. */
export async function runStatement(
  { metastore, storage, hive, random, note }: Setting,
  location: string,
  table: string,
  onCommit: (effect: Effect) => void,
): Promise<void> {
  const name = { database: 'db', table };
  const partition = metastore.partitions.get(location)?.name;
  const kind = random.pick(Object.keys(LOCKS).filter((each) => partition || each !== 'DROP PARTITION'));
  const transactionId = metastore.openTransaction();
  let lock = metastore.lock(transactionId, [{ mode: LOCKS[kind], table: name, partition }]);
  for (let checks = 0; !lock.acquired && checks < MOST_LOCK_CHECKS; checks++) {
    await Scheduler.active.sleep(random.between(1, 100));
    lock = metastore.checkLock(transactionId, lock.lockId);
  }
  if (!lock.acquired) return metastore.abort(transactionId);

  const effect = effectOf(kind, random.between(0, 2), `user${transactionId}`);
  if (kind === 'DROP PARTITION') metastore.dropPartition(location);
  else {
    const writeId = metastore.allocateWriteId(transactionId, name);
    metastore.tables.requireOpen(transactionId).components.set(location, writeId);
    const isOverwrite = kind === 'INSERT OVERWRITE';
    const old = hive.rowsIn(location, table).filter(({ row }) => isOverwrite || effect(row) !== row);
    const inserts = old
      .flatMap(({ row }) => effect(row) ?? [])
      .map((row, rowId): Event => ({ id: [writeId, codeOfBucket(0), rowId], writeId, row }));
    const write = (folder: string, events: readonly Event[]) =>
      storage.foldersOf(location).set(folder, folderOf(events));
    const delta = `delta_${writeId}_${writeId}_0000`;
    if (!isOverwrite && inserts.length > 0) write(delta, inserts);
    if (!isOverwrite && old.length > 0)
      write(
        `delete_${delta}`,
        old.map(({ id }) => ({ id, writeId })),
      );
    await Scheduler.active.sleep(random.between(1, 100));
    // Its lock keeps readers out until now.
    if (isOverwrite) write(`base_${writeId}`, inserts);
  }
  metastore.commit(transactionId);
  note(kind);
  onCommit(effect);
}

/** It is about a third of the keys. */
function effectOf(kind: string, third: number, note: string): Effect {
  return (row) => {
    const [id, v] = row.split(' ');
    if (kind === 'DROP PARTITION') return undefined;
    if (Number(id) % 3 !== third) return row;
    return kind === 'UPDATE' ? `${id} ${v} ${note}` : undefined;
  };
}
