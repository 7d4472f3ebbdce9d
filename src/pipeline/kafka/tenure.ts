import { release } from '../../bytes.ts';
import { splitChunk } from '../../clients/kafka/chunks.ts';
import { type PartitionReader, type Position, partitionKey, type TopicDescription } from '../../clients/kafka/kafka.ts';
import { hasCode } from '../../errors.ts';
import type { KafkaChunk } from '../../formats/kafka/batch.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import { RefusedChanges } from '../../upsert/upsert.ts';
import { type Health, isStale } from '../health.ts';
import { type Batch, MOST_RECORDS_IN_CHUNK } from '../sink/batch.ts';
import type { OpenTarget, Sink } from '../sink/sink.ts';
import { Wakeup } from '../wakeup.ts';
import { BadRecordStop } from './bad-record-stop.ts';
import { KeyChanges } from './key-changes.ts';
import type { OffsetTracker, Reached } from './offset-tracker.ts';
import { assertOrderCertain } from './truncates.ts';
import { later } from './watermark.ts';

const DEFAULT_MAX_WAIT_MS = 10_000;
/** How often a quiet pipeline looks for a reset, and for a watermark that can move. */
const IDLE_CHECK_MS = 5000;

export interface TenureSettings {
  readonly sink: Sink;
  readonly health: Health;
  readonly target: OpenTarget;
  readonly tracker: OffsetTracker;
  readonly reader: PartitionReader;
  /** All that the pipeline reads, with any replica. */
  readonly topics: readonly TopicDescription[];
  readonly start: readonly Position[];
  /** With this, the tenure ends once each partition is committed up to here. */
  readonly until?: readonly Position[];
  /** Commit what is held, then end. */
  readonly stopping: AbortSignal;
  /** The partitions may be somebody else's now: end without another commit. */
  readonly revoked: AbortSignal;
  onCommit(positions: readonly Position[]): void;
}

/** The batch that is filling. */
interface Filling {
  readonly batch: Batch;
  readonly eventTimes: Map<string, number | undefined>;
  /** With the end of the chunk that gave each, since threads finish chunks in any order. */
  readonly lastTables: Map<string, { table: string; offset: number }>;
  readonly openedAt: number;
  records: number;
}

/**
 * One stretch of reading fixed partitions into one version of the tables. A batch fills while the one before it
 * commits. Whatever goes wrong, the way on is the same: end the tenure, and begin another from the stored offsets.
 */
export class Tenure {
  readonly #settings: TenureSettings;
  readonly #wakeup = new Wakeup();
  readonly #positions: Map<string, Position>;
  readonly #fetched: KafkaChunk[] = [];
  readonly #keyChanges: KeyChanges;
  readonly #batches = new Set<Batch>();
  #filling?: Filling;
  #isReading = false;
  #readFailure?: unknown;
  /** A commit, or the idle check. One runs at a time. */
  #hiveWork?: Promise<void>;
  #hiveFailure?: unknown;
  #lastHiveWorkAt = performance.now();

  constructor(settings: TenureSettings) {
    this.#settings = settings;
    this.#keyChanges = new KeyChanges(settings.sink.config, settings.topics, settings.until);
    this.#positions = new Map(settings.start.map((position) => [partitionKey(position), position]));
  }

