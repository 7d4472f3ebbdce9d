import { chmodSync, chownSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { databaseCommand as command, findDatabaseTool, rowsOf } from './databases.ts';
import { freePort, LOOPBACK } from './ports.ts';
import type { Command } from './process.ts';
import type { Sandbox } from './sandbox.ts';

const NOBODY = 65534;

/** PostgreSQL refuses to run as root. */
const IS_ROOT = process.getuid?.() === 0;

/** Its database is `postgres`, and the user `hive` needs no password. */
export interface Postgres {
  readonly port: number;
  /** Runs SQL in one transaction, and gives the rows as text. */
  query(sql: string): string[][];
  load(script: string): Command;
}

export function isPostgresInstalled(): boolean {
  return ['initdb', 'postgres', 'psql', ...(IS_ROOT ? ['setpriv'] : [])].every(findDatabaseTool);
}

/** A new server, from the machine's own PostgreSQL. Each setting is such as `wal_level=logical`. */
export async function startPostgres(sandbox: Sandbox, name: string, ...settings: string[]): Promise<Postgres> {
  const data = join(sandbox.folder, name);
  const port = await freePort();
  mkdirSync(data);
  if (IS_ROOT) {
    chmodSync(sandbox.folder, 0o711);
    chownSync(data, NOBODY, NOBODY);
  }
  const initdb = command('initdb', '-D', data, '-A', 'trust', '-E', 'UTF8', '-U', 'hive', '--no-locale', '--no-sync');
  await sandbox.run(`formatting ${name}`, asOwner(initdb));
  // The sandbox ends it with SIGKILL, which would leave the default kind of shared memory behind in /dev/shm.
  const tuning = [
    'fsync=off',
    'unix_socket_directories=',
    'dynamic_shared_memory_type=mmap',
    'max_connections=300',
    ...settings,
  ];
  const server = command('postgres', '-D', data, '-h', LOOPBACK, '-p', `${port}`, ...tuning.map((line) => `--${line}`));
  await sandbox.launch({ name, port, readyLine: /ready to accept connections/, ...asOwner(server) });
  const url = `postgresql://hive@${LOOPBACK}:${port}/postgres?client_encoding=UTF8`;
  const psql = (...args: string[]): Command =>
    command('psql', '-XqAt', '-F\t', '-vON_ERROR_STOP=1', '-d', url, ...args);
  return { port, query: (sql) => rowsOf(psql('-c', sql)), load: (script) => psql('-f', script) };
}

function asOwner({ program, args }: Command): Command {
  if (!IS_ROOT) return { program, args };
  return command('setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups', program, ...args);
}
