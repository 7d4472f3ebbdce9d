import { partitionKey, partitionsOf, type TopicDescription, type TopicPartition } from './kafka.ts';

export interface Applicant {
  readonly id: string;
  /** As this member sees them. It is given no partition that it does not know of. */
  readonly topics: readonly TopicDescription[];
  readonly owned: readonly TopicPartition[];
  /** The generation in which it was given `owned`. */
  readonly generation: number;
}

export interface Plan {
  readonly shares: ReadonlyMap<string, readonly TopicPartition[]>;
  /** Some partitions were only taken away. The next round gives them out. */
  readonly needsAnotherRound: boolean;
}

interface Hand {
  readonly applicant: Applicant;
  readonly known: ReadonlyMap<string, number>;
  readonly partitions: TopicPartition[];
}

/**
 * Cooperative and sticky: shares differ by one partition at most, as few as possible move, and one that moves is
 * taken from its owner a round before another gets it. The library's assignor leaves a third member of four
 * partitions idle.
 */
export function planShares(applicants: readonly Applicant[]): Plan {
  const hands = [...applicants]
    .sort((a, b) => b.generation - a.generation || (a.id < b.id ? -1 : 1))
    .map((applicant): Hand => {
      const known = new Map(applicant.topics.map(({ topic, partitionCount }) => [topic, partitionCount]));
      return { applicant, known, partitions: [] };
    });

  const owners = new Map<string, Hand>();
  for (const hand of hands) {
    for (const partition of hand.applicant.owned) {
      if (owners.has(partitionKey(partition)) || !canRead(hand, partition)) continue;
      owners.set(partitionKey(partition), hand);
      hand.partitions.push(partition);
    }
  }
  const all = new Map(
    applicants.flatMap(({ topics }) => partitionsOf(topics)).map((each) => [partitionKey(each), each]),
  );
  for (const [key, partition] of all) {
    if (!owners.has(key)) lightest(hands, partition).partitions.push(partition);
  }
  while (moveOne(hands));

  // A claim from an older generation is that of a static member who is away, and cannot let go.
  const generation = hands[0]?.applicant.generation;
  let needsAnotherRound = false;
  const isFree = (hand: Hand, partition: TopicPartition): boolean => {
    const owner = owners.get(partitionKey(partition));
    if (owner === undefined || owner === hand || owner.applicant.generation !== generation) return true;
    needsAnotherRound = true;
    return false;
  };
  const shares = new Map(
    hands.map((hand) => [hand.applicant.id, hand.partitions.filter((each) => isFree(hand, each))]),
  );
  return { shares, needsAnotherRound };
}

function canRead({ known }: Hand, { topic, partition }: TopicPartition): boolean {
  return partition < (known.get(topic) ?? 0);
}

function lightest(hands: readonly Hand[], partition: TopicPartition): Hand {
  return hands
    .filter((hand) => canRead(hand, partition))
    .reduce((best, hand) => (hand.partitions.length < best.partitions.length ? hand : best));
}

/** Takes from the back of the fullest hand, where the partitions that it did not own before are. */
function moveOne(hands: readonly Hand[]): boolean {
  const bySize = [...hands].sort((a, b) => b.partitions.length - a.partitions.length);
  for (const giver of bySize) {
    for (const taker of bySize.toReversed()) {
      if (giver.partitions.length - taker.partitions.length < 2) break;
      const index = giver.partitions.findLastIndex((partition) => canRead(taker, partition));
      if (index < 0) continue;
      taker.partitions.push(...giver.partitions.splice(index, 1));
      return true;
    }
  }
  return false;
}
