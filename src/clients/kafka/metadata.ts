import { type Address, addressText } from '../../config/address.ts';
import type { TopicChoice } from '../../config/topics.ts';
import { isRetryable } from '../../errors.ts';
import { withDeadline } from '../transport/deadline.ts';
import { FIND_COORDINATOR, METADATA } from './apis.ts';
import type { BrokerPool } from './broker.ts';
import { throwIfFailed, unavailable } from './broker-errors.ts';
import type { TopicDescription } from './kafka.ts';
import { Topics } from './topics.ts';

const GROUP_COORDINATOR = 0;
/** What one broker says of a topic is compared with what others say, this often. */
export const SECOND_OPINION_INTERVAL_MS = 5000;
const SECOND_OPINIONS = 2;
/** A broker that hangs must not hold up the answer for a whole call's deadline. */
const SECOND_OPINION_WAIT_MS = 2000;
/** The first must connect and log in, and decides where a drain ends. */
const FIRST_WAIT_MS = 6000;

/**
 * The questions that any broker can answer. It asks the one that answered last, and then the others in turn.
 * A broker that is cut off from the controller goes on answering with what it last knew, and shows no sign of it.
 * So others are asked now and then, and one that knows better takes its place.
 */
export class Metadata {
  readonly #pool: BrokerPool;
  readonly #configured: readonly Address[];
  #discovered: readonly Address[] = [];
  #lastGood: Address | undefined;
  /** By topic. */
  readonly #comparedAt = new Map<string, number>();
  #turn = 0;

  constructor(pool: BrokerPool, configured: readonly Address[]) {
    this.#pool = pool;
    this.#configured = configured;
  }

  /** Without names: every topic that this user may see. */
  async topics(names?: readonly string[]): Promise<Topics> {
    const now = performance.now();
    for (const [name, at] of this.#comparedAt) if (now > at + SECOND_OPINION_INTERVAL_MS) this.#comparedAt.delete(name);
    // With no topic, the brokers are still compared. A list of all topics is too long to ask for more than once.
    const subjects = names?.length === 0 ? [''] : (names ?? []);
    const isDue = subjects.some((name) => !this.#comparedAt.has(name));
    let topics = await this.#askAny((address) => this.#topicsAt(address, names));
    if (isDue) {
      topics = await this.#newest(topics, names);
      for (const name of subjects) this.#comparedAt.set(name, performance.now());
    }
    this.#discovered = topics.brokers;
    return topics;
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
    const reply = await this.#askAny((address) =>
      this.#pool.at(address).call(FIND_COORDINATOR, [GROUP_COORDINATOR, [group]]),
    );
    const [coordinator] = reply.coordinators;
    throwIfFailed(coordinator, `find the coordinator of the group ${group}`);
    return { host: coordinator.host, port: coordinator.port };
  }

  async #topicsAt(address: Address, names: readonly string[] | undefined): Promise<Topics> {
    const broker = this.#pool.at(address);
    const version = (await broker.connection()).versionOf(METADATA);
    const reply = await broker.call(METADATA, [names === undefined ? null : [...new Set(names)], false, false]);
    if (reply.brokers.length === 0) throw unavailable('Kafka knows of no running broker.', 'It may be starting.');
    return new Topics(address, reply, version);
  }

  /** The other brokers take turns. An answer that comes too late still decides who is asked next time. */
  async #newest(first: Topics, names: readonly string[] | undefined): Promise<Topics> {
    const others = first.brokers
      .filter((address) => addressText(address) !== addressText(first.source))
      .sort((a, b) => (addressText(a) < addressText(b) ? -1 : 1));
    const waitMs = this.#discovered.length === 0 ? FIRST_WAIT_MS : SECOND_OPINION_WAIT_MS;
    const asked = others.slice(0, SECOND_OPINIONS).map(() => others[this.#turn++ % others.length]);
    let newest = first;
    const opinions = asked.map(async (address) => {
      const topics = await this.#topicsAt(address, names);
      if (!topics.isNewerThan(newest)) return;
      newest = topics;
      this.#lastGood = address;
    });
    const tooLate = (): Error => unavailable('A broker did not answer.');
    await Promise.allSettled(opinions.map((opinion) => withDeadline(opinion, waitMs, tooLate)));
    return newest;
  }

  async #askAny<Reply>(ask: (address: Address) => Promise<Reply>): Promise<Reply> {
    const preferred = this.#lastGood;
    const candidates = [...(preferred ? [preferred] : []), ...this.#configured, ...this.#discovered];
    let firstFailure: unknown;
    for (const address of new Map(candidates.map((each) => [addressText(each), each])).values()) {
      try {
        const reply = await ask(address);
        // A second opinion may have found a better one meanwhile.
        if (this.#lastGood === preferred) this.#lastGood = address;
        return reply;
      } catch (error) {
        if (!isRetryable(error)) throw error;
        firstFailure ??= error;
      }
    }
    throw firstFailure;
  }
}
