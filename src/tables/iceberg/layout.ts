import { ICEBERG_CODEC, ICEBERG_LEVEL } from '../../formats/parquet/codecs.ts';
import type { FileSpec } from '../../formats/writing/file-format.ts';
import type { Table } from '../../schema/table.ts';
import { ICEBERG_COLUMNS } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import type { TableLayout } from '../layout.ts';
import { type OpenTable, tableChanged } from '../store.ts';
import {
  assertWritable,
  currentSchema,
  type IcebergField,
  type Metadata,
  type Spec,
  specOf,
  unsupported,
  type Version,
} from './metadata/metadata.ts';
import { columnsOf } from './metadata/schema.ts';
import { type PartitionField, partitionFieldsOf } from './partitions/fields.ts';

/** In a partition spec of the settings, this still stands for null. */
const HIVES_NULL = '__HIVE_DEFAULT_PARTITION__';

export function fileSpecOf(fields: readonly IcebergField[], { properties }: Metadata): FileSpec {
  const used = [ICEBERG_CODEC, ICEBERG_LEVEL].filter((name) => name in properties);
  return {
    format: 'parquet',
    dialect: 'iceberg',
    acid: false,
    columns: columnsOf(fields),
    properties: Object.fromEntries(used.map((name) => [name, properties[name]])),
    // Iceberg's own readers read the files, in any version of Hive.
    hiveMajorVersion: 4,
  };
}

export function layoutFor(metadata: Metadata): TableLayout {
  const spec = specOf(metadata) as Spec;
  const sources = partitionFieldsOf(metadata, spec).map((field) => field?.source ?? []);
  // Iceberg's library cannot load a table in which a column has the name of another's partition field, even a former one.
  const partitionNames = metadata['partition-specs'].flatMap(({ fields }) =>
    fields.map(({ name }) => name.toLowerCase()),
  );
  return {
    file: fileSpecOf(currentSchema(metadata).fields, metadata),
    partitionColumns: [],
    defaultPartitionName: HIVES_NULL,
    partitioning: {
      specId: spec['spec-id'],
      fields: spec.fields.map(({ transform }, at) => ({ transform, source: sources[at] })),
      reservedNames: [...new Set([...ICEBERG_COLUMNS, ...partitionNames])],
    },
  };
}

/** Those that new files get. Throws for a table that cannot be written. */
export function writableFieldsOf(version: Version): PartitionField[] {
  assertWritable(version);
  const spec = specOf(version.metadata) as Spec;
  return partitionFieldsOf(version.metadata, spec).map((field, at) => {
    if (field) return field;
    const { name, transform } = spec.fields[at];
    const problem = `has the partition field ${name}, whose transform ${transform} hivestream cannot apply`;
    throw unsupported(version, problem, 'Drop that field from its partition spec.');
  });
}

/** Its partition columns are those that it is partitioned by unchanged, as a table that came from Hive is. */
export function describe(version: Version): Pick<OpenTable, 'table' | 'layout'> {
  const { metadata } = version;
  const plain = writableFieldsOf(version).filter(
    ({ transform, source }) => transform.name === 'identity' && source.length === 1,
  );
  const layout = layoutFor(metadata);
  const table: Table = {
    ...version.table,
    identity: metadata['table-uuid'],
    storage: { ...version.table.storage, location: metadata.location },
    partitionColumns: plain.map(({ source, type }) => ({
      name: layout.file.columns[source[0]].name,
      type: typeName(type),
    })),
  };
  return { table, layout };
}

/** Throws TABLE_CHANGED if rows that were encoded for `known` no longer suit the table. */
export function assertUnchanged(known: Pick<OpenTable, 'table' | 'layout'>, version: Version): void {
  const { table, layout } = describe(version);
  if (table.identity !== known.table.identity || JSON.stringify(layout) !== JSON.stringify(known.layout))
    throw tableChanged(table.name);
}
