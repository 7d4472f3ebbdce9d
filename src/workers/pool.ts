import type { Chunk, EncodeOutput, Plan } from './messages.ts';
import { Thread } from './thread.ts';
import type { WorkerRequest } from './worker-protocol.ts';

/** The process's encoding threads. */
export class EncoderPool {
  readonly size: number;
  readonly #shared: Threads;
  readonly #private = new Set<Threads>();
  #nextEncoder = 0;

  constructor(size: number) {
    this.size = size;
    this.#shared = new Threads(size);
  }

  open(plan: Plan): PooledEncoder {
    const id = this.#nextEncoder++;
    if (plan.steps?.transform === undefined) return new PooledEncoder(id, plan, this.#shared.leastBusy);
    // A transform may hang or end its thread, and no other pipeline is to suffer for that.
    const own = new Threads(this.size, plan.limits.transformTime);
    this.#private.add(own);
    return new PooledEncoder(id, plan, own.leastBusy, () => {
      this.#private.delete(own);
      void own.end();
    });
  }

  /** Starts threads ahead of their first chunk, since each takes a while to load. */
  prestart(count: number): void {
    this.#shared.prestart(count);
  }

  async close(): Promise<void> {
    await Promise.all([this.#shared, ...this.#private].map((threads) => threads.end()));
  }
}

/** Up to a number of threads, started as they are needed. */
class Threads {
  readonly #size: number;
  readonly #transformMs: number | undefined;
  #threads: Thread[] = [];

  constructor(size: number, transformMs?: number) {
    this.#size = size;
    this.#transformMs = transformMs;
  }

  prestart(count: number): void {
    while (this.#threads.length < Math.min(count, this.#size)) this.#add();
  }

  /** Ties go to the oldest thread, so that a trickle of records keeps to one, and makes one segment a batch. */
  readonly leastBusy = (): Thread => {
    this.#threads = this.#threads.filter((thread) => thread.isAlive);
    const best = this.#threads.reduce<Thread | undefined>((a, b) => (a && a.load <= b.load ? a : b), undefined);
    return best && (best.load === 0 || this.#threads.length >= this.#size) ? best : this.#add();
  };

  async end(): Promise<void> {
    await Promise.all(this.#threads.splice(0).map((thread) => thread.end()));
  }

  #add(): Thread {
    const added = new Thread(this.#transformMs);
    this.#threads.push(added);
    return added;
  }
}

/** More than the records that a chunk can hold. */
const ORDERS_IN_CHUNK = 2 ** 28;

/** One plan's encoders, on whichever threads are free. A flush covers every chunk that was added before it. */
export class PooledEncoder {
  readonly #id: number;
  readonly #plan: Plan;
  readonly #chooseThread: () => Thread;
  readonly #onClose: (() => void) | undefined;
  /** The threads that have this encoder, and the decoded bytes that each holds. */
  readonly #staged = new Map<Thread, number>();
  #chunksSinceFlush = 0;

  constructor(id: number, plan: Plan, chooseThread: () => Thread, onClose?: () => void) {
    this.#id = id;
    this.#plan = plan;
    this.#chooseThread = chooseThread;
    this.#onClose = onClose;
  }

  get stagedBytes(): number {
    let total = 0;
    for (const bytes of this.#staged.values()) total += bytes;
    return total;
  }

  /** Throws if the plan cannot work. */
  async verify(): Promise<void> {
    await this.#output(this.#openThread(), { call: 'flush', encoder: this.#id });
  }

  /** Takes a Kafka chunk's bytes away from the caller, and copies any other's. */
  add(chunk: Chunk): Promise<EncodeOutput> {
    const thread = this.#openThread();
    thread.holders.add(this.#id);
    const sent: Chunk =
      chunk.kind === 'list' ? { ...chunk, bytes: new Uint8Array(chunk.bytes), bounds: chunk.bounds.slice() } : chunk;
    const transfer = sent.kind === 'copied' ? [] : [sent.bytes.buffer as ArrayBuffer];
    const firstOrder = this.#chunksSinceFlush++ * ORDERS_IN_CHUNK;
    return this.#output(thread, { call: 'add', encoder: this.#id, chunk: sent, firstOrder }, transfer);
  }

  flush(): Promise<EncodeOutput>[] {
    this.#chunksSinceFlush = 0;
    return [...this.#staged.keys()]
      .filter((thread) => thread.holders.delete(this.#id))
      .map((thread) => this.#output(thread, { call: 'flush', encoder: this.#id }));
  }

  /** Drops whatever is still held. */
  close(): void {
    for (const thread of this.#staged.keys()) {
      thread.holders.delete(this.#id);
      thread.call({ call: 'close', encoder: this.#id }).catch(() => undefined);
    }
    this.#staged.clear();
    this.#onClose?.();
  }

  #openThread(): Thread {
    const thread = this.#chooseThread();
    if (this.#staged.has(thread)) return thread;
    // A thread that died holding rows stays, so that the flush fails and the rows are not taken for written.
    for (const old of this.#staged.keys()) if (!old.isAlive && !old.holders.has(this.#id)) this.#staged.delete(old);
    this.#staged.set(thread, 0);
    // If opening fails, so does the request that follows it.
    thread.call({ call: 'open', encoder: this.#id, plan: this.#plan }).catch(() => undefined);
    return thread;
  }

  async #output(thread: Thread, request: WorkerRequest, transfer?: ArrayBuffer[]): Promise<EncodeOutput> {
    const output = (await thread.call(request, transfer)) as EncodeOutput;
    if (this.#staged.has(thread)) this.#staged.set(thread, output.stagedBytes);
    return output;
  }
}
