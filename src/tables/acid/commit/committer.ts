import type { LockComponent, ServerFacts } from '../../../clients/metastore/metastore.ts';
import { HivestreamError, messageOf } from '../../../errors.ts';
import { tableKey } from '../../../schema/table-names.ts';
import type { CommitResult, Patience, Warehouse } from '../../store.ts';
import { isHidden } from '../folders.ts';
import { markWritten, removeTableCount } from '../statistics/corrections.ts';
import { RecentWrites } from '../statistics/recent-writes.ts';
import { locksOn, partitionNamesOf, type RegisteredWrite, type TableWrite } from '../table-write.ts';
import { abortIfOpen, Transaction } from '../transaction.ts';
import type { Fences } from './fences.ts';
import { ensurePartitions } from './partitions.ts';
import { registerWrites } from './registration.ts';
import { Staging } from './staging.ts';
import { WriteIdAnchor } from './write-id-anchor.ts';

/** Makes a commit depend on a stored position, and moves that position with it. */
export interface Guard {
  readonly fences: Fences;
  readonly write: TableWrite;
  /** Called while the fences are held. Throws if the stored position is not the one that the rows follow on from. */
  verify(): Promise<void>;
  /** Whether the new position is stored, which settles a commit that the metastore cannot speak for. */
  isStored(): Promise<boolean>;
  committed(): void;
}

export interface CommitRequest extends Patience {
  readonly writes: readonly TableWrite[];
  readonly guard?: Guard;
}

const MOST_REMEMBERED_PARTITIONS = 50_000;

/** Commits files to several tables in one Hive transaction. docs/design.md argues for each step and their order. */
export class Committer {
  readonly recentWrites: RecentWrites;
  readonly #warehouse: Warehouse;
  readonly #agent: string;
  readonly #anchor: WriteIdAnchor;
  readonly #knownPartitions = new Set<string>();
  /** Transactions whose abort did not get through, to be tried again. */
  readonly #abandoned = new Set<number>();

  /** `agent` is how SHOW TRANSACTIONS names us. */
  constructor(warehouse: Warehouse, agent: string) {
    this.#warehouse = warehouse;
    this.#agent = agent;
    this.recentWrites = new RecentWrites(warehouse);
    this.#anchor = new WriteIdAnchor(warehouse, agent);
  }

