import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { partitionsOf, type TopicDescription } from '../../clients/kafka/kafka.ts';
import { requireDatabase } from '../../clients/metastore/catalog.ts';
import { RegistryClient } from '../../clients/registry/client.ts';
import { statesContext, subjectFor } from '../../clients/registry/subjects.ts';
import { childOf } from '../../clients/storage/storage.ts';
import type { RegistryConfig } from '../../config/format.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { topicsOf } from '../../config/topics.ts';
import { count, HivestreamError } from '../../errors.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { rowSettingsOf, targetFor, writerOf } from '../../pipeline/target.ts';
import type { Table } from '../../schema/table.ts';
import { parseTableName, qualifiedName } from '../../schema/table-names.ts';
import { assertNamesVisible } from '../../tables/hidden-paths.ts';
import { openStore } from '../../tables/open-store.ts';
import { isTransactional } from '../../tables/properties.ts';
import { readOffsets } from '../offsets.ts';
import { examine, type Finding, skipped, type Verdict } from './finding.ts';
import { atMetastore } from './metastore.ts';

const MOST_SUBJECTS_CHECKED = 20;

export async function* checkPipeline(
  pipeline: PipelineConfig,
  runtime: Runtime,
  reachable: { readonly kafka: boolean; readonly metastore: boolean },
): AsyncGenerator<Finding> {
  const about = (what: string): string => `${pipeline.name}: ${what}`;
  let topics: Finding | undefined;
  let found: readonly TopicDescription[] = [];
  async function findAndCheckTopics(): Promise<Verdict> {
    found = await findTopics(pipeline, runtime);
    return pipeline.http ? `${pipeline.rejects.topic} exists.` : checkTopics(pipeline, runtime, found);
  }
  if (!pipeline.http || pipeline.rejects.topic !== undefined) {
    topics = reachable.kafka ? await examine(about('topics'), findAndCheckTopics) : skipped(about('topics'), 'Kafka');
    yield topics;
  }
  const registry = pipeline.format.type === 'avro' ? pipeline.format.registry : undefined;
  if (registry) {
    const names = topics?.status === 'ok' ? found.map(({ topic }) => topic) : pipeline.topics;
    yield await examine(about('registry'), () => checkRegistry(registry, names));
  }
  if (!reachable.metastore) {
    yield skipped(about('table'), 'the metastore');
    return;
  }

  let table: Table | undefined;
  yield await examine(about('table'), async () => {
    table = await runtime.metastore.getTable(parseTableName(pipeline.table));
    return table || !pipeline.createTable ? checkTable(pipeline, runtime) : checkDatabase(pipeline, runtime);
  });
  // A table that is not transactional is someone else's to write in.
  const ours = table && isTransactional(table) && table;
  if (ours) yield await examine(about('storage'), () => checkStorage(runtime, ours));
  if (table && !pipeline.http && topics?.status === 'ok') {
    yield await examine(about('offsets'), () => checkOffsets(pipeline, runtime));
  }
}

/** Those that the pipeline reads. Throws if one that it names is missing, the topic for rejects too. */
async function findTopics(pipeline: PipelineConfig, runtime: Runtime): Promise<TopicDescription[]> {
  const kafka = await runtime.kafka();
  if (pipeline.rejects.topic !== undefined) await kafka.describeTopics({ topics: [pipeline.rejects.topic] });
  return pipeline.http ? [] : kafka.describeTopics(topicsOf(pipeline));
}

/** Fetches from every leader, since brokers may advertise addresses that cannot be reached from here. */
async function checkTopics(
  pipeline: PipelineConfig,
  runtime: Runtime,
  topics: readonly TopicDescription[],
): Promise<Verdict> {
  const kafka = await runtime.kafka();
  if (topics.length === 0) return { warning: 'No topic matches `topicPattern` yet. It must match a whole name.' };
  const partitions = partitionsOf(topics);
  const ends = (await kafka.offsetRanges(partitions)).map((range) => ({ ...range, offset: range.latest }));
  const reader = kafka.reader(ends, { maxBytes: 1024, maxWaitMs: 100 });
  await reader.read().finally(() => reader.close());
  await kafka.groupOffsets(pipeline.group ?? pipeline.name, partitions);
  return `Can read ${count(partitions.length, 'partition')} of ${count(topics.length, 'topic')}.`;
}

