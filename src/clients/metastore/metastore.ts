import type {
  ColumnDescription,
  Constraints,
  Partition,
  Properties,
  Stored,
  Table,
  TableName,
} from '../../schema/table.ts';

/** What to replace in a table or a partition. */
export interface Change {
  readonly properties?: Properties;
  readonly columns?: readonly ColumnDescription[];
  readonly location?: string;
  /**
   * For a table whose columns change their types: its partitions get the columns too, in the same call.
   * Hive 4 judges by these write ids which statistics stay accurate. A refusal is TABLE_INVALID.
   */
  readonly cascade?: IdSnapshot;
  /**
   * For a table: a metastore that `comparesAndSets` refuses the change unless the property still has this value.
   * COMPARE_UNSUPPORTED means that its database turned out not to allow that, and that nothing was changed.
   */
  readonly expected?: { readonly property: string; readonly value: string; readonly isReliedOn: boolean };
  /** Is called at the last moment, and may still throw. */
  beforeSending?(): void;
}

/** Is given the object as it has just been read. Undefined leaves it alone. */
export type Revision<Kind extends Stored> = (current: Kind) => Change | undefined | Promise<Change | undefined>;

/** A managed table at its database's default location, or an external one. */
export interface NewTable {
  readonly name: TableName;
  readonly format: 'orc' | 'parquet' | 'text' | 'iceberg';
  /** Makes it external. The folder must exist. */
  readonly location?: string;
  readonly columns: readonly ColumnDescription[];
  readonly partitionColumns: readonly ColumnDescription[];
  readonly properties: Properties;
  readonly serdeProperties?: Properties;
}

/** An update also joins the write set, by which Hive finds conflicts. */
export type WriteKind = 'insert' | 'update';

export interface LockComponent {
  /** Only Hive 4 has `exclusiveWrite`. */
  readonly mode: 'sharedRead' | 'sharedWrite' | 'exclusiveWrite' | 'exclusive';
  readonly table: TableName;
  /** An escaped name such as `dt=2026-01-01`; absent for the whole table. */
  readonly partition?: string;
  /** Records a write in TXN_COMPONENTS. Without it the operation is NO_TXN, which only locks. */
  readonly records?: WriteKind;
}

export interface LockState {
  readonly lockId: number;
  readonly acquired: boolean;
}

export interface LockHolder {
  readonly table: string;
  /** Zero for a lock outside any transaction. */
  readonly transactionId: number;
  readonly acquired: boolean;
  /** Whether the lock that was last found in its way is still there. */
  readonly isBlocked: boolean;
  readonly agent: string;
}

/** An exclusive lock on a table, outside any transaction. */
export interface LockRequest {
  readonly table: TableName;
  readonly agent: string;
  /** Another of our writers may end it after seconds without a heartbeat, and need not wait for `hive.txn.timeout`. */
  readonly isBrief: boolean;
  /**
   * It waits in line, and so is served however many others ask. That takes `check_lock`, which can deadlock Hive 4
   * on Derby for a minute. Without it, the lock is asked for afresh each time.
   */
  readonly keepsPlace?: boolean;
  readonly signal?: AbortSignal;
  /** Is told of each abandoned lock that was in the way, and has been ended. */
  onTakeover?(agent: string): void;
}

export interface HeldLock {
  /** It was known to be held so recently that nobody can have ended it. */
  readonly isFresh: boolean;
  /** Throws LOCK_LOST unless it is still held. */
  confirm(): Promise<void>;
  /** It will not be released, and stays until it times out. */
  leave(): void;
}

/** Ids above the high-water mark, open or aborted are not committed. */
export interface IdSnapshot {
  readonly highWaterMark: number;
  readonly open: ReadonlySet<number>;
  readonly aborted: ReadonlySet<number>;
}

export const NO_WRITES: IdSnapshot = { highWaterMark: 0, open: new Set(), aborted: new Set() };

export interface Snapshot {
  readonly transactions: IdSnapshot;
  readonly writeIds: IdSnapshot;
}

export interface WriteNotice {
  readonly transactionId: number;
  readonly writeId: number;
  readonly table: TableName;
  readonly partitionValues: readonly string[];
  readonly folder: string;
  /** Names within the folder. */
  readonly files: readonly string[];
}

