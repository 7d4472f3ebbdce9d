import { asHivestreamError, type HivestreamError } from '../../errors.ts';
import type { KafkaChunk } from '../../formats/kafka/batch.ts';
import { Backoff } from '../../time.ts';
import type { Position } from './kafka.ts';
import type { Leader } from './topics.ts';

/** A leader that moves costs a try or two, which is not worth a word. */
const QUIET_FAILURES = 4;

/** Where one partition of a reader stands, and whether it can be fetched now. */
export class PartitionCursor {
  position: Position;
  readonly until: number;
  /** Unknown at first, and after any failure. */
  leader: Leader | undefined;
  /** A leader that others say is one no more. It is left once no call about the partition is under way. */
  deposed: Leader | undefined;
  /** The position has been compared with the log of this leader. */
  isValidated = false;
  /** A call about it is under way. */
  isBusy = false;
  retryAt = 0;
  /** Set once it has failed several times running. */
  trouble: HivestreamError | undefined;
  #failures = 0;
  readonly #backoff = new Backoff(50, 2000);

  constructor(position: Position, until: number) {
    this.position = position;
    this.until = until;
  }

  get isFinished(): boolean {
    return this.position.offset >= this.until;
  }

  follow(leader: Leader): void {
    const { leaderEpoch, topicId = leader.topicId } = this.position;
    this.position = { ...this.position, topicId };
    this.leader = leader;
    this.isValidated = leaderEpoch === undefined || leader.epoch < 0 || leaderEpoch === leader.fencingEpoch;
  }

  advance({ nextOffset, leaderEpoch }: KafkaChunk): void {
    this.position = { ...this.position, offset: nextOffset, leaderEpoch };
  }

  succeeded(): void {
    this.trouble = undefined;
    this.#failures = 0;
    this.#backoff.reset();
  }

  failed(error: unknown): void {
    this.leader = undefined;
    this.retryAt = performance.now() + this.#backoff.next();
    if (++this.#failures >= QUIET_FAILURES) this.trouble = asHivestreamError(error);
  }
}
