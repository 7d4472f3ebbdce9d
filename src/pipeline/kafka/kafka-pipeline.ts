import {
  type KafkaCluster,
  type OffsetRange,
  type Position,
  partitionKey,
  partitionsOf,
} from '../../clients/kafka/kafka.ts';
import { PositionLost } from '../../clients/kafka/position-lost.ts';
import { topicsOf } from '../../config/topics.ts';
import { hasCode, isRetryable, messageOf } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { offsetKey } from '../../tables/positions.ts';
import { Health } from '../health.ts';
import type { Pipeline, PipelineStatus } from '../pipeline.ts';
import { markOfFed } from '../sink/fed-tables.ts';
import type { OpenTarget, Sink } from '../sink/sink.ts';
import { BadRecordStop } from './bad-record-stop.ts';
import { ConsumerGroup, type Share } from './consumer-group.ts';
import { LogWatch } from './log-watch.ts';
import { OffsetTracker, storedOffset, storedWatermark } from './offset-tracker.ts';
import { acceptLoss, assertNotRolledBack, assertSameTable, beginIfNew, resumePosition } from './resume.ts';
import { Tenure } from './tenure.ts';

/** Long enough for `offsets reset`, or a former owner's last commit, to finish. */
const CLAIM_GRACE_MS = 2000;
const FETCH_WAIT_MS = 500;
const SMALLEST_FETCH_BYTES = 16 * 1024;
/** How often a replica with nothing to read looks whether the others have drained their partitions. */
const DRAIN_POLL_MS = 250;

interface Session {
  readonly kafka: KafkaCluster;
  readonly group: ConsumerGroup;
  readonly watch: LogWatch;
}

/** Streams a consumer group's share of some topics into a table, one tenure after another. */
export class KafkaPipeline implements Pipeline {
  readonly #sink: Sink;
  readonly #drains: boolean;
  readonly #health: Health;
  readonly #stopping = new AbortController();
  #session?: Session;
  #tenure?: Tenure;
  /** The log as a drain first saw it. */
  #drainRanges?: readonly OffsetRange[];

  constructor(sink: Sink, drains: boolean) {
    this.#sink = sink;
    this.#drains = drains;
    this.#health = new Health(sink.log, sink.observer);
  }

