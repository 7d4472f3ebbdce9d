import type { Command } from 'commander';
import { examples, stopSignal } from '../../command.ts';

export function registerDemo(program: Command): void {
  program
    .command('demo')
    .summary('see it work on real local servers')
    .description(
      'Starts Kafka and Hive, streams a week of earthquakes into a partitioned ACID table, prints what Hive answers ' +
        'about them, and cleans up. Needs Java 17, and Maven for the first start.',
    )
    .option('--live', 'then keep feeding records, and serve the status page, until Ctrl-C')
    .addHelpText('after', examples(['Stream, query and clean up', 'demo'], ['Watch the status page', 'demo --live']))
    .action(async ({ live = false }: { readonly live?: boolean }): Promise<void> => {
      const signal = stopSignal();
      await (await import('./stream-earthquakes.ts')).runDemo(live, signal);
    });
}
