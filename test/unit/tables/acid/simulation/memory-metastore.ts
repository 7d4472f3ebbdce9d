import type { IdSnapshot, LockComponent, NewTable } from '../../../../../src/clients/metastore/metastore.ts';
import type { Partition, Table, TableName } from '../../../../../src/schema/table.ts';
import { LockQueue } from './lock-queue.ts';
import type { MemoryStorage } from './memory-storage.ts';
import { type Release, TRANSACTION_TIMEOUT_MS, TransactionTables } from './transaction-tables.ts';

const FORMATS = {
  orc: { inputFormat: 'hive.OrcInputFormat', serde: 'hive.OrcSerde' },
  text: { inputFormat: 'hive.TextInputFormat', serde: 'hive.LazySimpleSerDe' },
};

/** The metastore's calls. Each takes effect in one instant. */
export class MemoryMetastore {
  readonly tables: TransactionTables;
  /** By location. */
  readonly partitions = new Map<string, Partition & { readonly table: string }>();
  readonly #storage: MemoryStorage;
  readonly #catalog = new Map<string, Table>();
  readonly #locks = new LockQueue((id) => this.tables.isOpen(id));

  constructor(storage: MemoryStorage, release: Release) {
    this.#storage = storage;
    this.tables = new TransactionTables(release);
  }

  facts() {
    return {
      majorVersion: 4,
      transactionTimeoutMs: TRANSACTION_TIMEOUT_MS,
      wantsWriteNotices: false,
      insertLock: 'sharedWrite',
    };
  }

  getTable({ table }: TableName) {
    return this.#catalog.get(table);
  }

  createTable({ name, format, columns, partitionColumns, properties, serdeProperties = {} }: NewTable) {
    if (this.#catalog.has(name.table)) return false;
    const unbucketed = { bucketCount: 0, bucketColumns: [], sortColumns: [], listBucketed: false, outputFormat: '' };
    const storage = { ...FORMATS[format], ...unbucketed, location: `/${name.table}`, columns, serdeProperties };
    this.#catalog.set(name.table, {
      name,
      identity: '1',
      type: 'MANAGED_TABLE',
      properties,
      partitionColumns,
      storage,
    });
    return true;
  }

  getPartitions({ table }: TableName, names: readonly string[]) {
    return names.flatMap((name) => this.partitions.get(`/${table}/${name}`) ?? []);
  }

  addPartitions({ name: { table }, partitionColumns, storage }: Table, valueLists: readonly string[][]) {
    for (const values of valueLists) {
      const name = `${partitionColumns[0].name}=${values[0]}`;
      const location = `/${table}/${name}`;
      this.partitions.set(location, { table, name, values, properties: {}, storage: { ...storage, location } });
      this.#storage.foldersOf(location);
    }
  }

  alterTable() {}

  alterPartitions() {}

  openTransaction() {
    return this.tables.open();
  }

  allocateWriteId(transactionId: number, { table }: TableName) {
    return this.tables.allocateWriteId(transactionId, table);
  }

  lock(transactionId: number, components: readonly LockComponent[]) {
    this.tables.requireOpen(transactionId);
    return this.#locks.enqueue(transactionId, components);
  }

  checkLock(transactionId: number, lockId: number) {
    const state = this.#locks.check(lockId);
    this.heartbeat(transactionId);
    return state;
  }

  showLocks() {
    return this.#locks.show();
  }

  registerPartitions(transactionId: number, writeId: number, { table }: TableName, names: readonly string[]) {
    const { components } = this.tables.requireOpen(transactionId);
    for (const name of names) components.set(`/${table}/${name}`, writeId);
  }

  heartbeat(transactionId: number) {
    this.tables.requireOpen(transactionId).heardAt = Date.now();
  }

  commit(transactionId: number) {
    this.tables.commit(transactionId);
  }

  abort(transactionId: number) {
    this.tables.abort(transactionId);
  }

  highestWriteId({ table }: TableName) {
    return this.tables.lastWriteId(table);
  }

  transactions() {
    return this.tables.transactions();
  }

  validWriteIds({ table }: TableName, transactions: IdSnapshot): IdSnapshot {
    const { highWaterMark, open, aborted } = this.tables.validWriteIds(table, transactions);
    return { highWaterMark, open, aborted };
  }
}
