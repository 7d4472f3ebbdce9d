import { randomUUID } from 'node:crypto';
import { childOf } from '../../clients/storage/storage.ts';
import { configError } from '../../errors.ts';
import { HAS_ZSTD } from '../../formats/compression/zstd.ts';
import { openFileFormat } from '../../formats/open-format.ts';
import { ICEBERG_CODEC } from '../../formats/parquet/codecs.ts';
import type { TableName } from '../../schema/table.ts';
import { ICEBERG_COLUMNS, qualifiedName } from '../../schema/table-names.ts';
import { parseType } from '../../schema/type-names.ts';
import type { TableRecipe } from '../store.ts';
import type { Catalog } from './catalog.ts';
import { hiveColumnsOf, newTableProperties } from './commit/hive-entry.ts';
import { makeFolder, NewFiles } from './files.ts';
import { layoutFor } from './layout.ts';
import { DELETES_OLD_METADATA, metadataFile } from './metadata/changes.ts';
import { FORMAT_VERSION, folderFor, type Metadata } from './metadata/metadata.ts';
import { icebergFieldsOf } from './metadata/schema.ts';

const FIRST_PARTITION_ID = 1000;

/** Its partition columns come last, and it is partitioned by their plain values. */
export async function firstMetadata(recipe: TableRecipe, location: string): Promise<Metadata> {
  const { 'format-version': version = String(FORMAT_VERSION), ...properties } = recipe.properties ?? {};
  if (version !== String(FORMAT_VERSION))
    throw configError(`\`createTable.properties\` asks for format version ${version}.`, 'hivestream writes only 2.');
  const ofAcid = Object.keys(properties).find((name) => /^transactional(_properties)?$/i.test(name));
  if (ofAcid) throw configError(`\`createTable.properties\` has ${ofAcid}, which is for ACID tables.`, 'Remove it.');

  const partitions = Object.entries(recipe.partitionedBy).map(([name, type]) => ({ name, type: parseType(type) }));
  const nested = partitions.find(({ type }) => ['array', 'map', 'struct'].includes(type.kind));
  if (nested) throw configError(`The partition column ${nested.name} is no scalar.`, 'Give it another type.');
  const columns = [...(await recipe.columns()), ...partitions].map((each) => ({
    ...each,
    name: each.name.toLowerCase(),
  }));
  const reserved = columns.find(({ name }) => ICEBERG_COLUMNS.includes(name));
  if (reserved)
    throw configError(`Iceberg keeps the column name ${reserved.name} for itself.`, 'Give the column another name.');
  let lastId = 0;
  const fields = icebergFieldsOf(columns, () => ++lastId);
  const spec = fields.slice(fields.length - partitions.length).map(({ id, name }, at) => ({
    name,
    transform: 'identity',
    'source-id': id,
    'field-id': FIRST_PARTITION_ID + at,
  }));
  const unsorted = { 'default-sort-order-id': 0, 'sort-orders': [{ 'order-id': 0, fields: [] }] };
  return {
    'format-version': FORMAT_VERSION,
    'table-uuid': randomUUID(),
    location,
    'last-sequence-number': 0,
    'last-updated-ms': Date.now(),
    'last-column-id': lastId,
    'current-schema-id': 0,
    schemas: [{ type: 'struct', 'schema-id': 0, fields }],
    'default-spec-id': 0,
    'partition-specs': [{ 'spec-id': 0, fields: spec }],
    ...{ 'last-partition-id': FIRST_PARTITION_ID + spec.length - 1, ...unsorted },
    properties: {
      [ICEBERG_CODEC]: HAS_ZSTD ? 'zstd' : 'gzip',
      [DELETES_OLD_METADATA]: 'true',
      // Without it, the next commit of Iceberg's own library would take away what Hive needs.
      'engine.hive.enabled': 'true',
      ...properties,
    },
    'current-snapshot-id': -1n,
    refs: {},
    snapshots: [],
    'snapshot-log': [],
    'metadata-log': [],
  };
}

export async function createIfMissing({ warehouse }: Catalog, name: TableName, recipe: TableRecipe): Promise<void> {
  const { metastore, storage, log } = warehouse;
  if (await metastore.getTable(name)) return;
  const folders = await metastore.databaseFolders(name.database);
  const metadata = await firstMetadata(recipe, childOf(folders[0], name.table));
  const { location } = metadata;
  await openFileFormat(layoutFor(metadata).file);
  // A table that was dropped or renamed may have left its files here. Cleaning up either table would delete the other's.
  const isTaken =
    (await storage.list(location)).some((entry) => entry.name !== 'metadata') ||
    (await storage.list(childOf(location, 'metadata'))).some((file) => !file.name.startsWith('00000-'));
  const own = { ...metadata, location: isTaken ? `${location}-${metadata['table-uuid']}` : location };

  await makeFolder(storage, own.location, folders);
  const files = new NewFiles(warehouse, name.database);
  const file = await files.write(folderFor(own, 'metadata'), metadataFile(own), own.location);
  const isCreated = await metastore.createTable({
    name,
    format: 'iceberg',
    location: own.location,
    columns: hiveColumnsOf(own),
    partitionColumns: [],
    properties: newTableProperties(own, file),
  });
  if (isCreated) log.info(`Created the Iceberg table ${qualifiedName(name)}`);
  // The metastore repeats a call after trouble with its database, and may then find its own table.
  else if ((await metastore.getTable(name))?.properties.uuid !== own['table-uuid']) await files.discard();
}
