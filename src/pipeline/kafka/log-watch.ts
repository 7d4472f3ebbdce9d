import { type KafkaCluster, type OffsetRange, partitionKey, type TopicPartition } from '../../clients/kafka/kafka.ts';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log.ts';

export interface WatchedRange extends OffsetRange {
  /** How long the end of the log had stood still when it was last seen. */
  readonly quietMs: number;
  readonly seenAt: number;
}

const LONGEST_INTERVAL_MS = 3000;
const SHORTEST_INTERVAL_MS = 250;

/** Follows the ends of all of a pipeline's Kafka partitions on its own timer, whatever the commits are doing. */
export class LogWatch {
  readonly #kafka: KafkaCluster;
  readonly #log: Logger;
  readonly #idleAfterMs: number;
  readonly #timer: NodeJS.Timeout;
  #partitions: readonly TopicPartition[] = [];
  #ranges = new Map<string, WatchedRange>();
  #polling = false;

  constructor(kafka: KafkaCluster, idleAfterMs: number, log: Logger) {
    this.#kafka = kafka;
    this.#log = log;
    this.#idleAfterMs = idleAfterMs;
    const interval = Math.max(SHORTEST_INTERVAL_MS, Math.min(LONGEST_INTERVAL_MS, idleAfterMs / 2));
    this.#timer = setInterval(() => void this.#poll(), interval).unref();
  }

  /** Looks now, and follows these partitions from here on. */
  async watch(partitions: readonly TopicPartition[]): Promise<ReadonlyMap<string, OffsetRange>> {
    this.#partitions = partitions;
    const ranges = await this.#kafka.offsetRanges(partitions);
    const seenAt = Date.now();
    const watched = ranges.map((range): [string, WatchedRange] => {
      const before = this.range(range);
      const quietMs = before?.end === range.end ? before.quietMs + seenAt - before.seenAt : 0;
      return [partitionKey(range), { ...range, quietMs, seenAt }];
    });
    if (this.#partitions === partitions) this.#ranges = new Map(watched);
    return new Map(watched);
  }

  range(partition: TopicPartition): WatchedRange | undefined {
    return this.#ranges.get(partitionKey(partition));
  }

  /** A drain is too short to see a partition stay quiet, so it counts one that got nothing since the last run. */
  presumeQuiet(partitions: readonly TopicPartition[]): void {
    for (const partition of partitions) {
      const range = this.range(partition);
      if (range) this.#ranges.set(partitionKey(partition), { ...range, quietMs: this.#idleAfterMs });
    }
  }

  /** Whether the partition is read to its end, with nothing behind an open transaction, and has lately stayed so. */
  isIdle(partition: TopicPartition, offset: number | undefined): boolean {
    const range = this.range(partition);
    if (!range || Date.now() - range.seenAt > LONGEST_INTERVAL_MS * 2) return false;
    return (offset ?? range.earliest) >= range.end && range.quietMs >= this.#idleAfterMs;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  async #poll(): Promise<void> {
    if (this.#polling || this.#partitions.length === 0) return;
    this.#polling = true;
    // The reader reports an outage; here the figures only go stale.
    await this.watch(this.#partitions).catch((error) =>
      this.#log.debug(`Could not look up the lag: ${messageOf(error)}`),
    );
    this.#polling = false;
  }
}