  async prepare(): Promise<void> {
    // Kafka's client loads while Hive and the threads are waited for.
    await Promise.all([this.#sink.refuseUnwritable(), this.#sink.runtime.kafka()]);
  }

  run(): Promise<void> {
    return this.#health.track(async () => {
      const { runtime, config, log } = this.#sink;
      if (this.#stopping.signal.aborted) return;
      const kafka = await runtime.kafka();
      const watch = new LogWatch(kafka, config.watermark.idleAfter, log);
      const session = { kafka, watch, group: new ConsumerGroup(this.#sink, kafka, this.#health) };
      this.#session = session;
      try {
        await this.#keepGoing(session);
      } finally {
        this.#session = undefined;
        watch.close();
        const isStopping = !this.#drains || this.#stopping.signal.aborted;
        await Promise.all([session.group.leave(), this.#sink.close({ isStopping })]);
      }
    });
  }

  stop(): void {
    if (this.#stopping.signal.aborted) return;
    this.#stopping.abort();
    this.#session?.group.changed.wake();
    // A last commit that is still waiting by then gives up, while there is time to abort its transaction.
    setTimeout(() => this.#session?.group.revoke(), this.#sink.runtime.config.shutdownTimeout / 2).unref();
  }

  status(): PipelineStatus {
    const { config, store, tableName, tables } = this.#sink;
    const partitions = (this.#session?.group.share?.partitions ?? []).flatMap((owned) => {
      const range = this.#session?.watch.range(owned);
      const committedOffset = storedOffset(store.positions, owned)?.offset ?? range?.earliest;
      if (committedOffset === undefined) return [];
      const latestOffset = range && Math.max(range.end, committedOffset);
      return {
        topic: owned.topic,
        partition: owned.partition,
        committedOffset,
        earliestOffset: range?.earliest,
        latestOffset,
      };
    });
    return {
      name: config.name,
      table: qualifiedName(tableName),
      tables,
      source: 'kafka',
      state: this.#health.state,
      error: this.#health.error,
      concern: this.#sink.concern,
      partitions,
      bufferedBytes: this.#tenure?.bufferedBytes ?? 0,
      watermark: partitions.length > 0 ? storedWatermark(store.positions) : undefined,
    };
  }

  async #keepGoing(session: Session): Promise<void> {
    const { signal } = this.#stopping;
    const { group } = session;
    while (!signal.aborted) {
      if (group.failure) throw group.failure;
      const { share } = group;
      try {
        if (this.#drains) this.#drainRanges ??= await this.#wholeLog(session.kafka);
        if (share && share.partitions.length > 0 && !(await this.#serve(session, share))) continue;
        if (share && group.isCurrent()) this.#health.working();
        if (share && (await this.#isDrained())) return this.#warnOfHeldRecords();
        // Only a drain, or a replica with no share, comes here.
        if (group.share === share) await group.changed.wait(this.#drains && share ? DRAIN_POLL_MS : undefined);
      } catch (error) {
        if (this.#drains && hasCode(error, 'SAMPLE_EMPTY', 'TOPIC_NOT_FOUND')) throw error;
        if (!isRetryable(error) || !(signal.aborted || share?.revoked.aborted))
          await this.#health.waitOut(error, signal);
        else this.#sink.log.info(`Leaving the last batch to be read again: ${messageOf(error)}`);
      }
    }
  }

  async #wholeLog(kafka: KafkaCluster): Promise<OffsetRange[]> {
    return kafka.offsetRanges(partitionsOf(await kafka.describeTopics(topicsOf(this.#sink.config))));
  }

  /** By all replicas together, so that none leaves while its share may yet grow. */
  async #isDrained(): Promise<boolean> {
    const { positions } = this.#sink.store;
    const isDone = (range: OffsetRange): boolean =>
      (storedOffset(positions, range)?.offset ?? range.earliest) >= range.latest;
    if (!this.#drainRanges) return false;
    await positions.recover();
    return this.#drainRanges.every(isDone);
  }

  /** A drain does not wait for a producer, which may keep its transaction open for many minutes. */
  #warnOfHeldRecords(): void {
    const held = this.#drainRanges?.filter(({ latest, end }) => end > latest) ?? [];
    if (held.length === 0) return;
    const offsets = held.reduce((sum, { latest, end }) => sum + end - latest, 0);
    this.#sink.log.warn(
      { code: 'KAFKA_TRANSACTION_OPEN', partitions: held.map(partitionKey), offsets },
      'The drain ended at a Kafka transaction that was still open. The records behind it are left for the next run.',
    );
  }

  /** True if a drain has committed all of this share. */
  async #serve(session: Session, share: Share): Promise<boolean> {
    const target = await this.#sink.open();
    try {
      return await this.#hold(session, share, target, this.#drainEnds(share));
    } catch (error) {
      if (error instanceof PositionLost) await acceptLoss(this.#sink, target.table, error);
      else if (error instanceof BadRecordStop) await this.#commitUpTo(error, session, share);
      else throw error;
      return false;
    } finally {
      target.encoder.close();
    }
  }

  /** The good records are read again and committed, so that the stored offsets point at the bad one. */
  async #commitUpTo(stop: BadRecordStop, session: Session, share: Share): Promise<void> {
    const target = await this.#sink.open();
    try {
      if (await this.#hold(session, share, target, stop.goodUntil)) throw stop;
    } finally {
      target.encoder.close();
    }
  }

  #drainEnds({ partitions }: Share): Position[] | undefined {
    if (!this.#drainRanges) return undefined;
    const ends = new Map(this.#drainRanges.map((range) => [partitionKey(range), range.latest]));
    return partitions.map((partition) => ({ ...partition, offset: ends.get(partitionKey(partition)) ?? 0 }));
  }

  async #hold(
    { kafka, group, watch }: Session,
    share: Share,
    target: OpenTarget,
    until?: readonly Position[],
  ): Promise<boolean> {
    const sink = this.#sink;
    const { config, runtime } = sink;
    const { positions } = sink.store;
    const { partitions: owned, revoked } = share;
    const everyPartition = partitionsOf(share.topics);
    const isEntitled = (): boolean => !revoked.aborted && group.isCurrent();
    const claim = sink.claim(owned.map(offsetKey), CLAIM_GRACE_MS, isEntitled);

    await positions.takeOver(claim);
    assertSameTable(sink, share, target.table);
    assertNotRolledBack(sink, share);
    await beginIfNew(sink, kafka, share, target.table);
    // After the stored offsets, so that none can be ahead of the log as it is seen here.
    const ranges = await watch.watch(everyPartition);
    const ownedKeys = owned.map(partitionKey);
    const start = ownedKeys.map((key) => resumePosition(sink, share, ranges.get(key) as OffsetRange));
    if (this.#drains) watch.presumeQuiet(this.#untouchedSinceLastRun(start));
    if (start.some((position) => storedOffset(positions, position))) group.publish(start);

    const maxBytes = Math.max(SMALLEST_FETCH_BYTES, Math.min(runtime.budget.fetch, config.batch.maxBytes));
    this.#tenure = new Tenure({
      sink,
      target,
      topics: share.topics,
      start,
      until,
      revoked,
      stopping: this.#stopping.signal,
      health: this.#health,
      tracker: new OffsetTracker({
        positions,
        claim,
        owned,
        everyPartition,
        watch,
        table: target.table,
        markOfFed: (lastTable, stored) => markOfFed(target.byName, lastTable, stored),
        latenessMs: config.watermark.lateness,
      }),
      reader: kafka.reader(start, { maxBytes, maxWaitMs: FETCH_WAIT_MS, until }),
      onCommit: (reached) => group.publish(reached),
    });
    try {
      return await this.#tenure.run();
    } finally {
      this.#tenure = undefined;
    }
  }

  #untouchedSinceLastRun(start: readonly Position[]): Position[] {
    const ends = new Map(this.#drainRanges?.map((range) => [partitionKey(range), range.end]));
    return start.filter((position) => position.offset === ends.get(partitionKey(position)));
  }
}
