import { hasCode, isRetryable } from '../../../../../src/errors.ts';
import type { LogWatch } from '../../../../../src/pipeline/kafka/log-watch.ts';
import { OffsetTracker, storedOffset } from '../../../../../src/pipeline/kafka/offset-tracker.ts';
import { offsetKey } from '../../../../../src/tables/positions.ts';
import { pause } from '../../../../../src/time.ts';
import { Actor } from './scheduler.ts';
import type { Setting, Writer } from './workload.ts';

const CLAIM_GRACE_MS = 2000;
const NEVER_IDLE = { isIdle: () => false } as unknown as LogWatch;

/**
 * A pipeline cut down to its commits, which are the product's own. It believes whatever share it was last told,
 * so two replicas often work on one partition at once.
 */
export class Replica extends Actor {
  share: readonly number[] = [];
  readonly #world: Setting;
  readonly #writer: Writer;

  constructor(writer: Writer, world: Setting) {
    super();
    this.#writer = writer;
    this.#world = world;
  }

  async run(): Promise<void> {
    for (;;) {
      const { share } = this;
      try {
        if (share.length > 0) await this.#hold(share);
        while (this.share === share) await pause(500);
      } catch (error) {
        await this.#recoverFrom(error);
      }
    }
  }

  async #hold(share: readonly number[]): Promise<void> {
    const { logLength, random, note } = this.#world;
    const { table, ledger } = this.#writer;
    const owned = share.map((partition) => ({ topic: 'topic', partition }));
    const isEntitled = (): boolean => this.share === share;
    const claim = {
      keys: owned.map(offsetKey),
      graceMs: CLAIM_GRACE_MS,
      isEntitled,
      onTakeover: () => note('takeover'),
    };
    await ledger.takeOver(claim);
    const tracker = new OffsetTracker({
      positions: ledger,
      claim,
      table,
      owned,
      everyPartition: owned,
      watch: NEVER_IDLE,
      latenessMs: 0,
    });
    let from = owned.map((partition) => ({ ...partition, offset: storedOffset(ledger, partition)?.offset ?? 0 }));

    while (isEntitled() && from.some(({ offset }) => offset < logLength)) {
      const reached = from.map((start) => ({
        ...start,
        offset: Math.min(logLength, start.offset + random.between(1, 2)),
      }));
      try {
        await this.#writer.commit(from, reached, tracker.update(reached));
        tracker.committed(reached);
        from = reached;
      } catch (error) {
        if (hasCode(error, 'OFFSETS_MOVED', 'COMMIT_UNSETTLED')) throw error;
        await this.#recoverFrom(error);
      }
    }
  }

  async #recoverFrom(error: unknown): Promise<void> {
    if (!isRetryable(error)) throw error;
    this.#world.note((error as { code: string }).code);
    await pause(this.#world.random.between(20, 300));
  }
}
