import { HivestreamError } from '../../errors.ts';
import { Backoff, pause } from '../../time.ts';
import { withDeadline } from '../transport/deadline.ts';
import type { ExecuteOptions, ResultColumn, ResultPage, StatementResult } from './hiveserver.ts';
import { columnsFrom, pageFrom } from './results.ts';
import { generated, type OperationHandle, type ServiceClient, type SessionHandle, statementFailed } from './service.ts';

const { FINISHED_STATE, INITIALIZED_STATE, PENDING_STATE, RUNNING_STATE, ERROR_STATE } = generated.TOperationState;
const { FETCH_NEXT } = generated.TFetchOrientation;
const FIRST_PAGE_ROWS = 100;
/** The server's own default limit; it logs a warning for more. */
const MOST_PAGE_ROWS = 10_000;
const PAGE_BYTES = 4 * 2 ** 20;
/** The server holds a poll for up to 5 s, and a cancel waits behind it. */
const FAREWELL_TIMEOUT_MS = 6000;

/** Waits a little for a last call, whose failure changes nothing: the server tidies up when the connection ends. */
export async function farewell(call: Promise<unknown>): Promise<void> {
  await withDeadline(call, FAREWELL_TIMEOUT_MS, () => new Error('Too late')).catch(() => undefined);
}

/** One statement, from its start to its last page. */
export class Statement implements StatementResult {
  columns: readonly ResultColumn[] = [];
  modifiedRows: number | undefined;
  readonly #client: ServiceClient;
  readonly #options: ExecuteOptions;
  readonly #started: Promise<{ operationHandle: OperationHandle }>;
  readonly #cancel = (): void => void this.close();
  #running = true;
  #closed: Promise<void> | undefined;

  static async run(
    client: ServiceClient,
    session: SessionHandle,
    sql: string,
    options: ExecuteOptions,
  ): Promise<Statement> {
    if (options.signal?.aborted) throw cancelled(options.signal);
    const request = { sessionHandle: session, statement: sql, confOverlay: options.settings, runAsync: true };
    const started = client.call('ExecuteStatement', request).then(({ operationHandle }) => ({ operationHandle }));
    const statement = new Statement(client, started, options);
    try {
      if (await statement.#finish()) await statement.#describe(sql);
      if (statement.columns.length === 0) await statement.close();
      return statement;
    } catch (error) {
      await statement.close();
      throw error;
    }
  }

  private constructor(
    client: ServiceClient,
    started: Promise<{ operationHandle: OperationHandle }>,
    options: ExecuteOptions,
  ) {
    this.#client = client;
    this.#started = started;
    this.#options = options;
    options.signal?.addEventListener('abort', this.#cancel);
  }

  async *pages(): AsyncGenerator<ResultPage, void> {
    if (this.columns.length === 0) return;
    const most = this.#options.pageRows ?? MOST_PAGE_ROWS;
    try {
      for (let maxRows = Math.min(most, FIRST_PAGE_ROWS); ; ) {
        const { results, bytes } = await this.#ask((target) =>
          this.#client.call('FetchResults', { ...target, orientation: FETCH_NEXT, maxRows }),
        );
        const page = pageFrom(results?.columns ?? []);
        if (page === undefined) return;
        maxRows = Math.min(most, 10 * maxRows, Math.ceil((PAGE_BYTES * page.rowCount) / bytes));
        yield page;
      }
    } finally {
      await this.close();
    }
  }

  close(): Promise<void> {
    this.#options.signal?.removeEventListener('abort', this.#cancel);
    this.#closed ??= farewell(
      this.#started.then(async (target) => {
        if (this.#running) await this.#client.call('CancelOperation', target).catch(() => undefined);
        await this.#client.call('CloseOperation', target);
      }),
    );
    return this.#closed;
  }

  /** Waits for the end, and tells whether there is a result. */
  async #finish(): Promise<boolean> {
    const backoff = new Backoff(5, 1000);
    for (;;) {
      const status = await this.#ask((target) => this.#client.call('GetOperationStatus', target));
      this.#running = [INITIALIZED_STATE, PENDING_STATE, RUNNING_STATE].includes(status.operationState);
      if (status.operationState === FINISHED_STATE) {
        const modified = status.numModifiedRows?.toNumber(true) ?? -1;
        this.modifiedRows = modified < 0 ? undefined : modified;
        return status.hasResultSet ?? (await this.#started).operationHandle.hasResultSet;
      }
      if (status.operationState === ERROR_STATE) throw statementFailed(status);
      if (!this.#running)
        throw statementFailed({ errorMessage: 'The statement timed out or was killed on the server' });
      await pause(backoff.next(), this.#options.signal);
    }
  }

  async #describe(sql: string): Promise<void> {
    const { schema } = await this.#ask((target) => this.#client.call('GetResultSetMetadata', target));
    this.columns = columnsFrom(schema?.columns ?? [], sql);
  }

  /** Makes a call about this statement, and stops waiting for it when the signal fires. */
  #ask<T>(call: (target: object) => Promise<T>): Promise<T> {
    const { signal } = this.#options;
    return new Promise((resolve, reject) => {
      const stop = (): void => reject(cancelled(signal));
      if (this.#closed) return stop();
      signal?.addEventListener('abort', stop);
      this.#started
        .then((target) => (this.#closed ? Promise.reject(cancelled(signal)) : call(target)))
        .then(resolve, reject)
        .finally(() => signal?.removeEventListener('abort', stop));
    });
  }
}

function cancelled(signal: AbortSignal | undefined): HivestreamError {
  const problem = signal?.aborted ? 'The statement was cancelled.' : 'The result was closed, or has been read already.';
  return new HivestreamError('CANCELLED', problem, { cause: signal?.reason });
}
