import type { Command } from 'commander';
import type { Preview } from '../../admin/preview.ts';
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
      `print this many rows, and as many rejects (default: ${TABLE_ROWS}, or all with --json)`,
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
        pipelines.push(asJson(result, options.limit));
        continue;
      }
      if (pipeline !== chosen[0]) await print('');
      await printPreview(result, options.limit ?? TABLE_ROWS);
    }
    if (options.json) await printJson({ pipelines });
    else if (chosen.length === 0) await print('No pipeline reads Kafka.');
  });
}

function asJson(
  { pipeline, table, isNew, columns, rows, rejects, outcomes, warnings }: Preview,
  limit?: number,
): object {
  return {
    pipeline,
    table,
    createsTable: isNew,
    columns,
    counts: { records: recordsIn(outcomes), rows: rows.length, rejected: rejects.length, skipped: outcomes.skipped },
    rows: rows.slice(0, limit).map(({ cells, ...position }) => ({
      ...position,
      values: Object.fromEntries(columns.map(({ name }, index) => [name, cells[index]])),
    })),
    rejects: rejects.slice(0, limit).map(rejectJson),
    warnings: warnings.map(({ code, message }) => ({ code, message })),
  };
}

async function printPreview(preview: Preview, limit: number): Promise<void> {
  const { pipeline, table, isNew, columns, rows, rejects, outcomes, warnings } = preview;
  await print(`${pipeline} -> ${table}${isNew ? ', which would be created' : ''}`);
  const news = columns.filter(({ changed }) => isNew || changed).map(({ name, type }) => `${name} ${type}`);
  if (news.length > 0) await print(printable(`${isNew ? 'Columns' : 'Columns to add or alter'}: ${news.join(', ')}`));
  if (recordsIn(outcomes) === 0) return print('The topics have no record to show.');
  if (rows.length > 0) {
    await print(`\n${heading(rows.length, 'row', limit)}`);
    await printTable(
      columns.map(({ name }) => name),
      rows.slice(0, limit).map(({ cells }) => cells.map(clipped)),
    );
  }
  if (rejects.length > 0) {
    await print(`\n${heading(rejects.length, 'reject', limit)}`);
    await printTable(REJECT_HEADINGS, rejects.slice(0, limit).map(rejectRow));
  }
  await print(`\nA sample of ${describeOutcomes(outcomes)}.`);
  for (const { code, message } of warnings) await print(printable(`warning: ${message} [${code}]`));
}

function heading(total: number, noun: string, limit: number): string {
  return total > limit ? `The first ${limit} of ${count(total, noun)} (--limit shows more):` : `${count(total, noun)}:`;
}

function clipped(cell: string | null): string | null {
  return cell !== null && cell.length > WIDEST_CELL ? `${cell.slice(0, WIDEST_CELL)}…` : cell;
}
