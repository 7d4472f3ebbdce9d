import type { Command } from 'commander';
import { asHivestreamError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { type ConfigOptions, configOption, examples, openConfig, stopSignal } from '../command.ts';
import { exitStatusOf, reportFailure } from '../exit.ts';
import { restrainMemory } from '../memory.ts';

interface RunOptions extends ConfigOptions {
  readonly drain?: boolean;
}

export function registerRun(program: Command): void {
  program
    .command('run')
    .summary('stream into Hive until stopped')
    .description('Runs every pipeline, and serves metrics, probes and the status page. SIGTERM commits what is held.')
    .addOption(configOption())
    .option('--drain', 'commit up to the end offsets seen at the start, then exit')
    .addHelpText(
      'after',
      examples(
        ['Stream until stopped; the status page is at http://127.0.0.1:9464', 'run -c hivestream.yaml'],
        ['Catch up and exit, as a scheduled job', 'run -c hivestream.yaml --drain'],
      ),
    )
    .action(run);
}

async function run(options: RunOptions): Promise<void> {
  restrainMemory();
  const signal = stopSignal();
  const { config, log } = await openConfig(options);
  // From here on standard error is a log, and whatever collects it expects JSON, also from Node itself.
  process.removeAllListeners('warning').on('warning', (warning) => log.warn({ err: warning }, 'Node warns'));
  process.on('uncaughtException', (error) => process.exit(logFailure(error, log)));
  const { runDaemon } = await import('../../daemon/daemon.ts');
  try {
    await runDaemon(config, log, { drain: options.drain === true, signal });
  } catch (error) {
    process.exitCode = logFailure(error, log);
  }
}

/** Returns the exit status. */
function logFailure(error: unknown, log: Logger): number {
  if (!log.isLevelEnabled('fatal')) return reportFailure(error);
  const failure = asHivestreamError(error);
  log.fatal({ code: failure.code, ...(failure.code === 'INTERNAL' && { err: failure }) }, failure.message);
  return exitStatusOf(failure);
}
