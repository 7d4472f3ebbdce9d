import { existsSync, readFileSync } from 'node:fs';
import { connectKafka } from '../../../clients/kafka/cluster.ts';
import type { Config } from '../../../config/config.ts';
import type { FormatConfig } from '../../../config/format.ts';
import { loadConfig, parseConfig } from '../../../config/load.ts';
import { configError } from '../../../errors.ts';
import { type Proposal, proposeTable } from '../../../inference/propose.ts';
import { sampleTopics, type TopicSample } from '../../../inference/sample.ts';
import { parseTableName, qualifiedName } from '../../../schema/table-names.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { quoteName, quoteTable } from '../../../warehouse/sql/quote.ts';
import { createLogger } from '../../terminal/logger.ts';
import { print, printable, write } from '../../terminal/output.ts';
import { chooseFormat, formatFromFlags } from './choose-format.ts';
import { ConfigTemplate, type Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';

const DEFAULT_METASTORE = 'thrift://localhost:9083';
const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
] as const;

export async function infer(topic: string, options: InferOptions): Promise<void> {
  const { config, template } = startingPoint(options);
  const name = topic.replace(/^[^A-Za-z0-9]+/, '').slice(0, 100) || 'records';
  const table = options.table ?? name.replace(/\W/g, '_');
  const checked = (format: unknown): FormatConfig =>
    parseConfig({ pipelines: [{ name, http: true, table, format }] }).pipelines[0].format;
  // Mistakes in the flags show before Kafka is asked.
  const flagged = formatFromFlags(options);
  checked(flagged);

  const kafka = connectKafka(config, await createLogger(config.log));
  const sample = await sampleTopics(kafka, { topics: [topic] }, options.sample).finally(() => kafka.close());
  const known = config.pipelines.findIndex(({ topics }) => topics.includes(topic));
  const own = known < 0 ? undefined : config.pipelines[known];
  const ownWritten = known < 0 ? {} : (template.settings.pipelines as Settings[])[known];
  const keepsFormat = own && !flagged && options.delimiter === undefined && options.fields === undefined;
  const stated = keepsFormat
    ? { format: own.format, written: ownWritten.format as Settings | undefined }
    : { format: checked(flagged), written: flagged };
  const { format, written, seen } = await chooseFormat(sample, stated, options);
  const { decimalsAsText, where, explode } = own ?? {};
  // An envelope would change what the paths of those two mean.
  const envelope = own?.envelope ?? (where || explode ? undefined : seen.envelope);
  const proposal = await proposeTable(format, sample, { envelope, decimalsAsText, where, explode }, seen.lacksSchema);

  if (options.ddl) return print(createTableSql(table, proposal));
  const pipeline = {
    name,
    topics: [topic],
    table: qualifiedName(parseTableName(table)),
    format: written,
    envelope,
    decimalsAsText: ownWritten.decimalsAsText,
    where: ownWritten.where,
    explode: ownWritten.explode,
    ...tableSettings(proposal),
  };
  const { yaml, variables } = template.print({ ...template.settings, pipelines: [pipeline] });
  const notes = [
    ...sampleNotes(topic, sample, seen.words, proposal),
    ...(own?.transform ? [`The transform of the pipeline ${own.name} was not run, and is left out.`] : []),
    ...(variables.length > 0 ? [`Secrets are not printed. Set ${variables.join(', ')} in the environment.`] : []),
    'The pipeline creates this table if it is missing:',
    '',
    ...createTableSql(table, proposal).split('\n'),
  ];
  return write(
    `${notes.map((line) => `# ${printable(line).replaceAll('${', '$ {')}`.trimEnd()).join('\n')}\n\n${yaml}`,
  );
}

/** The connections to use, and the settings to print around the pipeline. */
function startingPoint({ brokers, metastore, config: path }: InferOptions): {
  config: Config;
  template: ConfigTemplate;
} {
  if (brokers !== undefined) {
    const template = new ConfigTemplate('');
    const settings = { hive: { metastore: metastore ?? DEFAULT_METASTORE }, kafka: { brokers: brokers.split(',') } };
    return { config: parseConfig(Object.assign(template.settings, settings)), template };
  }
  if (!existsSync(path)) {
    throw configError(
      `There is no configuration ${path}.`,
      'Say where Kafka is with --brokers HOST:PORT, or with -c FILE.',
    );
  }
  const config = loadConfig(path);
  const bytes = readFileSync(path);
  const template = new ConfigTemplate(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes));
  const hive = template.settings.hive as Settings | undefined;
  if (metastore !== undefined || (!hive && config.hive.metastore.length === 0)) {
    template.settings.hive = { ...hive, metastore: metastore ?? DEFAULT_METASTORE };
  }
  return { config, template };
}

function tableSettings({ columns, partitionColumns, mapping, eventTimeColumn, disorder }: Proposal): Settings {
  const types = (fields: readonly Field[]): Settings =>
    Object.fromEntries(fields.map(({ name, type }) => [name, typeName(type)]));
  return {
    columns: Object.keys(mapping).length > 0 ? mapping : undefined,
    watermark: eventTimeColumn || disorder > 0 ? { column: eventTimeColumn, lateness: roundedUp(disorder) } : undefined,
    createTable: {
      columns: types(columns),
      partitionedBy: partitionColumns.length > 0 ? types(partitionColumns) : undefined,
    },
  };
}

/** As a duration, in the largest unit that it has two of. */
function roundedUp(milliseconds: number): string {
  const [unit, size] = UNITS.find(([, each]) => milliseconds >= 2 * each) ?? ['s', 1000];
  return `${Math.ceil(milliseconds / size)}${unit}`;
}

function sampleNotes(topic: string, { records }: TopicSample, words: string, proposal: Proposal): string[] {
  const { rejections, disorder, notes } = proposal;
  const source =
    records.length === 0 ? 'the schema' : `${records.length} ${records.length === 1 ? 'record' : 'records'}`;
  const rejected = rejections
    .slice(0, 1)
    .map(({ message }) => `${rejections.length} of them would go to the rejects table, such as: ${message}`);
  const late =
    '`lateness` covers the disorder that the sample has within a Kafka partition. Raise it if more may come.';
  return [
    `Inferred from ${source} of the topic ${topic}: ${words}.`,
    ...rejected,
    ...notes,
    ...(disorder > 0 ? [late] : []),
  ];
}

/** With a line for each column, since it is meant to be read and edited. */
function createTableSql(table: string, { columns, partitionColumns }: Proposal): string {
  const define = ({ name, type }: Field): string => `${quoteName(name)} ${typeName(type, quoteName)}`;
  return [
    `CREATE TABLE ${quoteTable(parseTableName(table))} (`,
    columns.map((column) => `  ${define(column)}`).join(',\n'),
    partitionColumns.length > 0 ? `) PARTITIONED BY (${partitionColumns.map(define).join(', ')})` : ')',
    "STORED AS ORC TBLPROPERTIES ('transactional'='true');",
  ].join('\n');
}