  get bufferedBytes(): number {
    let bytes = this.#settings.target.encoder.stagedBytes;
    for (const chunk of this.#fetched) bytes += chunk.bytes.length;
    for (const batch of this.#batches) bytes += batch.heldBytes + batch.queuedBytes;
    return bytes;
  }

  /** True if it committed up to `until`. */
  async run(): Promise<boolean> {
    const { stopping, revoked, reader } = this.#settings;
    for (const signal of [stopping, revoked]) signal.addEventListener('abort', this.#wakeup.wake);
    try {
      while (!revoked.aborted && !stopping.aborted && !this.#hasReadAll() && !this.#readFailure) {
        const failure = this.#hiveFailure ?? this.#filling?.batch.failure;
        if (failure) throw failure;
        if (!this.#step()) await this.#wakeup.wait(this.#nextDeadline() - performance.now());
      }
      // What was read before a failure of Kafka is sound, and may no longer be there to read again.
      await this.#hiveWork;
      if (!revoked.aborted && !this.#hiveFailure) this.#closeBatch();
      await this.#hiveWork;
      if (this.#hiveFailure ?? this.#readFailure) throw this.#hiveFailure ?? this.#readFailure;
      return this.#hasReadAll() && !revoked.aborted;
    } finally {
      for (const signal of [stopping, revoked]) signal.removeEventListener('abort', this.#wakeup.wake);
      reader.close();
      await this.#hiveWork;
      this.#filling?.batch.release();
    }
  }

  /** Does the next thing that can be done, if there is one. */
  #step(): boolean {
    const filling = this.#filling;
    const isFull = filling !== undefined && this.#isFull(filling);
    if (!this.#hiveWork && (isFull || performance.now() >= this.#nextDeadline())) {
      if (filling) this.#closeBatch();
      else this.#startHiveWork(() => this.#checkWhileIdle());
      return true;
    }
    if (this.#fetched.length === 0) {
      for (const chunk of this.#keyChanges.takeOverdue()) this.#add(chunk);
      this.#read();
      return false;
    }
    if (isFull || filling?.batch.isBackedUp(this.#settings.sink.runtime.budget)) return false;
    this.#take(this.#fetched.shift() as KafkaChunk);
    return true;
  }

  #nextDeadline(): number {
    if (this.#hiveWork) return Number.POSITIVE_INFINITY;
    if (!this.#filling) return this.#lastHiveWorkAt + IDLE_CHECK_MS;
    return this.#filling.openedAt + (this.#settings.sink.config.batch.maxWait ?? DEFAULT_MAX_WAIT_MS);
  }

  #isFull({ batch, records }: Filling): boolean {
    const { config, runtime } = this.#settings.sink;
    const bytes = batch.heldBytes + batch.queuedBytes + this.#settings.target.encoder.stagedBytes;
    return records >= config.batch.maxRows || bytes >= Math.min(runtime.budget.batch, config.batch.maxBytes);
  }

  #hasReadAll(): boolean {
    const isReached = (end: Position): boolean =>
      (this.#positions.get(partitionKey(end))?.offset ?? end.offset) >= end.offset;
    return this.#settings.until?.every(isReached) ?? false;
  }

  #read(): void {
    if (this.#isReading) return;
    this.#isReading = true;
    const { reader, sink, health } = this.#settings;
    const startedAt = performance.now();
    const received = (chunks: KafkaChunk[]): void => {
      const waitedMs = performance.now() - startedAt;
      this.#fetched.push(...chunks);
      this.#keyChanges.waited(waitedMs);
      if (chunks.length > 0) sink.observer.spent('fetch', waitedMs / 1000);
      else if (this.#batches.size === 0 && !this.#hiveWork && !this.#hiveFailure) health.working();
    };
    reader
      .read()
      .then(received, (error) => {
        this.#readFailure = error;
      })
      .finally(() => {
        this.#isReading = false;
        this.#wakeup.wake();
      });
  }

  #take(fetched: KafkaChunk): void {
    const { maxRows } = this.#settings.sink.config.batch;
    let chunk = fetched;
    const room = Math.min(MOST_RECORDS_IN_CHUNK, maxRows - (this.#filling?.records ?? 0));
    if (chunk.recordCount > room) {
      const [head, tail] = splitChunk(chunk, room);
      if (head !== chunk) release(chunk.bytes);
      chunk = head;
      this.#fetched.unshift(tail);
    }
    for (const each of this.#keyChanges.admit(chunk)) this.#add(each);
  }

  #add(chunk: KafkaChunk): void {
    const { sink, target, health } = this.#settings;
    this.#filling ??= {
      batch: sink.newBatch(target),
      eventTimes: new Map(),
      lastTables: new Map(),
      openedAt: performance.now(),
      records: 0,
    };
    const filling = this.#filling;
    this.#batches.add(filling.batch);

    const key = partitionKey(chunk);
    const { topic, partition, nextOffset: offset, leaderEpoch } = chunk;
    this.#positions.set(key, { topic, partition, offset, leaderEpoch, topicId: this.#positions.get(key)?.topicId });
    filling.records += chunk.recordCount;
    if (chunk.recordCount === 0) return;
    filling.batch.add(chunk, (output) => {
      filling.eventTimes.set(key, later(filling.eventTimes.get(key), output?.eventTime));
      if (output?.lastTable && offset > (filling.lastTables.get(key)?.offset ?? -1))
        filling.lastTables.set(key, { table: output.lastTable, offset });
      if (output && !this.#hiveWork && !this.#hiveFailure) health.flowing();
      this.#wakeup.wake();
    });
  }

  #closeBatch(): void {
    const filling = this.#filling;
    if (!filling) return;
    this.#filling = undefined;
    const { batch, eventTimes, lastTables } = filling;
    const ends = [...this.#positions.values()];
    const sealed = batch.seal();
    this.#startHiveWork(async () => {
      try {
        await sealed;
        const { sink, target, revoked, topics } = this.#settings;
        assertOrderCertain(batch.findings.truncates ?? [], sink.config, topics);
        await sink.fitTable(batch, target, revoked);
        this.#stopAtBadRecord(batch.rejects, ends);
        sink.review(batch);
        await this.#commit(
          batch,
          ends.map((end) => ({
            ...end,
            eventTime: eventTimes.get(partitionKey(end)),
            lastTable: lastTables.get(partitionKey(end))?.table,
          })),
        );
      } finally {
        batch.release();
        this.#batches.delete(batch);
      }
    });
  }

  #stopAtBadRecord(rejects: readonly RejectedRecord[], ends: readonly Position[]): void {
    if (rejects.length > 0 && this.#settings.sink.config.rejects.policy === 'stop')
      throw new BadRecordStop(rejects, ends);
  }

  #startHiveWork(work: () => Promise<void>): void {
    this.#hiveWork = work()
      .catch((error) => {
        this.#hiveFailure = error;
      })
      .finally(() => {
        this.#hiveWork = undefined;
        this.#lastHiveWorkAt = performance.now();
        this.#wakeup.wake();
      });
  }

  /** Keeps the batch through an outage: its offsets are checked afresh at each attempt. */
  async #commit(batch: Batch, reached: readonly Reached[]): Promise<void> {
    const { sink, target, tracker, health, stopping, revoked, onCommit } = this.#settings;
    for (;;) {
      try {
        // Stopping does not end a wait for a lock: that commit is the last one, and worth the wait.
        await sink.commit(batch, target, tracker.update(reached), { signal: revoked, onRetry: health.troubled });
        break;
      } catch (error) {
        if (error instanceof RefusedChanges) {
          this.#stopAtBadRecord(batch.rejects, reached);
          continue;
        }
        if (isStale(error) || hasCode(error, 'COMMIT_UNSETTLED') || stopping.aborted || revoked.aborted) throw error;
        await health.waitOut(error, stopping);
        if (revoked.aborted) throw error;
      }
    }
    tracker.committed(reached);
    health.working();
    onCommit(reached);
  }

  async #checkWhileIdle(): Promise<void> {
    const { sink, target, tracker } = this.#settings;
    const reached = [...this.#positions.values()];
    await sink.store.positions.recover();
    tracker.assertCurrent();
    if (tracker.isWatermarkDue()) await this.#commit(sink.newBatch(target), reached);
  }
}
