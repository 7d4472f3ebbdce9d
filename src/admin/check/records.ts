import type { PipelineConfig } from '../../config/pipeline.ts';
import { count } from '../../errors.ts';
import type { CopiedRecord } from '../../formats/record.ts';
import { envelopeSuggestedBy } from '../../formats/records/envelope-names.ts';
import { shownText } from '../../formats/records/rejections.ts';
import { adviceFor } from '../../inference/recognise.ts';
import { SAMPLE_RECORDS, type TopicSample } from '../../inference/sample.ts';
import { CodeTally } from '../../pipeline/code-tally.ts';
import { describeOutcomes, isMostlyRejected, recordsIn } from '../../pipeline/outcomes.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { describeReject } from '../../pipeline/sink/limits.ts';
import { tableNeeds } from '../../pipeline/sink/table-needs.ts';
import { rowFieldsOf } from '../../workers/messages.ts';
import type { EncoderPool } from '../../workers/pool.ts';
import { foreseePlan, type SampleTrial, trySample } from '../sample-trial.ts';
import { type Finding, failed, type Line, listed, type Remark } from './finding.ts';
import { PathCheck } from './paths.ts';
import { fieldOf } from './sample-probe.ts';

/** The fields in which envelopes keep their rows. */
const CARRIERS = ['payload', 'before', 'after', 'data', 'old'];

/** It returns the trial, if there could be one. */
export async function* checkRecords(
  subject: string,
  pipeline: PipelineConfig,
  runtime: Runtime,
  sample: TopicSample,
): AsyncGenerator<Finding, SampleTrial | undefined> {
  try {
    const trial = await trySample(pipeline, runtime, await foreseePlan(pipeline, runtime, sample), sample);
    yield* withSummary(trial, await judgeTrial(runtime.pool, trial)).map((finding) => ({ ...finding, subject }));
    return trial;
  } catch (error) {
    yield failed(subject, error);
    return undefined;
  }
}

/** Only a sound trial gets the line that sums it up. */
export function withSummary(trial: SampleTrial, remarks: readonly Remark[]): Line[] {
  const { outcomes, changedColumns } = trial;
  const changes = changedColumns.length > 0 ? ` It would add or alter ${count(changedColumns.length, 'column')}.` : '';
  const summary = { status: 'ok', message: `A sample of ${describeOutcomes(outcomes)}.${changes}` } as const;
  const isSound =
    trial.goodRecords > 0 && trial.rejects.length === 0 && remarks.every(({ status }) => status !== 'failed');
  return [...(isSound ? [summary] : []), ...remarks];
}

/** What is wrong or doubtful in a trial, the cause before its effects. Nothing if all is well. */
export async function judgeTrial(pool: EncoderPool, trial: SampleTrial): Promise<Remark[]> {
  const { pipeline, sample, goodRecords, rows, rejects, findings } = trial;
  const isRejected = isMostlyRejected(goodRecords, rejects.length);
  const ofNewest = isRejected ? undefined : await judgeNewest(trial);
  if (ofNewest) return [ofNewest];
  const advice = await adviceFor(sample, pipeline);
  const misreading = advice === undefined || isRejected ? [] : judgeReading(trial, advice);
  // Records that are read the wrong way lack every path, and to say so would only bury the cause.
  if (isRejected && advice !== undefined && !readsByPaths(pipeline)) return judgeRejects(trial, advice);
  if (misreading.some(({ status }) => status === 'failed')) return misreading;
  const paths = new PathCheck(pool, trial);
  // A delete or a truncate shows no more than a key.
  const hasOnlyDeletes = rows.length > 0 && rows.every(({ change }) => change === 'remove' || change === 'truncate');
  const unmet = hasOnlyDeletes ? [] : await paths.remarks();
  return [
    ...misreading,
    ...unmet,
    ...judgeRejects(trial, advice),
    ...(unmet.some(({ status }) => status === 'failed') ? [] : await judgeSkipping(trial, paths)),
    ...findings.notices.map(({ code, message, count: times }) =>
      warning(code, `${message} This happens ${count(times, 'time')} in the sample.`),
    ),
    ...(goodRecords > 0 && !hasOnlyDeletes ? [...judgePartitions(trial), ...judgeColumns(trial)] : []),
  ];
}

function warning(code: string, message: string): Remark {
  return { status: 'warning', code, message };
}

function judgeRejects({ pipeline, goodRecords, rejects, outcomes }: SampleTrial, advice: string | undefined): Remark[] {
  if (rejects.length === 0) return [];
  const [[commonest]] = outcomes.rejects.entries();
  const example = rejects.find(({ code }) => code === commonest) ?? rejects[0];
  const { policy, maxShare = 1 } = pipeline.rejects;
  const isMost = isMostlyRejected(goodRecords, rejects.length);
  const stopper = policy === 'stop' ? 'policy: stop' : rejects.length > maxShare * recordsIn(outcomes) && 'maxShare';
  const sentences = [
    `${isMost ? 'Most' : 'Some'} would be rejected, of a sample of ${describeOutcomes(outcomes)}.`,
    isMost && advice,
    stopper && `Under \`rejects.${stopper}\`, such records stop the pipeline.`,
    `One is at ${describeReject(example)}`,
  ];
  return [
    { status: isMost ? 'failed' : 'warning', code: 'SAMPLE_REJECTED', message: sentences.filter(Boolean).join(' ') },
  ];
}

