export interface ResultColumn {
  /** As Hive labels it: `id` for `SELECT id`, and `t.id` for `SELECT *` when two columns would share a name. */
  readonly name: string;
  /**
   * In lower case: `bigint`, `decimal(10,2)`, `varchar(5)`, `timestamp with local time zone`, `void`.
   * HiveServer2 does not tell what a nested type holds, so those are a bare `array`, `map`, `struct` or `uniontype`.
   */
  readonly type: string;
}

/**
 * BOOLEAN is a boolean, BIGINT a bigint, the other integers, FLOAT and DOUBLE a number, and BINARY bytes.
 * All else is Hive's own text: DECIMAL, DATE, TIMESTAMP, intervals, and nested values as JSON.
 */
export type ResultValue = null | boolean | number | bigint | string | Uint8Array;

export interface ResultPage {
  /** Never zero. */
  readonly rowCount: number;
  /** One array of `rowCount` values for each of the result's columns. */
  readonly columns: readonly (readonly ResultValue[])[];
}

export interface StatementResult {
  /** Empty for a statement that has no result; that one is closed already. */
  readonly columns: readonly ResultColumn[];
  /** The rows that an INSERT, UPDATE, DELETE or MERGE changed, where the server tells (Hive 4). */
  readonly modifiedRows?: number;
  /** Fetches page by page, once. The statement is closed when the loop ends, also by `break` or an error. */
  pages(): AsyncGenerator<ResultPage, void>;
  /** For a result that will not be read. Never throws, and may be called twice. */
  close(): Promise<void>;
}

export interface ExecuteOptions {
  /** Cancels the statement on the server, also while its pages are read. The call then throws CANCELLED. */
  readonly signal?: AbortSignal;
  /** The most rows to ask for at once. Pages start small, and grow to this while they stay within a few megabytes. */
  readonly pageRows?: number;
  /** Hive settings for this statement alone. */
  readonly settings?: Readonly<Record<string, string>>;
}

/**
 * One HiveServer2 session. Run one statement at a time: two share its transaction manager, and can leave a lock behind.
 * Pages may be fetched while another runs. `${...}` in a statement stays text, unless the URL sets variables.
 *
 * Errors: HIVE_STATEMENT_FAILED (Hive's own message), TABLE_NOT_FOUND, CANCELLED, AUTHENTICATION_FAILED, and
 * HIVESERVER_UNAVAILABLE (retryable in a new session; the statement may or may not have taken effect).
 */
export interface HiveServerSession {
  /** Resolves when the statement has finished running. */
  execute(sql: string, options?: ExecuteOptions): Promise<StatementResult>;
  /** Ends whatever still runs. Never throws, and may be called twice. */
  close(): Promise<void>;
}
