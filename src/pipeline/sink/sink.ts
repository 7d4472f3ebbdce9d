import type { PipelineConfig } from '../../config/pipeline.ts';
import { isRetryable } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Logger } from '../../log.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { openStore } from '../../tables/open-store.ts';
import type { Claim, PositionUpdate } from '../../tables/positions.ts';
import type { Patience, TableStore } from '../../tables/store.ts';
import type { PooledEncoder } from '../../workers/pool.ts';
import type { PipelineObserver } from '../pipeline.ts';
import type { Runtime } from '../runtime.ts';
import { rowSettingsOf, type Target, targetFor, writerOf } from '../target.ts';
import { Batch } from './batch.ts';
import { sendDeadLetters } from './dead-letters.ts';
import { PartitionAllowance, RejectShare } from './limits.ts';
import { SchemaKeeper } from './schema-keeper.ts';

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

  /** Call it once for a sealed batch. It throws if the batch should not be committed. */
  async review(batch: Batch, target: Target, signal?: AbortSignal): Promise<void> {
    if (batch.rows > 0) await this.#schema.review(batch.findings, target, signal);
    this.#rejectShare.check(batch.rows, batch.rejects);
  }

  async commit(batch: Batch, target: Target, positions: PositionUpdate | undefined, patience: Patience): Promise<void> {
    const startedAt = performance.now();
    const { files, rows, rejects, tombstones } = batch;
    const { transactionId, bytes, seconds } = await this.store.commit({
      ...patience,
      tables: [{ target, partitions: files.rows((segment) => segment), beforeCreating: this.#newPartitions.take }],
      rejects: { add: [{ table: qualifiedName(this.tableName), records: await this.#rejectsToStore(batch) }] },
      positions,
    });

    for (const stage of ['lock', 'write', 'commit'] as const) this.observer.spent(stage, seconds[stage]);
    const sizes = { rows, tombstones, tablePartitions: files.partitionCount, files: files.fileCount, bytes };
    const elapsed = Math.round(performance.now() - startedAt) / 1000;
    this.observer.committed({ ...sizes, transactionId, rejects, seconds: elapsed });
    this.log.info({ transaction: transactionId, ...sizes, rejects: rejects.length, seconds: elapsed }, 'Committed');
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