/** Half of a long topic's sample is its oldest records, which would hide that a producer has changed since. */
async function judgeNewest({ pipeline, sample, rows, rejects }: SampleTrial): Promise<Remark | undefined> {
  const records = sample.records.slice(-SAMPLE_RECORDS / 2);
  const places = new Set(records.map(placeOf));
  const bad = rejects.filter((reject) => places.has(placeOf(reject)));
  const good = new Set(rows.map(placeOf).filter((place) => places.has(place)));
  if (!isMostlyRejected(good.size, bad.length)) return undefined;
  const sentences = [
    `Most of the newest records would be rejected, though older ones give rows: ${CodeTally.of(bad)}.`,
    await adviceFor({ ...sample, records }, pipeline),
    `One is at ${describeReject(bad[bad.length - 1])}`,
  ];
  return { status: 'failed', code: 'SAMPLE_REJECTED', message: sentences.filter(Boolean).join(' ') };
}

function placeOf({ topic, partition, offset }: Pick<CopiedRecord, 'topic' | 'partition' | 'offset'>): string {
  return `${topic} ${partition} ${offset}`;
}

/** The records give rows, and yet seem to be something that the settings do not name. */
function judgeReading({ pipeline, plan, isNew, changedColumns, findings }: SampleTrial, advice: string): Remark[] {
  // A column that someone named after a part of the envelope is there to keep it.
  const inferred = isNew && !pipeline.createTable?.columns;
  const chosen = inferred ? [] : rowFieldsOf(plan).filter(({ name }) => !changedColumns.includes(name));
  const keepsEnvelope = chosen.some(({ name }) => CARRIERS.includes(name));
  if (readsByPaths(pipeline) || (keepsEnvelope && findings.unfilledColumns.length === 0)) return [];
  const dropped = [...findings.unknownFields.map(({ name }) => name), ...changedColumns];
  const isEnvelope = envelopeSuggestedBy([...dropped, ...chosen.map(({ name }) => name)]) !== undefined;
  const dropsRow = isEnvelope && !keepsEnvelope && dropped.some((name) => CARRIERS.includes(name));
  if (!dropsRow || findings.unfilledColumns.length === 0) {
    return [warning('RECORDS_MISREAD', `The records give rows, but perhaps not the right ones. ${advice}`)];
  }
  const message = `The rows would be taken from an envelope's own fields, with NULL in ${listed(findings.unfilledColumns)}. ${advice}`;
  return [{ status: 'failed', code: 'RECORDS_MISREAD', message }];
}

/** Whether the settings reach into an envelope by themselves. */
function readsByPaths({ columns, explode, transform, envelope }: PipelineConfig): boolean {
  const starts = [explode, ...Object.values(columns).map(({ from }) => from)].flatMap((path) =>
    path ? fieldOf(path) : [],
  );
  return (
    envelope === undefined &&
    (transform !== undefined || starts.some((name) => name === '$value' || CARRIERS.includes(name)))
  );
}

async function judgeSkipping({ goodRecords, rejects, skipped }: SampleTrial, paths: PathCheck): Promise<Remark[]> {
  if (goodRecords + rejects.length > 0) return [];
  const problem = `The whole sample of ${count(skipped, 'record')} would be skipped.`;
  return [warning('ALL_SKIPPED', [problem, ...(await paths.valuesOfWhere())].join(' '))];
}

/** Those whose field no record has have been judged as paths. */
function judgePartitions({ plan, rows, findings }: SampleTrial): Remark[] {
  const empty = rowFieldsOf(plan)
    .map(({ name }) => name)
    .filter((_, at) => at >= plan.layout.file.columns.length && rows.every(({ cells }) => !cells[at]))
    .filter((name) => !findings.unfilledColumns.includes(name) && !hasUnmetPath(findings, name));
  if (empty.length === 0) return [];
  const message = `Every sampled row would go to the default partition, since it has no value for ${listed(empty)}.`;
  return [warning('DEFAULT_PARTITION', message)];
}

function hasUnmetPath({ unmetPaths }: SampleTrial['findings'], column: string): boolean {
  return unmetPaths.some(({ setting }) => setting === `columns.${column}.from`);
}

function judgeColumns({ plan, findings, pipeline }: SampleTrial): Remark[] {
  const spare = tableNeeds(pipeline, plan.layout, findings).leftOut.map(({ path }) => path.join('.'));
  // Those with a `from`, and partition columns, have been judged as paths.
  const unfilled = plan.layout.file.columns
    .map(({ name }) => name)
    .filter((name) => findings.unfilledColumns.includes(name) && !hasUnmetPath(findings, name));
  const remarks: Remark[] = [];
  if (unfilled.length > 0) {
    remarks.push(
      warning(
        'COLUMN_UNFILLED',
        `No sampled record has a field for ${listed(unfilled)}. If it has another name, say so under \`columns\`.`,
      ),
    );
  }
  if (spare.length > 0) {
    const names = listed(spare.map(shownText));
    remarks.push(warning('FIELD_NOT_STORED', `No column takes ${names}, which would not be stored.`));
  }
  return remarks;
}
