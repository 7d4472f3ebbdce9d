import type { FileSpec } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';

export interface Bucketing {
  readonly count: number;
  readonly version: 1 | 2;
  /** Indexes of the table's columns, in the order in which Hive hashes them. */
  readonly columns: readonly number[];
}

/** Partitions whose values are worked out from columns that the files hold too, as Iceberg's are. */
export interface Partitioning {
  readonly specId: number;
  readonly fields: readonly {
    /** Such as `day` or `bucket[16]`. */
    readonly transform: string;
    /** The index of a column, and then of each member on the way. Empty if the value is always null. */
    readonly source: readonly number[];
  }[];
  /** Dotted paths in lower case that no new column or member may have. */
  readonly reservedNames: readonly string[];
}

/** How a table's rows are spread over folders and files, and encoded. Plain data. */
export interface TableLayout {
  readonly file: FileSpec;
  readonly partitionColumns: readonly Field[];
  readonly defaultPartitionName: string;
  /** Those that the metastore can hold in a partition value, as the inside of a character class, if not all. */
  readonly partitionCharacters?: string;
  readonly bucketing?: Bucketing;
  /** In place of partition columns and buckets. */
  readonly partitioning?: Partitioning;
}
