import { Committer, type Guard } from '../acid/committer.ts';
import type { TakeoverRule } from '../acid/fences.ts';
import { Ledger } from '../acid/ledger.ts';
import { RejectsTable } from '../acid/rejects-table.ts';
import { StatisticsWatch } from '../acid/statistics-watch.ts';
import type { TableWrite } from '../acid/table-write.ts';
import type { Patience } from '../acid/transaction.ts';
import type { RejectedRecord } from '../columns/record.ts';
import type { TableName } from '../columns/table.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import type { PooledEncoder } from '../encode/pool.ts';
import { isRetryable } from '../errors.ts';
import type { Logger } from '../log.ts';
import { minorCompactionFault } from '../table/compactor-faults.ts';
import { parseTableName, qualifiedName } from '../table/names.ts';
import { Batch } from './batch.ts';
import { sendDeadLetters } from './dead-letters.ts';
import { PartitionAllowance, RejectShare } from './guard-rails.ts';
import type { PipelineObserver } from './pipeline.ts';
import type { Runtime } from './runtime.ts';
import { SchemaKeeper } from './schema-keeper.ts';
import { openTarget, rowSettingsOf, type Target, writeTo } from './target.ts';

/** A target, and the encoder that makes segments for it. */
export interface OpenTarget extends Target {
  readonly encoder: PooledEncoder;
}

export const UNOBSERVED: PipelineObserver = {
  committed: () => {},
  retried: () => {},
  rebalanced: () => {},
  tookOverFence: () => {},
  lostOffsets: () => {},
  spent: () => {},
};

/** The Hive side of a pipeline, whatever its source: its three tables, and the commit of a batch to them. */
export class Sink {
  readonly config: PipelineConfig;
  readonly runtime: Runtime;
  readonly observer: PipelineObserver;
  readonly log: Logger;
  readonly tableName: TableName;
  readonly ledger: Ledger;
  readonly rejects: RejectsTable;
  readonly committer: Committer;
  readonly #schema: SchemaKeeper;
  readonly #rejectShare: RejectShare;
  readonly #newPartitions: PartitionAllowance;
  /** For each batch whose dead letters are sent, the rejects that could not be. */
  readonly #leftByTopic = new WeakMap<Batch, RejectedRecord[]>();
  #statistics?: StatisticsWatch;

  constructor(config: PipelineConfig, runtime: Runtime, observer: PipelineObserver = UNOBSERVED) {
    this.config = config;
    this.runtime = runtime;
    this.observer = observer;
    this.log = runtime.log.child({ pipeline: config.name });
    this.tableName = parseTableName(config.table);
    const warehouse = { metastore: runtime.metastore, storage: runtime.storage, log: this.log };
    const beside = (table: string): TableName => parseTableName(table, this.tableName.database);
    this.ledger = new Ledger(warehouse, beside(config.offsetsTable), config.name);
    this.rejects = new RejectsTable(warehouse, beside(config.rejects.table), config.name);
    this.committer = new Committer(warehouse, `hivestream ${config.name}`);
    this.#schema = new SchemaKeeper(config, runtime, this.log);
    this.#rejectShare = new RejectShare(config.rejects.maxShare ?? 1);
    this.#newPartitions = new PartitionAllowance(config.limits.newPartitionsPerHour);
  }

  /** Reads the table as it is now, and refuses one that cannot be written. The caller closes the encoder. */
  async open(): Promise<OpenTarget> {
    const target = await this.#open();
    if (this.#statistics) return target;
    this.#statistics = new StatisticsWatch(
      { ...this.runtime, log: this.log },
      this.tableName,
      this.committer.recentWrites,
    );
    const fault = minorCompactionFault(target.table, target.layout.file.hiveMajorVersion);
    if (fault) this.log.warn({ code: 'MINOR_COMPACTION_UNSAFE' }, fault);
    return target;
  }

  async #open(): Promise<OpenTarget> {
    await this.committer.settle();
    await this.#schema.createIfAsked(this.tableName);
    const target = await openTarget(this.runtime, this.tableName, rowSettingsOf(this.config));
    const encoder = this.runtime.pool.open(target.plan);
    try {
      await encoder.verify();
      await this.ledger.createTable();
      if (this.config.rejects.policy === 'table') await this.rejects.createTable();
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

  takeoverRule(graceMs: number, isEntitled: () => boolean = () => true): TakeoverRule {
    return {
      graceMs,
      isEntitled,
      onTakeover: ({ transactionId, agent }): void => {
        this.log.warn({ transaction: transactionId, agent }, 'Aborted the transaction that held a fence');
        this.observer.tookOverFence();
      },
    };
  }

  /** Call it once for a sealed batch. It throws if the batch should not be committed. */
  async review(batch: Batch, target: Target, signal?: AbortSignal): Promise<void> {
    if (batch.rows > 0) await this.#schema.review(batch.findings, target, signal);
    this.#rejectShare.check(batch.rows, batch.rejects);
  }

  async commit(batch: Batch, target: Target, guard: Guard | undefined, patience: Patience): Promise<void> {
    const startedAt = performance.now();
    const { files, rows, rejects, tombstones } = batch;
    const partitions = files.writes(target.format, (segment) => segment);
    const write = { ...writeTo(this.runtime.metastore, target, partitions), beforeCreating: this.#newPartitions.take };
    const writes = [write, ...(await this.#keepRejects(batch))];
    const { transactionId, seconds } = await this.committer.commit({ ...patience, writes, guard });

    for (const stage of ['lock', 'write', 'commit'] as const) this.observer.spent(stage, seconds[stage]);
    const sizes = {
      rows,
      tombstones,
      tablePartitions: files.partitionCount,
      files: files.fileCount,
      bytes: files.bytesWritten,
    };
    const elapsed = Math.round(performance.now() - startedAt) / 1000;
    this.observer.committed({ ...sizes, transactionId, rejects, seconds: elapsed });
    this.log.info({ transaction: transactionId, ...sizes, rejects: rejects.length, seconds: elapsed }, 'Committed');
  }

  /** Waits for what runs in the background, and tries once more to leave no transaction open. */
  async close(isStopping = true): Promise<void> {
    await Promise.allSettled([this.ledger.settle(), this.committer.settle(), this.#statistics?.close(isStopping)]);
  }

  async #keepRejects(batch: Batch): Promise<TableWrite[]> {
    const { name, rejects } = this.config;
    let forTable = this.#leftByTopic.get(batch) ?? batch.rejects;
    // Kafka cannot join Hive's transaction. Sending first means that a crash may repeat a reject, and never lose one.
    if (rejects.topic !== undefined && forTable.length > 0 && !this.#leftByTopic.has(batch)) {
      forTable = await sendDeadLetters(await this.runtime.kafka(), rejects.topic, batch.rejects, name, this.log);
      this.#leftByTopic.set(batch, forTable);
    }
    return forTable.length === 0 ? [] : [await this.rejects.append(forTable, qualifiedName(this.tableName))];
  }
}
