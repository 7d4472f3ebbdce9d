import type { PipelineConfig } from '../../config/pipeline.ts';
import { type HivestreamError, isRetryable } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Logger } from '../../log.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { openStore } from '../../tables/open-store.ts';
import type { Claim, PositionUpdate } from '../../tables/positions.ts';
import type { CloseOptions, Patience, TableStore } from '../../tables/store.ts';
import type { PooledEncoder } from '../../workers/pool.ts';
import { CodeTally } from '../code-tally.ts';
import type { Concern, PipelineObserver } from '../pipeline.ts';
import type { Runtime } from '../runtime.ts';
import { rowSettingsOf, type Target, targetFor, writerOf } from '../target.ts';
import { Batch } from './batch.ts';
import { ConcernWatch } from './concern.ts';
import { sendDeadLetters } from './dead-letters.ts';
import { PartitionAllowance, RejectShare } from './limits.ts';
import { SchemaKeeper } from './schema-keeper.ts';
import { RecordWarnings } from './warnings.ts';

/** A target, and the encoder that makes segments for it. */
export interface OpenTarget extends Target {
  readonly encoder: PooledEncoder;
}

const UNOBSERVED: PipelineObserver = {
  committed: () => {},
  retried: () => {},
  rebalanced: () => {},
  tookOver: () => {},
  lostOffsets: () => {},
  spent: () => {},
};

/** What a pipeline does with its records, whatever their source: it fills batches, reviews them, and commits them. */
export class Sink {
  readonly config: PipelineConfig;
  readonly runtime: Runtime;
  readonly observer: PipelineObserver;
  readonly log: Logger;
  readonly tableName: TableName;
  readonly store: TableStore;
  readonly #schema: SchemaKeeper;
  readonly #rejectShare: RejectShare;
  readonly #newPartitions: PartitionAllowance;
  readonly #warnings: RecordWarnings;
  readonly #concerns: ConcernWatch;
  /** For each batch whose dead letters are sent, the rejects that could not be. */
  readonly #leftByTopic = new WeakMap<Batch, RejectedRecord[]>();

  constructor(config: PipelineConfig, runtime: Runtime, observer: PipelineObserver = UNOBSERVED) {
    const writer = writerOf(config);
    this.config = config;
    this.runtime = runtime;
    this.observer = observer;
    this.log = runtime.log.child({ pipeline: config.name });
    this.tableName = writer.table;
    this.store = openStore({ ...runtime, log: this.log }, writer);
    this.#schema = new SchemaKeeper(config, runtime, this.log);
    this.#rejectShare = new RejectShare(config.rejects.maxShare ?? 1);
    this.#newPartitions = new PartitionAllowance(config.limits.newPartitionsPerHour);
    this.#warnings = new RecordWarnings(this.log);
    this.#concerns = new ConcernWatch(config);
  }

  get concern(): Concern | undefined {
    return this.#concerns.current();
  }

  /** Reads the table as it is now, and refuses one that cannot be written. The caller closes the encoder. */
  async open(): Promise<OpenTarget> {
    const target = await this.#open();
    target.maintain();
    return target;
  }

  async #open(): Promise<OpenTarget> {
    const table = await this.store.open(this.tableName, this.#schema.recipe());
    const target = await targetFor(table, rowSettingsOf(this.config), this.runtime);
    const encoder = this.runtime.pool.open(target.plan);
    try {
      await encoder.verify();
      await target.prepare(this.config.rejects.policy === 'table');
      return { ...target, encoder };
    } catch (error) {
      encoder.close();
      throw error;
    }
  }

  /** An outage is no refusal: it is met again, and waited out, when the pipeline runs. */
  async refuseUnwritable(): Promise<void> {
    try {
      (await this.#open()).encoder.close();
    } catch (error) {
      if (!isRetryable(error)) throw error;
    }
  }

  newBatch({ encoder }: OpenTarget): Batch {
    return new Batch(encoder, this.observer);
  }

  /** A claim whose takeovers are logged and counted. */
  claim(keys: readonly string[], graceMs: number, isEntitled: () => boolean = () => true): Claim {
    return {
      keys,
      graceMs,
      isEntitled,
      onTakeover: (notice, rival): void => {
        this.log.warn(rival, notice);
        this.observer.tookOver();
      },
    };
  }

  /** Call it for a sealed batch before its rejects are judged: after TABLE_CHANGED they may be good records. */
  fitTable(batch: Batch, target: Target, signal?: AbortSignal): Promise<void> {
    return this.#schema.review(batch, target, signal);
  }

  /** Call it once for a sealed batch. It throws if the batch should not be committed. */
  review(batch: Batch): void {
    this.#rejectShare.check(batch.goodRecords + batch.skipped, batch.rejects);
  }

  async commit(batch: Batch, target: Target, positions: PositionUpdate | undefined, patience: Patience): Promise<void> {
    const startedAt = performance.now();
    const { files, rows, goodRecords, rejects, skipped, tombstones, findings } = batch;
    const { transactionId, bytes, seconds } = await this.store.commit({
      ...patience,
      tables: [{ target, partitions: files.rows((segment) => segment), beforeCreating: this.#newPartitions.take }],
      rejects: { add: [{ table: qualifiedName(this.tableName), records: await this.#rejectsToStore(batch) }] },
      positions,
    });

    for (const stage of ['lock', 'write', 'commit'] as const) this.observer.spent(stage, seconds[stage]);
    const sizes = { rows, skipped, tombstones, tablePartitions: files.partitionCount, files: files.fileCount, bytes };
    const elapsed = Math.round(performance.now() - startedAt) / 1000;
    this.observer.committed({
      ...sizes,
      transactionId,
      goodRecords,
      rejects,
      notices: findings.notices,
      seconds: elapsed,
    });
    this.log.info({ transaction: transactionId, ...sizes, rejects: rejects.length, seconds: elapsed }, 'Committed');
    this.#warnings.committed(batch);
    this.#concerns.see({ goodRecords, skipped, rejects: CodeTally.of(rejects) }, Date.now());
  }

  /** A request was refused whole, for its bad records. No commit will tell of them. */
  refused(error: HivestreamError, records: number): void {
    const rejects = new CodeTally();
    rejects.add(error.code, records);
    this.#warnings.refused(error);
    this.#concerns.see({ goodRecords: 0, skipped: 0, rejects }, Date.now());
  }

  async close(options: CloseOptions): Promise<void> {
    this.#warnings.flush();
    await this.store.close(options);
  }

  async #rejectsToStore(batch: Batch): Promise<RejectedRecord[]> {
    const { name, rejects } = this.config;
    let forTable = this.#leftByTopic.get(batch) ?? batch.rejects;
    // Kafka cannot join the table's commit. Sending first means that a crash may repeat a reject, and never lose one.
    if (rejects.topic !== undefined && forTable.length > 0 && !this.#leftByTopic.has(batch)) {
      forTable = await sendDeadLetters(await this.runtime.kafka(), rejects.topic, batch.rejects, name, this.log);
      this.#leftByTopic.set(batch, forTable);
    }
    return forTable;
  }
}
