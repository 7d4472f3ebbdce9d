import { createHash } from 'node:crypto';
import type { Postgres } from '../../../src/sandbox/postgres.ts';
import type { Hive } from '../../support/hive.ts';

// Reads every table and column that PostgreSQL's catalog lists, from there and from Hive, in one spelling.

const withoutZeros = (text: string) => text.replace(/(\.\d*?)0+$/, '$1').replace(/\.$/, '');

/** By PostgreSQL's name for a type: what to select on each side, and how to spell the text that comes back. */
const READINGS = {
  numeric: { hive: (column) => `CAST(${column} AS STRING)`, spell: withoutZeros },
  time: { spell: withoutZeros },
  timestamp: { spell: withoutZeros },
  timestamptz: { source: (column) => `${column} AT TIME ZONE 'UTC'`, spell: withoutZeros },
  float4: { spell: Number },
  float8: { spell: Number },
  bytea: { source: (column) => `upper(encode(${column}, 'hex'))`, hive: (column) => `hex(${column})` },
  array: { source: (column) => `to_json(${column})`, spell: (text) => JSON.stringify(JSON.parse(text)) },
};

type Columns = { name: string; type: string }[];

const readingOf = (type: string) => ({
  source: String,
  hive: String,
  spell: String,
  ...READINGS[type.startsWith('_') ? 'array' : type],
});

/** A long value ends in its hash, so that a difference can be read. */
function shortened(value) {
  if (typeof value !== 'string' || value.length < 60) return value;
  return `${value.slice(0, 20)}… ${createHash('sha256').update(value).digest('base64')}`;
}

function spelled(columns: Columns, rows: (string | null)[][]): string[] {
  const pairs = (row) =>
    columns.map(({ name, type }, at) => [name, row[at] === null ? null : shortened(readingOf(type).spell(row[at]))]);
  return rows.map((row) => JSON.stringify(Object.fromEntries(pairs(row)))).sort();
}

function tablesOf(postgres: Postgres): [string, Columns][] {
  const rows = postgres.query(
    "SELECT table_name, column_name, udt_name FROM information_schema.columns WHERE table_schema = 'public' ORDER BY ordinal_position",
  );
  return [...Map.groupBy(rows, ([table]) => table)].map(([table, columns]) => [
    table,
    columns.map(([, name, type]) => ({ name, type })),
  ]);
}

export function sourceContents(postgres: Postgres): Record<string, string[]> {
  return Object.fromEntries(
    tablesOf(postgres).map(([table, columns]) => {
      const values = columns.map(({ name, type }) => `(${readingOf(type).source(`"${name}"`)})::text`);
      const rows = postgres.query(`SELECT json_build_array(${values}) FROM "${table}"`);
      return [
        table,
        spelled(
          columns,
          rows.map(([row]) => JSON.parse(row)),
        ),
      ];
    }),
  );
}

/** A table that Hive cannot give, as before it is created, has Hive's message for its rows. */
export async function mirrorContents(postgres: Postgres, hive: Hive, database: string) {
  const contents: Record<string, string[]> = {};
  for (const [table, columns] of tablesOf(postgres)) {
    const values = columns.map(({ name, type }) => readingOf(type).hive(`\`${name}\``));
    contents[table] = await hive.query(`SELECT ${values} FROM ${database}.\`${table}\``).then(
      (rows) => spelled(columns, rows),
      (error) => [error.message],
    );
  }
  return contents;
}

/** The rows that only one side has. */
export function differences(source: Record<string, string[]>, mirror: Record<string, string[]>): string[] {
  return Object.entries(source).flatMap(([table, rows]) => {
    const lacking = new Set(rows);
    const surplus = mirror[table].filter((row) => !lacking.delete(row));
    return [...[...lacking].map((row) => `${table} lacks ${row}`), ...surplus.map((row) => `${table} has ${row}`)];
  });
}
