import type { ColumnMapping } from '../config/mapping.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { stepsOf } from '../config/steps.ts';
import type { TableTemplate } from '../config/table-template.ts';
import { HivestreamError, hasCode, messageOf } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import type { Field } from '../schema/types.ts';
import { changeLog } from './changes.ts';
import { inferRoutedColumns, stepsForInference } from './new-table.ts';
import { nameClaimer } from './propose.ts';
import { mappingOf } from './proposed-column.ts';
import { recordFields, whyNoFields } from './record-fields.ts';
import type { TopicSample } from './sample.ts';
import { sourceTables } from './source-tables.ts';
import { tryColumns } from './trial.ts';

export interface ProposedTable {
  readonly name: string;
  readonly columns: readonly Field[];
  readonly topics: readonly string[];
  readonly key: readonly string[] | undefined;
}

/** What a routed pipeline would create, and the mapping that all of its tables share. */
export interface RoutedProposal {
  readonly tables: readonly ProposedTable[];
  readonly mapping: Readonly<Record<string, ColumnMapping>>;
  readonly rejections: readonly RejectedRecord[];
  readonly notes: readonly string[];
}

export async function proposeRouted(
  given: PipelineConfig,
  template: TableTemplate,
  sample: TopicSample,
): Promise<RoutedProposal> {
  const reading = { ...sample, format: given.format, steps: stepsForInference(given) };
  const found = await sourceTables(reading, template);
  if (found.tables.size === 0) {
    const problem = found.rejects.length > 0 ? `No record names a table. ${found.rejects[0].message}` : undefined;
    throw new HivestreamError('SAMPLE_EMPTY', problem ?? `Each topic ${whyNoFields(reading, [])}`);
  }
  const mapping = await logMapping(given, template, sample);
  const pipeline = { ...given, columns: mapping };
  const tables: ProposedTable[] = [];
  const rejections = [...found.rejects];
  const notes: string[] = [];
  for (const [name, source] of [...found.tables].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const [records, onlyTable] = [[...source.records], { template, name }];
    try {
      const columns = await inferRoutedColumns(pipeline, onlyTable, records);
      const own = { ...reading, records, steps: { ...reading.steps, onlyTable } };
      rejections.push(...(await tryColumns(own, columns, mapping)).rejects);
      tables.push({ name, columns, key: source.key, topics: [...new Set(records.map(({ topic }) => topic))] });
    } catch (error) {
      if (!hasCode(error, 'SAMPLE_EMPTY')) throw error;
      notes.push(`${name}: ${messageOf(error)}`);
    }
  }
  return { tables, mapping, rejections, notes };
}

/** In `mode: append` each table of changes is a log. Its name may already tell the source table. */
async function logMapping(
  pipeline: PipelineConfig,
  { sources }: TableTemplate,
  sample: TopicSample,
): Promise<Record<string, ColumnMapping>> {
  const { envelope, mode, format } = pipeline;
  if (mode === 'upsert' || envelope === undefined || envelope === 'connect') return {};
  const reading = { ...sample, format, steps: stepsOf(pipeline) };
  const { columns } = await changeLog(reading, envelope, nameClaimer((await recordFields(reading)).fields));
  return mappingOf(columns.filter(({ settings }) => settings.from !== '$table' || !sources.includes('$table')));
}
