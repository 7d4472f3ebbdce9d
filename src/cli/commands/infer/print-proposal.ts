import { hasSourceKey } from '../../../config/steps.ts';
import { templateOf } from '../../../config/table-template.ts';
import { configError } from '../../../errors.ts';
import { type Proposal, proposeTable } from '../../../inference/propose.ts';
import { sourceTables } from '../../../inference/source-tables.ts';
import { AS_CHANGES } from '../../../inference/trial.ts';
import { parseTableName, qualifiedName } from '../../../schema/table-names.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { print } from '../../terminal/output.ts';
import type { Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';
import { createTableSql, printConfiguration } from './output.ts';
import { type ReadTopics, readTopics } from './read-topics.ts';
import { type Destination, printRouted, shortPipeline } from './routed-proposal.ts';

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
] as const;
const BY_TABLE = 'default.{$table}';
const LATE = '`lateness` covers the disorder that the sample has within a Kafka partition. Raise it if more may come.';
const NO_KEY = 'The changes name no key, so `mode: upsert` rejects them until you list its columns under `key`.';

export async function infer(topics: readonly string[], options: InferOptions): Promise<void> {
  const key = options.key?.split(',').map((name) => name.trim());
  if (key && options.mode === 'append') throw configError('--key has no effect with --mode append.');
  const read = await readTopics(topics, options);
  const { sample, format, steps, isMany } = read;
  const isChanges = hasSourceKey(steps);
  if (options.mode === 'upsert' && !key && !isChanges)
    throw configError('--mode upsert needs a key, and these records name none.', 'Pass its columns with --key.');
  const sources = isChanges ? (await sourceTables({ ...sample, format, steps })).tables : new Map();
  const names = [...sources.keys()].filter(Boolean);

  // One topic alone still gives one table, and a log of changes, unless a flag asks for more.
  const isAsked = options.mode === 'upsert' || key !== undefined;
  const isRouted = isMany || (isAsked && names.length > 1);
  const table = options.table ?? (isRouted ? defaultTemplate(read, names) : read.source.name.replace(/\W/g, '_'));
  const template = templateOf(table);
  const mode = isAsked || (template && isChanges && options.mode === undefined) ? 'upsert' : undefined;
  if (template) return printRouted(read, { table, mode, key }, template, options.ddl === true);

  const own = qualifiedName(parseTableName(table));
  const lacksKey = isChanges && !key && [...sources.values()].some((source) => !source.key);
  const merges = `The changes are of ${names.length} tables, whose rows would replace each other. Put {$table} in --table.`;
  if (mode && names.length > 1) throw configError(merges);
  const notes = [
    ...(isChanges && !mode ? mirrorNotes(read, names.length > 1 ? BY_TABLE : own) : []),
    ...(lacksKey ? [NO_KEY] : []),
  ];
  return printOneTable(read, { table: own, mode, key }, notes, options.ddl === true);
}

function defaultTemplate({ sample }: ReadTopics, sourceNames: readonly string[]): string {
  if (sourceNames.length > 0) return BY_TABLE;
  const unfit = sample.topics.find((topic) => !/^[A-Za-z0-9]\w*$/.test(topic));
  if (unfit === undefined) return 'default.{$topic}';
  throw configError(
    `The records name no source table, and a table cannot be called ${unfit}.`,
    "Pass --table 'DATABASE.{FIELD}' for a field that names it, or a plain name for one table. For unwrapped changes, give ExtractNewRecordState add.fields=op,table.",
  );
}

function mirrorNotes(read: ReadTopics, table: string): string[] {
  const { yaml } = read.template.print({ pipelines: [shortPipeline(read, { table, mode: 'upsert' })] });
  const kept = table === BY_TABLE ? 'each source table in a table of its own, with' : 'only';
  return [
    `The table below is a log of changes. To keep ${kept} the latest row of each key, pass --mode upsert, or use:`,
    '',
    ...yaml.split('\n').map((line) => `  ${line}`),
  ];
}

async function printOneTable(
  read: ReadTopics,
  { table, mode, key }: Destination,
  notes: readonly string[],
  onlyDdl: boolean,
): Promise<void> {
  const { sample, format, steps, seen, source, decoding } = read;
  const proposal = await proposeTable(format, sample, { ...steps, changes: mode && AS_CHANGES }, seen.lacksSchema);
  const { columns, partitionColumns, rejections, disorder } = proposal;
  const unknown = key?.find((name) => !columns.some((column) => column.name === name.toLowerCase()));
  if (unknown !== undefined) {
    const fix = `The columns are ${columns.map(({ name }) => name).join(', ')}.`;
    throw configError(`--key names ${JSON.stringify(unknown)}, which no sampled record has.`, fix);
  }
  const sql = createTableSql(parseTableName(table), columns, partitionColumns);
  if (onlyDdl) return print(sql);
  return printConfiguration(
    read,
    { ...source, table, ...decoding, mode, key, ...tableSettings(proposal) },
    {
      rejections,
      notes: [...proposal.notes, ...(disorder > 0 ? [LATE] : []), ...notes],
      tables: ['The pipeline creates this table if it is missing:', '', ...sql.split('\n')],
    },
  );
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
