import type { IdSnapshot } from '../../../../../src/clients/metastore/metastore.ts';
import { HivestreamError } from '../../../../../src/errors.ts';

export const TRANSACTION_TIMEOUT_MS = 10_000;
/** `metastore.txn.opentxn.timeout`: a transaction this young may still have an unseen neighbour. */
const OPENING_MS = 1000;

/** 4.2 turns `metastore.txn.use.minhistorywriteid` on, which changes what holds the housekeeper and the cleaner back. */
export type Release = '4.0' | '4.2';

interface Transaction {
  state: 'open' | 'committed' | 'aborted';
  readonly startedAt: number;
  heardAt: number;
  /** MIN_HISTORY_LEVEL: the oldest transaction that this one may have seen open. */
  readonly oldestSeen: number;
  /** TXN_COMPONENTS: the write id at each location that the cleaner must visit before an abort may be forgotten. */
  readonly components: Map<string, number>;
  /** MIN_HISTORY_WRITE_ID: the tables that it reads. */
  readonly reads: Set<string>;
}

export interface WriteIds extends IdSnapshot {
  /** Infinity if there is none. It can lie above the high-water mark. */
  readonly lowestOpen: number;
}

export function isValid(id: number, { highWaterMark, open, aborted }: IdSnapshot): boolean {
  return id <= highWaterMark && !open.has(id) && !aborted.has(id);
}

/** The metastore's tables of transactions and write ids. The comments name the classes of Hive 4.0.1 that they follow. */
export class TransactionTables {
  readonly release: Release;
  /** TXNS, in ascending order. */
  readonly #transactions = new Map<number, Transaction>();
  /** TXN_TO_WRITE_ID, in the order of allocation. */
  #writeIds: { table: string; transactionId: number; writeId: number }[] = [];
  /** NEXT_WRITE_ID, less one. */
  readonly #lastWriteIds = new Map<string, number>();
  /** COMPLETED_TXN_COMPONENTS, by transaction. */
  readonly #completed = new Map<number, Map<string, number>>();
  /** WRITE_SET: for a committed writer, the newest transaction at its commit. */
  readonly #writeSet = new Map<number, number>();
  #lastId = 0;

  constructor(release: Release) {
    this.release = release;
  }

