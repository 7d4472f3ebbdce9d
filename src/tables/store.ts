import type { Metastore } from '../clients/metastore/metastore.ts';
import type { Storage } from '../clients/storage/storage.ts';
import { HivestreamError, hasCode } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import type { Logger } from '../log.ts';
import type { ChangeSet } from '../schema/column-changes.ts';
import type { Properties, Table, TableName } from '../schema/table.ts';
import { parseTableName, qualifiedName } from '../schema/table-names.ts';
import type { Field } from '../schema/types.ts';
import type { Upsert } from '../upsert/upsert.ts';
import type { Growth, WhyFixed } from './growth.ts';
import type { TableLayout } from './layout.ts';
import type { PositionUpdate, StoredPositions } from './positions.ts';
import type { TableKind } from './properties.ts';
import type { PartitionRows } from './rows.ts';

/** One writer's way into tables of one kind. This is all that the code above `tables/` knows of that kind. */
export interface TableStore {
  /** Reads a table as it is now. Throws, with the reason, for one that is missing or cannot be written. */
  open(name: TableName, ifMissing?: TableRecipe): Promise<OpenTable>;
  /** The layout that `open` would give a table that it created. Nothing is created. */
  foresee(name: TableName, recipe: TableRecipe): Promise<TableLayout>;
  readonly positions: StoredPositions;
  /**
   * Stores all of it or none. After COMMIT_UNSETTLED only the stored positions tell which, and after any other error
   * it is none. TABLE_CHANGED means that the table must be opened again, and the rows encoded again.
   */
  commit(commit: Commit): Promise<CommitResult>;
  /** The writer's committed rejects, some at a time, oldest first. */
  rejects(): AsyncIterable<StoredReject[]>;
  countWrites(name: TableName): Promise<WriteCounts>;
  /** Waits for what runs in the background. It never fails. */
  close(options?: CloseOptions): Promise<void>;
}

/** A table as it was when it was opened. */
export interface OpenTable {
  readonly table: Table;
  readonly layout: TableLayout;
  /** Creates whatever holds the positions, and the rejects if asked, ahead of the first commit that needs it. */
  prepare(withRejects: boolean): Promise<void>;
  /** Looks after the table in the background until the store is closed. Without this, each commit tidies up. */
  maintain(): void;
  /**
   * Makes the sets of changes that leave the stored rows as they read, and says why it refuses the others.
   * If it made any, or throws TABLE_CHANGED, the table must be opened again.
   */
  grow(wanted: readonly ChangeSet[], signal?: AbortSignal): Promise<Growth>;
  /** For telling what `grow` would do. */
  readonly whyFixed: WhyFixed;
  /** What an operator should mend so that the table keeps its rows and stays quick to read, if anything. */
  findRisks(): Promise<string | undefined>;
}

export interface Warehouse {
  readonly metastore: Metastore;
  readonly storage: Storage;
  readonly log: Logger;
}

/** A pipeline, a load or a library connection. */
export interface Writer {
  /** Its positions and rejects are stored under this name. */
  readonly name: string;
  /** How the metastore's own listings name it. */
  readonly agent: string;
  /** The two tables below are in this one's database. */
  readonly table: TableName;
  readonly offsetsTable: string;
  readonly rejectsTable: string;
  /** For a writer that routes: whether rows could go to the table of this bare name. `table` is then a template. */
  routes?(table: string): boolean;
  /** The kind of the tables that it creates, if it does. */
  readonly newTables?: TableKind;
  /** If a table that it routes to has lost rows that it committed, it only warns. */
  readonly acceptsLoss?: boolean;
  /** The bytes that its indexes of keys may take in memory. The rest goes to temporary files. */
  readonly indexMemory?: number;
}

export interface TableRecipe {
  readonly kind?: TableKind;
  /** Each column's type, by its name. */
  readonly partitionedBy: Readonly<Record<string, string>>;
  readonly properties?: Properties;
  /** Asked only if the table has to be created. */
  columns(): Promise<Field[]>;
}

export interface Patience {
  /** Ends waiting, though never in the middle of a call. */
  readonly signal?: AbortSignal;
  onRetry?(error: HivestreamError): void;
}

export interface Commit extends Patience {
  /** Each table at most once. Those that cannot commit together are decided together, and appear one after another. */
  readonly tables: readonly TableRows[];
  /** A removal, by ids, fails the commit with REPLAY_RACED unless all of them are still stored. */
  readonly rejects?: { readonly add: readonly TableRejects[] } | { readonly remove: ReadonlySet<string> };
  readonly positions?: PositionUpdate;
}

export interface TableRows {
  /** The table as it was opened, and the format in which the rows were encoded for it. */
  readonly target: OpenTable & { readonly format: FileFormat };
  readonly partitions: readonly PartitionRows[];
  /** The rows replace what these partitions hold. */
  readonly overwrite?: boolean;
  /** The segments are changes, as `upsert/changes.ts` packs them. The commit may fail with RefusedChanges. */
  readonly upsert?: Upsert;
  /** May refuse the creation of this many partitions. */
  beforeCreating?(count: number): void;
}

export interface CommitResult {
  /** Names the commit in the log and on the status page. */
  readonly transactionId: number;
  /** Of the files that hold the rows. */
  readonly bytes: number;
  /** For each table with an `upsert`, by its qualified name. */
  readonly changes: ReadonlyMap<string, ChangeCounts>;
  readonly seconds: { readonly lock: number; readonly write: number; readonly commit: number };
}

/** What became of a table's changes. A row that is replaced is one deleted and one written. */
export interface ChangeCounts {
  readonly written: number;
  readonly deleted: number;
  /** Changes that were older than their row, by the version column. */
  readonly outdated: number;
}

export interface TableRejects {
  /** The table that the records were meant for. */
  readonly table: string;
  readonly records: readonly RejectedRecord[];
}

export interface StoredReject extends RejectedRecord, Pick<TableRejects, 'table'> {
  /** Unique among a writer's rejects. */
  readonly id: string;
  readonly rejectedAt: number;
}

/** Of one table, by anyone. */
export interface WriteCounts {
  /** Since the table was created. */
  readonly begun: number;
  readonly open: number;
}

export interface CloseOptions {
  /** The process has been told to stop, so the wait is brief. */
  readonly isStopping?: boolean;
  readonly signal?: AbortSignal;
}

/** Iceberg's counterpart of the offsets table or the rejects table. Both kinds may be in one database. */
export function icebergTwinOf(database: string, table: string): TableName {
  return parseTableName(`${table}_iceberg`, database);
}

export function tableChanged(name: TableName): HivestreamError {
  return new HivestreamError('TABLE_CHANGED', `The table ${qualifiedName(name)} changed while rows were encoded.`, {
    fix: 'Nothing was written; encode them again.',
    retryable: true,
  });
}

export function replayRaced(): HivestreamError {
  return new HivestreamError('REPLAY_RACED', 'Another replay has taken some of these rejects meanwhile.', {
    fix: 'This one wrote nothing. Run it again for those that are left.',
  });
}

/** Whether a commit failed because another writer ended it, as one does that finds its claim held for too long. */
export function wasTakenOver(error: unknown): boolean {
  return hasCode(error, 'TXN_ABORTED', 'TXN_UNKNOWN', 'STORAGE_FOLDER_DELETED', 'STORAGE_FOLDER_TAKEN');
}
