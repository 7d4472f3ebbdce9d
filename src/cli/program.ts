import { createRequire } from 'node:module';
import { Command } from 'commander';
import { examples } from './command.ts';
import { registerCheck } from './commands/check.ts';
import { registerDemo } from './commands/demo/demo.ts';
import { registerInfer } from './commands/infer/infer.ts';
import { registerLoad } from './commands/load/load.ts';
import { registerOffsets } from './commands/offsets.ts';
import { registerPreview } from './commands/preview.ts';
import { registerRejects } from './commands/rejects.ts';
import { registerRun } from './commands/run.ts';
import { registerSandbox } from './commands/sandbox.ts';
import { registerSql } from './commands/sql/sql.ts';

/** Each command imports its heavy code when it runs, so that `--help` and every other command start quickly. */
export function createProgram(): Command {
  const { version, description } = createRequire(import.meta.url)('hivestream/package.json');
  const program = new Command('hivestream')
    .description(`${description}.`)
    .version(version)
    .exitOverride()
    .showHelpAfterError('Add --help for the options and examples.')
    .addHelpText(
      'after',
      examples(
        ['See it work on real local servers', 'demo'],
        ['Try a configuration, and learn what to fix', 'check -c hivestream.yaml'],
        ['Stream until stopped', 'run -c hivestream.yaml'],
      ),
    )
    .addHelpText('after', '\nExit status: 0 done, 1 failed, 2 wrong usage or configuration.');
  registerRun(program);
  registerCheck(program);
  registerPreview(program);
  registerInfer(program);
  registerOffsets(program);
  registerRejects(program);
  registerLoad(program);
  registerSql(program);
  registerSandbox(program);
  registerDemo(program);
  return program;
}
