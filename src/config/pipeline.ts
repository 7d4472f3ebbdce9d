import * as z from 'zod';
import { formatSchema } from './format.ts';
import { lacksNames } from './format-facts.ts';
import { decodeLimitsSchema, mappingSchema } from './mapping.ts';
import { hasSourceKey, stepsSchema } from './steps.ts';
import { OWN_PREFIX, TABLE_SETTING, templateOf } from './table-template.ts';
import { isPattern } from './topics.ts';
import { duration, size } from './units.ts';

const tableName = z
  .string()
  .regex(TABLE_SETTING, 'Write a table as name or database.name. Only the name may hold a {source}.');
const bareTableName = z.string().regex(/^\w+$/, 'Write a table name without a database.');
const keyColumns = z.array(z.string().min(1)).min(1);
const columnTypes = z.record(z.string(), z.string());

const batchSchema = z.strictObject({
  maxRows: z.int().positive().default(1_000_000).describe('A batch is committed when it has this many records.'),
  maxBytes: size.prefault('128MB').describe('Or this many encoded bytes; the memory budget may close it sooner.'),
  maxWait: duration
    .optional()
    .describe('Or this long after its first record. The default is 10s for Kafka and 100ms for HTTP.'),
});

export const OFFSETS_TABLE = 'hivestream_offsets';
export const REJECTS_TABLE = 'hivestream_rejects';

export const limitsSchema = decodeLimitsSchema.extend({
  decompressedBatchSize: size
    .prefault('256MB')
    .describe('A Kafka record batch that inflates past this stops the pipeline.'),
  transformTime: duration.prefault('10s').describe('A transform that takes longer over one call stops the pipeline.'),
  partitionValueLength: z
    .int()
    .min(1)
    .max(256)
    .default(256)
    .describe('A record with a longer partition value is rejected.'),
  newPartitionsPerHour: z
    .int()
    .positive()
    .default(20_000)
    .describe('A replica that would create more partitions of ACID tables in an hour stops the pipeline.'),
});

const rejectsSchema = z.strictObject({
  policy: z
    .enum(['table', 'topic', 'stop'])
    .default('table')
    .describe('Where a bad record goes: the rejects table, a Kafka topic, or nowhere, stopping the pipeline.'),
  table: bareTableName.default(REJECTS_TABLE).describe("The rejects table, in the target's database."),
  topic: z.string().min(1).optional().describe('The topic for the policy `topic`.'),
  maxShare: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe('Stops the pipeline when more than this share of the last 1,000 or so records is bad, such as 0.05.'),
});

const watermarkSchema = z.strictObject({
  column: z.string().optional().describe("The TIMESTAMP column with event time. The default is Kafka's timestamp."),
  lateness: duration.prefault('0s').describe('How far out of order records may be within a Kafka partition.'),
  idleAfter: duration
    .prefault('1m')
    .describe('A Kafka partition that is read to its end and quiet for this long stops holding the watermark back.'),
});

const createTableSchema = z.strictObject({
  kind: z
    .enum(['acid', 'iceberg'])
    .default('acid')
    .describe('A Hive ACID table of ORC, or an Iceberg table of Parquet.'),
  columns: columnTypes
    .optional()
    .describe('Names and Hive types. Without it they come from the Avro schema, or from a sample of the topic.'),
  partitionedBy: columnTypes.default({}).describe('Names and Hive types of the partition columns.'),
  properties: z.record(z.string(), z.string()).default({}).describe('Further TBLPROPERTIES.'),
});

const startSchema = z.union(
  [
    z.enum(['earliest', 'latest']),
    z.strictObject({ time: z.iso.datetime({ offset: true }).describe('The first record at or after this time.') }),
    z.strictObject({ group: z.string().min(1).describe('Where this consumer group has got to.') }),
  ],
  'Write earliest, latest, { time: 2026-01-01T00:00:00Z } or { group: NAME }.',
);

