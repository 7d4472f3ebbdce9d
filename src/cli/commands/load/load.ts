import { resolve, sep } from 'node:path';
import { type Command, Option } from 'commander';
import { configError, count } from '../../../errors.ts';
import { asFlag } from '../../../formats/files/flags.ts';
import type { FileOptions } from '../../../formats/files/options.ts';
import type { BadRow, Progress, WriteOptions, WriteResult } from '../../../warehouse/options.ts';
import { FILE_FORMATS, SAVE_MODES } from '../../../warehouse/types.ts';
import { type ConfigOptions, configOption, examples, openConfig, stopSignal } from '../../command.ts';
import { print, printable } from '../../terminal/output.ts';
import { ProgressBar } from '../../terminal/progress-bar.ts';
import { keepBadRow } from './bad-rows-file.ts';
import { addInputFlags, inputOptionsOf } from './input-flags.ts';
import { addColumnSetting, addLimit, addNames, addPattern, columnsOf, type SettingFlags } from './setting-flags.ts';

interface LoadOptions extends ConfigOptions, FileOptions, WriteOptions, SettingFlags {
  readonly badRows?: string;
  readonly versionColumn?: string;
}

export function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .summary('write files to a table')
    .description(
      'Writes JSON, CSV, TSV, Arrow, Parquet, ORC or Avro files, gzipped or not, to a table: all rows, or none. A missing table is created. Folders named like dt=2026-01-01 count as fields.',
    )
    .argument('<data...>', 'files, folders, or - for standard input')
    .addOption(configOption())
    .requiredOption('--table <name>', 'name or database.name')
    .addOption(new Option('--mode <mode>', 'what to do if the table exists').choices(SAVE_MODES).default('append'))
    .option('--key <columns>', 'for --mode upsert: the columns that tell rows apart, such as shop,id', addNames)
    .option('--version-column <column>', 'for --mode upsert: a row never replaces one with a higher value here')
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
    .option(
      '--column <name.setting=value>',
      "one of a pipeline's settings for a column, such as day.format=yyyy-MM-dd; repeatable",
      addColumnSetting,
    )
    .option(
      '--limit <name=value>',
      'recordSize (16MB), nesting (200) or partitionValueLength (256); repeatable',
      addLimit,
    )
    .option('--no-folder-columns', "name=value folders in a file's path are not fields")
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
        [
          'Replace the rows that have these ids, and add the others',
          'load --table sales --mode upsert --key id new.csv',
        ],
        ['Load a tree of files, with its dt=… folders as partitions', 'load --table events --partition dt export/'],
        ['Load what can be loaded, and keep the rest', 'load --table sales --bad-rows bad.jsonl orders.csv'],
      ),
    )
    .action(load);
}

async function load(files: string[], flags: LoadOptions): Promise<void> {
  const { config: _, badRows, parse: _patterns, column: _settings, limit, versionColumn, ...given } = flags;
  if (badRows !== undefined && files.some((file) => (resolve(badRows) + sep).startsWith(resolve(file) + sep))) {
    throw configError(
      '--bad-rows names a file that is being loaded, or is in such a folder.',
      'Give it a file elsewhere.',
    );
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
    columns: columnsOf(flags),
    limits: limit,
    version: versionColumn,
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
  for (const warning of result.warnings) log.warn(printable(warning));
  await print(summary(result, flags));
}

function summary({ rows, upserted, badRows, createdTable, skipped }: WriteResult, flags: LoadOptions): string {
  if (skipped) return `The table ${flags.table} exists, so nothing was loaded.`;
  const loaded = `Loaded ${count(rows, 'row')} into ${createdTable ? 'the new table ' : ''}${flags.table}.`;
  return [
    loaded,
    upserted && `Wrote ${count(upserted.written, 'row')}, in place of ${count(upserted.replaced, 'stored row')}.`,
    upserted?.outdated && `Left out ${count(upserted.outdated, 'outdated row')}.`,
    badRows > 0 && `Kept ${count(badRows, 'bad row')} in ${flags.badRows}.`,
  ]
    .filter(Boolean)
    .join(' ');
}
