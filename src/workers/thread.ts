import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { HivestreamError, messageOf } from '../errors.ts';
import type { EncodeOutput } from './messages.ts';
import type { WorkerCall, WorkerReply, WorkerRequest } from './worker-protocol.ts';

const WORKER_FILE = new URL(`./worker${extname(import.meta.url)}`, import.meta.url);
/** A thread that has had nothing to do for this long ends, which gives its buffers back. */
const IDLE_MS = 30_000;

interface PendingCall {
  resolve(output: EncodeOutput | undefined): void;
  reject(error: HivestreamError): void;
}

/** One worker thread. It keeps the process alive only while it owes a reply. */
export class Thread {
  /** Encoders that hold rows here, which would be lost with the thread. */
  readonly holders = new Set<number>();
  readonly #worker: Worker;
  readonly #pending = new Map<number, PendingCall>();
  readonly #idleTimer: NodeJS.Timeout;
  #nextId = 0;
  #ended?: HivestreamError;

  constructor() {
    // The host program's flags, such as --eval or --input-type, are not meant for this file.
    const execArgv = process.execArgv.filter((flag) => flag.startsWith('--cpu-prof'));
    this.#worker = new Worker(WORKER_FILE, { execArgv, resourceLimits: { maxYoungGenerationSizeMb: 12 } });
    this.#worker.on('message', (reply: WorkerReply) => this.#settle(reply));
    this.#worker.on('error', (error) => this.#fail(messageOf(error)));
    this.#worker.on('exit', () => this.#fail('it was stopped'));
    this.#worker.unref();
    this.#idleTimer = setTimeout(() => {
      if (this.load === 0 && this.holders.size === 0) void this.end();
      else this.#idleTimer.refresh();
    }, IDLE_MS).unref();
  }

  get load(): number {
    return this.#pending.size;
  }

  get isAlive(): boolean {
    return this.#ended === undefined;
  }

  call(request: WorkerRequest, transfer: ArrayBuffer[] = []): Promise<EncodeOutput | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#ended) return reject(this.#ended);
      const id = this.#nextId++;
      this.#worker.postMessage({ id, request } satisfies WorkerCall, transfer);
      this.#pending.set(id, { resolve, reject });
      if (this.#pending.size === 1) this.#worker.ref();
    });
  }

  async end(): Promise<void> {
    this.#fail('it was stopped');
    await this.#worker.terminate();
  }

  #settle({ id, output, failure }: WorkerReply): void {
    const pending = this.#pending.get(id);
    if (!pending) return;
    this.#pending.delete(id);
    if (this.#pending.size === 0) this.#worker.unref();
    this.#idleTimer.refresh();
    if (failure)
      pending.reject(
        new HivestreamError(failure.code, failure.message, { retryable: failure.retryable, cause: failure.stack }),
      );
    else pending.resolve(output);
  }

  #fail(reason: string): void {
    this.#ended ??= new HivestreamError('WORKER_FAILED', `An encoding thread ended: ${reason}.`, {
      fix: 'Its records are encoded again. If this recurs, lower `memory` or give the process more.',
      retryable: true,
    });
    clearTimeout(this.#idleTimer);
    for (const { reject } of this.#pending.values()) reject(this.#ended);
    this.#pending.clear();
  }
}
