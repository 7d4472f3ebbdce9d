import type { RecordBatch, Table } from 'apache-arrow';
import type * as z from 'zod';
import type { configSchema } from '../config/config.ts';
import type { mappingSchema } from '../config/mapping.ts';
import type { inputOptionsSchema } from '../formats/files/options.ts';
import type { CallOptions, FileFormatName, SaveMode } from './types.ts';

/** The keys of the configuration file that the library uses. */
export type Settings = Pick<
  z.input<typeof configSchema>,
  'hive' | 'kerberos' | 'storage' | 'memory' | 'workers' | 'log'
>;

/** Rows, whose keys match columns in any letter case, or Arrow. */
export type WriteSource = Iterable<object> | AsyncIterable<object> | Table | RecordBatch;

export interface BadRow {
  /** The file's path, or what stands for it in messages. */
  readonly source: string;
  /** Counted from 1: the line in a text file, and otherwise the row. */
  readonly line: number;
  readonly code: string;
  readonly message: string;
  /** The row as it was read. */
  readonly record: Uint8Array;
}

/** `columns`, `timezone` and `epochUnit` are those of a pipeline. */
export interface RowOptions extends Readonly<z.input<typeof mappingSchema>> {
  /** Takes each bad row, before the commit, and lets the others go on. Without it a bad row fails the write. */
  readonly onBadRow?: (row: BadRow) => void | Promise<void>;
}

export interface Progress {
  readonly step: 'reading' | 'committing';
  /** Rows read so far, good or bad. */
  readonly rows: number;
  readonly bytes: number;
  /** Known for files only. */
  readonly totalBytes: number | undefined;
}

interface BatchOptions extends RowOptions, CallOptions {
  /** `name` or `database.name`. */
  readonly table: string;
  /** For a table that has to be created. The default is transactional ORC. */
  readonly fileFormat?: FileFormatName;
  /** The most files to write in each partition. A bucketed table has one for each bucket. */
  readonly outputFiles?: number;
  /** Where files wait for a table that is not written directly. The default is a hidden folder in the table's. */
  readonly stagingDir?: string;
  /** As a pipeline's. A row beyond one of them is a bad row. */
  readonly limits?: {
    readonly recordSize?: number | string;
    readonly nesting?: number;
    readonly partitionValueLength?: number;
  };
  readonly onProgress?: (progress: Progress) => void;
}

export interface WriteOptions extends BatchOptions {
  /** The default is `append`. */
  readonly mode?: SaveMode;
  /** For `upsert`: the columns that tell rows apart. The last row of a key replaces all that the table has for it. */
  readonly key?: readonly string[];
  /** For `upsert`: a column that rises with each change. A row never replaces one with a higher value. */
  readonly version?: string;
  /** Such as `region='eu', dt`. The default takes every partition column from the data. */
  readonly partition?: string;
  /** For a field that no column takes. The default is `fail` if the table was made from this data, else `ignore`. */
  readonly unknownFields?: 'ignore' | 'fail';
}

/** How to read files, where their content and names do not tell. */
export interface ReadOptions extends Readonly<z.input<typeof inputOptionsSchema>> {
  /** Whether `name=value` folders in a file's path count as its fields. The default is true. */
  readonly folderColumns?: boolean;
}

export interface PartitionDefinition {
  readonly columnName: string;
  /** A scalar Hive type. */
  readonly columnType: string;
  readonly defaultValue?: string | number | bigint | boolean;
}

export interface PartitionLoaderOptions extends BatchOptions {
  readonly partitionDefinitions: readonly PartitionDefinition[];
  /** True, the default: each `defaultValue` replaces the data's value. False: it only fills a missing one. */
  readonly overwritePartitionValue?: boolean;
  /** Replaces what the partition holds. It needs `overwritePartitionValue`, which is also its default. */
  readonly clearPartition?: boolean;
  /** The default is true. */
  readonly autoCreateTable?: boolean;
}

/** What became of an upsert's rows. The rest gave way to a later row with the same key. */
export interface UpsertCounts {
  /** At most one for each key. */
  readonly written: number;
  /** Rows that the table had, and that those took the place of. */
  readonly replaced: number;
  /** Rows that were left out, since their key had a higher `version`. */
  readonly outdated: number;
}

export interface WriteResult {
  readonly rows: number;
  /** In the mode `upsert`. */
  readonly upserted?: UpsertCounts;
  /** Those that `onBadRow` took. */
  readonly badRows: number;
  readonly createdTable: boolean;
  /** The mode was `ignore`, and the table exists. */
  readonly skipped: boolean;
  /** Fields and `name=value` folders that no column took. */
  readonly ignoredFields: readonly string[];
  /** Columns that no row had a field for. */
  readonly unfilledColumns: readonly string[];
  /** Whatever else is doubtful in rows that were stored, such as a value that a static partition replaced. */
  readonly warnings: readonly string[];
}

export interface StreamingOptions extends RowOptions {
  /** `name`, or `database.name`. */
  readonly table: string;
  readonly database?: string;
  /** The partition's values in order, as `eu,2026` or a list, or a spec such as `region='eu', dt`. Omitted: dynamic. */
  readonly partition?: string | readonly string[];
  readonly metastoreUri?: string;
  readonly metastoreKrbPrincipal?: string;
  /** Whatever else the connection needs, such as storage and Kerberos; or the path of a configuration file. */
  readonly settings?: Settings | string;
  /** Names the position that each commit stores with its rows. */
  readonly positionName?: string;
}

export interface CommitOptions extends CallOptions {
  /** Where the caller's source goes on after these rows. It needs a `positionName`, and is then required. */
  readonly position?: string;
}

export interface WritableOptions<Item> {
  /** Commits after this many rows. The default is 10,000. */
  readonly commitIntervalRows?: number;
  /** Or this long after the first of them. The default is 10,000. */
  readonly commitIntervalMs?: number;
  /** The position to store when this row is the last of a commit. */
  readonly positionOf?: (row: Item) => string;
}
