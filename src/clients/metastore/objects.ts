import type {
  ColumnDescription,
  Partition,
  Properties,
  StorageDescription,
  Table,
  TableName,
} from '../../schema/table.ts';
import {
  type Fields,
  flag,
  int,
  type Struct,
  struct,
  structs,
  type Typed,
  text,
  textMap,
  texts,
} from '../transport/thrift-struct.ts';
import { type Change, type IdSnapshot, type NewTable, NO_WRITES } from './metastore.ts';

/** Field ids of hive_metastore.thrift. */
export const TABLE = {
  name: 1,
  database: 2,
  owner: 3,
  createTime: 4,
  storage: 7,
  partitionKeys: 8,
  parameters: 9,
  type: 12,
  catalog: 17,
  writeId: 19,
  id: 25,
} as const;
export const PARTITION = {
  values: 1,
  database: 2,
  table: 3,
  storage: 6,
  parameters: 7,
  catalog: 9,
  writeId: 10,
} as const;
const STORAGE = {
  columns: 1,
  location: 2,
  inputFormat: 3,
  outputFormat: 4,
  compressed: 5,
  bucketCount: 6,
  serde: 7,
  bucketColumns: 8,
  sortColumns: 9,
  parameters: 10,
  storedAsSubDirectories: 12,
} as const;
const SERDE = { library: 2, parameters: 3 } as const;
const COLUMN = { name: 1, type: 2, comment: 3 } as const;

const FORMATS = {
  orc: {
    input: 'org.apache.hadoop.hive.ql.io.orc.OrcInputFormat',
    output: 'org.apache.hadoop.hive.ql.io.orc.OrcOutputFormat',
    serde: 'org.apache.hadoop.hive.ql.io.orc.OrcSerde',
  },
  parquet: {
    input: 'org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat',
    output: 'org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat',
    serde: 'org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe',
  },
  text: {
    input: 'org.apache.hadoop.mapred.TextInputFormat',
    output: 'org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat',
    serde: 'org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe',
  },
  iceberg: {
    input: 'org.apache.iceberg.mr.hive.HiveIcebergInputFormat',
    output: 'org.apache.iceberg.mr.hive.HiveIcebergOutputFormat',
    serde: 'org.apache.iceberg.mr.hive.HiveIcebergSerDe',
  },
} as const;

export function tableFrom(table: Struct): Table {
  // Only Hive 4 tells a table's id. On 3.1 there is nothing finer than the second in which it was created.
  const id = table.long(TABLE.id) ?? 0;
  return {
    name: { database: table.text(TABLE.database) ?? '', table: table.text(TABLE.name) ?? '' },
    identity: `${table.int(TABLE.createTime)}${id > 0 ? `-${id}` : ''}`,
    type: table.text(TABLE.type) ?? '',
    properties: table.textMap(TABLE.parameters),
    partitionColumns: table.structs(TABLE.partitionKeys).map(columnFrom),
    storage: storageFrom(table.struct(TABLE.storage)),
    statisticsWriteId: table.long(TABLE.writeId),
  };
}

export function partitionFrom(partition: Struct, name: string): Partition {
  return {
    name,
    values: partition.texts(PARTITION.values),
    properties: partition.textMap(PARTITION.parameters),
    storage: storageFrom(partition.struct(PARTITION.storage)),
    statisticsWriteId: partition.long(PARTITION.writeId),
  };
}

function storageFrom(storage: Struct): StorageDescription {
  const serde = storage.struct(STORAGE.serde);
  return {
    location: storage.text(STORAGE.location) ?? '',
    columns: storage.structs(STORAGE.columns).map(columnFrom),
    inputFormat: storage.text(STORAGE.inputFormat) ?? '',
    outputFormat: storage.text(STORAGE.outputFormat) ?? '',
    serde: serde.text(SERDE.library) ?? '',
    serdeProperties: serde.textMap(SERDE.parameters),
    bucketCount: storage.int(STORAGE.bucketCount) ?? -1,
    bucketColumns: storage.texts(STORAGE.bucketColumns),
    sortColumns: storage.structs(STORAGE.sortColumns).map((order) => order.text(1) ?? ''),
    listBucketed: storage.flag(STORAGE.storedAsSubDirectories),
  };
}

