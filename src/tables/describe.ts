import type { Metastore } from '../clients/metastore/metastore.ts';
import { HivestreamError, messageOf } from '../errors.ts';
import type { FileSpec } from '../formats/writing/file-format.ts';
import type { ColumnDescription, Constraints, StorageDescription, Table, TableName } from '../schema/table.ts';
import { qualifiedName } from '../schema/table-names.ts';
import { parseType } from '../schema/type-names.ts';
import type { Field } from '../schema/types.ts';
import type { Bucketing, TableLayout } from './layout.ts';
import { isInsertOnly, isTransactional, property } from './properties.ts';

const FORMATS: readonly (readonly [FileSpec['format'], inputFormat: string, serde: string])[] = [
  ['orc', '.OrcInputFormat', '.OrcSerde'],
  ['parquet', '.MapredParquetInputFormat', '.ParquetHiveSerDe'],
  ['text', '.TextInputFormat', '.LazySimpleSerDe'],
];

/** Hive rewrites these as data arrives, and no writer reads them. */
const BOOKKEEPING =
  /^(transient_|last_modified_|num[A-Z]|totalSize$|rawDataSize$|COLUMN_STATS_ACCURATE$|comment$|impala\.|hivestream\.)/;

export function fileFormatOf(storage: StorageDescription): FileSpec['format'] | undefined {
  return FORMATS.find(([, input, serde]) => storage.inputFormat.endsWith(input) && storage.serde.endsWith(serde))?.[0];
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
