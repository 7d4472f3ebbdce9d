import { randomUUID } from 'node:crypto';
import type { Metastore } from '../../clients/metastore/metastore.ts';
import { childOf } from '../../clients/storage/storage.ts';
import { configError, hasCode, messageOf } from '../../errors.ts';
import { openFileFormat } from '../../formats/open-format.ts';
import type { FileSpec } from '../../formats/writing/file-format.ts';
import { planFor } from '../../pipeline/target.ts';
import { partitionName } from '../../schema/partition-names.ts';
import type { StorageDescription, Table } from '../../schema/table.ts';
import type { Field } from '../../schema/types.ts';
import { fileFormatOf, layoutOf } from '../../tables/describe.ts';
import type { TableLayout } from '../../tables/layout.ts';
import { isTransactional } from '../../tables/properties.ts';
import { fileBody } from '../../tables/rows.ts';
import { SpooledRows } from '../../workers/spooled-rows.ts';
import { staticValuesFor } from '../../workers/static-values.ts';
import type { Clients } from '../clients.ts';
import type { Destination } from './destination.ts';
import { type LoadRequest, rowSettings } from './request.ts';
import { insertStaged, loadStaged, needsNoEscape } from './staged-sql.ts';
import type { Staging } from './staging.ts';

/** They join values with delimiters, in whatever container. */
const DELIMITED_SERDE = /\.(LazySimpleSerDe|ColumnarSerDe)$/;
/** LOAD DATA takes its path as one. */
const GLOB = /[*?[{]/;

/** Encodes files beside the table, and has Hive move them in (LOAD DATA) or rewrite them (INSERT). */
export async function openStaged(clients: Clients, table: Table, request: LoadRequest): Promise<Destination> {
  // Reading the data may take long, so a server that cannot be reached is reported first.
  await clients.server();
  const runtime = await clients.runtime();
  const { metastore, storage } = runtime;
  const layout = await layoutOf(metastore, table);
  const settings = rowSettings(request.mapping, undefined, request.outputFiles, request.limits);
  const { partitionValueLength } = settings.limits;
  const staticValues = staticValuesFor(request.partition, layout, partitionValueLength).map((value) =>
    value === '' ? layout.defaultPartitionName : value,
  );
  const id = randomUUID().replaceAll('-', '');
  // Hive reads no folder whose name starts with a dot.
  const folder = childOf(request.stagingDir ?? table.storage.location, `.hivestream-staging-${id}`);

  const movable =
    needsNoEscape(folder) && !GLOB.test(folder) && (await takesOurFiles(metastore, table, layout.file, staticValues));
  const file = movable ? layout.file : orcFor(layout, staticValues, partitionValueLength);
  const asText: FileSpec = { ...layout.file, format: 'text', acid: false };
  const boundFor =
    !movable && DELIMITED_SERDE.test(table.storage.serde) && (await canWrite(asText)) ? asText : undefined;
  const flat: TableLayout = { file, partitionColumns: [], defaultPartitionName: layout.defaultPartitionName };
  const format = await openFileFormat(file);
  const rows = new SpooledRows(runtime.pool, { ...planFor(flat, settings, runtime), boundFor }, runtime.budget.batch);

  async function commit(): Promise<undefined> {
    if (rows.rows === 0 && (request.mode !== 'overwrite' || staticValues.includes(undefined))) return;
    if (rows.rows === 0 && staticValues.some((value) => !needsNoEscape(value ?? ''))) {
      throw configError(
        "There are no rows, and Hive's INSERT cannot name a partition with a quote or backslash in it.",
        'Drop the partition instead.',
      );
    }
    const files = rows.partitions(true)[0].files.map((part) => ({
      name: `part-${String(part.bucket).padStart(5, '0')}-${id}`,
      body: () => fileBody(format, part),
    }));
    const staging: Staging = {
      id,
      folder,
      data: childOf(folder, 'data'),
      clients,
      table,
      layout,
      staticValues,
      request,
    };
    try {
      await storage.stage(folder, []);
      await (await storage.stage(staging.data, files)).publish();
      await (movable ? loadStaged(staging) : insertStaged(staging, file.columns, boundFor !== undefined));
    } finally {
      await storage.remove(folder).catch((error: unknown) => {
        clients.log.warn(`The staging folder ${folder} could not be removed; delete it. ${messageOf(error)}`);
      });
    }
  }
  return { layout, rows, commit };
}

/** ORC holds every value. Dynamic partition values follow the table's columns, as INSERT wants them. */
function orcFor(layout: TableLayout, staticValues: readonly (string | undefined)[], longestValue: number): FileSpec {
  const dynamic = layout.partitionColumns
    .filter((_, index) => staticValues[index] === undefined)
    // Hive would find a value too long only after it had moved other partitions in.
    .map(
      (field): Field =>
        field.type.kind === 'string' ? { ...field, type: { kind: 'varchar', length: longestValue } } : field,
    );
  return { ...layout.file, format: 'orc', acid: false, properties: {}, columns: [...layout.file.columns, ...dynamic] };
}

async function canWrite(spec: FileSpec): Promise<boolean> {
  try {
    await openFileFormat(spec);
    return true;
  } catch (error) {
    if (hasCode(error, 'TABLE_UNSUPPORTED')) return false;
    throw error;
  }
}

/** LOAD DATA needs no job, but it neither converts, buckets, sorts nor partitions. */
async function takesOurFiles(
  metastore: Metastore,
  table: Table,
  file: FileSpec,
  staticValues: readonly (string | undefined)[],
): Promise<boolean> {
  const { storage } = table;
  if (isTransactional(table) || !fileFormatOf(storage) || storage.bucketCount > 0 || storage.listBucketed) return false;
  const values = staticValues.filter((value) => value !== undefined).filter(needsNoEscape);
  if (values.length < staticValues.length || !(await canWrite(file))) return false;
  if (values.length === 0) return true;
  const name = partitionName(
    table.partitionColumns.map(({ name }) => name),
    values,
  );
  const shape = ({ location: _, ...rest }: StorageDescription): string => JSON.stringify(rest);
  return (await metastore.getPartitions(table.name, [name])).every(
    (partition) => shape(partition.storage) === shape(storage),
  );
}