export const pipelineSchema = z
  .strictObject({
    name: z
      .string()
      .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'Use up to 100 letters, digits, dots, dashes and underscores.')
      .describe(
        'Keys the stored offsets and the consumer group. A new name starts afresh, and stores the records again.',
      ),
    topics: z.array(z.string().min(1)).default([]).describe('The Kafka topics to read.'),
    topicPattern: z
      .string()
      .min(1)
      .optional()
      .describe('Also reads every topic whose whole name matches, except `rejects.topic`.'),
    http: z.boolean().default(false).describe('Takes records over HTTP instead of from Kafka.'),
    table: tableName.describe(
      'The ACID or Iceberg table to write. With a source in its name, as in `mirror.{$table}` or `db.events_{kind}`, each row goes to the table that it names.',
    ),
    maxTables: z
      .int()
      .positive()
      .default(1000)
      .describe(
        'No table is created once the database has this many whose names fit `table`. Records for further ones are rejected.',
      ),
    mode: z
      .enum(['append', 'upsert'])
      .default('append')
      .describe('With `upsert`, a record replaces the row that has its key, and a delete or a tombstone removes it.'),
    key: z
      .union([keyColumns, z.record(z.string(), keyColumns)], 'Write a list of columns, or one for each table.')
      .optional()
      .describe(
        "The columns that tell rows apart in `mode: upsert`, or a list for each routed table. With a change envelope, the default is the source table's key.",
      ),
    version: z
      .string()
      .min(1)
      .optional()
      .describe(
        "A column that rises with each change to a row. A change with a lower value than the row's is dropped.",
      ),
    format: formatSchema.prefault({ type: 'json' }),
    partition: z
      .string()
      .optional()
      .describe("Such as `region='eu', dt`. The default takes every partition column from the record."),
    ...stepsSchema.shape,
    ...mappingSchema.shape,
    batch: batchSchema.prefault({}).describe('When a micro-batch is committed.'),
    rejects: rejectsSchema.prefault({}).describe('What becomes of records that cannot be stored.'),
    limits: limitsSchema.prefault({}).describe('Bounds on what a producer can make the pipeline do.'),
    watermark: watermarkSchema.prefault({}).describe('The event time before which the table is complete.'),
    group: z.string().min(1).optional().describe("The consumer group. The default is the pipeline's name."),
    start: startSchema.default('earliest').describe('Where a pipeline with no stored offsets begins.'),
    onDataLoss: z
      .enum(['stop', 'continue'])
      .default('stop')
      .describe('When stored offsets are no longer in the log: stop, or count the loss and go on with what is there.'),
    onTableChange: z
      .enum(['stop', 'continue'])
      .default('stop')
      .describe(
        'When the offsets were stored for another table, or one since dropped or rolled back: stop, or go on from them.',
      ),
    offsetsTable: bareTableName.default(OFFSETS_TABLE).describe("The offsets table, in the target's database."),
    idempotencyWindow: duration.prefault('1h').describe('How long an Idempotency-Key is remembered.'),
    createTable: z
      .union([z.boolean(), createTableSchema])
      .default(false)
      .transform((value) => (value === true ? createTableSchema.parse({}) : value || undefined))
      .describe('Creates the table if it is missing.'),
    addColumns: z
      .union([
        z.boolean(),
        z.strictObject({
          max: z
            .int()
            .positive()
            .describe('The most columns that the table may reach, and the most STRUCT members in all of them.'),
        }),
      ])
      .default(false)
      .transform((value) => (value === true ? { max: 500 } : value || undefined))
      .describe(
        'Adds columns and STRUCT members for new fields, and widens types that are too narrow; `true` allows 500 of each.',
      ),
  })
  .superRefine((pipeline, context) => {
    const complain = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    const readsKafka = pipeline.topics.length > 0 || pipeline.topicPattern !== undefined;
    if (readsKafka === pipeline.http) {
      complain(['topics'], 'A pipeline has one source: give `topics` or `topicPattern`, or else `http: true`.');
    }
    if ((pipeline.rejects.policy === 'topic') !== (pipeline.rejects.topic !== undefined)) {
      complain(['rejects', 'topic'], 'Set `policy: topic` and `topic` together.');
    }
    if (pipeline.rejects.topic !== undefined && pipeline.topics.includes(pipeline.rejects.topic)) {
      complain(['rejects', 'topic'], 'The pipeline would read its own rejects. Name another topic.');
    }
    const start = templateOf(pipeline.table)?.texts[0];
    if (start?.startsWith('_') || start?.startsWith(OWN_PREFIX)) {
      complain(['table'], `A routed name cannot start with _ or ${OWN_PREFIX}.`);
    }
    if (start !== undefined && lacksNames(pipeline.format)) {
      complain(['format', 'fields'], 'With a source in `table`, no one table names the fields. List them here.');
    }
    for (const setting of pipeline.mode === 'upsert' ? [] : (['key', 'version'] as const)) {
      if (pipeline[setting] !== undefined) complain([setting], 'This has no effect without `mode: upsert`.');
    }
    if (pipeline.mode === 'upsert' && pipeline.key === undefined && !hasSourceKey(pipeline)) {
      const reason = pipeline.explode
        ? 'the rows of `explode` share the source key'
        : 'only a change envelope names one';
      complain(['key'], `\`mode: upsert\` needs a key, and ${reason}. List its columns.`);
    }
    if (pipeline.mode === 'upsert' && pipeline.createTable?.properties.transactional_properties === 'insert_only') {
      complain(
        ['createTable', 'properties'],
        'The rows of an insert-only table cannot be replaced, as `mode: upsert` needs.',
      );
    }
    if (pipeline.mode === 'upsert' && pipeline.createTable?.kind === 'iceberg') {
      complain(['createTable', 'kind'], 'hivestream does not write upserts to Iceberg tables. Use an ACID table.');
    }
    if (!isPattern(pipeline.topicPattern ?? '')) complain(['topicPattern'], 'This is not a regular expression.');
  });

export type PipelineConfig = z.output<typeof pipelineSchema>;
export type Limits = z.output<typeof limitsSchema>;
