import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import { HivestreamError, messageOf } from '../errors.ts';
import type { EncodeOutput } from './messages.ts';
import { SharedWatch } from './transform-watch.ts';
import { keepWasmCode } from './wasm-code.ts';
import type { WorkerCall, WorkerReply, WorkerRequest } from './worker-protocol.ts';

const WORKER_FILE = new URL(`./worker${extname(import.meta.url)}`, import.meta.url);
/** A thread that has had nothing to do for this long ends, which gives its buffers back. */
const IDLE_MS = 30_000;
const OWN_WORK_MS = 30_000;
const LOOKS_AT_A_TRANSFORM = 10;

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
  readonly #watch?: SharedWatch;
  readonly #watchTimer?: NodeJS.Timeout;
  #nextId = 0;
  #ended?: HivestreamError;

  /** With `transformMs` the thread runs one pipeline's transform, which may take that long over a record. */
  constructor(transformMs?: number) {
    if (transformMs !== undefined) {
      this.#watch = new SharedWatch();
      this.#watchTimer = this.#stopIfStuck(this.#watch, transformMs);
    }
    keepWasmCode();
    // The host program's flags, such as --eval or --input-type, are not meant for this file.
    const execArgv = process.execArgv.filter((flag) => flag.startsWith('--cpu-prof'));
    this.#worker = new Worker(WORKER_FILE, {
      execArgv,
      workerData: this.#watch?.memory,
      resourceLimits: { maxYoungGenerationSizeMb: 12 },
    });
    this.#worker.on('message', (reply: WorkerReply) => this.#settle(reply));
    this.#worker.on('error', (error) => this.#fail(this.#death(messageOf(error))));
    this.#worker.on('exit', (status) => this.#fail(this.#death(`it exited with status ${status}`)));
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
    this.#fail(threadEnded('it was stopped'));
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

  /** It counts looks and not time, so that a process that was frozen does not blame its transform. */
  #stopIfStuck(watch: SharedWatch, mostMs: number): NodeJS.Timeout {
    const intervalMs = mostMs / LOOKS_AT_A_TRANSFORM;
    let [last, looks] = ['', 0];
    return setInterval(() => {
      const { call } = watch;
      const state = call === undefined ? `between calls ${watch.progress}` : `call ${call}`;
      looks = state === last ? looks + 1 : 0;
      last = state;
      // Code that a transform left behind, such as a timer's, can block the thread too. So can ours, for a while.
      const limitMs = call === undefined ? mostMs + OWN_WORK_MS : mostMs;
      if (looks * intervalMs < limitMs) return;
      const problem =
        call === undefined ? `blocked its thread for ${limitMs} ms` : `did not return within ${mostMs} ms`;
      this.#fail(transformStopped(`${problem}, ${watch.place}`, 'raise `limits.transformTime`, '));
      void this.#worker.terminate();
    }, intervalMs).unref();
  }

  #death(reason: string): HivestreamError {
    return this.#watch ? transformStopped(`ended its thread ${this.#watch.place}: ${reason}`) : threadEnded(reason);
  }

  #fail(error: HivestreamError): void {
    this.#ended ??= error;
    clearInterval(this.#watchTimer);
    clearTimeout(this.#idleTimer);
    for (const { reject } of this.#pending.values()) reject(this.#ended);
    this.#pending.clear();
  }
}

function threadEnded(reason: string): HivestreamError {
  return new HivestreamError('WORKER_FAILED', `An encoding thread ended: ${reason}.`, {
    fix: 'Its records are encoded again. If this recurs, lower `memory` or give the process more.',
    retryable: true,
  });
}

function transformStopped(problem: string, otherFix: string = ''): HivestreamError {
  return new HivestreamError('TRANSFORM_STOPPED', `The transform ${problem}.`, {
    fix: `Nothing of that batch was committed. Mend the transform, ${otherFix}or skip such records with \`where\`.`,
  });
}
