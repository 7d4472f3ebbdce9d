import type { TableLayout } from './layout.ts';
import type { PartitionerFor } from './partitioner.ts';

/** Undefined for a table whose partitions are columns of their own. */
export async function openPartitioning({ partitioning }: TableLayout): Promise<PartitionerFor | undefined> {
  if (!partitioning) return undefined;
  const { TransformPartitioner } = await import('./iceberg/partitions/partitioner.ts');
  return (batch, longestValue) => new TransformPartitioner(partitioning, batch, longestValue);
}
