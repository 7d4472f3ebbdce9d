import type { ColumnDescription, Properties } from '../../../schema/table.ts';
import { typeName } from '../../../schema/type-names.ts';
import { POINTER } from '../catalog.ts';
import { stringifyExactly } from '../metadata/json.ts';
import { currentSchema, currentSnapshot, type Metadata, specOf, type Version } from '../metadata/metadata.ts';
import { columnsOf } from '../metadata/schema.ts';

/** What the metastore says of an Iceberg table, as Iceberg's own Hive catalog keeps it. Only the pointer is binding. */

/** The metastore refuses a longer value. */
const LONGEST_VALUE = 32_672;

/** Those of `known` that are still right stay as they are: engines spell some types differently. */
export function hiveColumnsOf(metadata: Metadata, known?: Version): ColumnDescription[] {
  const spelled = (of: Metadata): ColumnDescription[] =>
    columnsOf(currentSchema(of).fields).map(({ name, type }) => ({ name, type: typeName(type) }));
  const before = known ? spelled(known.metadata) : [];
  return spelled(metadata).map((column) => {
    const stored = known?.table.storage.columns.find(({ name }) => name === column.name);
    const isSame = before.some(({ name, type }) => name === column.name && type === column.type);
    return stored && isSame ? stored : { ...stored, ...column };
  });
}

export function newTableProperties(metadata: Metadata, file: string): Properties {
  const { 'gc.enabled': purges, ...own } = metadata.properties;
  const spec = specOf(metadata);
  return fitting({
    ...own,
    'external.table.purge': purges,
    table_type: 'ICEBERG',
    storage_handler: 'org.apache.iceberg.mr.hive.HiveIcebergStorageHandler',
    uuid: metadata['table-uuid'],
    'default-partition-spec': spec?.fields.length ? stringifyExactly(spec) : undefined,
    'current-schema': stringifyExactly(currentSchema(metadata)),
    ...describing(metadata, file),
  });
}

export function propertiesAfter(base: Version, metadata: Metadata, file: string): Properties {
  // Other writers copy all of a table's properties here, and ours would go stale.
  const others = Object.entries(base.table.properties).filter(
    ([name]) => !/^hivestream\.(positions|applied)\./.test(name),
  );
  const isNewSchema = base.metadata['current-schema-id'] !== metadata['current-schema-id'];
  return fitting({
    ...Object.fromEntries(others),
    ...describing(metadata, file),
    ...(isNewSchema && { 'current-schema': stringifyExactly(currentSchema(metadata)) }),
    previous_metadata_location: base.file,
    COLUMN_STATS_ACCURATE: undefined,
  });
}

function describing(metadata: Metadata, file: string): Partial<Properties> {
  const snapshot = currentSnapshot(metadata);
  return {
    [POINTER]: file,
    'snapshot-count': String(metadata.snapshots.length),
    'current-snapshot-id': snapshot?.['snapshot-id'].toString(),
    'current-snapshot-timestamp-ms': snapshot?.['timestamp-ms'].toString(),
    'current-snapshot-summary': snapshot?.summary && JSON.stringify(snapshot.summary),
    numFiles: snapshot?.summary?.['total-data-files'],
    numRows: snapshot?.summary?.['total-records'],
    totalSize: snapshot?.summary?.['total-files-size'],
  };
}

function fitting(properties: Partial<Properties>): Properties {
  const fits = ([name, value]: [string, string | undefined]): boolean =>
    value !== undefined && (value.length <= LONGEST_VALUE || !/^(current|default)-/.test(name));
  return Object.fromEntries(Object.entries(properties).filter(fits)) as Properties;
}
