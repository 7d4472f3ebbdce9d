import type { IdSnapshot } from '../../../../../src/clients/metastore/metastore.ts';
import type { Random } from '../../../../support/random.ts';
import { acidState, type Span } from './acid-state.ts';
import { byId, codeOfBucket, type Event, type Folder, fileNameOf, folderOf } from './files.ts';
import type { MemoryMetastore } from './memory-metastore.ts';
import type { MemoryStorage } from './memory-storage.ts';
import type { Scheduler } from './scheduler.ts';
import { isValid, type TransactionTables, type WriteIds } from './transaction-tables.ts';

/** A row of COMPACTION_QUEUE that is ready for cleaning. */
interface Compaction {
  readonly table: string;
  readonly highestWriteId: number;
  /** The newest transaction at its commit. */
  readonly nextTransactionId: number;
}

export type CompactionKind = 'minor' | 'major' | 'rebalance';

const EVERY_TRANSACTION: IdSnapshot = { highWaterMark: Infinity, open: new Set(), aborted: new Set() };

/** Hive's reader, compactor and two cleaners. It judges the product, and shares only ORC's encoding with it. */
export class HiveModel {
  readonly #metastore: MemoryMetastore;
  readonly #tables: TransactionTables;
  readonly #storage: MemoryStorage;
  readonly #scheduler: Scheduler;
  readonly #random: Random;
  readonly #note: (event: string) => void;
  /** By location. */
  readonly #readyToClean = new Map<string, Compaction>();

  constructor(
    metastore: MemoryMetastore,
    storage: MemoryStorage,
    scheduler: Scheduler,
    random: Random,
    note: (event: string) => void,
  ) {
    this.#metastore = metastore;
    this.#tables = metastore.tables;
    this.#storage = storage;
    this.#scheduler = scheduler;
    this.#random = random;
    this.#note = note;
  }

  select(table: string, partitionName?: string): string[] {
    const lines: string[] = [];
    for (const [location, partition] of this.#metastore.partitions) {
      if (partition.table !== table || partition.name !== (partitionName ?? partition.name)) continue;
      for (const { row } of this.rowsIn(location, table)) lines.push(row);
    }
    return lines;
  }

  /** What a query would give now, if its high-water mark were right, as it is after the next commit. */
  rowsIn(location: string, table: string): Event[] {
    const transactions = this.#tables.transactions();
    const writeIds = this.#tables.writeIdsThrough(this.#tables.lastWriteId(table), table, transactions);
    const folders = this.#storage.foldersOf(location);
    return liveRows(folders, acidState(folders.keys(), transactions, writeIds).current, writeIds);
  }

