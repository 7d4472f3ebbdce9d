import type { Position } from '../../../../../src/clients/kafka/kafka.ts';
import type { Table } from '../../../../../src/schema/table.ts';
import type { Ledger } from '../../../../../src/tables/acid/bookkeeping/ledger.ts';
import type { PositionUpdate } from '../../../../../src/tables/positions.ts';
import type { Warehouse } from '../../../../../src/tables/store.ts';
import type { Random } from '../../../../support/random.ts';
import type { HiveModel } from './hive-model.ts';
import type { MemoryMetastore } from './memory-metastore.ts';
import type { MemoryStorage } from './memory-storage.ts';

export const KAFKA_PARTITIONS = [0, 1];

/** What the pipelines read and write, and what Hive must then show. */
export interface Workload {
  readonly pipelineOfReplica: readonly string[];
  /** For a replica that has just started. */
  writer(warehouse: Warehouse, pipeline: string): Writer;
  /** Throws unless a query would give what the records below these offsets make. It is called after each commit. */
  judge(pipeline: string, offsets: readonly number[]): void;
  /** Another user's statement on a partition, or on a table that has none. */
  runStatement?(location: string, table: string): Promise<void>;
}

export interface Writer {
  readonly ledger: Ledger;
  /** The one that its offsets name. */
  readonly table: Table;
  commit(from: readonly Position[], reached: readonly Position[], positions: PositionUpdate): Promise<void>;
}

export interface Setting {
  readonly metastore: MemoryMetastore;
  readonly storage: MemoryStorage;
  readonly hive: HiveModel;
  readonly random: Random;
  /** Of each Kafka partition. */
  readonly logLength: number;
  note(event: string): void;
}

export function recordsBetween(from: readonly Position[], reached: readonly Position[]) {
  return reached.flatMap(({ partition, offset: end }, index) =>
    Array.from({ length: end - from[index].offset }, (_, at) => ({ partition, offset: from[index].offset + at })),
  );
}