export interface ServerFacts {
  readonly version: string;
  readonly majorVersion: number;
  readonly transactionTimeoutMs: number;
  readonly defaultPartitionName: string;
  readonly wantsWriteNotices: boolean;
  readonly insertLock: 'sharedRead' | 'sharedWrite';
  /** Whether the compactor would empty a full ACID folder whose path is not ASCII. */
  readonly needsAsciiPaths: boolean;
  /** Its housekeeper deletes the write ids of open transactions, which then read as committed. */
  readonly forgetsOpenWrites: boolean;
  /** Hive 3.1 compacts more folders than this in parts, and may cut between a delete delta and its delta. */
  readonly foldersCompactedAtOnce?: number | undefined;
}

/**
 * The metastore calls that hivestream makes. Calls may overlap, each has a deadline, and a broken connection is
 * replaced by one to the next address. A call that changes something is never sent twice behind the caller's back.
 *
 * Errors that callers tell apart: METASTORE_UNAVAILABLE (retryable; the call may or may not have taken effect),
 * TXN_LIMIT (retryable), TXN_ABORTED and TXN_UNKNOWN (retryable with a new transaction), TABLE_NOT_FOUND.
 */
export interface Metastore {
  /** Asked once, then remembered. Refuses Hive 2 by name. */
  facts(): Promise<ServerFacts>;

  getTable(name: TableName): Promise<Table | undefined>;
  /** Their bare names, views too. */
  listTables(database: string): Promise<readonly string[]>;
  /** Where its external tables go, and on Hive 4 perhaps its managed ones. */
  databaseFolders(database: string): Promise<string[]>;
  getConstraints(name: TableName): Promise<Constraints>;
  /** Those that a constraint of any kind names, enabled or not. */
  constrainedColumns(name: TableName): Promise<ReadonlySet<string>>;
  /** False if the table was there already. */
  createTable(table: NewTable): Promise<boolean>;
  /** An alter call replaces the whole object, so the caller needs a lock that keeps other DDL away. */
  alterTable(name: TableName, revise: Revision<Table>): Promise<void>;
  /** Whether `Change.expected` is honoured, as far as is known. */
  comparesAndSets(): Promise<boolean>;
  /** Throws LOCK_WAIT, which is retryable, if the lock cannot be had for half a minute. */
  holdingLock<Result>(request: LockRequest, work: (lock: HeldLock) => Promise<Result>): Promise<Result>;
  /** Sets the `statisticsWriteId`, and ends any claim that the statistics are accurate. It replaces nothing else. */
  stampTable(name: TableName, writeId: number): Promise<void>;

  partitionNames(name: TableName): Promise<string[]>;
  /** Those of the escaped names that exist, in any order. Takes any number. */
  getPartitions(name: TableName, partitionNames: readonly string[]): Promise<Partition[]>;
  /** Creates those that are missing, at the default location. Takes any number, and tolerates a racing creator. */
  addPartitions(table: Table, values: readonly (readonly string[])[], properties?: Properties): Promise<void>;
  /** As `alterTable`. `writeId` becomes their `statisticsWriteId`. Takes any number. */
  alterPartitions(
    table: Table,
    partitionNames: readonly string[],
    revise: Revision<Partition>,
    writeId?: number,
  ): Promise<void>;
  /**
   * The characters that the metastore's database can hold in a partition's name, as the inside of a character class.
   * Undefined if it holds them all. Asked once, then remembered.
   */
  partitionCharacters(): Promise<string | undefined>;

  openTransaction(agent: string): Promise<number>;
  allocateWriteId(transactionId: number, table: TableName): Promise<number>;
  lock(transactionId: number, components: readonly LockComponent[], agent: string): Promise<LockState>;
  checkLock(transactionId: number, lockId: number): Promise<LockState>;
  /** Held and awaited locks on the tables of a database. */
  showLocks(database: string): Promise<LockHolder[]>;
  /** Records writes to these partitions, for the compactor and the cleaner. Takes any number. */
  registerPartitions(
    transactionId: number,
    writeId: number,
    table: TableName,
    names: readonly string[],
    kind?: WriteKind,
  ): Promise<void>;
  /** Keeps the cleaner of compactions away from the table until the transaction ends. */
  holdCleaner(transactionId: number, table: TableName): Promise<void>;
  notifyWrite(notice: WriteNotice): Promise<void>;
  /** Throws unless the transaction is still open. Never waits behind another call. */
  heartbeat(transactionId: number): Promise<void>;
  commit(transactionId: number): Promise<void>;
  abort(transactionId: number): Promise<void>;
  /** Exact for every write id that was given out before the call, which Hive's own answer is not. */
  snapshot(table: TableName): Promise<Snapshot>;

  close(): Promise<void>;
}
