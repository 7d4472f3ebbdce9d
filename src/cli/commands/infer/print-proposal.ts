import { existsSync, readFileSync } from 'node:fs';
import { connectKafka } from '../../../clients/kafka/cluster.ts';
import type { Config } from '../../../config/config.ts';
import { type FormatConfig, separator } from '../../../config/format.ts';
import { loadConfig, parseConfig } from '../../../config/load.ts';
import { configError } from '../../../errors.ts';
import { detectFormat } from '../../../inference/detect-format.ts';
import { type Proposal, proposeTable } from '../../../inference/propose.ts';
import { sampleTopics, type TopicSample } from '../../../inference/sample.ts';
import { parseTableName, qualifiedName } from '../../../schema/table-names.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { quoteName, quoteTable } from '../../../warehouse/sql/quote.ts';
import { createLogger } from '../../terminal/logger.ts';
import { print, printable, write } from '../../terminal/output.ts';
import { ConfigTemplate, type Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';

const DEFAULT_METASTORE = 'thrift://localhost:9083';

export async function infer(topic: string, options: InferOptions): Promise<void> {
  const { config, template } = startingPoint(options);
  const name = topic.replace(/^[^A-Za-z0-9]+/, '').slice(0, 100) || 'records';
  const table = options.table ?? name.replace(/\W/g, '_');
  const checked = (format: unknown): FormatConfig =>
    parseConfig({ pipelines: [{ name, http: true, table, format }] }).pipelines[0].format;
  // Mistakes in the flags show before Kafka is asked.
  let written = formatFromFlags(options);
  checked(written);

  const kafka = connectKafka(config, await createLogger(config.log));
  const sample = await sampleTopics(kafka, { topics: [topic] }, options.sample).finally(() => kafka.close());
  const known = config.pipelines.findIndex(({ topics }) => topics.includes(topic));
  const keepsFormat = known >= 0 && !written && options.delimiter === undefined && options.fields === undefined;
  written ??= keepsFormat ? (template.settings.pipelines as Settings[])[known].format : detected(sample, options);
  const proposal = await proposeTable(keepsFormat ? config.pipelines[known].format : checked(written), sample);

  if (options.ddl) return print(createTableSql(table, proposal));
  const pipeline = {
    name,
    topics: [topic],
    table: qualifiedName(parseTableName(table)),
    format: written,
    ...tableSettings(proposal),
  };
  const { yaml, variables } = template.print({ ...template.settings, pipelines: [pipeline] });
  const notes = [
    ...sampleNotes(topic, sample, proposal),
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

function fieldNames({ fields }: InferOptions): string[] | undefined {
  return fields?.split(',').map((field) => field.trim());
}

function formatFromFlags(options: InferOptions): unknown {
  const { registry, schemaFile, pattern } = options;
  if (registry !== undefined) return { type: 'avro', registry: { url: registry } };
  if (schemaFile !== undefined) return { type: 'avro', schemaFile };
  return pattern === undefined ? undefined : { type: 'regex', pattern, fields: fieldNames(options) };
}

function detected({ records }: TopicSample, options: InferOptions): unknown {
  const format = detectFormat(records, options.delimiter && separator.parse(options.delimiter));
  const fields = fieldNames(options);
  if (fields === undefined || records.length === 0) return format;
  if (format.type === 'delimited' && format.fields.length === fields.length) return { ...format, fields };
  const found = format.type === 'json' ? 'are JSON' : `have ${format.fields.length} fields`;
  throw configError(`--fields gives ${fields.length} names, but the records ${found}.`);
}

function tableSettings({ columns, partitionColumns, mapping, eventTimeColumn }: Proposal): Settings {
  const types = (fields: readonly Field[]): Settings =>
    Object.fromEntries(fields.map(({ name, type }) => [name, typeName(type)]));
  return {
    columns: Object.keys(mapping).length > 0 ? mapping : undefined,
    watermark: eventTimeColumn && { column: eventTimeColumn },
    createTable: {
      columns: types(columns),
      partitionedBy: partitionColumns.length > 0 ? types(partitionColumns) : undefined,
    },
  };
}

function sampleNotes(topic: string, { records }: TopicSample, { rejections }: Proposal): string[] {
  const source =
    records.length === 0 ? 'the schema' : `${records.length} ${records.length === 1 ? 'record' : 'records'}`;
  const origin = `Inferred from ${source} of the topic ${topic}.`;
  if (rejections.length === 0) return [origin];
  return [origin, `${rejections.length} of them would go to the rejects table, such as: ${rejections[0].message}`];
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
