import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { HivestreamError } from '../errors.ts';
import type { Command } from './process.ts';
import { findTool } from './tools.ts';

/** Debian keeps PostgreSQL's server off the PATH, in a folder for each version. */
const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export function findDatabaseTool(name: string): string | undefined {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  return versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin', name)).find(existsSync) ?? findTool(name);
}

export function databaseCommand(name: string, ...args: string[]): Command {
  const program = findDatabaseTool(name);
  if (program === undefined) {
    throw new HivestreamError('SANDBOX_FAILED', `${name} is not installed.`, {
      fix: 'On Debian: `apt install postgresql mariadb-server util-linux`.',
    });
  }
  return { program, args };
}

/** Runs a database's client, which prints a line for each row, with tabs between its values. */
export function rowsOf({ program, args }: Command): string[][] {
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', maxBuffer: 256 * 2 ** 20 });
  if (status !== 0) throw new HivestreamError('SANDBOX_FAILED', `${program} failed: ${stderr}`);
  return stdout.split('\n').flatMap((line) => (line === '' ? [] : [line.split('\t')]));
}
