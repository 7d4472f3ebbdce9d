import { userInfo } from 'node:os';
import { join } from 'node:path';
import { databaseCommand as command, rowsOf } from '../../src/sandbox/databases.ts';
import { type HiveAddresses, type HiveOptions, startHive } from '../../src/sandbox/hive.ts';
import { type JarSet, resolveJars } from '../../src/sandbox/jars.ts';
import { freePort, LOOPBACK } from '../../src/sandbox/ports.ts';
import { startPostgres } from '../../src/sandbox/postgres.ts';
import type { Command } from '../../src/sandbox/process.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import type { Settings } from '../../src/sandbox/settings.ts';

export type DatabaseKind = 'postgres' | 'mariadb';

export const DATABASE_JARS: JarSet = {
  title: 'JDBC drivers',
  artifacts: ['org.postgresql:postgresql:42.7.3', 'com.mysql:mysql-connector-j:8.0.33'],
  exclusions: ['*:*'],
  scripts: 'org.apache.hive:hive-standalone-metastore-server:4.0.1:tar.gz:bin',
};

export interface Database {
  /** For `HiveOptions.database`. */
  readonly settings: Settings;
  /** Runs SQL in the metastore's own database, and gives the rows as text. On PostgreSQL, quote Hive's names. */
  query(sql: string): string[][];
}

interface Started extends Database {
  load(script: string): Command;
}

/** Hive 4.0.1 on a new database server, which the sandbox knows as `postgres` or `mariadb`, after the prefix. */
export async function startHiveOn(
  sandbox: Sandbox,
  kind: DatabaseKind,
  options: Omit<HiveOptions, 'version' | 'database'> = {},
): Promise<HiveAddresses & { readonly database: Database }> {
  const name = `${options.prefix ?? ''}${kind}`;
  const [jars, database] = await Promise.all([
    resolveJars(sandbox, DATABASE_JARS),
    (kind === 'postgres' ? startMetastorePostgres : startMariadb)(sandbox, name),
  ]);
  const dialect = kind === 'postgres' ? 'postgres' : 'mysql';
  const scripts = join(jars.folder, 'apache-hive-metastore-4.0.1-bin/scripts/metastore/upgrade', dialect);
  await sandbox.run(`creating the schema in ${name}`, database.load(`${scripts}/hive-schema-4.0.0.${dialect}.sql`));
  const extraJars = [...jars.classpath, ...(options.extraJars ?? [])];
  return { ...(await startHive(sandbox, { ...options, extraJars, database: database.settings })), database };
}

async function startMetastorePostgres(sandbox: Sandbox, name: string): Promise<Started> {
  const { port, query, load } = await startPostgres(sandbox, name);
  const settings = connection(`jdbc:postgresql://${LOOPBACK}:${port}/postgres`, 'org.postgresql.Driver');
  return { settings, query, load };
}

async function startMariadb(sandbox: Sandbox, name: string): Promise<Started> {
  const data = join(sandbox.folder, name);
  const port = await freePort();
  const common = ['--no-defaults', `--datadir=${data}`, `--user=${userInfo().username}`, '--innodb-log-file-size=16M'];
  await sandbox.run(`formatting ${name}`, command('mariadb-install-db', ...common, '--skip-test-db'));
  const server = command(
    'mariadbd',
    ...[...common, `--bind-address=${LOOPBACK}`, `--port=${port}`, '--socket=socket', '--skip-grant-tables'],
    ...['--max-connections=300', '--innodb-flush-log-at-trx-commit=0'],
  );
  await sandbox.launch({ name, port, readyLine: /ready for connections/, ...server });
  const client = (sql: string, ...database: string[]) =>
    command(
      'mariadb',
      ...['--no-defaults', '--protocol=tcp', `--host=${LOOPBACK}`, `--port=${port}`, '--user=hive'],
      ...['--default-character-set=utf8mb4', '--batch', '--skip-column-names', `--execute=${sql}`, ...database],
    );
  rowsOf(client('CREATE DATABASE metastore'));
  return {
    settings: connection(`jdbc:mysql://${LOOPBACK}:${port}/metastore?sslMode=DISABLED`, 'com.mysql.cj.jdbc.Driver'),
    query: (sql) => rowsOf(client(sql, 'metastore')),
    load: (script) => client(`source ${script}`, '--abort-source-on-error', 'metastore'),
  };
}

function connection(url: string, driver: string): Settings {
  return {
    'javax.jdo.option.ConnectionURL': url,
    'javax.jdo.option.ConnectionDriverName': driver,
    'javax.jdo.option.ConnectionUserName': 'hive',
  };
}
