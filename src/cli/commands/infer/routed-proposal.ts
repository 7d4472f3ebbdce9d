import { parseConfig } from '../../../config/load.ts';
import type { PipelineConfig } from '../../../config/pipeline.ts';
import type { TableTemplate } from '../../../config/table-template.ts';
import { count } from '../../../errors.ts';
import { type ProposedTable, proposeRouted } from '../../../inference/propose-routed.ts';
import { print } from '../../terminal/output.ts';
import type { Settings } from './config-template.ts';
import { createTableSql, printConfiguration } from './output.ts';
import type { ReadTopics } from './read-topics.ts';

const SHOWN_TABLES = 40;
const NO_SCHEMA =
  'No schema says which fields are decimals, dates or times, so each is kept as it was sent. Before the first run, ' +
  'turn on schemas.enable, or give those a setting under `columns` (`base64Scale`, `epochUnit`).';

/** Where rows go, and how. */
export interface Destination {
  readonly table: string;
  readonly mode?: 'upsert' | undefined;
  readonly key?: readonly string[] | undefined;
}

/** A pipeline that leaves the columns to `createTable` and `addColumns`. */
export function shortPipeline({ source, decoding }: ReadTopics, { table, mode, key }: Destination): Settings {
  const isPlainJson = JSON.stringify(decoding.format) === '{"type":"json"}';
  const format = isPlainJson ? undefined : decoding.format;
  return { ...source, ...decoding, format, mode, key, table, createTable: true, addColumns: true };
}

export async function printRouted(
  read: ReadTopics,
  destination: Destination,
  template: TableTemplate,
  onlyDdl: boolean,
): Promise<void> {
  const { sample, format, steps, seen } = read;
  const settings = { name: read.source.name, http: true, ...destination, ...steps, createTable: true };
  const pipeline: PipelineConfig = { ...parseConfig({ pipelines: [settings] }).pipelines[0], format };
  const { tables, mapping, rejections, notes } = await proposeRouted(pipeline, template, sample);
  const { database } = template;
  if (onlyDdl)
    return print(tables.map(({ name, columns }) => createTableSql({ database, table: name }, columns)).join('\n\n'));

  const isKeyless = ({ key }: ProposedTable): boolean => destination.mode === 'upsert' && !(destination.key ?? key);
  const isInDoubt = (table: ProposedTable): boolean => isKeyless(table) || table.topics.length > 1;
  const describe = (table: ProposedTable): string => {
    const key = destination.mode && (destination.key ?? table.key);
    return [
      `- ${table.name}: ${count(table.columns.length, 'column')}${key ? `, with the key (${key.join(', ')})` : ''}.`,
      isKeyless(table) && 'Its changes name no key, and are rejected until you list its columns under `key`.',
      table.topics.length > 1 && `It would merge the topics ${table.topics.slice(0, SHOWN_TABLES).join(', ')}.`,
    ]
      .filter(Boolean)
      .join(' ');
  };
  const shown = [...tables.filter(isInDoubt), ...tables.filter((table) => !isInDoubt(table))].slice(0, SHOWN_TABLES);
  const columns = Object.keys(mapping).length > 0 ? mapping : undefined;
  return printConfiguration(
    read,
    { ...shortPipeline(read, destination), columns },
    {
      rejections,
      notes: [...(seen.lacksSchema ? [NO_SCHEMA] : []), ...notes.slice(0, SHOWN_TABLES)],
      tables: [
        `The pipeline creates ${count(tables.length, 'table')} in the database ${database}, which must exist. --ddl prints them.`,
        ...shown.map(describe),
        ...(tables.length > shown.length ? [`- and ${tables.length - shown.length} more.`] : []),
      ],
    },
  );
}
