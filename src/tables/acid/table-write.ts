import type { LockComponent } from '../../clients/metastore/metastore.ts';
import type { FileBody, NewFile } from '../../clients/storage/storage.ts';
import { partitionName } from '../../schema/partition-names.ts';
import type { Partition, Table, TableName } from '../../schema/table.ts';
import type { Transaction } from './transaction.ts';

export interface FileWrite {
  readonly bucket: number;
  /** Called under the transaction's locks, perhaps more than once. */
  body(writeId: number): FileBody;
}

export interface PartitionWrite {
  /** Empty for a table without partitions. */
  readonly values: readonly string[];
  readonly files: readonly FileWrite[];
  /** Files of delete events. */
  readonly deletes?: readonly FileWrite[];
}

/** What one transaction adds to one table. */
export interface TableWrite {
  readonly table: Table;
  readonly partitions: readonly PartitionWrite[];
  /** The files replace what these partitions hold. */
  readonly overwrite?: boolean;
  /** The commit depends on what these partitions hold, so a missing folder is not made anew. */
  readonly holdsOffsets?: boolean;
  /** Called under the locks: the table as it is now, or an error if the files no longer suit it. */
  confirm(): Promise<Table>;
  /** May refuse the creation of this many partitions. */
  beforeCreating?(count: number): void;
  /**
   * For a write that depends on the table's rows. It is called while nobody else can change them, and gives what is
   * written in place of `partitions`, which are then only those that may have to be created.
   */
  revise?(transaction: Transaction): Promise<readonly PartitionWrite[]>;
  committed?(writeId: number): void;
}

export interface NewFolder extends Pick<TableWrite, 'holdsOffsets'> {
  readonly location: string;
  readonly partitionValues: readonly string[];
  readonly files: readonly NewFile[];
}

/** A write that has its write id, and that Hive's cleaner knows of. */
export interface RegisteredWrite {
  readonly table: Table;
  readonly writeId: number;
  readonly partitions: readonly Partition[];
  readonly folders: readonly NewFolder[];
}

/** The metastore checks locks one by one, so past this a lock on the whole table is much quicker. */
const MOST_PARTITION_LOCKS = 50;

export function partitionNamesOf({ table, partitions }: Pick<TableWrite, 'table' | 'partitions'>): string[] {
  const columns = table.partitionColumns.map(({ name }) => name);
  return columns.length === 0 ? [] : partitions.map(({ values }) => partitionName(columns, values));
}

/** With no partitions, on the whole table. */
export function locksOn(table: TableName, partitions: readonly string[], mode: LockComponent['mode']): LockComponent[] {
  if (partitions.length === 0 || partitions.length > MOST_PARTITION_LOCKS) return [{ mode, table }];
  return partitions.map((partition) => ({ mode, table, partition }));
}
