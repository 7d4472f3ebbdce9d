import { once } from 'node:events';
import { readOffsets } from '../admin/offsets.ts';
import type { Config } from '../config/config.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { configError, HivestreamError } from '../errors.ts';
import type { Logger } from '../log.ts';
import { createPipeline } from '../pipeline/create.ts';
import { openRuntime } from '../pipeline/runtime.ts';
import { pause } from '../time.ts';
import { SAMPLE_MILLISECONDS } from './activity.ts';
import { Metrics } from './metrics.ts';
import { createRouter } from './routes.ts';
import { type HttpServer, serve } from './server.ts';
import { logDrainSummary } from './summary.ts';
import { Supervised } from './supervised.ts';

export interface DaemonOptions {
  /** Commits up to the end offsets seen at the start, then returns. */
  readonly drain?: boolean;
  /** Makes the daemon commit what it holds, and return. */
  readonly signal: AbortSignal;
  readonly onListening?: (url: string) => void;
}

const CLOSING_MILLISECONDS = 2000;

/** Runs until every pipeline has ended, and then throws if any of them failed. */
export async function runDaemon(config: Config, log: Logger, options: DaemonOptions): Promise<void> {
  const { drain = false, signal } = options;
  const chosen = pipelinesToRun(config, drain, log);
  const runtime = openRuntime(config, log);
  const pipelines: Supervised[] = [];
  const metrics = new Metrics(() => pipelines.map((each) => each.status()), config.memory);
  const sampler = setInterval(() => {
    for (const each of pipelines) each.activity.sample(each.status(), Date.now());
  }, SAMPLE_MILLISECONDS);
  let server: HttpServer | undefined;
  try {
    // A drain expects a backlog. Otherwise one thread may be all that is ever needed.
    runtime.pool.prestart(drain ? config.workers : 1);
    for (const settings of chosen) {
      const observer = metrics.observer(settings.name);
      pipelines.push(new Supervised(settings, observer, (own) => createPipeline(settings, runtime, own, { drain })));
    }
    const router = createRouter({
      config,
      pipelines,
      metrics,
      stopping: signal,
      readOffsets: (settings) => readOffsets(settings, runtime),
    });
    server = await serve(config.http, router, log);
    log.info({ url: server.url, pipelines: chosen.map(({ name }) => name), workers: config.workers }, 'Listening');
    options.onListening?.(server.url);
    await supervise(pipelines, signal, config.shutdownTimeout, log);
  } finally {
    clearInterval(sampler);
    for (const { pipeline } of pipelines) pipeline.stop();
    await endsWithin(Promise.all([server?.close(), runtime.close()]), CLOSING_MILLISECONDS);
  }
  reportOutcome(pipelines, drain, log);
  if (drain && signal.aborted) {
    throw new HivestreamError('DRAIN_INTERRUPTED', 'Stopped before the drain was complete.', {
      fix: 'Run it again to go on from what is committed.',
    });
  }
}

function pipelinesToRun({ pipelines }: Config, drain: boolean, log: Logger): PipelineConfig[] {
  if (pipelines.length === 0) {
    throw configError('There is no pipeline to run.', 'Add one under `pipelines`, with `name`, `topics` and `table`.');
  }
  if (!drain) return pipelines;
  if (pipelines.every(({ http }) => http)) {
    throw configError('A pipeline with `http: true` has no end to drain to.', 'Run without --drain.');
  }
  for (const { name } of pipelines.filter(({ http }) => http)) {
    log.warn({ pipeline: name }, 'Left out, since HTTP input has no end to drain to');
  }
  return pipelines.filter(({ http }) => !http);
}

async function supervise(pipelines: Supervised[], signal: AbortSignal, timeout: number, log: Logger): Promise<void> {
  const stopAsked = signal.aborted ? Promise.resolve() : once(signal, 'abort');
  // Nothing is written until every table has been accepted, so there is nothing to wait for on a stop before then.
  await Promise.race([stopAsked, Promise.all(pipelines.map((each) => each.prepare()))]);
  if (signal.aborted) return;

  const ended = Promise.all(pipelines.map((each) => each.run(log)));
  await Promise.race([stopAsked, ended]);
  if (!signal.aborted) return;

  log.info('Stopping: committing what is held');
  for (const { pipeline } of pipelines) pipeline.stop();
  if (await endsWithin(ended, timeout)) return;
  throw new HivestreamError('SHUTDOWN_TIMEOUT', `The last commits did not end within ${timeout / 1000}s.`, {
    fix: 'Nothing is lost: the next start goes on from what Hive has. If Hive is only slow, raise `shutdownTimeout`.',
  });
}

async function endsWithin(work: Promise<unknown>, milliseconds: number): Promise<boolean> {
  const timer = new AbortController();
  try {
    return await Promise.race([work.then(() => true), pause(milliseconds, timer.signal).then(() => false)]);
  } finally {
    timer.abort();
  }
}

function reportOutcome(pipelines: readonly Supervised[], drain: boolean, log: Logger): void {
  const failures = pipelines.flatMap(({ config, failure }) =>
    failure === undefined ? [] : [`The pipeline ${config.name} failed with ${failure.code}. ${failure.message}`],
  );
  for (const { config, activity } of failures.length > 0 ? [] : pipelines) {
    const { rows, rejects } = activity.totals;
    log.info({ pipeline: config.name, rows, rejected: rejects.total }, 'Stopped');
  }
  if (drain) for (const each of pipelines) logDrainSummary(each, log);
  if (failures.length > 0) throw new HivestreamError('PIPELINE_FAILED', failures.join(' '));
}
