import { byTopic, CONSUMER_REPLICA_ID, OFFSET_FOR_LEADER_EPOCH } from './apis.ts';
import type { Broker } from './broker.ts';
import { brokerError, errorName, unavailable } from './broker-errors.ts';
import { type OffsetRange, type Position, partitionKey } from './kafka.ts';
import type { LedPartition, OffsetLookup } from './offsets.ts';
import { PositionLost } from './position-lost.ts';
import type { Leader } from './topics.ts';

/** Gives the error that a position deserves if its topic is no longer the one that it was taken from. */
export async function checkTopicId(lookup: OffsetLookup, position: Position, leader: Leader): Promise<void> {
  if (position.topicId === undefined || leader.topicId === undefined || position.topicId === leader.topicId) return;
  const [range] = await lookup.ranges([position]);
  throw PositionLost.recreated(position, range, leader.topicId);
}

/**
 * Asks a leader where each position's epoch ended in its log. If that is before the position, we have read records
 * that the log has since lost, and it may have grown again over their offsets. Gives each position's fault, if any.
 */
export async function checkEpochs(
  broker: Broker,
  positions: readonly (Position & LedPartition)[],
): Promise<(Error | undefined)[]> {
  const topics = byTopic(positions, ({ partition, leader, leaderEpoch = -1 }) => ({
    partitionIndex: partition,
    currentLeaderEpoch: leader.fencingEpoch,
    leaderEpoch,
  }));
  const reply = await broker.call(OFFSET_FOR_LEADER_EPOCH, [CONSUMER_REPLICA_ID, topics]);
  const answers = new Map(
    reply.topics.flatMap(({ topic, partitions }) =>
      partitions.map((answer) => [partitionKey({ topic, partition: answer.partition }), answer] as const),
    ),
  );
  return positions.map(({ leader, ...position }) => {
    const name = `${position.topic} partition ${position.partition}`;
    const { errorCode = -1, endOffset = -1n } = answers.get(partitionKey(position)) ?? {};
    // Before Kafka 2.3, a cluster with ACLs answers this question only for its own brokers.
    if (errorName(errorCode) === 'CLUSTER_AUTHORIZATION_FAILED') return undefined;
    if (errorCode !== 0) return brokerError(errorCode, `compare our position with the log of ${name}`);
    if (endOffset >= position.offset) return undefined;
    if (endOffset >= 0) return PositionLost.truncated(position, Number(endOffset));
    return formerLeader(position, leader.epoch);
  });
}

/** The error that a position deserves if it is on either side of the log. */
export function faultOutside(position: Position, range: OffsetRange): Error | undefined {
  if (position.offset < range.earliest) return PositionLost.outOfRange(position, range);
  if (position.offset <= range.end) return undefined;
  return formerLeader(position, range.currentEpoch) ?? PositionLost.truncated(position, range.end);
}

/** Kafka has one error for an offset on either side of the log. This finds out which. */
export async function explainOutOfRange(lookup: OffsetLookup, position: Position): Promise<Error> {
  const [range] = await lookup.ranges([position]);
  return (
    faultOutside(position, range) ??
    unavailable(`Offset ${position.offset} of ${position.topic} partition ${position.partition} was out of range.`)
  );
}

/** The log of a leader that has since been replaced says nothing about what its successors wrote. */
function formerLeader({ topic, partition, leaderEpoch = -1 }: Position, epoch: number): Error | undefined {
  if (epoch < 0 || leaderEpoch <= epoch) return undefined;
  return unavailable(
    `The leader of ${topic} partition ${partition} is at epoch ${epoch}, but records of epoch ${leaderEpoch} were read before.`,
    'It may be cut off from its cluster. Only if the topic was restored or created again, use `hivestream offsets reset`: ' +
      'records that it goes back over are stored twice.',
  );
}
