export { HivestreamError } from './errors.ts';
export type {
  ExactNumber,
  Transform,
  TransformContext,
  TransformResult,
  TransformValue,
} from './formats/records/steps/transform-types.ts';
export type { CreateTableBuilder } from './warehouse/create-table-builder.ts';
export type { MergeBuilder } from './warehouse/merge-builder.ts';
export type {
  BadRow,
  CommitOptions,
  PartitionDefinition,
  PartitionLoaderOptions,
  Progress,
  ReadOptions,
  Settings,
  StreamingOptions,
  UpsertCounts,
  WritableOptions,
  WriteOptions,
  WriteResult,
  WriteSource,
} from './warehouse/options.ts';
export type { QueryResult } from './warehouse/results/query-result.ts';
export { HiveWarehouseSession, type PartitionLoader } from './warehouse/session.ts';
export { hql, type SqlValue } from './warehouse/sql/hql.ts';
export { HiveStreamingConnection } from './warehouse/streaming/connection.ts';
export type { TableQuery } from './warehouse/table-query.ts';
export type {
  ArrowOptions,
  CallOptions,
  FileFormatName,
  ResultColumn,
  Row,
  SaveMode,
  TableColumn,
  TableQueryOptions,
  Value,
} from './warehouse/types.ts';
