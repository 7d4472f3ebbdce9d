import type { IdSnapshot, LockComponent, Metastore, NewTable } from '../../../../../src/clients/metastore/metastore.ts';
import { readSnapshot, type SnapshotSource } from '../../../../../src/clients/metastore/snapshot.ts';
import type { Partition, Table, TableName } from '../../../../../src/schema/table.ts';
import { LockQueue } from './lock-queue.ts';
import type { MemoryStorage, Remote } from './memory-storage.ts';
import { type Release, TRANSACTION_TIMEOUT_MS, TransactionTables } from './transaction-tables.ts';

const FORMATS = {
  orc: { inputFormat: 'hive.OrcInputFormat', serde: 'hive.OrcSerde' },
  text: { inputFormat: 'hive.TextInputFormat', serde: 'hive.LazySimpleSerDe' },
};

/** The metastore's calls. Each takes effect in one instant. */
export class MemoryMetastore {
  readonly tables: TransactionTables;
  /** By location. A table without partitions is here as one that has no name. */
  readonly partitions = new Map<string, Partial<Partition> & { readonly table: string }>();
  readonly #storage: MemoryStorage;
  readonly #release: Release;
  readonly #catalog = new Map<string, Table>();
  readonly #locks = new LockQueue((id) => this.tables.isOpen(id));

  constructor(storage: MemoryStorage, release: Release) {
    this.#storage = storage;
    this.#release = release;
    this.tables = new TransactionTables(release);
  }

  facts() {
    return {
      version: `${this.#release}.0`,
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
    if (partitionColumns.length === 0) this.partitions.set(storage.location, { table: name.table });
    return true;
  }

  getConstraints() {
    return { notNull: new Set(), defaults: new Map() };
  }

  partitionNames({ table }: TableName) {
    return [...this.partitions.values()].flatMap((partition) => (partition.table === table ? partition.name : []));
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

  dropPartition(location: string) {
    this.partitions.delete(location);
    this.#storage.foldersOf(location).clear();
    this.tables.markAbortsCleaned(location, () => true);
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
    const transaction = this.tables.requireOpen(transactionId);
    for (const { table, records } of components)
      if (records) transaction.components.set(`/${table.table}`, this.allocateWriteId(transactionId, table));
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

  holdCleaner(transactionId: number, { table }: TableName) {
    this.tables.holdCleaner(transactionId, table);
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

/** What a replica sees of it. */
export function clientOf(metastore: MemoryMetastore, remote: Remote) {
  const server = metastore as unknown as Record<string, (...request: unknown[]) => unknown>;
  const calls = Object.fromEntries(
    Object.getOwnPropertyNames(MemoryMetastore.prototype).map((name) => [
      name,
      (...request: unknown[]) => remote(name, () => server[name](...request)),
    ]),
  );
  const sourceOf = (table: TableName): SnapshotSource => ({
    highestWriteId: () => calls.highestWriteId(table),
    transactions: () => calls.transactions(),
    validWriteIds: (transactions) => calls.validWriteIds(table, transactions),
  });
  // A real client asks for the facts once.
  const local = { facts: async () => server.facts() };
  const real: Metastore = { ...calls, ...local, snapshot: (table) => readSnapshot(sourceOf(table)) };
  return { real, sourceOf };
}
