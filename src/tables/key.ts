import { configError, type HivestreamError, unsupportedTable } from '../errors.ts';
import { typeName } from '../schema/type-names.ts';
import type { Field } from '../schema/types.ts';
import type { TableKey } from '../upsert/changes.ts';
import type { TableLayout } from './layout.ts';

const NESTED = new Set(['array', 'map', 'struct']);
const VERSION_TYPES = new Set(['tinyint', 'smallint', 'int', 'bigint', 'decimal', 'date', 'timestamp', 'timestamptz']);

/** Throws for a table whose rows cannot be replaced. */
export function assertUpsertable(table: string, { file }: TableLayout): void {
  if (file.dialect === 'iceberg') throw onlyAppends(table, 'upserts');
  if (!file.acid) throw notFullAcid(table);
}

export function onlyAppends(table: string, wanted: 'upserts' | 'overwrites'): HivestreamError {
  return unsupportedTable(
    `The table ${table} is an Iceberg table, and hivestream does not write ${wanted} to those.`,
    'Append to it, or use an ACID table.',
  );
}

export function notFullAcid(table: string): HivestreamError {
  return unsupportedTable(
    `The table ${table} is not a full ACID table, so its rows cannot be replaced or deleted, as mode upsert needs.`,
    "An insert-only or external table cannot do that. Use one STORED AS ORC with 'transactional'='true' and no 'transactional_properties'.",
  );
}

/** Finds the named columns. Throws for any that cannot serve. */
export function keyOf(table: string, layout: TableLayout, names: readonly string[], version?: string): TableKey {
  assertUpsertable(table, layout);
  const own = layout.file.columns;
  const all = [...own, ...layout.partitionColumns];
  function placeOf(role: string, name: string): number {
    const place = all.findIndex((field) => field.name === name.toLowerCase());
    if (place >= 0) return place;
    throw configError(
      `The ${role} names ${JSON.stringify(name)}, which is not a column of ${table}.`,
      `Its columns are ${all.map((field) => field.name).join(', ')}.`,
    );
  }
  const described = ({ name, type }: Field): string => `${name} of ${table} is ${typeName(type)}`;

  const places = [...new Set(names.map((name) => placeOf('key', name)))].sort((a, b) => a - b);
  const nested = places.find((place) => NESTED.has(all[place].type.kind));
  if (nested !== undefined)
    throw configError(`The key column ${described(all[nested])}.`, 'Make the key of columns that hold one value each.');

  const versionPlace = version === undefined ? undefined : placeOf('version', version);
  if (versionPlace !== undefined && (versionPlace >= own.length || places.includes(versionPlace))) {
    throw configError(
      `The version column ${version} of ${table} is a partition column, or a part of the key.`,
      'Name another column, which rises with each change to a row.',
    );
  }
  if (versionPlace !== undefined && !VERSION_TYPES.has(own[versionPlace].type.kind)) {
    throw configError(
      `The version column ${described(own[versionPlace])}.`,
      'Name an integer, DECIMAL, DATE or TIMESTAMP column.',
    );
  }
  return {
    columns: places.filter((place) => place < own.length),
    partitionColumns: places.filter((place) => place >= own.length).map((place) => place - own.length),
    version: versionPlace,
  };
}
