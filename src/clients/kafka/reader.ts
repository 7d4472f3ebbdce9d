import { asHivestreamError, type HivestreamError, isRetryable } from '../../errors.ts';
import type { KafkaChunk } from '../../formats/kafka/batch.ts';
import type { Logger } from '../../log.ts';
import { pause } from '../../time.ts';
import { type Broker, BrokerPool } from './broker.ts';
import { brokerError, errorName } from './broker-errors.ts';
import { committedChunks } from './chunks.ts';
import type { ClusterClient } from './client.ts';
import { type Fetched, fetchFrom } from './fetch.ts';
import { type PartitionReader, type Position, partitionKey, type ReadOptions } from './kafka.ts';
import { SECOND_OPINION_INTERVAL_MS } from './metadata.ts';
import { byLeader, type LedPartition } from './offsets.ts';
import { PartitionCursor } from './partition-cursor.ts';
import { checkEpochs, checkTopicId, explainOutOfRange } from './position-checks.ts';

/** Once caught up, fetches are spaced, or each small write of a producer would cost a round trip and a chunk. */
const CAUGHT_UP_PAUSE_MS = 25;
/** A fetch outlives the `read` that started it, and is answered as soon as there is a record. So idling is cheap. */
const LONG_POLL_MS = 2000;
const WARNING_INTERVAL_MS = 30_000;

type Task = Position & LedPartition & { readonly cursor: PartitionCursor };

/** Keeps one fetch under way at each leader. A slow or dead broker holds up only its own partitions. */
export class FetchingReader implements PartitionReader {
  emptyFetches = 0;
  readonly #client: ClusterClient;
  readonly #options: ReadOptions;
  readonly #log: Logger;
  readonly #pool: BrokerPool;
  /** In the order in which brokers are asked to serve them: whoever was served goes to the back. */
  readonly #cursors: Set<PartitionCursor>;
  readonly #busyBrokers = new Set<string>();
  /** What each broker sent and `read` has not taken. It is not asked again until then. */
  readonly #ready = new Map<string, KafkaChunk[]>();
  readonly #caughtUpAt = new Map<string, number>();
  readonly #closer = (): void => this.close();
  #fatal: HivestreamError | undefined;
  #hasNewTrouble = false;
  #warnedAt = -Infinity;
  #reviewAt = performance.now() + SECOND_OPINION_INTERVAL_MS;
  #isClosed = false;
  #wake: (() => void) | undefined;

