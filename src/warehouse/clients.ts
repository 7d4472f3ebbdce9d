import type { ExecuteOptions, HiveServerSession, StatementResult } from '../clients/hiveserver/hiveserver.ts';
import type { Config } from '../config/config.ts';
import { parseServerUrl } from '../config/server-url.ts';
import { HivestreamError } from '../errors.ts';
import type { Logger } from '../log.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { unlessCancelled } from './cancellation.ts';

/** HiveServer2 and the writing machinery. Each is loaded when first used, since many jobs need only one. */
export class Clients {
  readonly log: Logger;
  /** The database that a HiveServer2 session starts in. */
  readonly firstDatabase: string;
  /** The `memory` setting, in bytes. */
  readonly memory: number;
  readonly #config: Config;
  readonly #closers = new Set<() => Promise<void>>();
  #server: Promise<HiveServerSession> | undefined;
  #runtime: Promise<Runtime> | undefined;
  #closed = false;

  constructor(config: Config, log: Logger) {
    // The pipelines of a shared file do not run here, so they get no share of the memory.
    this.#config = { ...config, pipelines: [] };
    this.log = log;
    this.memory = config.memory;
    this.firstDatabase = (config.hive.server && parseServerUrl(config.hive.server).database) || 'default';
  }

  async server(): Promise<HiveServerSession> {
    this.#assertOpen();
    this.#server ??= import('../clients/hiveserver/session.ts').then(({ connectHiveServer }) =>
      connectHiveServer(this.#config, this.log).then(oneAtATime),
    );
    return this.#server;
  }

  async runtime(): Promise<Runtime> {
    this.#assertOpen();
    this.#runtime ??= import('../pipeline/runtime.ts').then(({ openRuntime }) => openRuntime(this.#config, this.log));
    return this.#runtime;
  }

  /** Runs a statement whose result, if it has one, is not wanted. */
  async run(sql: string, options?: ExecuteOptions): Promise<void> {
    const result = await (await this.server()).execute(sql, options);
    await result.close();
  }

  /** For what needs the clients in order to end. Returns a function that withdraws it. */
  beforeClosing(close: () => Promise<void>): () => void {
    this.#assertOpen();
    this.#closers.add(close);
    return () => this.#closers.delete(close);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled([...this.#closers].map((close) => close()));
    await Promise.allSettled([this.#server, this.#runtime].map(async (client) => (await client)?.close()));
  }

  #assertOpen(): void {
    if (this.#closed) throw closedError();
  }
}

export function closedError(): HivestreamError {
  return new HivestreamError('CLOSED', 'The session or connection was closed.', { fix: 'Open another.' });
}

/** A session has one transaction on the server, so statements that ran together would share it, and can leak locks. */
function oneAtATime(session: HiveServerSession): HiveServerSession {
  let idle: Promise<unknown> = Promise.resolve();
  return {
    execute(sql: string, options?: ExecuteOptions): Promise<StatementResult> {
      const earlier = idle;
      const result = unlessCancelled(earlier, options?.signal).then(() => session.execute(sql, options));
      idle = Promise.allSettled([earlier, result]).then(() => undefined);
      return result;
    },
    close: () => session.close(),
  };
}
