import type { PipelineConfig } from '../../config/pipeline.ts';
import type { TableTemplate } from '../../config/table-template.ts';
import { count } from '../../errors.ts';
import type { TopicSample } from '../../inference/sample.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import type { EncoderPool } from '../../workers/pool.ts';
import { RoutedForecast, type RoutedTrial, type WritableTable } from '../routed-trial.ts';
import { examine, type Finding, failed, type Line, listed, type Remark, type Verdict } from './finding.ts';
import { judgeTrial, withSummary } from './records.ts';
import { checkStorage } from './table.ts';
import { condensed, type TableRemark } from './table-remarks.ts';
import { missingKeyIn } from './upserts.ts';

const SHOWN_TABLES = 40;

/** The lines on tables, records and storage. It returns nothing if no table could be looked at. */
export async function* checkRouted(
  pipeline: PipelineConfig,
  template: TableTemplate,
  runtime: Runtime,
  sample: TopicSample | undefined,
): AsyncGenerator<Finding, RoutedTrial | undefined> {
  const about = (what: string, lines: readonly Line[]): Finding[] =>
    lines.map((line) => ({ ...line, subject: `${pipeline.name}: ${what}` }));
  let trial: RoutedTrial;
  try {
    trial = await (await RoutedForecast.open(pipeline, template, runtime)).trySample(sample);
  } catch (error) {
    yield failed(`${pipeline.name}: tables`, error);
    return undefined;
  }
  const { whole, writable, unwritable } = trial;
  const existing = writable.flatMap(({ name, opened }) => (opened ? { name, opened } : []));
  const risks = await examineEach(existing, async ({ opened }) => {
    const warning = await opened.findRisks();
    return warning ? { warning } : '';
  });
  yield* about('tables', [...describeTables(trial, template), ...condensed([...refusalsIn(trial), ...risks])]);

  if (whole.sample.records.length > 0) {
    const changedColumns = writable.flatMap((table) => table.trial.changedColumns);
    const remarks = await judgeRouted(runtime.pool, trial);
    // The rows of a table that cannot be written are in no count.
    yield* about('records', unwritable.length > 0 ? remarks : withSummary({ ...whole, changedColumns }, remarks));
  }
  if (existing.length > 0) {
    const problems = condensed(await examineEach(existing, ({ opened }) => checkStorage(runtime, opened.table)));
    const message = `Wrote, read and removed a file in ${count(existing.length, 'table')}.`;
    yield* about('storage', problems.length > 0 ? problems : [{ status: 'ok', message }]);
  }
  return trial;
}

/** What is wrong or doubtful in the whole sample, and then in each table's part of it. */
export async function judgeRouted(pool: EncoderPool, trial: RoutedTrial): Promise<Remark[]> {
  const ofWhole = await judgeTrial(pool, trial.whole);
  const ofTables: (TableRemark & Remark)[] = [];
  for (const { name: table, trial: own } of trial.writable) {
    // `judgeKeys` speaks of those.
    if (missingKeyIn(own)) continue;
    for (const remark of await judgeTrial(pool, own)) {
      if (!ofWhole.some(({ message }) => message === remark.message)) ofTables.push({ ...remark, table });
    }
  }
  return [...ofWhole, ...unusedColumns(trial), ...condensed(ofTables)];
}

/** With no record, nothing says that a row would ever go to the table. */
export function refusalsIn({ whole, unwritable }: RoutedTrial): (TableRemark & Remark)[] {
  const isSampled = whole.sample.records.length > 0;
  return unwritable.map(({ name: table, error: { code, message }, absence }) => ({
    table,
    code,
    status: isSampled && absence !== 'noColumns' ? 'failed' : 'warning',
    message: absence ? message : `A row for it would stop the pipeline. ${message}`,
  }));
}

function describeTables({ whole, writable, unwritable }: RoutedTrial, { database }: TableTemplate): Line[] {
  const names = (tables: readonly { readonly name: string }[]): string =>
    `${count(tables.length, 'table')} in ${database}: ${listed(
      tables.map(({ name }) => name),
      SHOWN_TABLES,
    )}.`;
  const existing = writable.filter(({ opened }) => opened);
  const created = writable.filter(({ opened }) => !opened);
  const lines: Line[] = [];
  if (existing.length > 0) lines.push({ status: 'ok', message: `Can write to ${names(existing)}` });
  if (created.length > 0) {
    lines.push({ status: 'warning', message: `Would create ${names(created)} Check again then, for write access.` });
  }
  if (lines.length + unwritable.length > 0) return lines;
  const problem =
    whole.sample.records.length > 0
      ? 'No sampled record names a table.'
      : `No table in ${database} fits \`table\` yet.`;
  const fix = whole.pipeline.createTable ? '' : ' Create those that records will name, or set `createTable`.';
  return [{ status: 'warning', message: problem + fix }];
}

/** Each table takes only the settings of the columns that it has, so a misspelt name would pass unseen. */
function unusedColumns({ whole, writable }: RoutedTrial): Remark[] {
  const unused = Object.keys(whole.pipeline.columns).filter((name) =>
    writable.every(({ trial }) => !Object.hasOwn(trial.plan.mapping.columns, name)),
  );
  if (unused.length === 0 || writable.length === 0) return [];
  const message = `\`columns\` names ${listed(unused)}, which no sampled table has or would get.`;
  return [{ status: 'warning', code: 'COLUMN_UNUSED', message }];
}

async function examineEach<Table extends Pick<WritableTable, 'name'>>(
  tables: readonly Table[],
  probe: (table: Table) => Promise<Verdict>,
): Promise<TableRemark[]> {
  const remarks: TableRemark[] = [];
  for (const table of tables) {
    const { status, code, message } = await examine('', () => probe(table));
    if (status === 'warning' || status === 'failed') remarks.push({ table: table.name, status, code, message });
  }
  return remarks;
}