  constructor(client: ClusterClient, positions: readonly Position[], options: ReadOptions, log: Logger) {
    const ends = new Map(options.until?.map((end) => [partitionKey(end), end.offset]));
    const cursors = positions.map((each) => new PartitionCursor(each, ends.get(partitionKey(each)) ?? Infinity));
    this.#client = client;
    this.#options = options;
    this.#log = log;
    this.#pool = new BrokerPool(client.access);
    this.#cursors = new Set(cursors.filter((cursor) => !cursor.isFinished));
    client.closers.add(this.#closer);
  }

  async read(): Promise<KafkaChunk[]> {
    const deadline = performance.now() + this.#options.maxWaitMs;
    while (!this.#isClosed) {
      const chunks = [...this.#ready.values()].flat();
      this.#ready.clear();
      const nextRetry = this.#dispatch();
      if (chunks.length > 0) return chunks;
      if (this.#fatal !== undefined) throw this.#fatal;
      this.#reportTrouble();
      if (performance.now() >= deadline) break;
      await this.#sleepUntil(Math.min(deadline, nextRetry));
    }
    return [];
  }

  close(): void {
    this.#isClosed = true;
    this.#client.closers.delete(this.#closer);
    this.#ready.clear();
    this.#pool.close();
    this.#wake?.();
  }

  #sleepUntil(time: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.ceil(time - performance.now()));
      this.#wake = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** An outage is thrown only when nothing can be read: the caller starts afresh, and would starve the rest. */
  #reportTrouble(): void {
    if (!this.#hasNewTrouble) return;
    this.#hasNewTrouble = false;
    const troubles = [...this.#cursors].flatMap(({ trouble }) => trouble ?? []);
    if (troubles.length === 0) return;
    if (troubles.length === this.#cursors.size) throw troubles[0];
    if (performance.now() < this.#warnedAt + WARNING_INTERVAL_MS) return;
    this.#warnedAt = performance.now();
    this.#log.warn({ err: troubles[0], partitions: troubles.length }, 'Some Kafka partitions cannot be read; retrying');
  }

  /** Starts every call that can start, and returns when the next back-off ends. */
  #dispatch(): number {
    if (this.#fatal !== undefined) return Infinity;
    const now = performance.now();
    const leaderless: PartitionCursor[] = [];
    const tasks: Task[] = [];
    let nextRetry = Infinity;
    if (now >= this.#reviewAt) void this.#reviewLeaders();
    for (const cursor of this.#cursors) {
      if (cursor.leader === cursor.deposed && !cursor.isBusy) cursor.leader = undefined;
      if (cursor.leader !== undefined) tasks.push({ ...cursor.position, leader: cursor.leader, cursor });
      else if (cursor.isBusy) continue;
      else if (cursor.retryAt <= now) leaderless.push(cursor);
      else nextRetry = Math.min(nextRetry, cursor.retryAt);
    }
    if (leaderless.length > 0) void this.#run(leaderless, () => this.#findLeaders(leaderless));

    const brokers = byLeader(tasks);
    const maxBytes = Math.ceil(Math.min(this.#options.maxBytes, 2 ** 29) / brokers.size);
    for (const [key, led] of brokers) {
      if (this.#busyBrokers.has(key) || this.#ready.has(key)) continue;
      const broker = this.#pool.at(led[0].leader.address);
      const doubtful = led.filter(({ cursor }) => !cursor.isValidated);
      this.#busyBrokers.add(key);
      void this.#run(
        led.map(({ cursor }) => cursor),
        () => (doubtful.length > 0 ? this.#validate(broker, doubtful) : this.#fetch(key, broker, led, maxBytes)),
        key,
      );
    }
    return nextRetry;
  }

  async #run(cursors: readonly PartitionCursor[], call: () => Promise<void>, brokerKey = ''): Promise<void> {
    for (const cursor of cursors) cursor.isBusy = true;
    try {
      await call();
    } catch (error) {
      for (const cursor of cursors) this.#failed(cursor, error);
    }
    for (const cursor of cursors) cursor.isBusy = false;
    this.#busyBrokers.delete(brokerKey);
    this.#wake?.();
  }

  #failed(cursor: PartitionCursor, error: unknown): void {
    if (!isRetryable(error)) this.#fatal ??= asHivestreamError(error);
    cursor.failed(error);
    this.#hasNewTrouble ||= cursor.trouble !== undefined;
  }

  async #findLeaders(cursors: readonly PartitionCursor[]): Promise<void> {
    const topics = await this.#client.metadata.topics(cursors.map(({ position }) => position.topic));
    const found = new Map<PartitionCursor, Task['leader']>();
    for (const cursor of cursors) {
      try {
        const leader = topics.leaderOf(cursor.position);
        await checkTopicId(this.#client.offsets, cursor.position, leader);
        found.set(cursor, leader);
      } catch (error) {
        this.#failed(cursor, error);
      }
    }
    for (const [cursor, leader] of found) cursor.follow(leader);
  }

  /** A leader that is cut off from the controller answers each fetch with nothing, and never with an error. */
  async #reviewLeaders(): Promise<void> {
    this.#reviewAt = Infinity;
    const followed = [...this.#cursors].flatMap((cursor) => (cursor.leader ? { cursor, leader: cursor.leader } : []));
    try {
      const topics = await this.#client.metadata.topics(followed.map(({ cursor }) => cursor.position.topic));
      for (const { cursor, leader } of followed)
        if (topics.hasDeposed(leader, cursor.position)) cursor.deposed = leader;
    } catch (err) {
      // The fetches report an outage.
      this.#log.debug({ err }, 'Could not look up the leaders');
    }
    this.#reviewAt = performance.now() + SECOND_OPINION_INTERVAL_MS;
  }

  async #validate(broker: Broker, tasks: readonly Task[]): Promise<void> {
    const faults = await checkEpochs(
      broker,
      tasks.map(({ cursor, leader }) => ({ ...cursor.position, leader })),
    );
    tasks.forEach(({ cursor }, index) => {
      if (faults[index] === undefined) cursor.isValidated = true;
      else this.#failed(cursor, faults[index]);
    });
  }

  async #fetch(key: string, broker: Broker, tasks: readonly Task[], maxBytes: number): Promise<void> {
    const rest = (this.#caughtUpAt.get(key) ?? -Infinity) + CAUGHT_UP_PAUSE_MS - performance.now();
    if (rest > 0) await pause(rest);
    const limits = { maxBytes, maxWaitMs: LONG_POLL_MS, timeoutMs: this.#client.access.kafka.timeout };
    const answers = await fetchFrom(broker, tasks, limits);

    const chunks = tasks.flatMap(({ cursor }, index) => this.#take(cursor, answers[index]));
    if (chunks.length > 0) {
      this.#ready.set(key, chunks);
      this.emptyFetches = 0;
    } else if (answers.every((answer) => answer?.errorCode === 0)) this.emptyFetches++;
    const isBehind = ({ cursor }: Task, index: number): boolean =>
      cursor.position.offset < (answers[index]?.lastStableOffset ?? 0);
    if (chunks.length === 0 || !tasks.some(isBehind)) this.#caughtUpAt.set(key, performance.now());

    for (const [index, { cursor }] of tasks.entries()) {
      const { errorCode = 0 } = answers[index] ?? {};
      if (errorCode !== 0) this.#failed(cursor, await this.#explain(cursor.position, errorCode));
    }
  }

  #take(cursor: PartitionCursor, fetched: Fetched | undefined): KafkaChunk[] {
    if (fetched?.errorCode !== 0) return [];
    try {
      const chunks = committedChunks(cursor.position, fetched, cursor.until);
      cursor.succeeded();
      if (chunks.length === 0) return chunks;
      cursor.advance(chunks[chunks.length - 1]);
      this.#cursors.delete(cursor);
      if (!cursor.isFinished) this.#cursors.add(cursor);
      return chunks;
    } catch (error) {
      this.#failed(cursor, error);
      return [];
    }
  }

  async #explain(position: Position, errorCode: number): Promise<unknown> {
    if (errorName(errorCode) !== 'OFFSET_OUT_OF_RANGE') {
      return brokerError(errorCode, `read ${position.topic} partition ${position.partition}`);
    }
    return explainOutOfRange(this.#client.offsets, position).catch((error: unknown) => error);
  }
}
