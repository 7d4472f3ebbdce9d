import type { Address } from '../../config/address.ts';
import { asHivestreamError, HivestreamError, hasCode, isRetryable } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { Backoff, pause } from '../../time.ts';
import { withDeadline } from '../transport/deadline.ts';
import { byTopic, HEARTBEAT, JOIN_GROUP, LEAVE_GROUP, OFFSET_COMMIT, SYNC_GROUP } from './apis.ts';
import { type Broker, BrokerPool } from './broker.ts';
import { errorName, groupInUse, throwIfFailed, unavailable } from './broker-errors.ts';
import type { ClusterClient } from './client.ts';
import { decodeShare, encodeApplication, encodeShares, PROTOCOL_NAME, PROTOCOL_TYPE } from './group-protocol.ts';
import type {
  Assignment,
  Membership,
  MembershipListener,
  Position,
  Subscription,
  TopicDescription,
  TopicPartition,
} from './kafka.ts';

const LONGEST_HEARTBEAT_INTERVAL_MS = 1500;
/**
 * A member rejoins as soon as a heartbeat tells it to, whatever its pipeline is doing, so the group need not wait
 * long for one that does not. A process that replaces a killed one waits this long, and not for its session to end.
 */
const HEARTBEATS_PER_REBALANCE = 3;
const LEAVE_TIMEOUT_MS = 3000;
/** A coordinator that moves or is loading costs a few tries, which is not worth a word. */
const QUIET_FAILURES = 4;
/** Retries must be quick to keep the session, which is too quick for a log. */
const REPORT_INTERVAL_MS = 5000;

/** One member of a consumer group, by the classic protocol, which every broker has. */
export class GroupMember implements Membership {
  readonly #client: ClusterClient;
  readonly #subscription: Subscription;
  readonly #listener: MembershipListener;
  readonly #log: Logger;
  readonly #pool: BrokerPool;
  readonly #sessionTimeout: number;
  readonly #heartbeatInterval: number;
  readonly #instanceId: string | null;
  readonly #leaving = new AbortController();
  readonly #closer = (): Promise<void> => this.leave();
  #coordinator: Address | undefined;
  #memberId = '';
  #generation = -1;
  /** The latest that Kafka said. */
  #topics: readonly TopicDescription[] | undefined;
  /** What the listener was last told. */
  #assignment: Assignment | undefined;
  /** When the last call that the coordinator accepted was sent. */
  #contactAt = -Infinity;
  #mustJoin = true;

