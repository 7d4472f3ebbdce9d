import { isRetryable } from '../../errors.ts';
import { Backoff, pause } from '../../time.ts';
import { type Access, BrokerPool } from './broker.ts';
import { Metadata } from './metadata.ts';
import { OffsetLookup } from './offsets.ts';

const PATIENCE_MS = 2000;

/** What the readers and members of one cluster share: connections for calls that are answered at once. */
export class ClusterClient {
  readonly access: Access;
  readonly pool: BrokerPool;
  readonly metadata: Metadata;
  readonly offsets: OffsetLookup;
  /** How to end each reader and membership that is still going. */
  readonly closers = new Set<() => unknown>();
  #isClosed = false;

  constructor(access: Access) {
    this.access = access;
    this.pool = new BrokerPool(access);
    this.metadata = new Metadata(this.pool, access.kafka.brokers);
    this.offsets = new OffsetLookup(this.pool, this.metadata);
  }

  /** Rides out a leader's move, a topic just created or a connection gone stale. Outages are left to the caller. */
  async patiently<Result>(call: () => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + PATIENCE_MS;
    const backoff = new Backoff(25, 500);
    for (;;) {
      try {
        return await call();
      } catch (error) {
        if (!isRetryable(error) || performance.now() > deadline || this.#isClosed) throw error;
      }
      await pause(backoff.next());
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.closers].map((close) => close()));
    this.pool.close();
  }
}
