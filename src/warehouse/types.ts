export const FILE_FORMATS = ['orc', 'parquet', 'avro', 'textfile', 'sequencefile', 'rcfile'] as const;
export const SAVE_MODES = ['append', 'overwrite', 'upsert', 'ignore', 'error-if-exists'] as const;

export type FileFormatName = (typeof FILE_FORMATS)[number];

/** What a write does to a table that exists. Every mode creates a missing one. */
export type SaveMode = (typeof SAVE_MODES)[number];

export interface CallOptions {
  /** Cancels the call, and its query on the server. */
  readonly signal?: AbortSignal;
}

export interface TableQueryOptions extends CallOptions {
  /**
   * Reads a transactional ORC table's files, without HiveServer2. That bypasses Ranger and Hive's other authorization,
   * with their row filters and masks: only access to the metastore and to the files counts.
   */
  readonly direct?: boolean;
}

/**
 * A value of a result. BIGINT is a bigint, BINARY is bytes, MAP is a Map, and DECIMAL, DATE and TIMESTAMP are text,
 * since no JavaScript type holds them exactly.
 */
export type Value =
  null | boolean | number | bigint | string | Uint8Array | Value[] | Map<Value, Value> | { [member: string]: Value };

export type Row = Record<string, Value>;

export interface ResultColumn {
  readonly name: string;
  /** As Hive spells it, such as `decimal(10,2)` or `array<string>`. */
  readonly type: string;
}

export interface TableColumn extends ResultColumn {
  readonly comment: string | undefined;
  readonly partition: boolean;
}

export interface ArrowOptions {
  /** Nanoseconds, the default, reach from 1677 to 2262; microseconds hold any year. What does not fit is an error. */
  readonly timestampUnit?: 'nanosecond' | 'microsecond';
}
