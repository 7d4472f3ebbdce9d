import { whyNotMovable } from '../acid/partitions.ts';
import type { Table } from '../columns/table.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { count } from '../errors.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { minorCompactionFault } from '../table/compactor-faults.ts';
import { isAscii, needsAsciiPaths, OUT_OF_REACH } from '../table/locations.ts';
import { parseTableName, qualifiedName } from '../table/names.ts';

/** Names each of a pipeline's tables whose rows Hive's own compactor could delete. Undefined if there is none. */
export async function findExposure(
  pipeline: PipelineConfig,
  runtime: Runtime,
  table: Table,
): Promise<string | undefined> {
  const { metastore } = runtime;
  const { majorVersion } = await metastore.facts();
  const faults = [minorCompactionFault(table, majorVersion), await findNonAsciiPartitions(runtime, table)];
  for (const name of [pipeline.offsetsTable, pipeline.rejects.table]) {
    const own = await metastore.getTable(parseTableName(name, table.name.database));
    faults.push(own && minorCompactionFault(own, majorVersion));
  }
  return faults.filter(Boolean).join(' ') || undefined;
}

async function findNonAsciiPartitions(runtime: Runtime, table: Table): Promise<string | undefined> {
  const { metastore } = runtime;
  if (table.partitionColumns.length === 0 || !needsAsciiPaths(table, await metastore.facts())) return undefined;
  const names = (await metastore.partitionNames(table.name)).filter((name) => !isAscii(name));
  const refusals: string[] = [];
  const partitions = await metastore.getPartitions(table.name, names);
  const exposed = partitions.filter(({ storage }) => !isAscii(storage.location));
  for (const partition of exposed) {
    const refusal = await whyNotMovable(runtime, table, partition);
    if (refusal) refusals.push(refusal.message);
  }
  const has = (amount: number): string => `${qualifiedName(table.name)} has ${count(amount, 'partition')}`;
  if (refusals.length > 0)
    return `${has(refusals.length)} whose rows are in danger, and a record for one stops the pipeline. ${refusals[0]}`;
  const moved = partitions.length - exposed.length;
  return moved > 0 ? `${has(moved)} with a name that is not ASCII, at a safe location. ${OUT_OF_REACH}` : undefined;
}
