import type { FormatConfig } from '../config/format.ts';
import type { HivestreamError } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import type { Notice } from '../formats/records/decoder.ts';
import type { Field } from '../schema/types.ts';

export type PipelineState = 'starting' | 'running' | 'retrying' | 'stopped' | 'failed';

export interface PartitionStatus {
  readonly topic: string;
  readonly partition: number;
  /** The next offset to read, as stored in Hive. */
  readonly committedOffset: number;
  /** The log's range. It is refreshed on its own timer, so it keeps moving while commits are stuck. */
  readonly earliestOffset?: number;
  readonly latestOffset?: number;
}

/** Why a pipeline that runs is not well. */
export interface Concern {
  readonly code: 'MOSTLY_REJECTED' | 'ALL_SKIPPED';
  /** It has counts and codes and never a record's text, so anyone may see it. */
  readonly message: string;
}

export interface TableCount {
  /** With its database. */
  readonly table: string;
  readonly rows: number;
  /** In `mode: upsert`: the stored rows that were deleted or replaced. */
  readonly deletedRows?: number;
  /** And the changes that were dropped, because the version column showed them to be older than their row. */
  readonly outdatedChanges?: number;
}

export interface PipelineStatus {
  readonly name: string;
  /** With its database. A routed pipeline has its template here. */
  readonly table: string;
  /** The rows that this replica has committed since it started, in each table that it has committed to. */
  readonly tables: readonly TableCount[];
  readonly source: 'kafka' | 'http';
  readonly state: PipelineState;
  /** Why it is retrying or has failed. */
  readonly error?: HivestreamError;
  readonly concern?: Concern;
  /** Only the partitions that this replica owns now. */
  readonly partitions: readonly PartitionStatus[];
  readonly bufferedBytes: number;
  /** Milliseconds since 1970, across all replicas. */
  readonly watermark?: number;
}

export type Stage = 'fetch' | 'decode' | 'encode' | 'lock' | 'write' | 'commit';

export interface CommitReport {
  readonly transactionId: number;
  readonly rows: number;
  /** Those rows by table, without the tables that got none. */
  readonly tables: readonly TableCount[];
  /** The records that gave those rows. */
  readonly goodRecords: number;
  readonly rejects: readonly RejectedRecord[];
  readonly skipped: number;
  readonly notices?: readonly Notice[];
  readonly tombstones: number;
  readonly tablePartitions: number;
  readonly files: number;
  readonly bytes: number;
  readonly seconds: number;
}

/** What a pipeline tells metrics and the status page. */
export interface PipelineObserver {
  committed(report: CommitReport): void;
  retried(error: HivestreamError): void;
  rebalanced(): void;
  /** A former owner's commit was in the way, and has been ended. */
  tookOver(): void;
  /** Offsets that were passed over under `onDataLoss: continue`. */
  lostOffsets(count: number): void;
  spent(stage: Stage, seconds: number): void;
}

export interface Pipeline {
  /** Refuses a table that cannot be written. An outage is no refusal: `run` waits it out. */
  prepare(): Promise<void>;
  /** Resolves once stopped or drained, and rejects with the error that no retry can mend. */
  run(): Promise<void>;
  /** Commits what is held, and makes `run` return. */
  stop(): void;
  status(): PipelineStatus;
}

/** The records of one HTTP request. */
export interface Submission {
  readonly bytes: Uint8Array;
  /** The start and the end of each record, in turn. */
  readonly bounds: Uint32Array;
  /** Replaces the pipeline's format. */
  readonly format?: FormatConfig;
  readonly idempotencyKey?: string;
}

export interface Receipt {
  readonly stored: number;
  readonly rejectedCount: number;
  /** A repeated request lists the first few only, and without the values. */
  readonly rejected: readonly { readonly index: number; readonly code: string; readonly message: string }[];
  /** The key had been committed before, and nothing was written now. */
  readonly repeated: boolean;
}

export interface RequestPipeline extends Pipeline {
  /** The most bytes of requests that the pipeline holds at once. */
  readonly capacity: number;
  /** The table's columns and dynamic partition columns; none until it has been opened, or if rows are routed. */
  readonly columns: readonly Field[];
  /**
   * Resolves after the commit. Throws OVER_BUDGET, IDEMPOTENCY_KEY_REUSED for a known key with another body,
   * RECORD_REJECTED where the policy is to stop, PIPELINE_STOPPED, or the retryable error of an outage.
   */
  submit(submission: Submission): Promise<Receipt>;
}
