import type { HiveServerSession } from '../../../clients/hiveserver/hiveserver.ts';
import type { Logger } from '../../../log.ts';
import { Sandbox } from '../../../sandbox/sandbox.ts';
import { createLogger } from '../../terminal/logger.ts';
import { type Cell, print } from '../../terminal/output.ts';
import { Waiting } from '../../terminal/waiting.ts';

/** Runs a demo, and removes its servers however it ends. */
export async function onStage(signal: AbortSignal, play: (stage: Stage) => Promise<void>): Promise<void> {
  const stage = new Stage(await createLogger({ level: 'warn', format: 'pretty' }), signal);
  try {
    await stage.sandbox.orStop(play(stage), signal);
  } catch (error) {
    if (!(signal.aborted && stage.endsWithInterrupt)) throw error;
  } finally {
    await stage.cleanUp();
  }
  await print('\nThe servers are stopped, and their data is deleted.');
}

/** What each demo needs: a place for servers, and a line that says what is being waited for. */
export class Stage {
  readonly sandbox: Sandbox = new Sandbox({ onProgress: (tasks) => this.#waiting.show(tasks) });
  readonly log: Logger;
  readonly signal: AbortSignal;
  /** Set once Ctrl-C is how the demo is meant to end. */
  endsWithInterrupt = false;
  readonly #waiting = new Waiting(process.stderr);

  constructor(log: Logger, signal: AbortSignal) {
    this.log = log;
    this.signal = signal;
    // Whatever still talks to the servers would complain of their end.
    signal.addEventListener('abort', () => {
      log.level = 'silent';
    });
  }

  async step<T>(task: string, work: Promise<T>): Promise<T> {
    this.#waiting.show([task]);
    const result = await work.finally(() => this.#waiting.show([]));
    this.signal.throwIfAborted();
    return result;
  }

  async cleanUp(): Promise<void> {
    await this.sandbox.stop();
    this.#waiting.show([]);
  }
}

export async function answer(session: HiveServerSession, sql: string): Promise<[headings: string[], rows: Cell[][]]> {
  const result = await session.execute(sql);
  const rows: Cell[][] = [];
  for await (const { rowCount, columns } of result.pages()) {
    for (let row = 0; row < rowCount; row++) rows.push(columns.map((values) => values[row] as Cell));
  }
  return [result.columns.map(({ name }) => name), rows];
}
