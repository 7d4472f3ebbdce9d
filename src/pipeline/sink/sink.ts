import type { PipelineConfig } from '../../config/pipeline.ts';
import { templateOf } from '../../config/table-template.ts';
import { type HivestreamError, isRetryable } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Logger } from '../../log.ts';
import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { openStore } from '../../tables/open-store.ts';
import type { Claim, PositionUpdate } from '../../tables/positions.ts';
import type { CloseOptions, CommitResult, Patience, TableRejects, TableStore } from '../../tables/store.ts';
import { RefusedChanges } from '../../upsert/upsert.ts';
import { rejectsByTable } from '../../workers/findings.ts';
import type { PooledEncoder } from '../../workers/pool.ts';
import { CodeTally } from '../code-tally.ts';
import type { Concern, PipelineObserver, TableCount } from '../pipeline.ts';
import type { Runtime } from '../runtime.ts';
import { type Target, writerOf } from '../target.ts';
import { Batch } from './batch.ts';
import { ConcernWatch } from './concern.ts';
import { sendDeadLetters } from './dead-letters.ts';
import { type Destination, FixedTable, type Targets } from './destination.ts';
import { PartitionAllowance, RejectShare } from './limits.ts';
import { RoutedTables } from './routed-tables.ts';
import { TableKeys } from './table-keys.ts';
import { RecordWarnings } from './warnings.ts';

/** A pipeline's tables, and the encoder that makes segments for them. */
export interface OpenTarget extends Targets {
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
  readonly destination: Destination;
  readonly #committed = new Map<string, TableCount>();
  readonly #keys = new TableKeys();
  readonly #rejectShare: RejectShare;
  readonly #newPartitions: PartitionAllowance;
  readonly #warnings: RecordWarnings;
  readonly #concerns: ConcernWatch;
  /** For each batch, how many of its rejects have been sent as dead letters, and those that could not be. */
  readonly #deadLetters = new WeakMap<Batch, { readonly sent: number; readonly left: RejectedRecord[] }>();
  #hasSpoolFailed = false;

  constructor(config: PipelineConfig, runtime: Runtime, observer: PipelineObserver = UNOBSERVED) {
    const writer = writerOf(config);
    this.config = config;
    this.runtime = runtime;
    this.observer = observer;
    this.log = runtime.log.child({ pipeline: config.name });
    this.tableName = writer.table;
    this.store = openStore({ ...runtime, log: this.log }, { ...writer, indexMemory: runtime.budget.index });
    const settings = { config, runtime, store: this.store, log: this.log };
    const template = templateOf(config.table);
    this.destination = template ? new RoutedTables(settings, template) : new FixedTable(settings);
    this.#rejectShare = new RejectShare(config.rejects.maxShare ?? 1);
    this.#newPartitions = new PartitionAllowance(config.limits.newPartitionsPerHour);
    this.#warnings = new RecordWarnings(this.log);
    this.#concerns = new ConcernWatch(config);
  }

  get concern(): Concern | undefined {
    return this.#concerns.current();
  }

