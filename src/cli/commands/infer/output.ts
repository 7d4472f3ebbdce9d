import { count } from '../../../errors.ts';
import type { RejectedRecord } from '../../../formats/record.ts';
import type { TableName } from '../../../schema/table.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { quoteName, quoteTable } from '../../../warehouse/sql/quote.ts';
import { printable, write } from '../../terminal/output.ts';
import type { Settings } from './config-template.ts';
import type { ReadTopics } from './read-topics.ts';

/** What there is to say above a pipeline. */
export interface Comments {
  readonly rejections: readonly RejectedRecord[];
  readonly notes: readonly string[];
  /** Comes last. */
  readonly tables: readonly string[];
}

export function printConfiguration(read: ReadTopics, pipeline: Settings, comments: Comments): Promise<void> {
  const { template, own, seen } = read;
  const { records, topics } = read.sample;
  const { rejections } = comments;
  const { yaml, variables } = template.print({ ...template.settings, pipelines: [pipeline] });
  const amount = records.length === 0 ? 'the schema' : `${records.length} record${records.length === 1 ? '' : 's'}`;
  const lines = [
    `Inferred from ${amount} of ${topics.length === 1 ? `the topic ${topics[0]}` : count(topics.length, 'topic')}: ${seen.words}.`,
    ...rejections
      .slice(0, 1)
      .map(({ message }) => `${rejections.length} of them would go to the rejects table, such as: ${message}`),
    ...comments.notes,
    ...(own?.transform ? [`The transform of the pipeline ${own.name} was not run, and is left out.`] : []),
    ...(variables.length > 0 ? [`Secrets are not printed. Set ${variables.join(', ')} in the environment.`] : []),
    ...comments.tables,
  ];
  return write(
    `${lines.map((line) => `# ${printable(line).replaceAll('${', '$ {')}`.trimEnd()).join('\n')}\n\n${yaml}`,
  );
}

/** With a line for each column, since it is meant to be read and edited. */
export function createTableSql(table: TableName, columns: readonly Field[], partitions: readonly Field[] = []): string {
  const define = ({ name, type }: Field): string => `${quoteName(name)} ${typeName(type, quoteName)}`;
  return [
    `CREATE TABLE ${quoteTable(table)} (`,
    columns.map((column) => `  ${define(column)}`).join(',\n'),
    partitions.length > 0 ? `) PARTITIONED BY (${partitions.map(define).join(', ')})` : ')',
    "STORED AS ORC TBLPROPERTIES ('transactional'='true');",
  ].join('\n');
}
