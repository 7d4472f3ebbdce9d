import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import { freePort, LOOPBACK } from '../../../../src/sandbox/ports.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { askJudge } from '../../../support/iceberg.ts';
import { SPARK_RUNTIME_JARS } from '../../engines/jars.ts';
import type { Trino } from '../../engines/trino.ts';

/** Without a value, it finds null. Types are Iceberg's, and values are as its Java library prints them. */
export interface Filter {
  readonly column: string;
  readonly type: string;
  readonly value?: string;
}

/** What each engine is asked to do. It writes only to tables of `id` and `p`. */
export interface Engine {
  /** Each value as text, and bytes in hexadecimal. */
  rows(table: string, columns: Record<string, string>): Promise<Record<string, string | null>[]>;
  ids(table: string, filter?: Filter): Promise<number[]>;
  append(table: string, id: number): Promise<unknown>;
  delete(table: string, id: number): Promise<unknown>;
  compact(table: string): Promise<unknown>;
  /** Every snapshot but the last, and then the files that the table does not list. */
  expire(table: string): Promise<unknown>;
}

const isBytes = (type: string) => /^(binary|fixed)/.test(type);
const sorted = (ids: unknown[]) => ids.map(Number).sort((a, b) => a - b);

function condition(filter: Filter | undefined, types: Record<string, string>, isNan: string): string {
  if (!filter) return 'true';
  const { column, type, value } = filter;
  if (value === undefined) return `${column} IS NULL`;
  if (value === 'NaN') return `${isNan}(${column})`;
  if (isBytes(type)) return `${column} = X'${value}'`;
  const text = type.startsWith('timestamp') ? value.replace('T', ' ').replace('Z', ' UTC') : value;
  return `${column} = CAST('${text.replace(/ \d\d:\d\d(?= |$)/, '$&:00')}' AS ${types[type] ?? type})`;
}

export function trinoEngine(trino: Trino, catalog: string): Engine {
  const types = {
    ...{ long: 'bigint', float: 'real', string: 'varchar', time: 'time(6)' },
    ...{ timestamp: 'timestamp(6)', timestamptz: 'timestamp(6) with time zone' },
  };
  const execute = (table: string, procedure: string) =>
    trino.query(`ALTER TABLE ${catalog}.${table} EXECUTE ${procedure}`);
  return {
    async rows(table, columns) {
      const shown = Object.entries(columns).map(([name, type]) => (isBytes(type) ? `lower(to_hex(${name}))` : name));
      const rows = await trino.query(`SELECT ${shown} FROM ${catalog}.${table}`);
      return rows.map((row) => Object.fromEntries(Object.keys(columns).map((name, at) => [name, row[at]])));
    },
    ids: (table, filter) =>
      trino.numbers(`SELECT id FROM ${catalog}.${table} WHERE ${condition(filter, types, 'is_nan')}`),
    append: (table, id) => trino.query(`INSERT INTO ${catalog}.${table} VALUES (${id}, 'P0')`),
    delete: (table, id) => trino.query(`DELETE FROM ${catalog}.${table} WHERE id = ${id}`),
    compact: (table) => execute(table, 'optimize').then(() => execute(table, 'optimize_manifests')),
    async expire(table) {
      await execute(table, "expire_snapshots(retention_threshold => '0s')");
      await execute(table, "remove_orphan_files(retention_threshold => '0s')");
    },
  };
}

/** Spark and pyiceberg, on one metastore. */
export async function startPythonEngines(sandbox: Sandbox, metastore: string) {
  const { classpath } = await resolveJars(sandbox, SPARK_RUNTIME_JARS);
  const port = await freePort();
  await sandbox.launch({
    name: 'engines',
    port,
    program: 'engines-python',
    args: [fileURLToPath(new URL('engines.py', import.meta.url)), String(port), metastore, classpath.join(delimiter)],
    env: { SPARK_LOCAL_IP: LOOPBACK, TZ: 'UTC', LC_ALL: 'C.UTF-8', AWS_EC2_METADATA_DISABLED: 'true' },
  });
  const sql = (text: string) => askJudge(port, { action: 'sql', sql: text });
  return { sql, spark: sparkEngine(sql), pyiceberg: pyicebergEngine(port) };
}

function sparkEngine(sql: (text: string) => Promise<Record<string, string | null>[]>): Engine {
  const types = { uuid: 'string', timestamp: 'timestamp_ntz', timestamptz: 'timestamp' };
  const call = (procedure: string, table: string, more = '') =>
    sql(`CALL ice.system.${procedure}(table => '${table}'${more})`);
  return {
    rows(table, columns) {
      const shown = Object.entries(columns).map(
        ([name, type]) => `${/^(date|timestamp)/.test(type) ? `CAST(${name} AS STRING)` : name} AS ${name}`,
      );
      return sql(`SELECT ${shown} FROM ice.${table}`);
    },
    ids: async (table, filter) =>
      sorted((await sql(`SELECT id FROM ice.${table} WHERE ${condition(filter, types, 'isnan')}`)).map(({ id }) => id)),
    append: (table, id) => sql(`INSERT INTO ice.${table} VALUES (${id}, 'P0')`),
    delete: (table, id) => sql(`DELETE FROM ice.${table} WHERE id = ${id}`),
    async compact(table) {
      await call('rewrite_data_files', table, ", options => map('rewrite-all', 'true')");
      await call('rewrite_manifests', table);
    },
    expire: (table) => call('expire_snapshots', table, ", older_than => TIMESTAMP '9999-01-01'"),
  };
}

function pyicebergEngine(port: number): Engine {
  const ask = (action: string, table: string, details = {}) => askJudge(port, { action, table, ...details });
  return {
    rows: (table) => ask('rows', table),
    ids: async (table, filter) => sorted((await ask('rows', table, filter)).map(({ id }) => id)),
    append: (table, id) => ask('append', table, { rows: [{ id, p: 'P0' }] }),
    delete: (table, id) => ask('delete', table, { where: `id = ${id}` }),
    // It has no compaction of its own.
    compact: (table) => ask('rewrite', table),
    expire: (table) => ask('expire', table),
  };
}
