import type { Command } from 'commander';
import type { Preview, TablePreview } from '../../admin/preview.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { templateOf } from '../../config/table-template.ts';
import { count } from '../../errors.ts';
import { describeOutcomes, recordsIn } from '../../pipeline/outcomes.ts';
import { chooseKafkaPipelines, configOption, examples, parseCount } from '../command.ts';
import { print, printable, printJson, printTable } from '../terminal/output.ts';
import { REJECT_HEADINGS, rejectJson, rejectRow } from '../terminal/rejects.ts';
import { type PipelineOptions, withRuntime } from '../with-runtime.ts';

interface PreviewOptions extends PipelineOptions {
  readonly sample?: number;
  readonly limit?: number;
}

const TABLE_ROWS = 50;
/** Routed tables share those, but each gets this many. */
const FEWEST_ROWS = 3;
/** One long value would make every line of the table as wide. */
const WIDEST_CELL = 120;

export function registerPreview(program: Command): void {
  program
    .command('preview')
    .summary('show the rows and rejects that a sample would give')
    .description(
      'Decodes the oldest and the newest records of the topics as each pipeline would, and prints the rows, the rejects ' +
        'and what seems wrong. It creates no table, stores no offset and joins no group.',
    )
    .addOption(configOption())
    .option('-p, --pipeline <name>', 'only this pipeline')
    .option('--sample <records>', 'about how many records to read (default: 2000)', parseCount)
    .option(
      '--limit <count>',
      `print this many rows of each table, and as many rejects (default: ${TABLE_ROWS}, or all with --json)`,
      parseCount,
    )
    .option('--json', 'print JSON, with whole values')
    .addHelpText(
      'after',
      examples(
        ['Before the first run, or after a change to the settings', 'preview -c hivestream.yaml'],
        ['A few records of one pipeline, for a script', 'preview -c hivestream.yaml -p events --sample 10 --json'],
      ),
    )
    .action(run);
}

function run(options: PreviewOptions): Promise<void> {
  return withRuntime(options, async (runtime) => {
    const { preview } = await import('../../admin/preview.ts');
    const chosen = chooseKafkaPipelines(runtime.config, options.pipeline);
    const pipelines: object[] = [];
    for (const pipeline of chosen) {
      const result = await preview(pipeline, runtime, options.sample);
      if (options.json) {
        pipelines.push(asJson(pipeline, result, options.limit));
        continue;
      }
      if (pipeline !== chosen[0]) await print('');
      await printPreview(pipeline, result, options.limit);
    }
    if (options.json) await printJson({ pipelines });
    else if (chosen.length === 0) await print('No pipeline reads Kafka.');
  });
}

/** The columns of a routed pipeline are under `tables`, and each row names its own table. */
function asJson({ name, table }: PipelineConfig, preview: Preview, limit?: number): object {
  const { tables, rejects, outcomes, warnings } = preview;
  const isRouted = templateOf(table) !== undefined;
  const described = tables.map(({ table: own, isNew, columns }) => ({ table: own, createsTable: isNew, columns }));
  return {
    pipeline: name,
    ...(isRouted ? { table, tables: described } : described[0]),
    counts: { records: recordsIn(outcomes), rows: outcomes.rows, rejected: rejects.length, skipped: outcomes.skipped },
    rows: tables.flatMap(({ table: own, columns, rows }) =>
      rows.slice(0, limit).map(({ cells, ...position }) => ({
        ...position,
        ...(isRouted && { table: own }),
        values: Object.fromEntries(columns.map((column, index) => [column.name, cells[index]])),
      })),
    ),
    rejects: rejects.slice(0, limit).map(rejectJson),
    warnings: warnings.map(({ code, message }) => ({ code, message })),
  };
}

async function printPreview({ name, table }: PipelineConfig, preview: Preview, stated?: number): Promise<void> {
  const { tables, rejects, outcomes, warnings } = preview;
  const limit = stated ?? TABLE_ROWS;
  if (templateOf(table)) {
    await print(printable(`${name} -> ${table}: ${count(tables.length, 'table')}`));
    const share = stated ?? Math.max(FEWEST_ROWS, Math.floor(TABLE_ROWS / tables.length));
    for (const each of tables) await printRows('\n', each, share);
  } else {
    await printRows(`${name} -> `, tables[0], limit);
  }
  if (recordsIn(outcomes) === 0) return print('The topics have no record to show.');
  if (rejects.length > 0) {
    await print(`\n${heading(rejects.length, 'reject', limit)}`);
    await printTable(REJECT_HEADINGS, rejects.slice(0, limit).map(rejectRow));
  }
  await print(`\nA sample of ${describeOutcomes(outcomes)}.`);
  for (const { code, message } of warnings) await print(printable(`warning: ${message} [${code}]`));
}

async function printRows(lead: string, { table, isNew, columns, rows }: TablePreview, limit: number): Promise<void> {
  await print(`${lead}${table}${isNew ? ', which would be created' : ''}`);
  const news = columns.filter(({ changed }) => isNew || changed).map(({ name, type }) => `${name} ${type}`);
  if (news.length > 0) await print(printable(`${isNew ? 'Columns' : 'Columns to add or alter'}: ${news.join(', ')}`));
  if (rows.length === 0) return;
  await print(`\n${heading(rows.length, 'row', limit)}`);
  await printTable(
    // No column can have this name.
    [...(rows[0].change ? ['(change)'] : []), ...columns.map(({ name }) => name)],
    rows.slice(0, limit).map(({ change, cells }) => [...(change ? [change] : []), ...cells.map(clipped)]),
  );
}

function heading(total: number, noun: string, limit: number): string {
  return total > limit ? `The first ${limit} of ${count(total, noun)} (--limit shows more):` : `${count(total, noun)}:`;
}

function clipped(cell: string | null): string | null {
  return cell !== null && cell.length > WIDEST_CELL ? `${cell.slice(0, WIDEST_CELL)}…` : cell;
}
