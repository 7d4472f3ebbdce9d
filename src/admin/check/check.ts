import { connectHiveServer } from '../../clients/hiveserver/session.ts';
import { addressText } from '../../config/address.ts';
import type { Config } from '../../config/config.ts';
import { count } from '../../errors.ts';
import { silentLogger } from '../../log.ts';
import { openRuntime, type Runtime } from '../../pipeline/runtime.ts';
import { writerOf } from '../../pipeline/target.ts';
import { openStore } from '../../tables/open-store.ts';
import { checkCompactor } from './compactor.ts';
import { examine, type Finding, skipped, type Verdict } from './finding.ts';
import { checkClock, checkMetastore } from './metastore.ts';
import { checkPipeline } from './pipeline.ts';

/** Someone is waiting for the answer. */
const PATIENCE_MS = 15_000;

/**
 * Tries what the daemon would do, in order, and goes on after a failure with whatever does not depend on it.
 * It creates no table, joins no group and commits no row.
 */
export async function* check(settings: Config): AsyncGenerator<Finding> {
  const config = impatient(settings);
  yield {
    status: 'ok',
    subject: 'configuration',
    message: `Valid, with ${count(config.pipelines.length, 'pipeline')}.`,
  };

  const runtime = openRuntime(config, silentLogger);
  try {
    const kafka = config.kafka && (await examine('kafka', () => checkKafka(runtime)));
    if (kafka) yield kafka;

    const metastores = await Promise.all(
      config.hive.metastore.map((address) => examine('metastore', () => checkMetastore(config, address))),
    );
    yield* metastores;
    const answering = config.hive.metastore.filter((_, index) => metastores[index].status !== 'failed');
    if (metastores.length === 0 && (config.pipelines.length > 0 || config.hive.server === undefined)) {
      // Its client has the words for a missing address.
      yield await examine('metastore', async () => (await runtime.metastore.facts()).version);
    }
    const usesTransactions = answering.length > 0 && (await needsTransactions(runtime));
    if (usesTransactions) yield await examine('clock', () => checkClock(runtime));
    if (config.hive.server !== undefined) yield await examine('hiveserver', () => checkHiveServer(config));

    const reachable = { kafka: kafka?.status === 'ok', metastore: answering.length > 0 };
    for (const pipeline of config.pipelines) yield* checkPipeline(pipeline, runtime, reachable);

    if (usesTransactions) yield await examine('compactor', () => checkCompactor(runtime, answering));
    else if (!reachable.metastore && metastores.length > 0) yield skipped('compactor', 'the metastore');
  } finally {
    await runtime.close();
  }
}

/** Not if every pipeline writes Iceberg tables alone. */
async function needsTransactions(runtime: Runtime): Promise<boolean> {
  const { pipelines } = runtime.config;
  for (const pipeline of pipelines) {
    if (
      await openStore(runtime, writerOf(pipeline))
        .usesTransactions()
        .catch(() => true)
    )
      return true;
  }
  return pipelines.length === 0;
}

function impatient(config: Config): Config {
  const capped = <Section extends { timeout: number }>(section: Section): Section => ({
    ...section,
    timeout: Math.min(section.timeout, PATIENCE_MS),
  });
  const { hive, kafka, storage } = config;
  return { ...config, workers: 1, hive: capped(hive), kafka: kafka && capped(kafka), storage: capped(storage) };
}

async function checkKafka(runtime: Runtime): Promise<Verdict> {
  const { brokers = [], tls, sasl } = runtime.config.kafka ?? {};
  await (await runtime.kafka()).describeTopics({ topics: [], topicPattern: '' });
  const security = [tls && 'TLS', sasl?.mechanism].filter(Boolean).join(' and ');
  return `Connected through ${brokers.map(addressText).join(', ')}${security && `, with ${security}`}.`;
}

async function checkHiveServer(config: Config): Promise<Verdict> {
  const session = await connectHiveServer(config, silentLogger);
  try {
    const result = await session.execute('SELECT current_user()', { signal: AbortSignal.timeout(4 * PATIENCE_MS) });
    const { value: page } = await result.pages().next();
    return `Ran a query as ${page?.columns[0][0]}.`;
  } finally {
    await session.close();
  }
}