  /** AcidCompactionService. The output is named after the compactor's mark, which need not be an id of this partition. */
  async compact(location: string, table: string, kind: CompactionKind): Promise<void> {
    if (this.#readyToClean.has(location)) return;
    const tables = this.#tables;
    const folders = this.#storage.foldersOf(location);
    const transactionId = tables.open();
    const mode = kind === 'rebalance' ? 'exclusiveWrite' : 'sharedRead';
    const lock = { mode, table: { database: 'db', table }, partition: this.#metastore.partitions.get(location)?.name };
    if (!this.#metastore.lock(transactionId, [lock]).acquired) return tables.abort(transactionId);
    await this.#dawdle();
    const transactions = tables.transactions(transactionId);
    const writeIds = tables.validWriteIds(table, transactions);
    const highestWriteId = writeIds.lowestOpen === Infinity ? writeIds.highWaterMark : writeIds.lowestOpen - 1;
    await this.#dawdle();

    const state = acidState(folders.keys(), transactions, { ...writeIds, highWaterMark: highestWriteId });
    const inputs = state.current.filter(({ first }) => kind !== 'minor' || first > 0);
    // By default the initiator asks for no compaction that has nothing to merge.
    const isWorthwhile = new Set(inputs.map(({ last }) => last)).size > (kind === 'rebalance' ? 0 : 1);
    if (isWorthwhile) {
      const outputs = compacted(kind, folders, inputs, writeIds).map(([prefix, events]) => {
        const folder: Folder = new Map();
        folders.set(`${prefix}_${highestWriteId}_v${transactionId}`, folder);
        return { folder, events };
      });
      await this.#dawdle();
      for (const { folder, events } of outputs) for (const [name, file] of folderOf(events)) folder.set(name, file);
      this.#note('compaction');
      this.#note(`${kind} compaction`);
    }
    // A rival's takeover never hits it, and it is too quick to time out.
    tables.commit(transactionId);
    if (!isWorthwhile) return;
    this.#readyToClean.set(location, { table, highestWriteId, nextTransactionId: tables.transactions().highWaterMark });
  }

  /** CompactionCleaner. On 4.0 it waits for all who were open at the compaction's commit; on 4.2 only for readers. */
  async cleanCompactions(): Promise<void> {
    const tables = this.#tables;
    for (const [location, { table, highestWriteId, nextTransactionId }] of this.#readyToClean) {
      if (tables.release === '4.0' ? nextTransactionId > tables.oldestPossiblyOpen() : tables.isBeingRead(table))
        continue;
      const transactions = tables.transactions(
        tables.release === '4.0'
          ? Math.min(tables.oldestPossiblyOpen(), tables.oldestSeenOpen()) - 1
          : nextTransactionId,
      );
      const writeIds = tables.validWriteIds(table, transactions);
      const capped = { ...writeIds, highWaterMark: Math.min(writeIds.highWaterMark, highestWriteId) };
      if (!(await this.#clean(location, transactions, capped, highestWriteId))) continue;
      tables.markCompactionCleaned(location, highestWriteId);
      this.#readyToClean.delete(location);
    }
  }

  /** AbortedTxnCleaner. It waits for nobody, and also removes what a compaction has replaced. */
  async cleanAborts(location: string, table: string): Promise<void> {
    const tables = this.#tables;
    if (tables.oldestWriter(location, 'aborted') === Infinity) return;
    const transactions = tables.transactions(tables.oldestWriter(location, 'open') - 1);
    const writeIds = tables.validWriteIds(table, transactions);
    await this.#clean(location, transactions, writeIds, Math.min(writeIds.lowestOpen - 1, writeIds.highWaterMark));
  }

  /** TaskHandler.cleanAndVerifyObsoleteDirectories, and then the forgetting of aborts. False if it must come again. */
  async #clean(location: string, transactions: IdSnapshot, writeIds: WriteIds, through: number): Promise<boolean> {
    await this.#dawdle();
    const folders = this.#storage.foldersOf(location);
    const listed = [...folders.keys()];
    const { obsolete, aborted, hasUncompactedAborts } = acidState(listed, transactions, writeIds);
    const unwanted = [...obsolete, ...aborted.filter(({ last }) => last <= writeIds.highWaterMark)];
    for (const { name } of this.#random.shuffled(unwanted)) {
      const folder = folders.get(name);
      folder?.clear();
      await this.#dawdle();
      folder?.clear();
      folders.delete(name);
      this.#note('cleaning');
    }
    const everything = { ...EVERY_TRANSACTION, highWaterMark: through, lowestOpen: Infinity };
    if (!acidState(listed, EVERY_TRANSACTION, everything).obsolete.every((span) => unwanted.includes(span)))
      return false;
    this.#tables.markAbortsCleaned(location, (id) =>
      hasUncompactedAborts
        ? unwanted.some((span) => aborted.includes(span) && span.first <= id && id <= span.last)
        : id <= through,
    );
    return true;
  }

  #dawdle(): Promise<void> {
    return this.#scheduler.sleep(this.#random.between(0, 40));
  }
}

/** The lines of a text file carry no write id, so only their folder can keep them out. */
function eventsOf(folders: Map<string, Folder>, { name }: Span, writeIds: WriteIds): Event[] {
  const events: Event[] = [];
  for (const [fileName, file] of folders.get(name) ?? []) {
    for (const event of file.events) {
      // Hive looks for a row's delete only in the file of its bucket.
      if (!event.id || (isValid(event.writeId, writeIds) && fileNameOf(event) === fileName)) events.push(event);
    }
  }
  return events;
}

/** VectorizedOrcAcidRowBatchReader, which applies to a delta only the deletes of later writes. */
function liveRows(folders: Map<string, Folder>, chosen: readonly Span[], writeIds: WriteIds): Event[] {
  const deletedBy = new Map<string, number>();
  for (const span of chosen.filter(({ isDelete }) => isDelete))
    for (const { id } of eventsOf(folders, span, writeIds)) deletedBy.set(`${id}`, span.last);
  const rows: Event[] = [];
  for (const span of chosen.filter(({ isDelete }) => !isDelete)) {
    for (const event of eventsOf(folders, span, writeIds))
      if (!event.id || (deletedBy.get(`${event.id}`) ?? 0) <= span.first) rows.push(event);
  }
  return rows;
}

/** The start of each new folder's name, and its events. CompactionQueryBuilder has the numbering of a rebalance. */
function compacted(
  kind: CompactionKind,
  folders: Map<string, Folder>,
  inputs: readonly Span[],
  writeIds: WriteIds,
): [string, Event[]][] {
  if (kind === 'minor') {
    return [...Map.groupBy(inputs, ({ isDelete }) => (isDelete ? 'delete_delta' : 'delta'))].map(([prefix, spans]) => [
      `${prefix}_${inputs[0].first}`,
      spans.flatMap((span) => eventsOf(folders, span, writeIds)),
    ]);
  }
  const rows = liveRows(folders, inputs, writeIds).sort(byId);
  const renumbered = (event: Event, rowId: number): Event => ({
    ...event,
    id: [event.id[0], codeOfBucket(Math.floor(rowId / Math.ceil(rows.length / 2))), rowId],
  });
  return [['base', kind === 'rebalance' ? rows.map(renumbered) : rows]];
}
