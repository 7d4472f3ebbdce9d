import type { Assignment, KafkaCluster, Membership, Position } from '../../clients/kafka/kafka.ts';
import { topicsOf } from '../../config/topics.ts';
import { asHivestreamError, type HivestreamError, messageOf } from '../../errors.ts';
import type { Health } from '../health.ts';
import type { Sink } from '../sink/sink.ts';
import { Wakeup } from '../wakeup.ts';
import { groupOf } from './resume.ts';

/** An assignment, until the next one replaces it. */
export interface Share extends Assignment {
  readonly revoked: AbortSignal;
}

/** This replica's place in the consumer group. */
export class ConsumerGroup {
  readonly changed = new Wakeup();
  share?: Share;
  /** Why the group cannot be joined. */
  failure?: HivestreamError;
  readonly #sink: Sink;
  readonly #membership: Membership;
  #revoke = new AbortController();
  #publishing: Promise<void> = Promise.resolve();
  #unpublished?: readonly Position[];

  constructor(sink: Sink, kafka: KafkaCluster, health: Health) {
    this.#sink = sink;
    this.#membership = kafka.join(
      { group: groupOf(sink), ...topicsOf(sink.config) },
      {
        assigned: (assignment): void => {
          this.revoke();
          this.#revoke = new AbortController();
          this.share = { ...assignment, revoked: this.#revoke.signal };
          sink.observer.rebalanced();
          sink.log.info({ partitions: assignment.partitions.length }, 'Assigned');
        },
        failed: (error): void => {
          const failure = asHivestreamError(error);
          if (failure.retryable) {
            health.troubled(failure);
          } else {
            this.failure = failure;
            this.revoke();
          }
        },
      },
    );
  }

  isCurrent(): boolean {
    return this.#membership.isCurrent();
  }

  revoke(): void {
    this.#revoke.abort();
    this.changed.wake();
  }

  /** For lag tools only, so nothing waits for it, and only the latest offsets are sent. */
  publish(positions: readonly Position[]): void {
    const isQueued = this.#unpublished !== undefined;
    this.#unpublished = positions;
    if (isQueued) return;
    this.#publishing = this.#publishing
      .then(() => {
        const latest = this.#unpublished ?? [];
        this.#unpublished = undefined;
        return this.#membership.publishOffsets(latest);
      })
      .catch((error) => this.#sink.log.debug(`Could not copy the offsets to the group: ${messageOf(error)}`));
  }

  async leave(): Promise<void> {
    await this.#publishing;
    await this.#membership
      .leave()
      .catch((error) => this.#sink.log.debug(`Could not leave the group: ${messageOf(error)}`));
  }
}
