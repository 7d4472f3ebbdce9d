import { appendFileSync, copyFileSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../src/errors.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import { Random } from '../support/random.ts';
import { NO_HARM } from './harm.ts';
import { createIcebergTables, IcebergRounds } from './iceberg/rounds.ts';
import { Mirror } from './mirror.ts';
import { Poster } from './poster.ts';
import { PIPELINES } from './records.ts';
import { Replica } from './replica.ts';
import { Rounds } from './rounds.ts';
import { Source } from './source.ts';
import type { Stage } from './stage.ts';
import type { ChaosPlan } from './storm.ts';
import { createTables } from './warehouse.ts';

/** Of all replicas together. With more, two cores have no time left for Hive's queries. */
const COMMITS_A_SECOND = 4;

export type ChaosReport = Awaited<ReturnType<(Rounds | IcebergRounds)['play']>> & {
  /** The folder with the logs of the replicas and the servers, which is kept only if there was harm. */
  readonly logs?: string;
};

/** Sets up a run's tables, feeds and replicas, plays it, and keeps the logs if anything went wrong. */
export async function runChaos(stage: Stage, plan: ChaosPlan): Promise<ChaosReport> {
  const database = await (plan.iceberg ? createIcebergTables : createTables)(stage);
  const allLinks = [...stage.links, ...stage.mirrorLinks];
  const ports = await Promise.all(allLinks.map(freePort));
  const feedIndex = (replica: number) => replica % PIPELINES.length;
  const feeds = [
    await Source.open('events', new Random(plan.seed, 'events')),
    await Source.open('clicks', new Random(plan.seed, 'clicks')),
    new Poster(
      stage.links.flatMap((_, index) => (PIPELINES[feedIndex(index)] === 'posts' ? ports[index] : [])),
      new Random(plan.seed, 'posts'),
    ),
  ] as const;
  const mirror =
    stage.mirrorLinks.length > 0 ? await Mirror.open(database, new Random(plan.seed, 'mirror')) : undefined;
  const folder = mkdtempSync(join(tmpdir(), 'hivestream-chaos-'));
  const replicas = allLinks.map((links, index) => {
    const feed = mirror && index >= stage.links.length ? mirror : feeds[feedIndex(index)];
    const own = { name: `${feed.name}-${index}`, feed, links, port: ports[index] };
    return new Replica({
      ...plan,
      ...own,
      database,
      folder,
      maxWaitMs: (allLinks.length * 1000) / COMMITS_A_SECOND,
    });
  });
  const onEvent = (event: string) => {
    appendFileSync(join(folder, 'run.log'), `${new Date().toISOString()} ${event}\n`);
    plan.onEvent?.(event);
  };
  const keepLogs = () => {
    for (const name of readdirSync(stage.sandbox.folder).filter((name) => name.endsWith('.log'))) {
      copyFileSync(join(stage.sandbox.folder, name), join(folder, name));
    }
  };

  onEvent(`seed ${plan.seed}; the logs are in ${folder}`);
  const run = plan.iceberg
    ? new IcebergRounds(stage, { ...plan, onEvent }, database, feeds, replicas)
    : new Rounds(stage, { ...plan, onEvent }, database, feeds, mirror, replicas);
  try {
    const report = await run.play().finally(() => run.close());
    if (JSON.stringify(report.harm) === JSON.stringify(NO_HARM)) {
      rmSync(folder, { recursive: true });
      return report;
    }
    keepLogs();
    writeFileSync(join(folder, 'report.json'), JSON.stringify(report, undefined, 2));
    return { ...report, logs: folder };
  } catch (cause) {
    keepLogs();
    throw new Error(`${messageOf(cause)}\nThe logs are in ${folder}`, { cause });
  }
}
