import {
  decodeConsumerProtocolAssignment,
  decodeConsumerProtocolSubscription,
  encodeConsumerProtocolAssignment,
  encodeConsumerProtocolSubscription,
  type GroupAssignment,
} from '@platformatic/kafka';
import { byTopic } from './apis.ts';
import { type Applicant, planShares } from './assignor.ts';
import type { TopicDescription, TopicPartition } from './kafka.ts';

/**
 * Kafka's consumer protocol, so that the usual tools show who reads what, under a name of our own, so that the
 * broker turns away another application that would take partitions from the pipeline. It versions the user data too.
 */
export const PROTOCOL_TYPE = 'consumer';
export const PROTOCOL_NAME = 'hivestream-cooperative-sticky-v1';
const CONSUMER_PROTOCOL_VERSION = 2;

export interface Share {
  readonly partitions: readonly TopicPartition[];
  /** What the member said of its topics when the share was planned. After a static member's restart that is old. */
  readonly topics: readonly TopicDescription[];
  /** Spares each member the wait for its next heartbeat. */
  readonly rejoin: boolean;
}

interface Member {
  readonly memberId: string;
  readonly metadata: Buffer | null;
}

export function encodeApplication({ topics, owned, generation }: Omit<Applicant, 'id'>): Buffer {
  return encodeConsumerProtocolSubscription({
    version: CONSUMER_PROTOCOL_VERSION,
    topics: topics.map(({ topic }) => topic),
    userData: JSON.stringify({ topics }),
    ownedPartitions: grouped(owned),
    generationId: generation,
  });
}

/** The work of the member that the coordinator chose as leader. */
export function encodeShares(members: readonly Member[]): { memberId: string; assignment: Buffer }[] {
  const applicants = members.map(({ memberId, metadata }): Applicant => {
    const subscription = decodeConsumerProtocolSubscription(metadata ?? Buffer.alloc(0));
    const { topics } = JSON.parse(subscription.userData.toString()) as Pick<Applicant, 'topics'>;
    return {
      id: memberId,
      topics,
      owned: flattened(subscription.ownedPartitions),
      generation: subscription.generationId,
    };
  });
  const { shares, needsAnotherRound } = planShares(applicants);
  return applicants.map(({ id, topics }) => ({
    memberId: id,
    assignment: encodeConsumerProtocolAssignment({
      version: CONSUMER_PROTOCOL_VERSION,
      assignedPartitions: grouped(shares.get(id) ?? []),
      userData: JSON.stringify({ topics, rejoin: needsAnotherRound }),
    }),
  }));
}

/**
 * Nothing for a share that no replica of ours planned. A group on the protocol of KIP-848 takes in a classic member
 * whatever its protocol's name, and the coordinator then assigns the partitions itself, with no user data.
 */
export function decodeShare(assignment: Buffer): Share | undefined {
  // A static member that came back while the leader was planning is given nothing at all.
  if (assignment.length === 0) return { partitions: [], topics: [], rejoin: true };
  const { assignedPartitions, userData } = decodeConsumerProtocolAssignment(assignment);
  if (userData.length === 0) return undefined;
  const { topics, rejoin } = JSON.parse(userData.toString()) as Omit<Share, 'partitions'>;
  return { partitions: flattened(assignedPartitions), topics, rejoin };
}

function grouped(partitions: readonly TopicPartition[]): GroupAssignment[] {
  const sorted = partitions.toSorted((a, b) => Number(a.topic > b.topic) - Number(a.topic < b.topic));
  return byTopic(sorted, ({ partition }) => partition).map(({ name, partitions }) => ({ topic: name, partitions }));
}

function flattened(topics: readonly GroupAssignment[]): TopicPartition[] {
  return topics.flatMap(({ topic, partitions }) => partitions.map((partition) => ({ topic, partition })));
}
