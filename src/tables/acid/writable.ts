import type { Metastore } from '../../clients/metastore/metastore.ts';
import { type HivestreamError, unsupportedTable } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { fileFormatOf, layoutOf, tableNotFound } from '../describe.ts';
import type { TableLayout } from '../layout.ts';
import { isTransactional, kindOf } from '../properties.ts';
import { tableChanged } from '../store.ts';
import { assertSafeLocation } from './locations.ts';

/** A transactional table, with what it takes to encode rows for it. */
export interface WritableTable {
  readonly table: Table;
  readonly layout: TableLayout;
}

function unsupported(table: Table, problem: string, fix: string): HivestreamError {
  return unsupportedTable(`The table ${qualifiedName(table.name)} ${problem}.`, fix);
}

/** Why rows cannot be committed straight to this table, if they cannot. */
function whyNotWritable(table: Table): HivestreamError | undefined {
  const { storage } = table;
  if (table.type.endsWith('_VIEW')) return unsupported(table, 'is a view', 'Name the table behind it.');
  if (!isTransactional(table)) {
    return unsupported(
      table,
      'is not transactional, so rows and offsets cannot be committed together',
      "Create a managed table STORED AS ORC with TBLPROPERTIES ('transactional'='true'), or an Iceberg table.",
    );
  }
  if (!fileFormatOf(storage)) {
    return unsupported(
      table,
      `is stored with ${storage.serde} and ${storage.inputFormat}`,
      'Copy it into a new table of ORC, Parquet or plain text.',
    );
  }
  if (storage.listBucketed)
    return unsupported(table, 'is STORED AS DIRECTORIES', 'Copy it into a new table without that clause.');
  if (storage.sortColumns.length > 0) {
    return unsupported(
      table,
      'is SORTED BY a column, and streamed rows are not sorted',
      'Copy it into a new table without SORTED BY.',
    );
  }
  if (storage.bucketCount > 4096)
    return unsupported(table, 'has over 4,096 buckets', 'Copy it into a new table with fewer.');
  return undefined;
}

/** Throws, with the reason, for a table that is missing or cannot be written. */
export async function describeWritable(metastore: Metastore, name: TableName): Promise<WritableTable> {
  const facts = await metastore.facts();
  const table = await metastore.getTable(name);
  if (!table) throw tableNotFound(name);
  // It has moved to Iceberg since its store was chosen.
  if (kindOf(table) !== 'acid') throw tableChanged(name);
  const refusal = whyNotWritable(table);
  if (refusal) throw refusal;
  assertSafeLocation(table, facts);
  return { table, layout: await layoutOf(metastore, table) };
}

/** The table as it is now. Throws TABLE_CHANGED if rows encoded for `known` no longer suit it. */
export async function confirmUnchanged(metastore: Metastore, known: WritableTable): Promise<Table> {
  const { table, layout } = await describeWritable(metastore, known.table.name);
  if (table.identity === known.table.identity && JSON.stringify(layout) === JSON.stringify(known.layout)) return table;
  throw tableChanged(table.name);
}
