import { text as readAll } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { configError } from '../../../errors.ts';
import { type ConfigOptions, configOption, examples, openConfig, stopSignal } from '../../command.ts';
import { printResult, RESULT_FORMATS, type ResultOptions } from './result-output.ts';

interface SqlOptions extends ConfigOptions, ResultOptions {
  readonly readOnly?: boolean;
}

export function registerSql(program: Command): void {
  program
    .command('sql')
    .summary('run one statement and print its result')
    .description('Runs one statement through HiveServer2, and prints its rows as they arrive. Ctrl-C cancels it.')
    .argument('<statement>', 'the SQL, or - to read it from standard input')
    .addOption(configOption())
    .addOption(new Option('--format <format>', 'how to print the rows').choices(RESULT_FORMATS).default('table'))
    .addOption(
      new Option('--timestamp-unit <unit>', 'for arrow; only microseconds reach past 1677 to 2262')
        .choices(['nanosecond', 'microsecond'])
        .default('nanosecond'),
    )
    .option('--escape-formulas', "for csv: put ' before text that a spreadsheet would run as a formula")
    .option('--read-only', 'refuse anything but one SELECT')
    .addHelpText(
      'after',
      examples(
        ['Look at a table', 'sql "SELECT * FROM events LIMIT 10"'],
        ['Export it', 'sql --format csv "SELECT * FROM events" > events.csv'],
        ['Run the statement in a file', 'sql - < report.sql'],
      ),
    )
    .action(sql);
}

async function sql(argument: string, options: SqlOptions): Promise<void> {
  if (options.format === 'arrow' && process.stdout.isTTY) {
    throw configError('Arrow is binary, and standard output is a terminal.', 'Redirect it to a file or a pipe.');
  }
  if (options.escapeFormulas && options.format !== 'csv') {
    throw configError('--escape-formulas applies to CSV only.', 'Add --format csv.');
  }
  // `trim` also drops a byte-order mark.
  const text = (argument === '-' ? await readAll(process.stdin) : argument).trim();
  if (text === '') throw configError('The statement is empty.');
  const { config, log } = await openConfig(options);
  const [{ Clients }, { runTyped }, { readOnlyQuery }, { singleStatement }] = await Promise.all([
    import('../../../warehouse/clients.ts'),
    import('../../../warehouse/results/pages.ts'),
    import('../../../warehouse/sql/read-only.ts'),
    import('../../../warehouse/sql/tokens.ts'),
  ]);
  const statement = options.readOnly ? readOnlyQuery(text) : singleStatement(text);
  const signal = stopSignal();
  const clients = new Clients(config, log);
  try {
    const result = await runTyped(await clients.server(), statement, signal);
    if (result.fields.length > 0) await printResult(result, options);
    else if (result.modifiedRows) log.info(`Changed ${result.modifiedRows} rows.`);
  } finally {
    await clients.close();
  }
}
