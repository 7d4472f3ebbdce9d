import type { Command } from 'commander';
import type { Finding } from '../../admin/check/finding.ts';
import { type ConfigOptions, configOption, examples, openConfig } from '../command.ts';
import { EXIT_FAILED } from '../exit.ts';
import { print, printable } from '../terminal/output.ts';

const LABELS: Readonly<Record<Finding['status'], string>> = {
  ok: 'ok',
  warning: 'WARNING',
  failed: 'FAILED',
  skipped: 'skipped',
};
const LABEL_WIDTH = 7;

export function registerCheck(program: Command): void {
  program
    .command('check')
    .summary('try a configuration, and say what to fix')
    .description(
      'Tries the configuration, each connection, the tables, a sample of the records, write access and the compactor. ' +
        'It changes no table. The exit status is 1 if anything failed; a warning does not count.',
    )
    .addOption(configOption())
    .addHelpText('after', examples(['Before the first run, or when something is wrong', 'check -c hivestream.yaml']))
    .action(run);
}

async function run(options: ConfigOptions): Promise<void> {
  const [{ config }, { check }] = await Promise.all([openConfig(options), import('../../admin/check/check.ts')]);
  const longest = [
    'configuration',
    ...config.pipelines.map(({ name, mode }) => `${name}: ${mode === 'upsert' ? 'truncates' : 'registry'}`),
  ];
  const width = Math.max(...longest.map((subject) => subject.length));
  for await (const { status, subject, message, code } of check(config)) {
    if (status === 'failed') process.exitCode = EXIT_FAILED;
    const text = printable(code === undefined ? message : `${message} [${code}]`);
    await print(`${LABELS[status].padEnd(LABEL_WIDTH)}  ${subject.padEnd(width)}  ${text}`);
  }
}
