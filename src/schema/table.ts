/** Tables and partitions, as a metastore describes them. */

export interface TableName {
  readonly database: string;
  readonly table: string;
}

export interface ColumnDescription {
  readonly name: string;
  readonly type: string;
  readonly comment?: string;
}

export type Properties = Readonly<Record<string, string>>;

export interface StorageDescription {
  readonly location: string;
  readonly columns: readonly ColumnDescription[];
  readonly inputFormat: string;
  readonly outputFormat: string;
  readonly serde: string;
  readonly serdeProperties: Properties;
  /** Zero or less when not bucketed. */
  readonly bucketCount: number;
  readonly bucketColumns: readonly string[];
  readonly sortColumns: readonly string[];
  /** Skewed values are stored as directories. */
  readonly listBucketed: boolean;
}

/** What a table and a partition have alike. */
export interface Stored {
  readonly properties: Properties;
  readonly storage: StorageDescription;
  /** The write id of whoever last wrote the statistics. Hive 3.1 keeps none. */
  readonly statisticsWriteId?: number;
}

export interface Table extends Stored {
  readonly name: TableName;
  /** Stays through ALTER TABLE, and differs after DROP and CREATE (on Hive 3.1, unless both CREATEs share a second). */
  readonly identity: string;
  /** Such as MANAGED_TABLE, EXTERNAL_TABLE or VIRTUAL_VIEW. */
  readonly type: string;
  readonly partitionColumns: readonly ColumnDescription[];
}

export interface Partition extends Stored {
  /** The escaped name by which it was asked for. */
  readonly name: string;
  readonly values: readonly string[];
}

/** The constraints that are enabled, by column name. */
export interface Constraints {
  readonly notNull: ReadonlySet<string>;
  readonly defaults: ReadonlyMap<string, string>;
}

export function isSameColumn(column: ColumnDescription, other: ColumnDescription | undefined): boolean {
  return column.name === other?.name && column.type === other.type;
}
