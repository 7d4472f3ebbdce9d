import type { KafkaCluster } from '../clients/kafka/kafka.ts';
import type { ColumnMapping } from '../config/mapping.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { stepsOf } from '../config/steps.ts';
import { topicsOf } from '../config/topics.ts';
import { configError, HivestreamError, messageOf } from '../errors.ts';
import { isEnvelopeTime } from '../formats/records/mapping/sources.ts';
import { parseType } from '../schema/type-names.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { mappedColumns } from './columns.ts';
import { lacksNames } from './recognise.ts';
import { recordFields, statedFields, whyNoFields } from './record-fields.ts';
import { sampleTopics, type TopicSample } from './sample.ts';
import type { Reading, TryColumns } from './trial.ts';

const STATE_THEM = 'State them in `createTable.columns`.';
const NO_SAMPLE: TopicSample = { topics: [], records: [] };
const ENVELOPE = '$envelope.';

/**
 * The columns of the table that a pipeline creates, without its partition columns.
 * `inWorker` tries the sample of a pipeline that has a transform.
 */
export async function columnsForNewTable(
  pipeline: PipelineConfig,
  kafka: KafkaCluster | undefined,
  inWorker?: TryColumns,
): Promise<Field[]> {
  const { columns: stated, partitionedBy = {} } = pipeline.createTable ?? {};
  const partitions = new Set(Object.keys(partitionedBy).map((name) => name.toLowerCase()));
  const all = stated
    ? statedColumns(stated)
    : await inferredColumns(pipeline, await sampleFor(pipeline, kafka), inWorker);
  const columns = all.filter(({ name }) => !partitions.has(name));
  if (columns.length > 0) return columns;
  throw configError(`The table ${pipeline.table} would have no column besides its partitions.`, STATE_THEM);
}

function statedColumns(types: Readonly<Record<string, string>>): Field[] {
  const names = new Set<string>();
  return Object.entries(types).map(([spelling, type]) => {
    const name = spelling.toLowerCase();
    if (names.has(name)) throw configError(`\`createTable.columns\` names ${name} twice.`, 'Remove one.');
    names.add(name);
    try {
      return { name, type: parseType(type) };
    } catch (error) {
      throw configError(`createTable.columns.${spelling}: ${messageOf(error)}`);
    }
  });
}

/** An empty one where a schema file tells all. */
async function sampleFor(pipeline: PipelineConfig, kafka: KafkaCluster | undefined): Promise<TopicSample> {
  const { format, table } = pipeline;
  if (lacksNames(format)) {
    const fix = 'Give them in `format.fields` or `createTable.columns`.';
    throw configError(`The columns of ${table} have no names.`, fix);
  }
  if ((await statedFields(format, stepsOf(pipeline), NO_SAMPLE)).length > 0) return NO_SAMPLE;
  if (kafka) return sampleTopics(kafka, topicsOf(pipeline));
  throw configError(`An HTTP pipeline has no topic to learn the columns of ${table} from.`, STATE_THEM);
}

/** The columns for a sample under a pipeline's settings, with its partition columns. */
export async function inferredColumns(
  pipeline: PipelineConfig,
  sample: TopicSample,
  inWorker?: TryColumns,
): Promise<Field[]> {
  const { format, limits, table, transform } = pipeline;
  const reading = { ...sample, format, limits, steps: stepsOf(pipeline) };
  const { fields, unread } = await recordFields(reading, transform === undefined ? undefined : inWorker);
  if (fields.length === 0) {
    const problem = `Nothing shows the columns of ${table} yet. Its topic ${whyNoFields(reading, unread)}`;
    const fix = 'Send a record that does, or state them in `createTable.columns`.';
    throw new HivestreamError('SAMPLE_EMPTY', problem, { fix, retryable: true });
  }
  const types = new Map<string, HiveType | undefined>();
  for (const [name, settings] of Object.entries(pipeline.columns)) {
    types.set(name.toLowerCase(), await ownType(reading, name, settings));
  }
  return mappedColumns(fields, pipeline.columns).map(({ name, type }) => ({ name, type: types.get(name) ?? type }));
}

/** The type of a column that the rows' fields do not tell: it takes a part of the envelope, or passes over some values. */
async function ownType(
  reading: Reading & TopicSample,
  name: string,
  settings: ColumnMapping,
): Promise<HiveType | undefined> {
  const { from, nullIf } = settings;
  const { envelope, transform } = reading.steps ?? {};
  const typeAmong = (fields: readonly Field[], own: ColumnMapping): HiveType | undefined =>
    mappedColumns(fields, { [name]: own }).find((column) => column.name === name.toLowerCase())?.type;
  if (envelope && typeof from === 'string' && from.startsWith(ENVELOPE)) {
    const path = from.slice(ENVELOPE.length);
    if (isEnvelopeTime(path, envelope) && settings.format === undefined) return { kind: 'timestamp' };
    // Debezium's envelope may be the payload of Kafka Connect's.
    const within =
      envelope === 'debezium' ? await recordFields({ ...reading, nullIf, steps: { envelope: 'connect' } }) : undefined;
    const { fields } = within?.fields.length ? within : await recordFields({ ...reading, nullIf, steps: {} });
    return typeAmong(fields, { ...settings, from: path });
  }
  if (!nullIf || transform !== undefined) return undefined;
  return typeAmong((await recordFields({ ...reading, nullIf })).fields, settings);
}
