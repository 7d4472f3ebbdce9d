import { type Address, addressText } from '../config/address.ts';
import { patternTest, type TopicChoice } from '../config/topics.ts';
import { isRetryable } from '../errors.ts';
import { FIND_COORDINATOR, METADATA } from './apis.ts';
import type { Broker, BrokerPool } from './broker.ts';
import { brokerError, errorName, throwIfFailed, topicNotFound, unavailable } from './broker-errors.ts';
import type { TopicDescription, TopicPartition } from './source.ts';

const NO_TOPIC_ID = '00000000-0000-0000-0000-000000000000';
const GROUP_COORDINATOR = 0;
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
}

/** What one broker said of some topics at one moment. */
export class Topics {
  readonly #states: ReadonlyMap<string, TopicState>;

  constructor(states: ReadonlyMap<string, TopicState>) {
    this.#states = states;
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

  #state(topic: string, mayAppear: boolean): TopicState {
    const state = this.#states.get(topic);
    if (state === undefined || errorName(state.errorCode) === 'UNKNOWN_TOPIC_OR_PARTITION') {
      throw topicNotFound(topic, mayAppear);
    }
    if (state.errorCode !== 0) throw brokerError(state.errorCode, `describe the topic ${topic}`);
    return state;
  }
}

/** The questions that any broker can answer. It asks the one that answered last, and then the others in turn. */
export class Metadata {
  readonly #pool: BrokerPool;
  readonly #configured: readonly Address[];
  #discovered: readonly Address[] = [];
  #lastGood: readonly Address[] = [];

  constructor(pool: BrokerPool, configured: readonly Address[]) {
    this.#pool = pool;
    this.#configured = configured;
  }

  /** Without names: every topic that this user may see. */
  async topics(names?: readonly string[]): Promise<Topics> {
    const { reply, version } = await this.#askAny(async (broker) => ({
      reply: await broker.call(METADATA, [names === undefined ? null : [...new Set(names)], false, false]),
      version: (await broker.connection()).versionOf(METADATA),
    }));
    if (reply.brokers.length === 0) throw unavailable('Kafka knows of no running broker.', 'It may be starting.');
    const addresses = new Map(reply.brokers.map(({ nodeId, host, port }) => [nodeId, { host, port }]));
    this.#discovered = [...addresses.values()];
    const states = new Map<string, TopicState>();
    for (const { name, topicId, errorCode, isInternal, partitions } of reply.topics) {
      const id = topicId === NO_TOPIC_ID ? undefined : topicId;
      const leaders: (Leader | undefined)[] = [];
      for (const { partitionIndex, leaderId, leaderEpoch } of partitions) {
        const address = addresses.get(leaderId);
        const fencingEpoch = version >= CURRENT_EPOCHS_FROM ? leaderEpoch : -1;
        leaders[partitionIndex] = address && { address, epoch: leaderEpoch, fencingEpoch, topicId: id };
      }
      states.set(name ?? '', { errorCode, id, isInternal, leaders });
    }
    return new Topics(states);
  }

  async describe(choice: TopicChoice): Promise<TopicDescription[]> {
    const { topics: names, topicPattern } = choice;
    const named = await this.topics(names);
    const descriptions = new Map(names.map((name) => [name, named.describe(name)]));
    if (topicPattern !== undefined) {
      const all = await this.topics();
      for (const name of all.matching(choice)) descriptions.set(name, all.describe(name));
    }
    return [...descriptions.values()].sort((a, b) => (a.topic < b.topic ? -1 : 1));
  }

  async coordinator(group: string): Promise<Address> {
    const reply = await this.#askAny((broker) => broker.call(FIND_COORDINATOR, [GROUP_COORDINATOR, [group]]));
    const [coordinator] = reply.coordinators;
    throwIfFailed(coordinator, `find the coordinator of the group ${group}`);
    return { host: coordinator.host, port: coordinator.port };
  }

  async #askAny<Reply>(ask: (broker: Broker) => Promise<Reply>): Promise<Reply> {
    const candidates = [...this.#lastGood, ...this.#configured, ...this.#discovered];
    let firstFailure: unknown;
    for (const address of new Map(candidates.map((each) => [addressText(each), each])).values()) {
      try {
        const reply = await ask(this.#pool.at(address));
        this.#lastGood = [address];
        return reply;
      } catch (error) {
        if (!isRetryable(error)) throw error;
        firstFailure ??= error;
      }
    }
    throw firstFailure;
  }
}
