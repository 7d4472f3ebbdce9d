/** One pipeline's share of the `memory` setting, in bytes, by what it is spent on. */
export interface Budget {
  /** One fetch. Another is under way meanwhile. */
  readonly fetch: number;
  /** Chunks that wait for a thread. */
  readonly queued: number;
  /** The same in records, each of which may come back as a reject. */
  readonly queuedRecords: number;
  /** Decoded rows, in each thread. Their buffers have room to grow, and are copied once to be sorted. */
  readonly staging: number;
  /** One encoded batch. Another fills while it commits. */
  readonly batch: number;
  /** HTTP bodies, which are kept until they are committed. */
  readonly requests: number;
  /** The indexes of keys, of all tables together. What does not fit goes to temporary files. */
  readonly index: number;
}

const MB = 2 ** 20;

/** Shares are equal and fixed, so that a stuck pipeline cannot starve the others. */
export function divideBudget(memory: number, pipelines: number, threads: number): Budget {
  const share = memory / Math.max(1, pipelines);
  const part = (fraction: number, most: number = share): number => Math.floor(Math.min(share * fraction, most));
  // A thread takes about 20 ms over a megabyte. A larger budget buys larger fetches, for brokers that are further away.
  const ample = Math.min(2 * MB, Math.max(MB, share / 256));
  return {
    fetch: part(1 / 32, threads * ample),
    queued: part(1 / 16, threads * ample),
    queuedRecords: Math.ceil(Math.min(share / 4096, threads * 32_768)),
    staging: part(3 / 16 / threads, 64 * MB),
    batch: part(1 / 4),
    requests: part(1 / 4),
    index: part(1 / 4),
  };
}
