import { type Command, Option } from 'commander';
import { examples, stopSignal } from '../../command.ts';

interface DemoOptions {
  readonly live?: boolean;
  readonly cdc?: boolean;
  readonly replay?: boolean;
}

export function registerDemo(program: Command): void {
  program
    .command('demo')
    .summary('see it work on real local servers')
    .description(
      'Starts Kafka and Hive, streams a week of earthquakes into a partitioned ACID table, prints what Hive answers ' +
        'about them, and cleans up. Needs Java 17, and Maven for the first start.',
    )
    .addOption(
      new Option('--live', 'then keep feeding records, and serve the status page, until Ctrl-C').conflicts([
        'cdc',
        'replay',
      ]),
    )
    .option('--cdc', 'instead mirror a PostgreSQL database through Debezium; without PostgreSQL, replay a recording')
    .option('--replay', 'as --cdc, with the recording even if PostgreSQL is installed')
    .addHelpText(
      'after',
      examples(
        ['Stream, query and clean up', 'demo'],
        ['Watch the status page', 'demo --live'],
        ['Keep a changing database equal in Hive', 'demo --cdc'],
      ),
    )
    .action(async ({ live = false, cdc = false, replay = false }: DemoOptions): Promise<void> => {
      const signal = stopSignal();
      if (cdc || replay) await (await import('./mirror-shop.ts')).runDemo(replay, signal);
      else await (await import('./stream-earthquakes.ts')).runDemo(live, signal);
    });
}
