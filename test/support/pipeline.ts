import { pino } from 'pino';
import { parseConfig } from '../../src/config/load.ts';
import { createPipeline } from '../../src/pipeline/create.ts';
import { openRuntime } from '../../src/pipeline/runtime.ts';
import { hive4 } from './hive.ts';
import { servers, uniqueName } from './servers.ts';

/** The settings of a whole process with one pipeline. `config` overrides whole sections. */
export function settingsFor(pipeline, { hive = hive4, config = {} } = {}) {
  return {
    hive: hive.addresses,
    kafka: { brokers: [servers.kafka], sessionTimeout: '6s' },
    http: { listen: '127.0.0.1:0' },
    workers: 2,
    pipelines: [{ name: uniqueName('pipeline'), ...pipeline }],
    ...config,
  };
}

/** Runs one pipeline in this process, and keeps all that it reports. */
export function startPipeline(settings, options = {}) {
  const config = parseConfig(settingsFor(settings, options));
  const seen = { commits: [], retries: [], logs: [], takeovers: 0, lostOffsets: 0 };
  const log = pino({ level: 'info' }, { write: (line) => seen.logs.push(JSON.parse(line)) });
  const runtime = openRuntime(config, log);
  const observer = {
    committed: (report) => seen.commits.push(report),
    retried: (error) => seen.retries.push(error),
    tookOver: () => seen.takeovers++,
    lostOffsets: (count) => {
      seen.lostOffsets += count;
    },
    rebalanced() {},
    spent() {},
  };
  const pipeline = createPipeline(config.pipelines[0], runtime, observer, { drain: options.drain ?? false });
  const rows = () => seen.commits.reduce((sum, commit) => sum + commit.rows, 0);
  const ended = pipeline
    .prepare()
    .then(() => pipeline.run())
    .finally(() => runtime.close())
    .then(() => ({ ...seen, rows: rows(), rejects: seen.commits.flatMap((commit) => commit.rejects) }));
  ended.catch(() => {});
  const stop = () => {
    pipeline.stop();
    return ended;
  };
  return { pipeline, seen, rows, ended, stop };
}

/** Runs one pipeline to the end of its topics: `{ rows, rejects, commits, retries, logs }`, or its error. */
export function drain(settings, options = {}) {
  return startPipeline(settings, { ...options, drain: true }).ended;
}