  constructor(client: ClusterClient, subscription: Subscription, listener: MembershipListener, log: Logger) {
    const { sessionTimeout, instanceId } = client.access.kafka;
    this.#client = client;
    this.#subscription = subscription;
    this.#listener = listener;
    this.#log = log.child({ group: subscription.group });
    this.#pool = new BrokerPool(client.access);
    this.#sessionTimeout = sessionTimeout;
    this.#heartbeatInterval = Math.min(LONGEST_HEARTBEAT_INTERVAL_MS, Math.ceil(sessionTimeout / 6));
    this.#instanceId = subscription.instanceId ?? instanceId ?? null;
    client.closers.add(this.#closer);
    void this.#run();
  }

  isCurrent(): boolean {
    return !this.#hasLeft && performance.now() - this.#contactAt < this.#sessionTimeout;
  }

  async publishOffsets(positions: readonly Position[]): Promise<void> {
    const { group } = this.#subscription;
    const topics = byTopic(positions, ({ partition, offset, leaderEpoch = -1 }) => ({
      partitionIndex: partition,
      committedOffset: BigInt(offset),
      committedLeaderEpoch: leaderEpoch,
      committedMetadata: '',
    }));
    const coordinator = this.#client.pool.at(this.#coordinator ?? (await this.#client.metadata.coordinator(group)));
    const reply = await coordinator.call(OFFSET_COMMIT, [...this.#identity(), topics]);
    for (const answer of reply.topics.flatMap(({ partitions }) => partitions)) {
      throwIfFailed(answer, `copy offsets to the group ${group}`);
    }
  }

  /** A static member stays on the roll, so that it can come back without a rebalance. */
  leave(): Promise<void> {
    return this.#leave(this.#instanceId !== null);
  }

  async #leave(staysOnRoll: boolean): Promise<void> {
    if (this.#hasLeft) return;
    this.#leaving.abort();
    this.#client.closers.delete(this.#closer);
    this.#pool.close();
    if (this.#coordinator === undefined || this.#memberId === '' || staysOnRoll) return;
    const members = [{ memberId: this.#memberId, groupInstanceId: this.#instanceId }];
    const call = this.#client.pool.at(this.#coordinator).call(LEAVE_GROUP, [this.#subscription.group, members]);
    await withDeadline(call, LEAVE_TIMEOUT_MS, () => unavailable('The coordinator did not answer.')).catch((err) =>
      this.#log.debug({ err }, 'Could not leave the group; the session will expire instead'),
    );
  }

  get #hasLeft(): boolean {
    return this.#leaving.signal.aborted;
  }

  #identity(): [group: string, generation: number, memberId: string, instanceId: string | null] {
    return [this.#subscription.group, this.#generation, this.#memberId, this.#instanceId];
  }

  async #run(): Promise<void> {
    const backoff = new Backoff(50, this.#heartbeatInterval);
    let failures = 0;
    let reportedAt = -Infinity;
    while (!this.#hasLeft) {
      try {
        await this.#step();
        failures = 0;
        backoff.reset();
      } catch (error) {
        if (this.#hasLeft) return;
        if (!isRetryable(error)) {
          // On another application's roll, we would keep partitions from it until our session ends.
          await (hasCode(error, 'KAFKA_GROUP_IN_USE') ? this.#leave(false) : this.leave());
          this.#listener.failed(asHivestreamError(error));
          return;
        }
        this.#coordinator = undefined;
        this.#noticeLapse();
        if (++failures >= QUIET_FAILURES && performance.now() > reportedAt + REPORT_INTERVAL_MS) {
          reportedAt = performance.now();
          this.#listener.failed(asHivestreamError(error));
        }
        await pause(backoff.next(), this.#leaving.signal);
      }
    }
  }

  async #step(): Promise<void> {
    if (this.#topics === undefined) {
      this.#topics = await this.#client.metadata.describe(this.#subscription);
      void this.#watchTopics();
    }
    this.#coordinator ??= await this.#client.metadata.coordinator(this.#subscription.group);
    const coordinator = this.#pool.at(this.#coordinator);
    if (this.#mustJoin || !same(this.#topics, this.#assignment?.topics)) await this.#join(coordinator, this.#topics);
    else await this.#heartbeat(coordinator);
    if (!this.#mustJoin) await pause(this.#heartbeatInterval, this.#leaving.signal);
  }

  async #join(coordinator: Broker, topics: readonly TopicDescription[]): Promise<void> {
    const { group } = this.#subscription;
    const rebalanceTimeout = this.#heartbeatInterval * HEARTBEATS_PER_REBALANCE;
    const options = { timeoutMs: rebalanceTimeout + this.#client.access.kafka.timeout };
    this.#mustJoin = true;
    await this.#refuseOldBroker(coordinator);
    const metadata = encodeApplication({ topics, owned: this.#owned, generation: this.#generation });
    const protocols = [{ name: PROTOCOL_NAME, metadata }];
    const joined = await coordinator.call(
      JOIN_GROUP,
      [group, this.#sessionTimeout, rebalanceTimeout, this.#memberId, this.#instanceId, PROTOCOL_TYPE, protocols],
      options,
    );
    const mustNameItself = errorName(joined.errorCode) === 'MEMBER_ID_REQUIRED';
    if (mustNameItself || joined.errorCode === 0) this.#memberId = joined.memberId ?? '';
    if (mustNameItself || !this.#accepted(joined, 'join')) return;

    const shares = joined.leader === joined.memberId ? encodeShares(joined.members) : [];
    const sentAt = performance.now();
    const synced = await coordinator.call(
      SYNC_GROUP,
      [group, joined.generationId, this.#memberId, this.#instanceId, PROTOCOL_TYPE, PROTOCOL_NAME, shares],
      options,
    );
    if (!this.#accepted(synced, 'join')) return;
    const share = decodeShare(synced.assignment);
    if (share === undefined) throw groupInUse(group);
    this.#contacted(sentAt);
    this.#generation = joined.generationId;
    const fits = same(share.topics, topics);
    this.#mustJoin = share.rejoin || !fits;
    // A first share that is empty only until the next round would end a drain before it began.
    const isInterim = this.#mustJoin && this.#assignment === undefined;
    if (fits && !isInterim) this.#tell({ partitions: share.partitions, topics });
  }

  async #heartbeat(coordinator: Broker): Promise<void> {
    const sentAt = performance.now();
    const timeoutMs = Math.min(this.#client.access.kafka.timeout, this.#sessionTimeout / 2);
    const reply = await coordinator.call(HEARTBEAT, this.#identity(), { timeoutMs });
    if (this.#accepted(reply, 'stay in') || errorName(reply.errorCode) === 'REBALANCE_IN_PROGRESS') {
      this.#contacted(sentAt);
    }
  }

  /** False for the answers that only mean "join again". */
  #accepted(reply: { readonly errorCode: number }, verb: string): boolean {
    const name = errorName(reply.errorCode);
    if (name === 'UNKNOWN_MEMBER_ID') this.#memberId = '';
    if (name === 'UNKNOWN_MEMBER_ID' || name === 'ILLEGAL_GENERATION') this.#loseShare();
    else if (name === 'REBALANCE_IN_PROGRESS') this.#mustJoin = true;
    else throwIfFailed(reply, `let us ${verb} the group ${this.#subscription.group}`);
    return reply.errorCode === 0;
  }

  async #refuseOldBroker(coordinator: Broker): Promise<void> {
    if (this.#instanceId === null || (await coordinator.connection()).versionOf(JOIN_GROUP) >= 5) return;
    throw new HivestreamError('KAFKA_VERSION_UNSUPPORTED', 'Static membership needs Kafka 2.3 or later.', {
      fix: 'Remove `kafka.instanceId`.',
    });
  }

  #contacted(sentAt: number): void {
    this.#noticeLapse();
    this.#contactAt = sentAt;
  }

  /** Whoever saw `isCurrent` turn false has stopped, and needs to be told of the share again, even the same one. */
  #noticeLapse(): void {
    if (this.#contactAt > -Infinity && !this.isCurrent()) this.#loseShare();
  }

  #loseShare(): void {
    this.#mustJoin = true;
    this.#contactAt = -Infinity;
    if (this.#assignment !== undefined) this.#tell({ partitions: [], topics: this.#assignment.topics });
  }

  get #owned(): readonly TopicPartition[] {
    return this.#assignment?.partitions ?? [];
  }

  #tell(assignment: Assignment): void {
    if (this.#hasLeft || same(assignment, this.#assignment)) return;
    this.#assignment = assignment;
    this.#listener.assigned(assignment);
  }

  /** Apart from the heartbeats, which must not wait for a slow answer about topics. */
  async #watchTopics(): Promise<void> {
    for (;;) {
      await pause(this.#client.access.kafka.topicRefresh, this.#leaving.signal);
      if (this.#hasLeft) return;
      try {
        this.#topics = await this.#client.metadata.describe(this.#subscription);
        // A coordinator that is cut off from the controller goes on accepting heartbeats for a group that has moved.
        this.#coordinator = await this.#client.metadata.coordinator(this.#subscription.group);
      } catch (err) {
        // Heartbeats and readers report outages, and a reader says more about a topic that is gone.
        this.#log[isRetryable(err) || hasCode(err, 'TOPIC_NOT_FOUND') ? 'debug' : 'warn'](
          { err },
          'Could not look up the topics and the coordinator',
        );
      }
    }
  }
}

/** Lists here are sorted, and an absent id must equal one that JSON dropped. */
function same(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
