import { isDeepStrictEqual } from 'node:util';
import type { PipelineConfig } from '../config/pipeline.ts';
import { templateOf } from '../config/table-template.ts';
import { topicsOf } from '../config/topics.ts';
import { HivestreamError, hasCode, messageOf } from '../errors.ts';
import { adviceFor } from '../inference/recognise.ts';
import { sampleTopics, type TopicSample } from '../inference/sample.ts';
import { CodeTally } from '../pipeline/code-tally.ts';
import type { Outcomes } from '../pipeline/outcomes.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { SchemaKeeper } from '../pipeline/sink/schema-keeper.ts';
import { grownColumns } from '../pipeline/sink/table-needs.ts';
import { planFor, rowSettingsOf, writerOf } from '../pipeline/target.ts';
import type { WhyFixed } from '../tables/growth.ts';
import type { TableLayout } from '../tables/layout.ts';
import { openStore } from '../tables/open-store.ts';
import type { EncodePlan, Plan } from '../workers/messages.ts';
import { type TrialResult, tryPlan } from '../workers/trial.ts';

/** Each round of `addColumns` may uncover more, as a record that was bad turns good. */
const MOST_ROUNDS = 8;

export interface TablePlan {
  readonly plan: EncodePlan;
  /** For the table once it has grown. */
  planOf(layout: TableLayout): EncodePlan;
  /** The table is yet to be created. */
  readonly isNew: boolean;
  readonly whyFixed?: WhyFixed | undefined;
}

/** What a pipeline would make of a sample, once it had created its table and added its columns. */
export interface SampleTrial extends Pick<TablePlan, 'plan' | 'isNew'>, TrialResult {
  readonly pipeline: PipelineConfig;
  readonly sample: TopicSample;
  readonly outcomes: Outcomes;
  /** The columns that `addColumns` would add or change. */
  readonly changedColumns: readonly string[];
}

export async function sampleFor(pipeline: PipelineConfig, runtime: Runtime, size?: number): Promise<TopicSample> {
  const everyTopic = templateOf(pipeline.table) !== undefined;
  return sampleTopics(await runtime.kafka(), topicsOf(pipeline), {
    size,
    everyTopic,
    withTombstones: pipeline.mode === 'upsert',
  });
}

/** Throws for a plan that cannot work. */
export async function verifyPlan(plan: Plan, { pool }: Runtime): Promise<void> {
  const encoder = pool.open(plan);
  await encoder.verify().finally(() => encoder.close());
}

/** The plan that the pipeline would start with. Throws SAMPLE_EMPTY if a record has yet to show a new table's columns. */
export async function foreseePlan(
  pipeline: PipelineConfig,
  runtime: Runtime,
  sample?: TopicSample,
): Promise<TablePlan> {
  const writer = writerOf(pipeline);
  const store = openStore(runtime, writer);
  const recipe = new SchemaKeeper(pipeline, runtime, runtime.log).recipe();
  const isNew = recipe !== undefined && !(await runtime.metastore.getTable(writer.table));
  try {
    const { layout, whyFixed } = isNew
      ? { layout: await store.foresee(writer.table, recipe), whyFixed: undefined }
      : await store.open(writer.table);
    const planOf = (own: TableLayout): EncodePlan => planFor(own, rowSettingsOf(pipeline), runtime);
    return { plan: planOf(layout), planOf, isNew, whyFixed };
  } catch (error) {
    if (!hasCode(error, 'SAMPLE_EMPTY') || !sample?.records.length) throw error;
    throw new HivestreamError('SAMPLE_REJECTED', messageOf(error), { fix: await adviceFor(sample, pipeline) });
  }
}

export async function trySample(
  pipeline: PipelineConfig,
  runtime: Runtime,
  { plan: first, planOf, isNew, whyFixed }: TablePlan,
  sample: TopicSample,
): Promise<SampleTrial> {
  let plan = first;
  let result = await tryPlan(runtime.pool, plan, sample.records);
  for (let round = 1; round < MOST_ROUNDS; round++) {
    const columns = await grownColumns(pipeline, plan.layout, result.findings, whyFixed);
    if (columns === undefined) break;
    plan = planOf({ ...plan.layout, file: { ...plan.layout.file, columns } });
    result = await tryPlan(runtime.pool, plan, sample.records);
  }
  const changedColumns = plan.layout.file.columns
    .filter(({ type }, index) => !isDeepStrictEqual(type, first.layout.file.columns.at(index)?.type))
    .map(({ name }) => name);
  return { ...withOutcomes(result), pipeline, sample, plan, isNew, changedColumns };
}

/** Leaves out the rows that only help to place another. */
export function withOutcomes(result: TrialResult): TrialResult & { readonly outcomes: Outcomes } {
  const { goodRecords, skipped, rejects } = result;
  const rows = result.rows.filter(({ change }) => change !== 'vacate' && change !== 'formerKey');
  return { ...result, rows, outcomes: { goodRecords, skipped, rows: rows.length, rejects: CodeTally.of(rejects) } };
}
