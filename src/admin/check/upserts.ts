import { statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import type { TopicDescription } from '../../clients/kafka/kafka.ts';
import { compactorLimitRisk } from '../../clients/metastore/facts.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { asHivestreamError, count, type HivestreamError, messageOf } from '../../errors.ts';
import type { Truncate } from '../../formats/records/decoder.ts';
import { groupBy } from '../../group-by.ts';
import { assertOrderCertain } from '../../pipeline/kafka/truncates.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { openUnnamedFile } from '../../temporary-file.ts';
import type { SampleTrial } from '../sample-trial.ts';
import { type Line, listed, type Remark, type Verdict } from './finding.ts';
import { condensed, type TableRemark } from './table-remarks.ts';

const SHOWN_KEYS = 12;
/** Linux's number for a file system that is kept in memory. */
const TMPFS = 0x01021994;

export interface TriedTable {
  readonly name: string;
  readonly trial: Pick<SampleTrial, 'plan' | 'findings' | 'rejects'>;
}

function keysOf({ plan, findings }: TriedTable['trial']): readonly (readonly string[])[] {
  return plan.upsert?.key ? [plan.upsert.key] : (findings.keys ?? []);
}

/** The reject that shows that no record of this table has a key that it can use. */
export function missingKeyIn(trial: TriedTable['trial']): SampleTrial['rejects'][number] | undefined {
  return keysOf(trial).length > 0 ? undefined : trial.rejects.find(({ code }) => code === 'KEY_MISSING');
}

/** Says which key each table will use. */
export function checkKeys(pipeline: PipelineConfig, tables: readonly TriedTable[]): Line[] {
  const keyed = tables.filter(({ trial }) => keysOf(trial).length === 1);
  const groups = [...groupBy(keyed, ({ trial }) => keysOf(trial)[0].join(', '))];
  const namesIn = (some: readonly TriedTable[]): string => listed(some.map(({ name }) => name));
  const parts = groups.slice(0, SHOWN_KEYS).map(([key, some]) => `(${key}) in ${namesIn(some)}`);
  const others = groups.slice(SHOWN_KEYS).flatMap(([, some]) => some);
  if (others.length > 0) parts.push(`other keys in ${count(others.length, 'table')}`);
  const remarks = judgeKeys(pipeline, tables);
  if (parts.length > 0) return [{ status: 'ok', message: `Rows are told apart by ${parts.join('; ')}.` }, ...remarks];
  return remarks.length > 0 ? remarks : [{ status: 'warning', message: 'No sampled record shows a key.' }];
}

export function judgeKeys({ version }: PipelineConfig, tables: readonly TriedTable[]): Remark[] {
  const remarks: (TableRemark & Remark)[] = [];
  for (const { name: table, trial } of tables) {
    const [keys, missing] = [keysOf(trial), missingKeyIn(trial)];
    if (missing) {
      const message = `Its records would be rejected. ${missing.message}`;
      remarks.push({ table, status: 'warning', code: 'KEY_MISSING', message });
    }
    if (keys.length > 1) {
      const message = `Its changes do not agree on the key, which would stop the pipeline: ${listed(keys.map((key) => `(${key.join(', ')})`))}. List its columns under \`key\`.`;
      remarks.push({ table, status: 'failed', code: 'KEY_CHANGED', message });
    }
    if (version !== undefined && trial.plan.upsert?.version === undefined) {
      const message = `It has no column ${version}, so only Kafka's order decides which change is the latest.`;
      remarks.push({ table, status: 'warning', code: 'VERSION_MISSING', message });
    }
  }
  return condensed(remarks);
}

/** Nothing if every truncate would be applied or skipped. `sampled` are those that the topics already have. */
export function checkTruncates(
  pipeline: PipelineConfig,
  topics: readonly TopicDescription[],
  sampled: readonly Truncate[],
): Remark[] {
  const { envelope, where } = pipeline;
  const isSkipped = where?.$op !== undefined && ![where.$op].flat().includes('truncate');
  if (isSkipped || (envelope !== 'debezium' && envelope !== 'canal')) return [];
  const refusalOf = (truncates: readonly Truncate[]): HivestreamError | undefined => {
    try {
      return void assertOrderCertain(truncates, pipeline, topics);
    } catch (error) {
      return asHivestreamError(error);
    }
  };
  const code = 'TRUNCATE_UNORDERED';
  const met = refusalOf(sampled);
  if (met)
    return [
      { status: 'failed', code, message: `The sample has a truncate that would stop the pipeline. ${met.message}` },
    ];
  const doubtful = topics
    .filter(({ topic }) => refusalOf([{ topic, partition: 0, offset: 0, table: undefined }]))
    .map(({ topic, partitionCount }) => (partitionCount > 1 ? `${topic} (${partitionCount} partitions)` : topic));
  if (doubtful.length === 0) return [];
  const message =
    `A truncate in ${listed(doubtful)} would stop the pipeline. Its order is certain only where one partition feeds one table. ` +
    'To keep the rows instead, set `where: { $op: [insert, update, delete, snapshot] }`.';
  return [{ status: 'warning', code, message }];
}

/** For Hive 3.1. */
export async function checkCompactorLimit({ metastore }: Runtime): Promise<Verdict> {
  const warning = compactorLimitRisk(await metastore.facts());
  return warning ? { warning } : 'Its limit on folders is high enough for upserts.';
}

/** Only a warning, since an index that fits its share of `memory` needs no file. */
export async function checkIndexFolder({ version }: PipelineConfig): Promise<Verdict> {
  const folder = tmpdir();
  const need = `What of the index of keys does not fit in memory goes to ${folder}, at up to ${version === undefined ? 32 : 64} bytes a row.`;
  const fix = 'Set TMPDIR to a writable folder on a disk.';
  try {
    const file = await openUnnamedFile();
    await file.writeFile('probe').finally(() => file.close());
    const { type, bavail, bsize } = await statfs(folder);
    if (type === TMPFS) return { warning: `${need} That folder is itself in memory. ${fix}` };
    return `${need} It is writable, with ${Math.floor((bavail * bsize) / 2 ** 20).toLocaleString('en-US')} MB free.`;
  } catch (error) {
    return { warning: `${need} It cannot be written: ${messageOf(error)}. ${fix}` };
  }
}
