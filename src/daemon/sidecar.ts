import type { IncomingMessage } from 'node:http';
import PQueue from 'p-queue';
import type { PipelineConfig } from '../config/pipeline.ts';
import { HivestreamError, hasCode } from '../errors.ts';
import type { FileOptions } from '../formats/files/options.ts';
import type { Receipt, RequestPipeline, Submission } from '../pipeline/pipeline.ts';
import { bodyTooLarge, isGzipped, RequestBudget, receiveBody } from './body.ts';
import {
  readingOptions,
  requireHeader,
  requireNames,
  routingFields,
  spellAsParameter,
  withOwnRules,
} from './body-format.ts';

/** What a request and a record hold besides their bytes. Charging for it bounds the number of tiny ones. */
const REQUEST_OVERHEAD = 4096;
const RECORD_OVERHEAD = 64;
const LISTED_REJECTS = 10_000;
const IDEMPOTENCY_KEY = /^[\x20-\x7e]{1,255}$/;

/** Splitting can allocate a second body before the budget hears of it, so only one is split at a time. */
const splitting = new PQueue({ concurrency: 1 });

/** Takes one pipeline's records from HTTP requests. */
export class Sidecar {
  readonly #config: PipelineConfig;
  readonly #pipeline: RequestPipeline;
  readonly #budget: RequestBudget;
  /** A request that could never fit the budget is too large; a 429 would have its sender try for ever. */
  readonly #mostBytes: number;
  readonly #mostRecords: number;

  constructor(config: PipelineConfig, pipeline: RequestPipeline, maxBodySize: number) {
    this.#config = config;
    this.#pipeline = pipeline;
    this.#budget = new RequestBudget(pipeline.capacity);
    const room = pipeline.capacity - REQUEST_OVERHEAD;
    this.#mostBytes = Math.min(maxBodySize, room);
    this.#mostRecords = Math.floor(room / RECORD_OVERHEAD);
  }

  /** Resolves after the commit. All that the headers can show to be wrong is refused before the body is invited. */
  async post(request: IncomingMessage, invite: () => void): Promise<Receipt> {
    const options = readingOptions(request, this.#config.format);
    const gzipped = isGzipped(request);
    const idempotencyKey = idempotencyKeyOf(request);
    const admit = (bytes: number, records = 0): void => this.#budget.hold(request, this.#cost(bytes, records));
    this.#budget.check(request, this.#cost(Number(request.headers['content-length'] ?? 0), 0));
    invite();
    try {
      const submission = await receiveBody(request, gzipped, admit).then((body) =>
        splitting.add(async () => {
          const split = await this.#split(body, options);
          admit(split.bytes.length, split.bounds.length / 2);
          return split;
        }),
      );
      const receipt = await this.#pipeline.submit({ ...submission, idempotencyKey }).catch((error: unknown) => {
        throw idempotencyKey === undefined ? withRiskOfRetry(error) : error;
      });
      return { ...receipt, rejected: receipt.rejected.slice(0, LISTED_REJECTS) };
    } finally {
      this.#budget.release(request);
    }
  }

  #cost(bytes: number, records: number): number {
    if (bytes > this.#mostBytes) throw bodyTooLarge(`${this.#mostBytes} bytes`);
    if (records > this.#mostRecords) throw bodyTooLarge(`${this.#mostRecords} records`);
    return REQUEST_OVERHEAD + Math.max(bytes, records * RECORD_OVERHEAD);
  }

  async #split(body: Buffer, options: FileOptions): Promise<Submission> {
    const { readBody } = await import('../formats/files/input.ts');
    try {
      const columns = [...this.#pipeline.columns, ...routingFields(this.#config)];
      const piece = await readBody(body, { ...options, columns, maxBytes: this.#mostBytes, spell: spellAsParameter });
      requireNames(piece.format, this.#config);
      if (!options.fields && !options.header) requireHeader(piece.format, columns, this.#config);
      return { bytes: piece.bytes, bounds: piece.bounds, format: withOwnRules(piece.format, this.#config.format) };
    } catch (error) {
      if (hasCode(error, 'INPUT_TOO_LARGE')) throw bodyTooLarge(`${this.#mostBytes} bytes`);
      throw error instanceof HivestreamError ? new HivestreamError('REQUEST_INVALID', error.message) : error;
    }
  }
}

/** The reply to an outage invites a retry, though the commit may have gone through. */
function withRiskOfRetry(error: unknown): unknown {
  if (!(error instanceof HivestreamError) || !error.retryable || hasCode(error, 'OVER_BUDGET', 'PIPELINE_STOPPED'))
    return error;
  return new HivestreamError(error.code, error.message, {
    fix: 'The request may have been stored all the same: without an Idempotency-Key, sending it again can store it twice.',
    retryable: true,
    cause: error,
  });
}

function idempotencyKeyOf(request: IncomingMessage): string | undefined {
  const keys = request.headersDistinct['idempotency-key'];
  if (keys === undefined || (keys.length === 1 && IDEMPOTENCY_KEY.test(keys[0]))) return keys?.[0];
  throw new HivestreamError('REQUEST_INVALID', 'The Idempotency-Key is not valid.', {
    fix: 'Send one key of 1 to 255 printable ASCII characters, such as a UUID.',
  });
}
