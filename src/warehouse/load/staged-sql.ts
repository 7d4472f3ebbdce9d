import type { Table } from '../../schema/table.ts';
import { typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import { quoteName, quoteTable, quoteText } from '../sql/quote.ts';
import { columnList } from '../sql/table-definition.ts';
import { type Staging, withTemporaryTable } from './staging.ts';
import { needsTrial, runTrial } from './trial.ts';

/** Hive does not undo escapes in a PARTITION clause, nor in LOAD DATA's path. */
export function needsNoEscape(text: string): boolean {
  return quoteText(text) === `'${text}'`;
}

export async function loadStaged({ clients, data, table, staticValues, request }: Staging): Promise<void> {
  const overwrite = request.mode === 'overwrite' ? 'OVERWRITE ' : '';
  const target = quoteTable(table.name) + partitionClause(table, staticValues);
  await clients.run(`LOAD DATA INPATH ${quoteText(data)} ${overwrite}INTO TABLE ${target}`, { signal: request.signal });
}

/** `staged` are the files' columns, and `judged` says that each row was checked against the table's delimiters. */
export async function insertStaged(staging: Staging, staged: readonly Field[], judged: boolean): Promise<void> {
  const { clients, table, layout, staticValues, request } = staging;
  // Static values must come first and need no escape; any other is selected as a constant.
  const firstSelected = staticValues.findIndex((value) => value === undefined || !needsNoEscape(value));
  const named = firstSelected < 0 ? staticValues : staticValues.slice(0, firstSelected);
  const selected = layout.partitionColumns.slice(named.length).map(({ name, type }, index) => {
    const value = staticValues[named.length + index];
    return value === undefined ? quoteName(name) : `CAST(${quoteText(value)} AS ${typeName(type)})`;
  });
  const columns = layout.file.columns.map(({ name }) => quoteName(name));
  const files = layout.bucketing ? undefined : request.outputFiles;
  const insert = `INSERT ${request.mode === 'overwrite' ? 'OVERWRITE' : 'INTO'} TABLE ${quoteTable(table.name)}`;
  const select = `SELECT ${[...columns, ...selected].join(', ')}`;
  const spread = files ? ` DISTRIBUTE BY hash(${columns.join(', ')})` : '';
  const settings = {
    ...(selected.length > 0 && { 'hive.exec.dynamic.partition.mode': 'nonstrict' }),
    ...(files && { 'mapred.reduce.tasks': String(files) }),
  };

  const definition = `${columnList(staged)} STORED AS ORC LOCATION ${quoteText(staging.data)}`;
  await withTemporaryTable(staging, 'staging', definition, async (source) => {
    if (!judged && needsTrial(staging)) await runTrial(staging, source);
    const sql = `${insert}${partitionClause(table, named)} ${select} FROM ${source}${spread}`;
    await clients.run(sql, { signal: request.signal, settings });
  });
}

/** Columns beyond `values` are dynamic. */
function partitionClause({ partitionColumns }: Table, values: readonly (string | undefined)[]): string {
  const terms = partitionColumns.map(({ name }, index) => {
    const value = values[index];
    return value === undefined ? quoteName(name) : `${quoteName(name)}=${quoteText(value)}`;
  });
  return terms.length === 0 ? '' : ` PARTITION (${terms.join(', ')})`;
}