async function checkRegistry(registry: RegistryConfig, topics: readonly string[]): Promise<Verdict> {
  const client = new RegistryClient(registry);
  // Whether or not it has this id, only a registry that lets us in answers without an error.
  await client.schemaById(1, topics.at(0) ?? 'hivestream');
  const contexts = statesContext(registry) ? [] : await client.contexts();
  const subjects = contexts.length > 1 ? [...new Set(topics.map((topic) => subjectFor(registry, topic)))] : [];
  for (const subject of subjects.slice(0, MOST_SUBJECTS_CHECKED)) {
    const found = await client.findSubject(subject, contexts);
    if (found.length === 1) continue;
    const problem = found.length === 0 ? `none has ${subject}` : `there are ${found.join(' and ')}`;
    return {
      warning:
        `The registry has several contexts, and ${problem}, so a record could be read in the wrong schema. ` +
        "Name the producers' context in `format.registry.subject`, as ':.NAME:', or ':.:' for the default one.",
    };
  }
  return `Answers at ${new URL(registry.url).origin}.`;
}

async function checkTable(pipeline: PipelineConfig, runtime: Runtime): Promise<Verdict> {
  const writer = writerOf(pipeline);
  const opened = await openStore(runtime, writer).open(writer.table);
  const { table, layout, plan } = await targetFor(opened, rowSettingsOf(pipeline), runtime);
  const encoder = runtime.pool.open(plan);
  await encoder.verify().finally(() => encoder.close());
  const name = qualifiedName(table.name);
  const risks = await opened.findRisks();
  if (risks) return { warning: risks };
  const { acid, format, columns } = layout.file;
  return `${name} is ${acid ? 'full ACID' : 'insert-only'} ${format.toUpperCase()}, with ${count(columns.length, 'column')}.`;
}

async function checkDatabase(pipeline: PipelineConfig, { config, metastore }: Runtime): Promise<Verdict> {
  const name = parseTableName(pipeline.table);
  assertNamesVisible(name, Object.keys(pipeline.createTable?.partitionedBy ?? {}), await metastore.facts());
  await atMetastore(config, {}, (calls) => requireDatabase(calls, name.database));
  return { warning: `${qualifiedName(name)} will be created at the first run. Check again then, for write access.` };
}

/** Hive reads nothing whose name starts with an underscore. */
async function checkStorage({ storage, metastore }: Runtime, table: Table): Promise<Verdict> {
  const { location } = table.storage;
  const folder = childOf(location, `_hivestream_check_${randomUUID()}`);
  await storage.makeParents(folder, await metastore.databaseFolders(table.name.database));
  try {
    await (await storage.stage(folder, [{ name: 'probe', body: () => [Buffer.from('probe')] }])).publish();
    await buffer(storage.read(childOf(folder, 'probe')));
  } catch (error) {
    await storage.remove(folder).catch(() => undefined);
    throw error;
  }
  await storage.remove(folder);
  return `Wrote, read and removed a file in ${location}.`;
}

async function checkOffsets(pipeline: PipelineConfig, runtime: Runtime): Promise<Verdict> {
  const { partitions } = await readOffsets(pipeline, runtime);
  if (partitions.every(({ offset }) => offset === null)) return 'None are stored yet.';
  const lost = partitions.find(({ offset, earliest }) => offset !== null && earliest !== null && offset < earliest);
  if (lost === undefined)
    return `${count(
      partitions.reduce((sum, { lag }) => sum + (lag ?? 0), 0),
      'record',
    )} behind.`;
  const problem = `Kafka no longer has offsets ${lost.offset} to ${Number(lost.earliest) - 1} of ${lost.topic} partition ${lost.partition}.`;
  if (pipeline.onDataLoss === 'continue') return { warning: problem };
  throw new HivestreamError('OFFSET_OUT_OF_RANGE', problem, {
    fix: `To go on without those records, run \`hivestream offsets reset --to ${lost.topic}:${lost.partition}=${lost.earliest}\`, or set \`onDataLoss: continue\`.`,
  });
}