  get tables(): TableCount[] {
    return [...this.#committed.values()];
  }

  /** Reads the tables as they are now, and refuses one that cannot be written. The caller closes the encoder. */
  async open(): Promise<OpenTarget> {
    const target = await this.#open();
    for (const each of target.byName.values()) each.maintain();
    return target;
  }

  async #open(): Promise<OpenTarget> {
    const target = await this.destination.open();
    const [any] = target.byName.values();
    const encoder = this.runtime.pool.open(target.plan);
    try {
      await encoder.verify();
      await any?.prepare(this.config.rejects.policy === 'table');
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
    return new Batch(encoder, this.observer, this.#noteSpoolFailure);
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
  fitTable(batch: Batch, target: Targets, signal?: AbortSignal): Promise<void> {
    return this.destination.fit(batch, target, signal);
  }

  /** Call it once for a sealed batch. It throws if the batch should not be committed. */
  review(batch: Batch): void {
    this.#rejectShare.check(batch.goodRecords + batch.skipped, batch.rejects);
  }

  /** After RefusedChanges the batch has more rejects. The caller judges it again, and may then commit it again. */
  async commit(
    batch: Batch,
    target: Targets,
    positions: PositionUpdate | undefined,
    patience: Patience,
  ): Promise<void> {
    const startedAt = performance.now();
    const { goodRecords, rejects, skipped, tombstones, findings } = batch;
    const touched = this.destination.touched(batch).map((name) => ({
      target: target.byName.get(name) as Target,
      files: batch.files.of(name),
      rows: batch.rowsIn(name),
      upsert: this.#keys.upsertFor(target.byName.get(name) as Target, batch, name),
    }));
    const except = new Set(batch.refused.keys());
    const commit = {
      ...patience,
      tables: touched.map((each) => ({
        target: each.target,
        partitions: each.files.rows(),
        beforeCreating: this.#newPartitions.take,
        upsert: each.upsert && { ...each.upsert, except },
      })),
      rejects: { add: this.#byTable(await this.#rejectsToStore(batch)) },
      positions,
    };
    const { transactionId, bytes, seconds, changes } = await this.store.commit(commit).catch(async (error: unknown) => {
      if (error instanceof RefusedChanges) this.#rejectShare.check(0, batch.refuse(error.refusals));
      throw await this.destination.failed(error, batch);
    });

    const tables = touched
      .filter((each) => each.rows > 0)
      .map((each) => countOf(qualifiedName(each.target.table.name), each.rows, changes));
    for (const each of tables) this.#committed.set(each.table, added(each, this.#committed.get(each.table)));
    for (const stage of ['lock', 'write', 'commit'] as const) this.observer.spent(stage, seconds[stage]);
    const total = (key: 'partitionCount' | 'fileCount'): number =>
      touched.reduce((sum, { files }) => sum + files[key], 0);
    const sizes = {
      rows: tables.reduce((sum, { rows }) => sum + rows, 0),
      skipped,
      tombstones,
      tablePartitions: total('partitionCount'),
      files: total('fileCount'),
      bytes,
    };
    const elapsed = Math.round(performance.now() - startedAt) / 1000;
    this.observer.committed({
      ...sizes,
      transactionId,
      tables,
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

  readonly #noteSpoolFailure = (err: unknown): void => {
    if (!this.#hasSpoolFailed) this.log.warn({ err }, 'Batches wait in memory, since no temporary file can hold them');
    this.#hasSpoolFailed = true;
  };

  /** A record that was rejected before it had a table is stored with the template. */
  #byTable(rejects: readonly RejectedRecord[]): TableRejects[] {
    const { database, table: unrouted } = this.tableName;
    return [...rejectsByTable(rejects)].map(([table = unrouted, records]) => ({
      table: qualifiedName({ database, table }),
      records,
    }));
  }

  async #rejectsToStore(batch: Batch): Promise<RejectedRecord[]> {
    const { name, rejects } = this.config;
    if (rejects.topic === undefined) return batch.rejects;
    const { sent = 0, left = [] } = this.#deadLetters.get(batch) ?? {};
    if (sent === batch.rejects.length) return left;
    // Kafka cannot join the table's commit. Sending first means that a crash may repeat a reject, and never lose one.
    const unsent = await sendDeadLetters(
      await this.runtime.kafka(),
      rejects.topic,
      batch.rejects.slice(sent),
      name,
      this.log,
    );
    this.#deadLetters.set(batch, { sent: batch.rejects.length, left: [...left, ...unsent] });
    return [...left, ...unsent];
  }
}

function countOf(table: string, rows: number, changes: CommitResult['changes']): TableCount {
  const own = changes.get(table);
  return own ? { table, rows: own.written, deletedRows: own.deleted, outdatedChanges: own.outdated } : { table, rows };
}

function added(now: TableCount, before: TableCount | undefined): TableCount {
  const sum = (key: Exclude<keyof TableCount, 'table'>): number => (now[key] ?? 0) + (before?.[key] ?? 0);
  const ofChanges = { deletedRows: sum('deletedRows'), outdatedChanges: sum('outdatedChanges') };
  return { table: now.table, rows: sum('rows'), ...(now.deletedRows !== undefined && ofChanges) };
}
