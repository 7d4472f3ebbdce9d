import { asHivestreamError, HivestreamError, hasCode } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { Field } from '../../schema/types.ts';
import { hasPendingSteps } from '../../tables/positions.ts';
import { rowFieldsOf } from '../../workers/messages.ts';
import { Health, isStale } from '../health.ts';
import type { PipelineStatus, Receipt, RequestPipeline, Submission } from '../pipeline.ts';
import type { OpenTarget, Sink } from '../sink/sink.ts';
import { Wakeup } from '../wakeup.ts';
import { assertSameBody, digestOf } from './idempotency.ts';
import { answerRepeat, commitRequests, type Request, storedEntryFor } from './request-commit.ts';

const DEFAULT_MAX_WAIT_MS = 100;

const recordsIn = ({ bounds }: Submission): number => bounds.length / 2;

/** Gathers concurrent requests into micro-batches. In an outage it refuses them: the sender still has its records. */
export class HttpPipeline implements RequestPipeline {
  readonly capacity: number;
  columns: readonly Field[] = [];
  readonly #sink: Sink;
  readonly #health: Health;
  readonly #wakeup = new Wakeup();
  readonly #stopping = new AbortController();
  readonly #outOfTime = new AbortController();
  readonly #unanswered = new Map<string, { readonly digest: string; readonly receipt: Promise<Receipt> }>();
  #waiting: Request[] = [];
  #heldBytes = 0;

  constructor(sink: Sink) {
    this.#sink = sink;
    this.#health = new Health(sink.log, sink.observer);
    this.capacity = sink.runtime.budget.requests;
  }

  prepare(): Promise<void> {
    return this.#sink.refuseUnwritable();
  }

