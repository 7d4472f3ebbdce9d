import { addressText } from '../../config/address.ts';
import { byTopic, CONSUMER_REPLICA_ID, LIST_OFFSETS, OFFSET_FETCH, READ_COMMITTED, READ_UNCOMMITTED } from './apis.ts';
import type { BrokerPool } from './broker.ts';
import { throwIfFailed, unavailable } from './broker-errors.ts';
import { type OffsetRange, type Position, partitionKey, type TopicPartition } from './kafka.ts';
import type { Metadata } from './metadata.ts';
import type { Leader } from './topics.ts';

const LATEST = -1;
const EARLIEST = -2;

export interface LedPartition extends TopicPartition {
  readonly leader: Leader;
}

/** Groups partitions by the broker that leads them, keeping their order. */
export function byLeader<Item extends LedPartition>(items: readonly Item[]): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = addressText(item.leader.address);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** Finds offsets in the logs and in consumer groups. Each answer is in the order of its question. */
export class OffsetLookup {
  readonly #pool: BrokerPool;
  readonly #metadata: Metadata;

  constructor(pool: BrokerPool, metadata: Metadata) {
    this.#pool = pool;
    this.#metadata = metadata;
  }

  async ranges(partitions: readonly TopicPartition[]): Promise<OffsetRange[]> {
    const led = await this.#withLeaders(partitions);
    const [earliest, stable, ends] = await Promise.all([
      this.#list(led, EARLIEST),
      this.#list(led, LATEST, READ_COMMITTED),
      this.#list(led, LATEST),
    ]);
    return led.map(({ topic, partition, leader }, index) => {
      // Retention may pass a transaction that is still open.
      const latest = Math.max(earliest[index], stable[index]);
      const end = Math.max(latest, ends[index]);
      return { topic, partition, earliest: earliest[index], latest, end, currentEpoch: leader.epoch };
    });
  }

  async atTime(partitions: readonly TopicPartition[], epochMs: number): Promise<Position[]> {
    const led = await this.#withLeaders(partitions);
    // The end is taken first, or a record written between the two questions would be passed over.
    const ends = await this.#list(led, LATEST);
    const found = await this.#list(led, Math.max(0, Math.ceil(epochMs)));
    return led.map(({ topic, partition, leader }, index) => ({
      topic,
      partition,
      offset: found[index] < 0 ? ends[index] : found[index],
      topicId: leader.topicId,
    }));
  }

  async ofGroup(group: string, partitions: readonly TopicPartition[]): Promise<Position[]> {
    const action = `read the offsets of the group ${group}`;
    const topics = byTopic(partitions, ({ partition }) => partition).map(({ name, partitions: partitionIndexes }) => ({
      name,
      partitionIndexes,
    }));
    const coordinator = this.#pool.at(await this.#metadata.coordinator(group));
    const reply = await coordinator.call(OFFSET_FETCH, [[{ groupId: group, topics }], false]);
    throwIfFailed(reply, action);
    const offsets = new Map<string, number>();
    for (const { name: topic, partitions: answers } of reply.topics) {
      for (const answer of answers) {
        throwIfFailed(answer, action);
        offsets.set(partitionKey({ topic, partition: answer.partitionIndex }), Number(answer.committedOffset));
      }
    }
    return partitions
      .map(({ topic, partition }) => ({
        topic,
        partition,
        offset: offsets.get(partitionKey({ topic, partition })) ?? -1,
      }))
      .filter(({ offset }) => offset >= 0);
  }

  async #withLeaders(partitions: readonly TopicPartition[]): Promise<LedPartition[]> {
    if (partitions.length === 0) return [];
    const topics = await this.#metadata.topics(partitions.map(({ topic }) => topic));
    return partitions.map(({ topic, partition }) => ({
      topic,
      partition,
      leader: topics.leaderOf({ topic, partition }),
    }));
  }

  async #list(
    partitions: readonly LedPartition[],
    time: number,
    isolation: number = READ_UNCOMMITTED,
  ): Promise<number[]> {
    const offsets = new Map<string, number>();
    const ask = async (led: readonly LedPartition[]): Promise<void> => {
      const topics = byTopic(led, ({ partition, leader }) => ({
        partitionIndex: partition,
        currentLeaderEpoch: leader.fencingEpoch,
        timestamp: BigInt(time),
      }));
      const broker = this.#pool.at(led[0].leader.address);
      const reply = await broker.call(LIST_OFFSETS, [CONSUMER_REPLICA_ID, isolation, topics]);
      for (const { name: topic, partitions: answers } of reply.topics) {
        for (const { partitionIndex: partition, offset, errorCode } of answers) {
          throwIfFailed({ errorCode }, `list the offsets of ${topic} partition ${partition}`);
          offsets.set(partitionKey({ topic, partition }), Number(offset));
        }
      }
    };
    await Promise.all([...byLeader(partitions).values()].map(ask));
    return partitions.map((partition) => {
      const offset = offsets.get(partitionKey(partition));
      if (offset !== undefined) return offset;
      throw unavailable(`Kafka listed no offset for ${partition.topic} partition ${partition.partition}.`);
    });
  }
}
