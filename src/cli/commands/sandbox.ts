import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { count } from '../../errors.ts';
import type { SandboxStatus } from '../../sandbox/detached.ts';
import { examples, stopSignal } from '../command.ts';
import { EXIT_FAILED } from '../exit.ts';
import { print, printJson, printTable } from '../terminal/output.ts';
import { Waiting } from '../terminal/waiting.ts';

interface Options {
  readonly dir: string;
  readonly hdfs?: boolean;
  readonly freePorts?: boolean;
  readonly purge?: boolean;
  readonly json?: boolean;
}

export function registerSandbox(program: Command): void {
  const sandbox = program
    .command('sandbox')
    .summary('run real Kafka and Hive on this machine')
    .description(
      'Kafka, the Hive 4 metastore, HiveServer2 and the compactor, on loopback and with no authentication. ' +
        'Needs Java 17, and Maven for the first start.',
    )
    .addHelpText(
      'after',
      examples(['Start the servers', 'sandbox up'], ['Stop them, and delete their data', 'sandbox down --purge']),
    );
  sandbox
    .command('up')
    .description('start the servers, and leave them running')
    .addOption(folderOption())
    .option('--hdfs', 'start HDFS too')
    .option('--free-ports', 'take any free ports, not 9092, 9083 and 10000')
    .addHelpText('after', examples(['Start a second sandbox beside the first', 'sandbox up --dir trial --free-ports']))
    .action(up);
  sandbox
    .command('down')
    .description('stop the servers')
    .addOption(folderOption())
    .option('--purge', 'delete the topics and tables too')
    .addHelpText('after', examples(['Stop the servers, and keep their data for the next start', 'sandbox down']))
    .action(down);
  sandbox
    .command('status')
    .description('show the servers; the exit status is 1 unless all are up')
    .addOption(folderOption())
    .option('--json', 'print JSON')
    .addHelpText('after', examples(['Give a script the ports', 'sandbox status --json']))
    .action(status);
}

function folderOption(): Option {
  const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'hivestream', 'sandbox');
  return new Option('--dir <folder>', 'where data and logs are kept').default(
    folder,
    '~/.local/state/hivestream/sandbox',
  );
}

async function up({ dir, hdfs, freePorts }: Options): Promise<void> {
  const signal = stopSignal();
  const { sandboxStatus, sandboxUp } = await import('../../sandbox/detached.ts');
  const waiting = new Waiting(process.stderr);
  try {
    await sandboxUp(dir, { hdfs, freePorts, signal, onProgress: (tasks) => waiting.show(tasks) });
  } finally {
    waiting.show([]);
  }
  await printStatus(await sandboxStatus(dir));
}

async function down({ dir, purge = false }: Options): Promise<void> {
  const { sandboxDown } = await import('../../sandbox/detached.ts');
  const stopped = await sandboxDown(dir, purge);
  await print(stopped === 0 ? `No server was running in ${dir}.` : `Stopped ${count(stopped, 'server')}.`);
}

async function status({ dir, json }: Options): Promise<void> {
  const { sandboxStatus } = await import('../../sandbox/detached.ts');
  const found = await sandboxStatus(dir);
  if (!found.up) process.exitCode = EXIT_FAILED;
  await (json ? printJson(found) : printStatus(found));
}

async function printStatus({ folder, config, up, servers }: SandboxStatus): Promise<void> {
  if (servers.length === 0) return print(`There is no sandbox in ${folder}. Start one with \`hivestream sandbox up\`.`);
  const rows = servers.map(({ name, state, port, pid }) => [name, state, `127.0.0.1:${port}`, pid]);
  await printTable(['server', 'state', 'address', 'pid'], rows);
  await print(`\nData and logs are in ${folder}.`);
  if (up) await print(`Try: hivestream sql -c ${config} 'SHOW DATABASES'`);
}
