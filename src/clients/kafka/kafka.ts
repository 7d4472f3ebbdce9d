import type { TopicChoice } from '../../config/topics.ts';
import type { KafkaChunk } from '../../formats/kafka/batch.ts';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export interface TopicDescription {
  readonly topic: string;
  /** Differs after the topic is deleted and created again. Absent on brokers before 2.8. */
  readonly id?: string;
  readonly partitionCount: number;
}

export interface Position extends TopicPartition {
  /** The next offset to read. */
  readonly offset: number;
  /** The leader epoch of the record before `offset`, which shows a log that was truncated and has grown again. */
  readonly leaderEpoch?: number;
  readonly topicId?: string;
}

export interface OffsetRange extends TopicPartition {
  readonly earliest: number;
  /** The last stable offset: where `read_committed` ends for now. */
  readonly latest: number;
  /** The high watermark: where the log ends. It is past `latest` while a transaction is open. */
  readonly end: number;
  /** Of the leader that said so, or -1. */
  readonly currentEpoch: number;
}

/** Reads fixed partitions from given positions, `read_committed`, following their leaders. */
export interface PartitionReader {
  /**
   * The next chunks, or none after a short wait. The following fetch is already under way when this returns.
   * Throws a retryable error in an outage, and OFFSET_OUT_OF_RANGE, LOG_TRUNCATED or TOPIC_RECREATED when a position
   * no longer means what it did.
   */
  read(): Promise<KafkaChunk[]>;
  /** How many fetches in a row were answered with nothing. It tells a quiet broker from a slow one. */
  readonly emptyFetches: number;
  /** Ends a waiting `read` at once. */
  close(): void;
}

export interface ReadOptions {
  /** For all of the chunks of one `read`; a single larger record batch still comes through. */
  readonly maxBytes: number;
  readonly maxWaitMs: number;
  /** Partitions named here are read up to this offset and no further. */
  readonly until?: readonly Position[];
}

export interface Assignment {
  /** This member's share. */
  readonly partitions: readonly TopicPartition[];
  /** Every subscribed topic, whoever reads it. */
  readonly topics: readonly TopicDescription[];
}

export interface Subscription extends TopicChoice {
  readonly group: string;
  /** For static membership. */
  readonly instanceId?: string;
}

export interface MembershipListener {
  /** The share or the topics changed. Losing the membership counts as an empty share. */
  assigned(assignment: Assignment): void;
  /** Joining goes on with back-off after a retryable error, and ends after any other. */
  failed(error: Error): void;
}

export interface Membership {
  /** True while the coordinator has answered within the session timeout, so false in a process that just thawed. */
  isCurrent(): boolean;
  /** Copies offsets to the group, for lag tools. hivestream never reads them back. */
  publishOffsets(positions: readonly Position[]): Promise<void>;
  leave(): Promise<void>;
}

export interface OutgoingRecord {
  readonly key?: Uint8Array;
  readonly value?: Uint8Array;
  readonly headers: readonly (readonly [name: string, value: Uint8Array])[];
}

/** One Kafka cluster. Every call has a deadline; outages are retryable errors. It never creates a topic. */
export interface KafkaCluster {
  /** Throws TOPIC_NOT_FOUND for a named topic that does not exist. */
  describeTopics(choice: TopicChoice): Promise<TopicDescription[]>;
  offsetRanges(partitions: readonly TopicPartition[]): Promise<OffsetRange[]>;
  /** The first offset at or after the time, or the log's end. */
  offsetsAt(partitions: readonly TopicPartition[], epochMs: number): Promise<Position[]>;
  /** Those of the partitions for which the group has committed. */
  groupOffsets(group: string, partitions: readonly TopicPartition[]): Promise<Position[]>;
  join(subscription: Subscription, listener: MembershipListener): Membership;
  reader(positions: readonly Position[], options: ReadOptions): PartitionReader;
  /** Resolves once all in-sync replicas have the records. With `onTooLarge`, it goes on past one that does not fit. */
  produce(
    topic: string,
    records: readonly OutgoingRecord[],
    onTooLarge?: (record: OutgoingRecord) => void,
  ): Promise<void>;
  close(): Promise<void>;
}

/** Topic names cannot hold a slash, so this is unique. */
export function partitionKey({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function partitionsOf(topics: readonly TopicDescription[]): TopicPartition[] {
  return topics.flatMap(({ topic, partitionCount }) =>
    Array.from({ length: partitionCount }, (_, partition) => ({ topic, partition })),
  );
}
