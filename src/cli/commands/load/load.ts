import { resolve } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { configError, count } from '../../../errors.ts';
import type { FileOptions } from '../../../formats/files/options.ts';
import type { BadRow, Progress, WriteOptions, WriteResult } from '../../../warehouse/options.ts';
import { FILE_FORMATS, SAVE_MODES } from '../../../warehouse/types.ts';
import { type ConfigOptions, configOption, examples, openConfig, stopSignal } from '../../command.ts';
import { print, printable } from '../../terminal/output.ts';
import { ProgressBar } from '../../terminal/progress-bar.ts';
import { keepBadRow } from './bad-rows-file.ts';
import { addInputFlags, inputOptionsOf } from './input-flags.ts';

interface LoadOptions extends ConfigOptions, FileOptions, WriteOptions {
  readonly badRows?: string;
  readonly parse?: Record<string, { parse: string[] }>;
}

const UNLIKE_THEIR_OPTIONS: Readonly<Record<string, string>> = {
  onBadRow: '--bad-rows FILE',
  parse: '--parse COLUMN=PATTERN',
  header: '--no-header',
};

export function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .summary('write files to a table')
    .description(
      'Writes JSON, CSV, TSV, Arrow, Parquet or Avro files, gzipped or not, to a table: all rows, or none. A missing table is created.',
    )
    .argument('<data...>', 'the files, or - for standard input')
    .addOption(configOption())
    .requiredOption('--table <name>', 'name or database.name')
    .addOption(new Option('--mode <mode>', 'what to do if the table exists').choices(SAVE_MODES).default('append'))
    .option('--partition <spec>', 'such as "region=\'eu\', dt"; the default takes every partition column from the data')
    .option('--bad-rows <file>', 'go on past bad rows, and append each with its reason to this file of JSON lines')
    .addOption(
      new Option('--unknown-fields <action>', 'for a field that no column takes; a new table fails').choices([
        'ignore',
        'fail',
      ]),
    )
    .addOption(
      new Option('--file-format <format>', 'for a new table; the default is transactional ORC').choices(FILE_FORMATS),
    )
    .option('--output-files <count>', 'the most files to write in each partition', Number)
    .option(
      '--staging-dir <location>',
      "for a table that is not written directly; the default is inside the table's folder",
    )
    .option(
      '--parse <column=pattern>',
      'how a column spells its dates or times, such as day=dd/MM/yyyy; repeatable',
      addPattern,
    )
    .option('--timezone <zone>', "of the table's clock times; the default is UTC")
    .option('--epoch-unit <unit>', 'what a numeric time counts: days, seconds, millis, micros or nanos');
  addInputFlags(command)
    .addHelpText(
      'after',
      examples(
        ['Append a file, and create the table if it is missing', 'load --table sales orders.csv'],
        [
          'Replace one partition',
          'load --table events --mode overwrite --partition "dt=\'2026-01-01\'" day/*.jsonl.gz',
        ],
        ['Load what can be loaded, and keep the rest', 'load --table sales --bad-rows bad.jsonl orders.csv'],
      ),
    )
    .action(load);
}

function addPattern(text: string, known: LoadOptions['parse'] = {}): LoadOptions['parse'] {
  const [, name, pattern] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it like day=dd/MM/yyyy.');
  const column = name.trim().toLowerCase();
  return { ...known, [column]: { parse: [...(known[column]?.parse ?? []), pattern] } };
}

function asFlag(option: string): string {
  return UNLIKE_THEIR_OPTIONS[option] ?? `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

async function load(files: string[], flags: LoadOptions): Promise<void> {
  const { config: _, badRows, parse, ...given } = flags;
  if (badRows !== undefined && files.some((file) => resolve(file) === resolve(badRows))) {
    throw configError('--bad-rows names a file that is being loaded.', 'Give it a file of its own.');
  }
  const signal = stopSignal();
  const { config, log } = await openConfig(flags);
  const [{ Clients }, { write }] = await Promise.all([
    import('../../../warehouse/clients.ts'),
    import('../../../warehouse/load/write.ts'),
  ]);
  const clients = new Clients(config, log);
  const bar = new ProgressBar(process.stderr);
  const options = {
    ...given,
    ...inputOptionsOf(flags),
    columns: parse,
    signal,
    onBadRow: badRows === undefined ? undefined : (row: BadRow) => keepBadRow(badRows, row),
    onProgress: (progress: Progress) => bar.show(progress),
  };
  const result = await write(clients, clients.firstDatabase, { files }, options, asFlag).finally(() => {
    bar.clear();
    return clients.close();
  });
  if (result.ignoredFields.length > 0)
    log.warn(`No column takes these fields: ${printable(result.ignoredFields.join(', '))}.`);
  if (result.unfilledColumns.length > 0)
    log.warn(`No row has a field for these columns: ${result.unfilledColumns.join(', ')}.`);
  await print(summary(result, flags));
}

function summary({ rows, badRows, createdTable, skipped }: WriteResult, flags: LoadOptions): string {
  if (skipped) return `The table ${flags.table} exists, so nothing was loaded.`;
  const loaded = `Loaded ${count(rows, 'row')} into ${createdTable ? 'the new table ' : ''}${flags.table}.`;
  return badRows === 0 ? loaded : `${loaded} Kept ${count(badRows, 'bad row')} in ${flags.badRows}.`;
}
