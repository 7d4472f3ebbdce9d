import type { PipelineConfig } from '../config/pipeline.ts';
import { topicsOf } from '../config/topics.ts';
import { asHivestreamError, configError, HivestreamError } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import { sampleTopics } from '../inference/sample.ts';
import { CodeTally } from '../pipeline/code-tally.ts';
import type { Outcomes } from '../pipeline/outcomes.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { typeName } from '../schema/type-names.ts';
import type { ShownRow } from '../workers/messages.ts';
import type { Remark } from './check/finding.ts';
import { judgeTrial } from './check/records.ts';
import { foreseePlan, type SampleTrial, trySample } from './sample-trial.ts';

export interface Preview {
  readonly pipeline: string;
  readonly table: string;
  /** The table is yet to be created. */
  readonly isNew: boolean;
  /** The partition columns come last. A column is `changed` if `addColumns` would add or alter it. */
  readonly columns: readonly { readonly name: string; readonly type: string; readonly changed: boolean }[];
  /** With a cell for each of `columns`. */
  readonly rows: readonly ShownRow[];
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
  const sample = await sampleTopics(await runtime.kafka(), topicsOf(pipeline), size);
  try {
    const trial = await trySample(pipeline, runtime, await foreseePlan(pipeline, runtime, sample), sample);
    const { isNew, rejects, outcomes, changedColumns } = trial;
    const { file, partitionColumns } = trial.plan.layout;
    const columns = [...file.columns, ...partitionColumns].map((column) => ({
      name: column.name,
      type: typeName(column.type),
      changed: changedColumns.includes(column.name),
    }));
    const warnings = sample.records.length > 0 ? await judgeTrial(runtime.pool, trial) : [];
    return { pipeline: name, table, isNew, columns, rows: withStaticValues(trial), rejects, outcomes, warnings };
  } catch (error) {
    const { code, message, cause } = asHivestreamError(error);
    if (code !== 'SAMPLE_EMPTY')
      throw new HivestreamError(code, `The pipeline ${name} would fail. ${message}`, { cause });
    const outcomes = { goodRecords: 0, rows: 0, rejects: new CodeTally(), skipped: 0 };
    return { pipeline: name, table, isNew: true, columns: [], rows: [], rejects: [], outcomes, warnings: [] };
  }
}

function withStaticValues({ rows, plan: { layout, staticValues } }: SampleTrial): ShownRow[] {
  const width = layout.file.columns.length;
  return rows.map((row) => {
    const dynamic = row.cells.slice(width);
    const partition = layout.partitionColumns.map((_, index) => staticValues[index] ?? dynamic.shift() ?? null);
    return { ...row, cells: [...row.cells.slice(0, width), ...partition] };
  });
}