function columnFrom(column: Struct): ColumnDescription {
  const comment = column.text(COLUMN.comment);
  const described = { name: column.text(COLUMN.name) ?? '', type: column.text(COLUMN.type) ?? '' };
  return comment === undefined ? described : { ...described, comment };
}

function columnFields({ name, type, comment }: ColumnDescription): Fields {
  return {
    [COLUMN.name]: text(name.toLowerCase()),
    [COLUMN.type]: text(type),
    [COLUMN.comment]: comment === undefined ? undefined : text(comment),
  };
}

/** Keeps every other field, known or not. */
export function changed(object: Struct, ids: typeof TABLE | typeof PARTITION, change: Change): Struct {
  const { properties, columns, location } = change;
  const storage = object.struct(ids.storage).with({
    ...(columns && { [STORAGE.columns]: structs(columns.map(columnFields)) }),
    ...(location && { [STORAGE.location]: text(location) }),
  });
  return object.with({
    ...(properties && { [ids.parameters]: textMap(properties) }),
    ...((columns || location) && { [ids.storage]: struct(storage) }),
  });
}

/** The context of an alter call in which the metastore lists no files. */
export function alterContext(expected?: Change['expected']): Typed {
  const condition = expected && { expected_parameter_key: expected.property, expected_parameter_value: expected.value };
  return struct({ 1: textMap({ DO_NOT_UPDATE_STATS: 'true', ...condition }) });
}

/** The same, and the table's partitions get its columns. */
export const CASCADE: Typed = struct({ 1: textMap({ DO_NOT_UPDATE_STATS: 'true', CASCADE: 'true' }) });

/** As Hive spells a list of valid write ids. */
export function writeIdList({ database, table }: TableName, { highWaterMark, open, aborted }: IdSnapshot): Typed {
  const [opens, aborts] = [open, aborted].map((ids) => [...ids].sort((a, b) => a - b));
  return text(`${database}.${table}:${highWaterMark}:${opens[0] ?? '9223372036854775807'}:${opens}:${aborts}`);
}

/** A list of valid write ids with none in it. Hive takes whoever sends it for a writer that overlaps all others. */
export function noWriteIds(name: TableName): Typed {
  return writeIdList(name, NO_WRITES);
}

/** What CREATE TABLE would send. */
export function newTableFields(table: NewTable, owner: string): Fields {
  const { location } = table;
  const format = FORMATS[table.format];
  const managed = {
    bucketing_version: '2',
    transactional: 'true',
    transactional_properties: table.format === 'orc' ? 'default' : 'insert_only',
  };
  return {
    [TABLE.name]: text(table.name.table),
    [TABLE.database]: text(table.name.database),
    [TABLE.owner]: text(owner),
    [TABLE.type]: text(location === undefined ? 'MANAGED_TABLE' : 'EXTERNAL_TABLE'),
    [TABLE.partitionKeys]: structs(table.partitionColumns.map(columnFields)),
    [TABLE.parameters]: textMap({ ...(location === undefined ? managed : { EXTERNAL: 'TRUE' }), ...table.properties }),
    [TABLE.storage]: struct({
      [STORAGE.columns]: structs(table.columns.map(columnFields)),
      [STORAGE.location]: location === undefined ? undefined : text(location),
      [STORAGE.inputFormat]: text(format.input),
      [STORAGE.outputFormat]: text(format.output),
      [STORAGE.compressed]: flag(false),
      [STORAGE.bucketCount]: int(-1),
      [STORAGE.serde]: struct({
        [SERDE.library]: text(format.serde),
        [SERDE.parameters]: textMap({ 'serialization.format': '1', ...table.serdeProperties }),
      }),
      [STORAGE.bucketColumns]: texts([]),
      [STORAGE.sortColumns]: structs([]),
      [STORAGE.parameters]: textMap({}),
    }),
  };
}

/** A partition stored like its table, at the location that the server chooses. */
export function newPartitionFields(table: Struct, values: readonly string[], properties: Properties): Fields {
  return {
    [PARTITION.values]: texts(values),
    [PARTITION.database]: table.fields[TABLE.database],
    [PARTITION.table]: table.fields[TABLE.name],
    [PARTITION.catalog]: table.fields[TABLE.catalog],
    [PARTITION.storage]: struct(table.struct(TABLE.storage).with({ [STORAGE.location]: undefined })),
    [PARTITION.parameters]: textMap(properties),
  };
}
