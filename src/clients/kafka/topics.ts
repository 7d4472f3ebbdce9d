import { type Address, addressText } from '../../config/address.ts';
import { patternTest, type TopicChoice } from '../../config/topics.ts';
import type { METADATA, ReplyOf } from './apis.ts';
import { brokerError, errorName, topicNotFound, unavailable } from './broker-errors.ts';
import type { TopicDescription, TopicPartition } from './kafka.ts';

const NO_TOPIC_ID = '00000000-0000-0000-0000-000000000000';
const CURRENT_EPOCHS_FROM = 9;

export interface Leader {
  readonly address: Address;
  /** -1 before Kafka 2.1. Before 2.4 it may trail the leader's own for as long as a reassignment lasts. */
  readonly epoch: number;
  /** For requests, which a leader at any other epoch refuses. It is -1, for no such check, where `epoch` may trail. */
  readonly fencingEpoch: number;
  readonly topicId?: string;
}

interface TopicState {
  readonly errorCode: number;
  readonly id?: string;
  readonly isInternal: boolean;
  /** By partition; undefined while it has none. */
  readonly leaders: readonly (Leader | undefined)[];
  readonly epochs: readonly number[];
}

/** What one broker said of some topics at one moment. */
export class Topics {
  readonly source: Address;
  /** Those that it takes to be running. */
  readonly brokers: readonly Address[];
  readonly #states = new Map<string, TopicState>();

  constructor(source: Address, reply: ReplyOf<NonNullable<typeof METADATA.shape>>, version: number) {
    const addresses = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.source = source;
    this.brokers = [...addresses.values()];
    for (const { name, topicId, errorCode, isInternal, partitions } of reply.topics) {
      const id = topicId === NO_TOPIC_ID ? undefined : topicId;
      const leaders: (Leader | undefined)[] = [];
      const epochs: number[] = [];
      for (const { partitionIndex, leaderId, leaderEpoch: epoch } of partitions) {
        const address = addresses.get(leaderId);
        const fencingEpoch = version >= CURRENT_EPOCHS_FROM ? epoch : -1;
        leaders[partitionIndex] = address && { address, epoch, fencingEpoch, topicId: id };
        epochs[partitionIndex] = epoch;
      }
      this.#states.set(name ?? '', { errorCode, id, isInternal, leaders, epochs });
    }
  }

  /** Whether this broker knows of a later election or a further partition, or that the other has left the cluster. */
  isNewerThan(other: Topics): boolean {
    if (other.#lists(other.source) && other.#lists(this.source) && !this.#lists(other.source)) return true;
    return [...this.#states].some(([name, { id, epochs }]) => {
      const theirs = other.#states.get(name);
      if (theirs?.errorCode !== 0 || theirs.id !== id) return false;
      return epochs.length > theirs.epochs.length || epochs.some((epoch, index) => epoch > theirs.epochs[index]);
    });
  }

  /** Whether it is known here that `leader` no longer leads the partition. */
  hasDeposed(leader: Leader, { topic, partition }: TopicPartition): boolean {
    const state = this.#states.get(topic);
    if (state?.errorCode !== 0) return false;
    if (state.id !== leader.topicId) return true;
    if (state.epochs[partition] !== leader.epoch) return state.epochs[partition] > leader.epoch;
    const address = state.leaders[partition]?.address;
    return address === undefined || addressText(address) !== addressText(leader.address);
  }

  matching(choice: TopicChoice): string[] {
    const matches = patternTest(choice);
    return [...this.#states]
      .filter(([name, state]) => state.errorCode === 0 && !state.isInternal && matches(name))
      .map(([name]) => name);
  }

  describe(topic: string): TopicDescription {
    const { id, leaders } = this.#state(topic, false);
    return { topic, id, partitionCount: leaders.length };
  }

  /** Someone saw this topic a moment ago, so its absence may pass: a broker that just started knows none yet. */
  leaderOf({ topic, partition }: TopicPartition): Leader {
    const leader = this.#state(topic, true).leaders[partition];
    if (leader !== undefined) return leader;
    throw unavailable(`Partition ${partition} of ${topic} has no leader.`, 'Check that its brokers are running.');
  }

  #lists(address: Address): boolean {
    return this.brokers.some((each) => addressText(each) === addressText(address));
  }

  #state(topic: string, mayAppear: boolean): TopicState {
    const state = this.#states.get(topic);
    if (state === undefined || errorName(state.errorCode) === 'UNKNOWN_TOPIC_OR_PARTITION') {
      throw topicNotFound(topic, mayAppear);
    }
    if (state.errorCode !== 0) throw brokerError(state.errorCode, `describe the topic ${topic}`);
    return state;
  }
}