  open(): number {
    const [now, oldestSeen] = [Date.now(), this.oldestPossiblyOpen()];
    this.#transactions.set(++this.#lastId, {
      state: 'open',
      startedAt: now,
      heardAt: now,
      oldestSeen,
      components: new Map(),
      reads: new Set(),
    });
    return this.#lastId;
  }

  isOpen(id: number): boolean {
    return this.#transactions.get(id)?.state === 'open';
  }

  /** EnsureValidTxnFunction. */
  requireOpen(id: number): Transaction {
    const transaction = this.#transactions.get(id);
    if (transaction?.state === 'open') return transaction;
    const code = transaction?.state === 'aborted' ? 'TXN_ABORTED' : 'TXN_UNKNOWN';
    throw new HivestreamError(code, `Transaction ${id} is not open.`, { retryable: true });
  }

  /** AllocateTableWriteIdsFunction, which does not say what became of a transaction that has ended. */
  allocateWriteId(transactionId: number, table: string): number {
    if (!this.isOpen(transactionId))
      throw new HivestreamError('METASTORE_FAILED', 'Internal error.', { retryable: true });
    const earlier = this.#writeIds.find((row) => row.table === table && row.transactionId === transactionId);
    if (earlier) return earlier.writeId;
    const writeId = this.lastWriteId(table) + 1;
    this.#lastWriteIds.set(table, writeId);
    this.#writeIds.push({ table, transactionId, writeId });
    return writeId;
  }

  lastWriteId(table: string): number {
    return this.#lastWriteIds.get(table) ?? 0;
  }

  /** CommitTxnFunction. A second commit succeeds until what the first wrote has been compacted and cleaned. */
  commit(id: number): void {
    if (this.#transactions.get(id)?.state === 'committed' || this.#completed.has(id)) return;
    const transaction = this.requireOpen(id);
    transaction.state = 'committed';
    if (transaction.components.size === 0) return;
    this.#completed.set(id, new Map(transaction.components));
    this.#writeSet.set(id, this.#lastId);
    transaction.components.clear();
  }

  /** AbortTxnFunction. */
  abort(id: number): void {
    if (this.#transactions.get(id)?.state !== 'aborted') this.requireOpen(id).state = 'aborted';
  }

  /** GetOpenTxnsListHandler. A reader that is to see nothing after some transaction cuts the list off there. */
  transactions(upTo = Infinity): IdSnapshot {
    const list = { highWaterMark: Math.min(this.#lastId, upTo), open: new Set<number>(), aborted: new Set<number>() };
    for (const [id, { state }] of this.#transactions) if (id <= upTo && state !== 'committed') list[state].add(id);
    return list;
  }

  /** GetValidWriteIdsForTableFunction. It knows only the rows that the housekeeper has left. */
  validWriteIds(table: string, transactions: IdSnapshot): WriteIds {
    const rows = this.#writeIds.filter((row) => row.table === table);
    const highest = rows.findLast(({ transactionId }) => transactionId <= transactions.highWaterMark);
    const all = this.writeIdsThrough(highest?.writeId ?? this.lastWriteId(table), table, transactions);
    if (rows.length === 0 || rows[0].writeId > all.highWaterMark) return all;
    if (rows.some((row) => row.writeId <= all.highWaterMark && isValid(row.transactionId, transactions))) return all;
    // With no committed row left, it names only the first uncommitted id, and makes that the mark.
    return { ...this.writeIdsThrough(rows[0].writeId, table, transactions), lowestOpen: all.lowestOpen };
  }

  /** An id with no row reads as committed, whatever became of it. */
  writeIdsThrough(highWaterMark: number, table: string, transactions: IdSnapshot): WriteIds {
    const [open, aborted] = [new Set<number>(), new Set<number>()];
    for (const row of this.#writeIds) {
      if (row.table !== table || row.writeId > highWaterMark || isValid(row.transactionId, transactions)) continue;
      (transactions.aborted.has(row.transactionId) ? aborted : open).add(row.writeId);
    }
    return { highWaterMark, open, aborted, lowestOpen: Math.min(...open) };
  }

  /** MinOpenTxnIdWaterMarkFunction. */
  oldestPossiblyOpen(): number {
    return Math.min(
      this.#oldest(({ state }) => state === 'open'),
      this.#newestSettled() + 1,
    );
  }

  /** CompactionTxnHandler.findMinTxnIdSeenOpen. */
  oldestSeenOpen(): number {
    return Math.min(
      ...[...this.#transactions.values()].filter(({ state }) => state === 'open').map(({ oldestSeen }) => oldestSeen),
    );
  }

  /** AddWriteIdsToMinHistoryCommand. */
  holdCleaner(id: number, table: string): void {
    this.#transactions.get(id)?.reads.add(table);
  }

  /** ReadyToCleanHandler, on 4.2. */
  isBeingRead(table: string): boolean {
    return this.#oldest(({ state, reads }) => state === 'open' && reads.has(table)) < Infinity;
  }

  /** ReadyToCleanAbortHandler. Infinity if there is none. */
  oldestWriter(location: string, state: Transaction['state']): number {
    return this.#oldest((transaction) => transaction.state === state && transaction.components.has(location));
  }

  /** MarkCleanedFunction.removeTxnComponents. */
  markAbortsCleaned(location: string, isCleaned: (writeId: number) => boolean): void {
    for (const { state, components } of this.#transactions.values()) {
      if (state === 'aborted' && components.has(location) && isCleaned(components.get(location)))
        components.delete(location);
    }
  }

  /** The rest of MarkCleanedFunction. */
  markCompactionCleaned(location: string, through: number): void {
    for (const [id, components] of this.#completed) {
      if (components.get(location) <= through) components.delete(location);
      if (components.size === 0) this.#completed.delete(id);
    }
  }

  /** AcidHouseKeeperService: aborts the silent, then empties TXN_TO_WRITE_ID by transaction id, not by write id. */
  keepHouse(): void {
    for (const [id, { state, heardAt }] of this.#transactions) {
      if (state === 'open' && Date.now() - heardAt > TRANSACTION_TIMEOUT_MS) this.abort(id);
    }
    const oldestOpen = this.oldestPossiblyOpen();
    for (const [id, committedAfter] of this.#writeSet) if (committedAfter < oldestOpen) this.#writeSet.delete(id);
    const stillNeeded = this.release === '4.0' ? [this.oldestSeenOpen()] : this.#writeSet.keys();
    const keptFrom = Math.min(
      this.#oldest(({ state }) => state !== 'committed'),
      ...stillNeeded,
    );
    this.#writeIds = this.#writeIds.filter(({ transactionId }) => transactionId >= keptFrom);
  }

  /** AcidTxnCleanerService. A forgotten transaction reads as committed. */
  forgetEnded(): void {
    const keptFrom = this.#newestSettled();
    for (const [id, { state, components }] of this.#transactions) {
      if (id < keptFrom && state !== 'open' && components.size === 0) this.#transactions.delete(id);
    }
  }

  /** OpenTxnTimeoutLowBoundaryTxnIdHandler. */
  #newestSettled(): number {
    let newest = 0;
    for (const [id, { startedAt }] of this.#transactions) if (startedAt < Date.now() - OPENING_MS) newest = id;
    return newest;
  }

  #oldest(isWanted: (transaction: Transaction) => boolean): number {
    for (const [id, transaction] of this.#transactions) if (isWanted(transaction)) return id;
    return Infinity;
  }
}