  async commit(request: CommitRequest): Promise<Omit<CommitResult, 'bytes' | 'changes'>> {
    const { metastore, storage, log } = this.#warehouse;
    const { guard } = request;
    const planned = [...request.writes, ...(guard ? [guard.write] : [])].filter(
      (write) => write.partitions.length > 0 || write.revise,
    );
    const lap = stopwatch();
    await this.settle();
    for (const write of planned) {
      if (write.table.partitionColumns.length > 0) await this.#createPartitionsEarly(write);
      else await removeTableCount(this.#warehouse, write.table.name, request.signal);
    }

    const facts = await metastore.facts();
    const locks = planned.flatMap((write) => locksFor(write, facts));
    locks.push(...(guard?.fences.components ?? []));

    const transaction = await Transaction.open(metastore, this.#agent, log);
    const staging = new Staging(storage, metastore);
    try {
      await transaction.lock(locks, async () => guard?.fences.evictOverdue(transaction.id) ?? false, request.signal);
      await guard?.verify();
      const writes = await revised(planned, transaction);
      const registered = await registerWrites(this.#warehouse, transaction, writes);
      await this.#anchor.secure(registered);
      const lock = lap();
      await staging.write(registered, () => metastore.heartbeat(transaction.id));
      const write = lap();
      for (const written of registered) await this.#announce(transaction, written);
      await this.#finish(transaction, request);
      guard?.committed();
      for (const [index, write] of writes.entries()) write.committed?.(registered[index].writeId);
      this.#anchor.committed(registered);
      this.recentWrites.add(registered.filter((_, index) => writes[index] !== guard?.write));
      return { transactionId: transaction.id, seconds: { lock, write, commit: lap() } };
    } catch (error) {
      await this.#rollBack(transaction, staging);
      throw error;
    }
  }

  /** Waits for what the last commit set off, and aborts the transactions whose abort did not get through. */
  async settle(): Promise<void> {
    await this.recentWrites.idle();
    await this.#abortAbandoned();
  }

  async #abortAbandoned(): Promise<void> {
    for (const id of this.#abandoned) {
      await abortIfOpen(this.#warehouse.metastore, id);
      this.#abandoned.delete(id);
    }
  }

  /** Creating partitions is slow, so it is kept out of the transaction, which looks them up again under its locks. */
  async #createPartitionsEarly(write: TableWrite): Promise<void> {
    const prefix = `${tableKey(write.table)}/`;
    const keys = partitionNamesOf(write).map((name) => prefix + name);
    const unknown = write.partitions.filter((_, index) => !this.#knownPartitions.has(keys[index]));
    if (unknown.length === 0) return;
    await ensurePartitions(this.#warehouse.metastore, { ...write, table: await write.confirm(), partitions: unknown });
    if (this.#knownPartitions.size > MOST_REMEMBERED_PARTITIONS) this.#knownPartitions.clear();
    for (const key of keys) this.#knownPartitions.add(key);
  }

  async #announce(transaction: Transaction, written: RegisteredWrite): Promise<void> {
    const { metastore } = this.#warehouse;
    const { table, writeId, folders } = written;
    await markWritten(metastore, written);
    if (!(await metastore.facts()).wantsWriteNotices) return;
    for (const { location, partitionValues, files } of folders) {
      await metastore.notifyWrite({
        transactionId: transaction.id,
        writeId,
        table: table.name,
        partitionValues,
        folder: location,
        files: files.map(({ name }) => name).filter((name) => !isHidden(name)),
      });
    }
  }

  async #finish(transaction: Transaction, request: CommitRequest): Promise<void> {
    try {
      await transaction.commit(request);
    } catch (error) {
      if (transaction.state !== 'unknown') throw error;
      if (await request.guard?.isStored().catch(() => false)) return;
      throw new HivestreamError(
        'COMMIT_UNSETTLED',
        `Transaction ${transaction.id} may or may not have committed: ${messageOf(error)}`,
        {
          fix: request.guard ? 'The stored position will tell.' : 'Look for its rows before writing them again.',
          retryable: request.guard !== undefined,
          cause: error,
        },
      );
    }
  }

  async #rollBack(transaction: Transaction, staging: Staging): Promise<void> {
    const { log } = this.#warehouse;
    const leaveToHive = (error: unknown): void =>
      log.warn({ transaction: transaction.id }, `Could not tidy up a failed transaction: ${messageOf(error)}`);
    transaction.abandon();
    this.#abandoned.add(transaction.id);
    await this.#abortAbandoned().catch(leaveToHive);
    // Files that may have been committed are never deleted.
    if (transaction.state === 'aborted') await staging.discard().catch(leaveToHive);
  }
}

/** A key may be in any partition, so a write that depends on the rows takes the lock of Hive's UPDATE on all of them. */
function locksFor(write: TableWrite, { insertLock, majorVersion }: ServerFacts): LockComponent[] {
  if (write.revise) return locksOn(write.table.name, [], majorVersion >= 4 ? 'exclusiveWrite' : 'sharedWrite');
  return locksOn(write.table.name, partitionNamesOf(write), write.overwrite ? 'exclusive' : insertLock);
}

/** It comes before any write id is taken: Hive applies no delete to a row with a higher write id than its own. */
async function revised(planned: readonly TableWrite[], transaction: Transaction): Promise<TableWrite[]> {
  const writes: TableWrite[] = [];
  for (const write of planned)
    writes.push(write.revise ? { ...write, partitions: await write.revise(transaction) } : write);
  return writes.filter(({ partitions }) => partitions.length > 0);
}

/** Each call gives the seconds since the one before. */
function stopwatch(): () => number {
  let last = performance.now();
  return () => {
    const started = last;
    last = performance.now();
    return (last - started) / 1000;
  };
}