  run(): Promise<void> {
    return this.#health.track(async () => {
      const { signal } = this.#stopping;
      try {
        while (!signal.aborted || this.#waiting.length > 0) {
          await this.#serve().catch((error) => {
            if (!isStale(error)) this.#refuseWaiting(asHivestreamError(error));
            return this.#health.waitOut(error, signal);
          });
        }
      } finally {
        this.#stopping.abort();
        this.#refuseWaiting(this.#stopped());
        await this.#sink.close({ isStopping: true });
      }
    });
  }

  stop(): void {
    this.#stopping.abort();
    this.#wakeup.wake();
    setTimeout(() => this.#outOfTime.abort(), this.#sink.runtime.config.shutdownTimeout / 2).unref();
  }

  status(): PipelineStatus {
    const { state, error } = this.#health;
    const { config, tableName, tables, concern } = this.#sink;
    return {
      name: config.name,
      table: qualifiedName(tableName),
      tables,
      source: 'http',
      state,
      error,
      concern,
      partitions: [],
      bufferedBytes: this.#heldBytes,
    };
  }

  async submit(submission: Submission): Promise<Receipt> {
    if (recordsIn(submission) === 0) return { stored: 0, rejectedCount: 0, rejected: [], repeated: false };
    const key = submission.idempotencyKey;
    if (key === undefined) return this.#enqueue(submission);

    const digest = digestOf(submission);
    const twin = this.#unanswered.get(key);
    if (twin) {
      assertSameBody(digest, twin.digest);
      return { ...(await twin.receipt), repeated: true };
    }
    const receipt = this.#enqueue(submission, { key, digest });
    this.#unanswered.set(key, { digest, receipt });
    return receipt.finally(() => this.#unanswered.delete(key));
  }

  #enqueue(submission: Submission, identity?: Request['identity']): Promise<Receipt> {
    const size = submission.bytes.length;
    this.#heldBytes += size;
    return new Promise<Receipt>((resolve, reject) => {
      const request = { submission, identity, receivedAt: Date.now(), resolve, reject };
      if (this.#areKeysFinal && answerRepeat(this.#sink, request)) return;
      const refusal = this.#refusal(size);
      if (refusal) return reject(refusal);
      this.#waiting.push(request);
      this.#wakeup.wake();
    })
      .catch((error: unknown) => {
        if (hasCode(error, 'RECORD_REJECTED')) this.#sink.refused(asHivestreamError(error), recordsIn(submission));
        throw error;
      })
      .finally(() => {
        this.#heldBytes -= size;
      });
  }

  /** Otherwise a known key's rows may have been rolled back since, or may not have reached all of their tables. */
  get #areKeysFinal(): boolean {
    const { positions } = this.#sink.store;
    return !positions.areInTable && !hasPendingSteps(positions);
  }

  #refusal(size: number): HivestreamError | undefined {
    if (this.#stopping.signal.aborted) return this.#stopped();
    if (this.#health.state === 'retrying') return this.#health.error;
    if (this.#heldBytes <= Math.max(this.capacity, size)) return undefined;
    return new HivestreamError('OVER_BUDGET', 'The pipeline holds as many records as its memory budget allows.', {
      fix: 'Send them again shortly.',
      retryable: true,
    });
  }

  #stopped(): HivestreamError {
    return new HivestreamError('PIPELINE_STOPPED', `The pipeline ${this.#sink.config.name} has stopped.`, {
      fix: 'This request wrote nothing. Send it, with the same Idempotency-Key, to another replica or after the restart.',
      retryable: true,
    });
  }

  #refuseWaiting(error: HivestreamError): void {
    for (const request of this.#waiting.splice(0)) request.reject(error);
  }

  async #serve(): Promise<void> {
    const target = await this.#sink.open();
    this.columns = 'layout' in target.plan ? rowFieldsOf(target.plan) : [];
    try {
      await this.#sink.store.positions.recover();
      this.#health.working();
      for (let requests = await this.#nextBatch(); requests.length > 0; requests = await this.#nextBatch()) {
        await this.#commit(target, requests);
      }
    } finally {
      target.encoder.close();
    }
  }

  async #commit(target: OpenTarget, requests: Request[]): Promise<void> {
    const patience = { signal: this.#outOfTime.signal, onRetry: this.#health.troubled };
    let left = requests;
    try {
      if (!this.#areKeysFinal && left.some((request) => storedEntryFor(this.#sink, request))) {
        await this.#sink.store.positions.recover();
        left = left.filter((request) => !answerRepeat(this.#sink, request));
      }
      while (left.length > 0) left = await commitRequests(this.#sink, target, left, patience);
      this.#health.working();
    } catch (error) {
      if (isStale(error)) this.#waiting.unshift(...left);
      else for (const request of left) request.reject(asHivestreamError(error));
      // Those senders have been told; the pipeline itself is none the worse.
      if (!hasCode(error, 'COMMIT_UNSETTLED')) throw error;
    }
  }

  /** Whole requests only, so that each is answered by one commit. Empty once stopped with nothing left. */
  async #nextBatch(): Promise<Request[]> {
    const { maxRows, maxBytes, maxWait = DEFAULT_MAX_WAIT_MS } = this.#sink.config.batch;
    // Half of the capacity stays free for the requests that arrive during the commit.
    const mostBytes = Math.min(maxBytes, this.capacity / 2);
    for (;;) {
      let [count, rows, bytes] = [0, 0, 0];
      for (; count < this.#waiting.length && rows < maxRows && bytes < mostBytes; count++) {
        rows += recordsIn(this.#waiting[count].submission);
        bytes += this.#waiting[count].submission.bytes.length;
      }
      const remainingMs = count === 0 ? Number.POSITIVE_INFINITY : this.#waiting[0].receivedAt + maxWait - Date.now();
      if (this.#stopping.signal.aborted || rows >= maxRows || bytes >= mostBytes || remainingMs <= 0) {
        return this.#waiting.splice(0, count);
      }
      await this.#wakeup.wait(remainingMs);
    }
  }
}
