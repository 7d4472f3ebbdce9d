import { hive3 } from '../../test/support/hive.ts';
import { JavaTable } from '../../test/support/iceberg.ts';
import type { BenchTable } from '../tables.ts';
import { EVENTS } from '../workloads.ts';

const COLUMNS = {
  event_id: 'long',
  ts: 'timestamptz',
  user_id: 'int',
  session: 'string',
  method: 'string',
  url: 'string',
  status: 'int',
  latency_ms: 'double',
  amount: 'decimal(10, 2)',
  country: 'string',
  mobile: 'boolean',
  dt: 'string',
};

export interface IcebergTable extends BenchTable {
  readonly java: JavaTable;
}

/** A table for the events, made by Iceberg's own library with its defaults, which include zstd. */
export async function createEvents(partition: string, properties: Record<string, string> = {}): Promise<IcebergTable> {
  const database = await hive3.createDatabase();
  const java = new JavaTable(hive3.addresses.metastore, `${database}.records`);
  await java.create({ columns: COLUMNS, partitionedBy: [partition], properties });
  return { hive: hive3, database, table: 'records', name: java.name, workload: EVENTS, java };
}
