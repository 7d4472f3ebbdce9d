import { partitionsOf, type TopicDescription } from '../../clients/kafka/kafka.ts';
import { hasRegistry } from '../../config/format-facts.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { templateOf } from '../../config/table-template.ts';
import { topicsOf } from '../../config/topics.ts';
import { count, HivestreamError } from '../../errors.ts';
import type { TopicSample } from '../../inference/sample.ts';
import { rollbackOf } from '../../pipeline/kafka/resume.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { Sink } from '../../pipeline/sink/sink.ts';
import type { Table } from '../../schema/table.ts';
import { parseTableName } from '../../schema/table-names.ts';
import { isTransactional, kindOf } from '../../tables/properties.ts';
import { offsetsOf } from '../offsets.ts';
import { sampleFor } from '../sample-trial.ts';
import { examine, type Finding, skipped, type Verdict } from './finding.ts';
import { checkRecords } from './records.ts';
import { checkRegistry } from './registry.ts';
import { checkRouted } from './routed.ts';
import { checkNewTable, checkStorage, checkTable } from './table.ts';
import { checkCompactorLimit, checkIndexFolder, checkKeys, checkTruncates, type TriedTable } from './upserts.ts';

export async function* checkPipeline(
  pipeline: PipelineConfig,
  runtime: Runtime,
  reachable: { readonly kafka: boolean; readonly metastore: boolean },
): AsyncGenerator<Finding> {
  const about = (what: string): string => `${pipeline.name}: ${what}`;
  let topics: Finding | undefined;
  let found: readonly TopicDescription[] = [];
  let sample: TopicSample | undefined;
  async function findAndCheckTopics(): Promise<Verdict> {
    found = await findTopics(pipeline, runtime);
    if (pipeline.http) return `${pipeline.rejects.topic} exists.`;
    if (found.length === 0) return { warning: 'No topic matches `topicPattern` yet. It must match a whole name.' };
    const readable = await checkTopics(pipeline, runtime, found);
    sample = await sampleFor(pipeline, runtime);
    return sample.records.length > 0 ? readable : `${readable} There is no record to try the settings on yet.`;
  }
  if (!pipeline.http || pipeline.rejects.topic !== undefined) {
    topics = reachable.kafka ? await examine(about('topics'), findAndCheckTopics) : skipped(about('topics'), 'Kafka');
    yield topics;
  }
  const { format } = pipeline;
  let registry: Finding | undefined;
  if (hasRegistry(format)) {
    const names = topics?.status === 'ok' ? found.map(({ topic }) => topic) : pipeline.topics;
    registry = await examine(about('registry'), () => checkRegistry(format, names));
    yield registry;
  }
  if (!reachable.metastore) {
    yield skipped(about('table'), 'the metastore');
    return;
  }

  const template = templateOf(pipeline.table);
  const canDecode = registry?.status !== 'failed';
  let mayHaveOffsets: boolean;
  let tried: readonly TriedTable[] = [];
  if (template) {
    const trial = yield* checkRouted(pipeline, template, runtime, canDecode ? sample : undefined);
    if (!canDecode && sample?.records.length) yield skipped(about('records'), 'the registry');
    mayHaveOffsets = trial !== undefined;
    tried = trial?.writable ?? [];
  } else {
    let table: Table | undefined;
    const tableFinding = await examine(about('table'), async () => {
      table = await runtime.metastore.getTable(parseTableName(pipeline.table));
      return table || !pipeline.createTable ? checkTable(pipeline, runtime) : checkNewTable(pipeline, runtime, sample);
    });
    yield tableFinding;
    if (sample?.records.length) {
      const subject = about('records');
      if (!canDecode) yield skipped(subject, 'the registry');
      else if (tableFinding.status === 'failed') yield skipped(subject, 'the table');
      else {
        const trial = yield* checkRecords(subject, pipeline, runtime, sample);
        tried = trial ? [{ name: pipeline.table, trial }] : [];
      }
    }
    // A table of neither kind is someone else's to write in.
    const ours = table && (isTransactional(table) || kindOf(table) === 'iceberg') && table;
    if (ours) yield await examine(about('storage'), () => checkStorage(runtime, ours));
    mayHaveOffsets = table !== undefined;
  }
  if (pipeline.mode === 'upsert') {
    const truncates = tried.flatMap(({ trial }) => trial.findings.truncates ?? []);
    for (const line of tried.length > 0 ? checkKeys(pipeline, tried) : []) yield { ...line, subject: about('keys') };
    for (const line of checkTruncates(pipeline, found, truncates)) yield { ...line, subject: about('truncates') };
    yield await examine(about('index'), () => checkIndexFolder(pipeline));
    const { majorVersion } = await runtime.metastore.facts();
    if (majorVersion < 4) yield await examine(about('compactor'), () => checkCompactorLimit(runtime));
  }
  if (mayHaveOffsets && !pipeline.http && topics?.status === 'ok') {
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
): Promise<string> {
  const kafka = await runtime.kafka();
  const partitions = partitionsOf(topics);
  const ends = (await kafka.offsetRanges(partitions)).map((range) => ({ ...range, offset: range.latest }));
  const reader = kafka.reader(ends, { maxBytes: 1024, maxWaitMs: 100 });
  await reader.read().finally(() => reader.close());
  await kafka.groupOffsets(pipeline.group ?? pipeline.name, partitions);
  return `Can read ${count(partitions.length, 'partition')} of ${count(topics.length, 'topic')}.`;
}

async function checkOffsets(pipeline: PipelineConfig, runtime: Runtime): Promise<Verdict> {
  const sink = new Sink(pipeline, runtime);
  const { partitions } = await offsetsOf(sink);
  const stillRead = partitions.filter(({ earliest }) => earliest !== null);
  const rollback = rollbackOf(sink.store.positions, stillRead);
  if (rollback && pipeline.onTableChange === 'continue') return { warning: rollback.message };
  if (rollback) throw rollback;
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
