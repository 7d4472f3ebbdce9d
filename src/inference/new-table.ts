import { isDeepStrictEqual } from 'node:util';
import type { KafkaCluster } from '../clients/kafka/kafka.ts';
import { lacksNames } from '../config/format-facts.ts';
import type { ColumnMapping, MappingConfig } from '../config/mapping.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { stepsOf } from '../config/steps.ts';
import { statedKeyOf } from '../config/table-template.ts';
import { topicsOf } from '../config/topics.ts';
import { configError, HivestreamError, hasCode, messageOf } from '../errors.ts';
import type { CopiedRecord } from '../formats/record.ts';
import type { DecodeSteps } from '../formats/records/decoder.ts';
import { isEnvelopeTime } from '../formats/records/mapping/sources.ts';
import { ICEBERG_COLUMNS, parseTableName } from '../schema/table-names.ts';
import { parseType } from '../schema/type-names.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { mappedColumns, mappingWithin } from './columns.ts';
import { detectEnvelope } from './detect-envelope.ts';
import { type RecordFields, recordFields, statedFields, whyNoFields } from './record-fields.ts';
import { sampleTopics, type TopicSample } from './sample.ts';
import { AS_CHANGES, type Reading, type TryColumns, withoutTombstones } from './trial.ts';

const STATE_THEM = 'State them in `createTable.columns`.';
const MAP_IT = 'Mend its name, map a field to it under `columns`, or state it in `createTable.columns`.';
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
  const columns = await ownColumns(pipeline, async () =>
    inferredColumns(pipeline, await sampleFor(pipeline, kafka), inWorker),
  );
  if (columns.length === 0)
    throw configError(`The table ${pipeline.table} would have no column besides its partitions.`, STATE_THEM);
  const key = statedKeyOf(pipeline.key, parseTableName(pipeline.table).table) ?? [];
  const needed = [...key, ...[pipeline.version ?? []].flat()];
  const lacking = lackingOf(needed, columns, pipeline);
  if (lacking === undefined) return columns;
  throw configError(
    `The table ${pipeline.table} would have no column ${lacking}, which \`key\` or \`version\` names.`,
    MAP_IT,
  );
}

export function stepsForInference(pipeline: PipelineConfig): DecodeSteps {
  return { ...stepsOf(pipeline), changes: pipeline.mode === 'upsert' ? AS_CHANGES : undefined };
}

/** A table that was created without one of these could never be written. */
function lackingOf(
  needed: readonly string[],
  columns: readonly Field[],
  { createTable }: PipelineConfig,
): string | undefined {
  const names = [...columns.map(({ name }) => name), ...Object.keys(createTable?.partitionedBy ?? {})];
  return needed.find((wanted) => !names.some((name) => name.toLowerCase() === wanted.toLowerCase()));
}

/** Deletes alone tell the fields only if their old rows are whole, or have a schema. Debezium's may be nulls and fillers. */
async function rowFields(reading: Reading & TopicSample, inWorker: TryColumns | undefined): Promise<RecordFields> {
  const { format, steps } = reading;
  if (steps?.transform !== undefined) return recordFields(reading, inWorker);
  const found = await recordFields(reading);
  if (found.fields.length > 0 || !steps?.changes) return found;
  if (steps.envelope === 'debezium' && (await detectEnvelope(format, reading)).lacksSchema) return found;
  const ofDeletes = await recordFields({ ...reading, steps: { ...steps, changes: undefined } });
  // MongoDB's have only the `_id`.
  return ofDeletes.fields.length > 1 ? ofDeletes : found;
}

/** What `inferRoutedColumns` gives, or none if the records do not show them. A record must not stop the pipeline so. */
export function columnsForRoutedTable(...given: Parameters<typeof inferRoutedColumns>): Promise<Field[]> {
  return inferRoutedColumns(...given).catch((error) => (hasCode(error, 'SAMPLE_EMPTY') ? [] : Promise.reject(error)));
}

/** The same for one table of a routed pipeline, from only the rows that go to it. Throws SAMPLE_EMPTY for none. */
export async function inferRoutedColumns(
  pipeline: PipelineConfig,
  onlyTable: NonNullable<DecodeSteps['onlyTable']>,
  sampled: readonly CopiedRecord[],
  inWorker?: TryColumns,
): Promise<Field[]> {
  const { limits, createTable } = pipeline;
  const records = withoutTombstones(sampled);
  // A request may have a format of its own.
  const format = records[0]?.format ?? pipeline.format;
  const reading = {
    topics: [...new Set(records.map(({ topic }) => topic))],
    records: records.filter((record) => isDeepStrictEqual(record.format, records[0].format)),
    format,
    limits,
    steps: { ...stepsForInference(pipeline), onlyTable },
  };
  const columns = await ownColumns(pipeline, async () => {
    const { fields } = await rowFields(reading, inWorker);
    return fields.length === 0 ? [] : columnsFrom(reading, fields, mappingWithin(fields, pipeline.columns));
  });
  // A routed table may do without the version column.
  const key = statedKeyOf(pipeline.key, onlyTable.name) ?? [];
  const lacking = columns.length > 0 ? lackingOf(key, columns, pipeline) : undefined;
  if (columns.length > 0 && lacking === undefined) return columns;
  if (lacking !== undefined && createTable?.columns)
    throw configError(`\`createTable.columns\` lacks ${lacking}, which \`key\` names.`);
  const [wanted, fix] =
    lacking === undefined
      ? ['a column', 'Create it, or set `createTable.columns`.']
      : [`the key column ${lacking}`, MAP_IT];
  throw new HivestreamError('SAMPLE_EMPTY', `No record shows ${wanted} for it, so its records would be rejected.`, {
    fix,
  });
}

async function ownColumns({ createTable }: PipelineConfig, infer: () => Promise<Field[]>): Promise<Field[]> {
  const { columns: stated, partitionedBy = {} } = createTable ?? {};
  const partitions = new Set(Object.keys(partitionedBy).map((name) => name.toLowerCase()));
  const isAllowed = ({ name }: Field): boolean => createTable?.kind !== 'iceberg' || !ICEBERG_COLUMNS.includes(name);
  return (stated ? statedColumns(stated) : (await infer()).filter(isAllowed)).filter(
    ({ name }) => !partitions.has(name),
  );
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
  const { format, limits, table } = pipeline;
  const reading = { ...sample, format, limits, steps: stepsForInference(pipeline) };
  const { fields, unread } = await rowFields(reading, inWorker);
  if (fields.length === 0) {
    const problem = `Nothing shows the columns of ${table} yet. Its topic ${whyNoFields(reading, unread)}`;
    const fix = 'Send a record that does, or state them in `createTable.columns`.';
    throw new HivestreamError('SAMPLE_EMPTY', problem, { fix, retryable: true });
  }
  return columnsFrom(reading, fields, pipeline.columns);
}

async function columnsFrom(
  reading: Reading & TopicSample,
  fields: readonly Field[],
  mapping: MappingConfig['columns'],
): Promise<Field[]> {
  const types = new Map<string, HiveType | undefined>();
  for (const [name, settings] of Object.entries(mapping)) {
    types.set(name.toLowerCase(), await ownType(reading, name, settings));
  }
  return mappedColumns(fields, mapping).map(({ name, type }) => ({ name, type: types.get(name) ?? type }));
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
