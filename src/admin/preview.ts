import type { PipelineConfig } from '../config/pipeline.ts';
import { type TableTemplate, templateOf } from '../config/table-template.ts';
import { asHivestreamError, configError, HivestreamError } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import { groupBy } from '../group-by.ts';
import type { TopicSample } from '../inference/sample.ts';
import { CodeTally } from '../pipeline/code-tally.ts';
import type { Outcomes } from '../pipeline/outcomes.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { typeName } from '../schema/type-names.ts';
import type { ShownRow } from '../workers/messages.ts';
import type { Remark } from './check/finding.ts';
import { judgeTrial } from './check/records.ts';
import { judgeRouted, refusalsIn } from './check/routed.ts';
import { condensed } from './check/table-remarks.ts';
import { judgeKeys } from './check/upserts.ts';
import { RoutedForecast } from './routed-trial.ts';
import { foreseePlan, type SampleTrial, sampleFor, trySample } from './sample-trial.ts';

export interface TablePreview {
  readonly table: string;
  /** The table is yet to be created. */
  readonly isNew: boolean;
  /** The partition columns come last. A column is `changed` if `addColumns` would add or alter it. */
  readonly columns: readonly { readonly name: string; readonly type: string; readonly changed: boolean }[];
  /** With a cell for each of `columns`. */
  readonly rows: readonly ShownRow[];
}

export interface Preview {
  /** One, unless the pipeline is routed. */
  readonly tables: readonly TablePreview[];
  readonly rejects: readonly RejectedRecord[];
  readonly outcomes: Outcomes;
  readonly warnings: readonly Remark[];
}

/** What the pipeline would make of a sample of its topics. It creates no table, stores no offset and joins no group. */
export async function preview(pipeline: PipelineConfig, runtime: Runtime, size?: number): Promise<Preview> {
  const { name, table } = pipeline;
  if (pipeline.http) {
    throw configError(
      `The pipeline ${name} takes its records over HTTP, so it has no topic to sample.`,
      'Try its table and settings with `hivestream check`.',
    );
  }
  const sample = await sampleFor(pipeline, runtime, size);
  const template = templateOf(table);
  try {
    if (template) return await previewRouted(pipeline, template, runtime, sample);
    const trial = await trySample(pipeline, runtime, await foreseePlan(pipeline, runtime, sample), sample);
    const warnings = sample.records.length > 0 ? await judgeTrial(runtime.pool, trial) : [];
    warnings.push(...judgeKeys(pipeline, [{ name: table, trial }]));
    return {
      tables: [previewOf(table, trial, trial.rows)],
      rejects: trial.rejects,
      outcomes: trial.outcomes,
      warnings,
    };
  } catch (error) {
    const { code, message, cause } = asHivestreamError(error);
    if (code !== 'SAMPLE_EMPTY')
      throw new HivestreamError(code, `The pipeline ${name} would fail. ${message}`, { cause });
    const outcomes = { goodRecords: 0, rows: 0, rejects: new CodeTally(), skipped: 0 };
    return { tables: [{ table, isNew: true, columns: [], rows: [] }], rejects: [], outcomes, warnings: [] };
  }
}

async function previewRouted(
  pipeline: PipelineConfig,
  template: TableTemplate,
  runtime: Runtime,
  sample: TopicSample,
): Promise<Preview> {
  const trial = await (await RoutedForecast.open(pipeline, template, runtime)).trySample(sample);
  const { rows, rejects, outcomes } = trial.whole;
  if (sample.records.length === 0) return { tables: [], rejects, outcomes, warnings: [] };
  const refused = trial.unwritable.find(({ absence }) => !absence);
  if (refused) {
    const { code, message } = refused.error;
    throw new HivestreamError(code, `A row goes to ${template.database}.${refused.name}. ${message}`);
  }
  const rowsByTable = groupBy(rows, ({ table }) => table);
  const tables = trial.writable.map(({ name, trial: own }) =>
    previewOf(`${template.database}.${name}`, own, rowsByTable.get(name) ?? []),
  );
  const warnings = [
    ...condensed(refusalsIn(trial)),
    ...(await judgeRouted(runtime.pool, trial)),
    ...judgeKeys(pipeline, trial.writable),
  ];
  return { tables, rejects, outcomes, warnings };
}

function previewOf(table: string, trial: SampleTrial, rows: readonly ShownRow[]): TablePreview {
  const { isNew, changedColumns } = trial;
  const { layout, staticValues } = trial.plan;
  const columns = [...layout.file.columns, ...layout.partitionColumns].map(({ name, type }) => ({
    name,
    type: typeName(type),
    changed: changedColumns.includes(name),
  }));
  const width = layout.file.columns.length;
  const withStaticValues = (row: ShownRow): ShownRow => {
    const dynamic = row.cells.slice(width);
    const partition = layout.partitionColumns.map((_, index) => staticValues[index] ?? dynamic.shift() ?? null);
    return { ...row, cells: [...row.cells.slice(0, width), ...partition] };
  };
  return { table, isNew, columns, rows: rows.map(withStaticValues) };
}
