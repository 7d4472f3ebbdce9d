import type { IdSnapshot } from '../../../../../src/clients/metastore/metastore.ts';
import type { Random } from '../../../../support/random.ts';
import { acidState, type Span } from './acid-state.ts';
import type { MemoryMetastore } from './memory-metastore.ts';
import type { Folder, MemoryStorage } from './memory-storage.ts';
import type { Scheduler } from './scheduler.ts';
import type { TransactionTables, WriteIds } from './transaction-tables.ts';

/** A row of COMPACTION_QUEUE that is ready for cleaning. */
interface Compaction {
  readonly table: string;
  readonly highestWriteId: number;
  /** The newest transaction at its commit. */
  readonly nextTransactionId: number;
}

const EVERY_TRANSACTION: IdSnapshot = { highWaterMark: Infinity, open: new Set(), aborted: new Set() };

/** Hive's reader, compactor and two cleaners. It shares no code with the product, whose judge it is. */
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

  /** The lines that a query would give now, if its high-water mark were right, as it is after the next commit. */
  select(table: string, partitionName?: string): string[] {
    const transactions = this.#tables.transactions();
    const writeIds = this.#tables.writeIdsThrough(this.#tables.lastWriteId(table), table, transactions);
    let text = '';
    for (const [location, partition] of this.#metastore.partitions) {
      if (partition.table !== table || partition.name !== (partitionName ?? partition.name)) continue;
      const folders = this.#storage.foldersOf(location);
      text += textOf(folders, acidState(folders.keys(), transactions, writeIds).current);
    }
    return text.split('\n').slice(0, -1);
  }

  /** AcidCompactionService. The output is named after the compactor's mark, which need not be an id of this partition. */
  async compact(location: string, table: string): Promise<void> {
    if (this.#readyToClean.has(location)) return;
    const tables = this.#tables;
    const folders = this.#storage.foldersOf(location);
    const transactionId = tables.open();
    await this.#dawdle();
    const transactions = tables.transactions(transactionId);
    const writeIds = tables.validWriteIds(table, transactions);
    const highestWriteId = writeIds.lowestOpen === Infinity ? writeIds.highWaterMark : writeIds.lowestOpen - 1;
    await this.#dawdle();

    const isMajor = this.#random.oneIn(2);
    const state = acidState(folders.keys(), transactions, { ...writeIds, highWaterMark: highestWriteId });
    const inputs = state.current.filter(({ first }) => isMajor || first > 0);
    if (inputs.length > 1) {
      const [text, output] = [textOf(folders, inputs), new Map()];
      folders.set(`${isMajor ? 'base' : `delta_${inputs[0].first}`}_${highestWriteId}_v${transactionId}`, output);
      await this.#dawdle();
      output.set('000000_0', text);
      this.#note('compaction');
    }
    // A rival's takeover never hits it, and it is too quick to time out.
    tables.commit(transactionId);
    // By default the initiator asks for no compaction that has nothing to merge.
    if (inputs.length <= 1) return;
    this.#readyToClean.set(location, { table, highestWriteId, nextTransactionId: tables.transactions().highWaterMark });
  }

  /** CompactionCleaner. On 4.0 it waits for all who were open at the compaction's commit; on 4.2 only for Hive's queries. */
  async cleanCompactions(): Promise<void> {
    const tables = this.#tables;
    for (const [location, { table, highestWriteId, nextTransactionId }] of this.#readyToClean) {
      if (tables.release === '4.0' && nextTransactionId > tables.oldestPossiblyOpen()) continue;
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

function textOf(folders: Map<string, Folder>, chosen: readonly Span[]): string {
  let text = '';
  for (const { name } of chosen) for (const file of folders.get(name)?.values() ?? []) text += file;
  return text;
}
