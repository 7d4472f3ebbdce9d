import type { FileSpec } from '../columns/file-format.ts';
import type { ColumnDescription, Constraints, StorageDescription, Table, TableName } from '../columns/table.ts';
import { parseType } from '../columns/type-names.ts';
import type { Field } from '../columns/types.ts';
import { HivestreamError, messageOf } from '../errors.ts';
import type { Metastore } from '../metastore/metastore.ts';
import type { Bucketing, TableLayout } from './layout.ts';
import { assertSafeLocation } from './locations.ts';
import { qualifiedName } from './names.ts';
import { isInsertOnly, isTransactional, property } from './properties.ts';

/** A transactional table, with what it takes to encode rows for it. */
export interface WritableTable {
  readonly table: Table;
  readonly layout: TableLayout;
}

const FORMATS: readonly (readonly [FileSpec['format'], inputFormat: string, serde: string])[] = [
  ['orc', '.OrcInputFormat', '.OrcSerde'],
  ['parquet', '.MapredParquetInputFormat', '.ParquetHiveSerDe'],
  ['text', '.TextInputFormat', '.LazySimpleSerDe'],
];

/** Hive rewrites these as data arrives, and no writer reads them. */
const BOOKKEEPING =
  /^(transient_|last_modified_|num[A-Z]|totalSize$|rawDataSize$|COLUMN_STATS_ACCURATE$|comment$|impala\.|hivestream\.)/;

function unsupported(table: Table, problem: string, fix: string): HivestreamError {
  return new HivestreamError('TABLE_UNSUPPORTED', `The table ${qualifiedName(table.name)} ${problem}.`, { fix });
}

export function fileFormatOf(storage: StorageDescription): FileSpec['format'] | undefined {
  return FORMATS.find(([, input, serde]) => storage.inputFormat.endsWith(input) && storage.serde.endsWith(serde))?.[0];
}

/** Why rows cannot be committed straight to this table, if they cannot. */
export function whyNotWritable(table: Table): HivestreamError | undefined {
  const { storage } = table;
  if (table.type.endsWith('_VIEW')) return unsupported(table, 'is a view', 'Name the table behind it.');
  if (!isTransactional(table)) {
    return unsupported(
      table,
      'is not transactional, so rows and offsets cannot be committed together',
      "Create a managed table STORED AS ORC with TBLPROPERTIES ('transactional'='true').",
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

function fieldsOf(table: Table, columns: readonly ColumnDescription[], constraints: Constraints): Field[] {
  return columns.map(({ name, type }) => {
    try {
      return {
        name,
        type: parseType(type),
        notNull: constraints.notNull.has(name),
        defaultSql: constraints.defaults.get(name),
      };
    } catch (error) {
      throw new HivestreamError(
        'TABLE_UNSUPPORTED',
        `Column ${name} of ${qualifiedName(table.name)}: ${messageOf(error)}`,
      );
    }
  });
}

function bucketingOf({ storage, properties }: Table): Bucketing | undefined {
  if (storage.bucketCount <= 0 || storage.bucketColumns.length === 0) return undefined;
  const names = storage.columns.map((column) => column.name);
  return {
    count: storage.bucketCount,
    version: property(properties, 'bucketing_version') === '2' ? 2 : 1,
    columns: storage.bucketColumns.map((name) => names.indexOf(name.toLowerCase())),
  };
}

/** A table in a format that we do not write gets the layout of plain ORC files, which can be staged for it. */
export async function layoutOf(metastore: Metastore, table: Table): Promise<TableLayout> {
  const facts = await metastore.facts();
  const constraints = await metastore.getConstraints(table.name);
  const hasTextPartitions = table.partitionColumns.some(({ type }) => /^(string|varchar|char)/.test(type));
  const properties = Object.entries({ ...table.storage.serdeProperties, ...table.properties })
    .filter(([key]) => !BOOKKEEPING.test(key))
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    file: {
      format: fileFormatOf(table.storage) ?? 'orc',
      acid: isTransactional(table) && !isInsertOnly(table),
      columns: fieldsOf(table, table.storage.columns, constraints),
      properties: Object.fromEntries(properties),
      hiveMajorVersion: facts.majorVersion,
    },
    partitionColumns: fieldsOf(table, table.partitionColumns, constraints),
    defaultPartitionName: facts.defaultPartitionName,
    partitionCharacters: hasTextPartitions ? await metastore.partitionCharacters() : undefined,
    bucketing: bucketingOf(table),
  };
}

export function tableNotFound(name: TableName): HivestreamError {
  return new HivestreamError('TABLE_NOT_FOUND', `The table ${qualifiedName(name)} does not exist.`, {
    fix: 'Create it (`hivestream infer` prints the DDL), or set `createTable` in the pipeline.',
  });
}

/** Throws, with the reason, for a table that is missing or cannot be written. */
export async function describeWritable(metastore: Metastore, name: TableName): Promise<WritableTable> {
  const facts = await metastore.facts();
  const table = await metastore.getTable(name);
  if (!table) throw tableNotFound(name);
  const refusal = whyNotWritable(table);
  if (refusal) throw refusal;
  assertSafeLocation(table, facts);
  return { table, layout: await layoutOf(metastore, table) };
}

/** The table as it is now. Throws TABLE_CHANGED if rows encoded for `known` no longer suit it. */
export async function confirmUnchanged(metastore: Metastore, known: WritableTable): Promise<Table> {
  const { table, layout } = await describeWritable(metastore, known.table.name);
  if (table.identity === known.table.identity && JSON.stringify(layout) === JSON.stringify(known.layout)) return table;
  throw new HivestreamError(
    'TABLE_CHANGED',
    `The table ${qualifiedName(table.name)} changed while rows were encoded.`,
    {
      fix: 'Nothing was written; encode them again.',
      retryable: true,
    },
  );
}
