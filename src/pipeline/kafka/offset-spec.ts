import {
  type KafkaCluster,
  type Position,
  partitionKey,
  partitionsOf,
  type TopicDescription,
} from '../../clients/kafka/kafka.ts';
import { HivestreamError } from '../../errors.ts';

/** A place in the log, as `start` and `offsets reset` name it. */
export type OffsetSpec = 'earliest' | 'latest' | { readonly time: string } | { readonly group: string };

export function withTopicId<Place extends Position>(position: Place, topics: readonly TopicDescription[]): Place {
  return { ...position, topicId: topics.find(({ topic }) => topic === position.topic)?.id };
}

/** One position for every partition of the topics. */
export async function positionsAt(
  kafka: KafkaCluster,
  topics: readonly TopicDescription[],
  spec: OffsetSpec,
): Promise<Position[]> {
  const partitions = partitionsOf(topics);
  const ranges = await kafka.offsetRanges(partitions);
  let found: Position[] = [];
  if (typeof spec === 'object' && 'time' in spec) {
    found = await kafka.offsetsAt(partitions, Date.parse(spec.time));
  } else if (typeof spec === 'object') {
    found = await kafka.groupOffsets(spec.group, partitions);
    if (found.length === 0) {
      throw new HivestreamError(
        'GROUP_HAS_NO_OFFSETS',
        `The consumer group ${JSON.stringify(spec.group)} has no offsets for these topics.`,
        {
          fix: 'Check its name. Kafka forgets the offsets of a group that has been empty for a week.',
        },
      );
    }
  }
  const offsets = new Map(found.map((position) => [partitionKey(position), position.offset]));
  return ranges.map(({ topic, partition, earliest, latest }) => {
    const offset = offsets.get(partitionKey({ topic, partition })) ?? (spec === 'latest' ? latest : earliest);
    return withTopicId<Position>({ topic, partition, offset }, topics);
  });
}
