import { configError } from '../errors.ts';
import type { PartitionTerm } from '../schema/partition-spec.ts';
import { quoteName } from './sql/quote.ts';

/** The spec that `parsePartitionSpec` reads back as these terms. */
export function formatPartitionSpec(terms: readonly PartitionTerm[]): string {
  return terms
    .map(
      ({ column, value }) => quoteName(column) + (value === undefined ? '' : `='${value.replace(/['\\]/g, '\\$&')}'`),
    )
    .join(', ');
}

/** The connector's streaming option lists values, and its batch option is a spec. This takes either. */
export function streamingPartitionSpec(partition: string | readonly string[], columns: readonly string[]): string {
  const values = typeof partition === 'string' ? partition.split(',').map((value) => value.trim()) : partition;
  if (typeof partition === 'string') {
    const namesColumn = (term: string): boolean => columns.includes(term.replace(/=.*|`/gs, '').trim().toLowerCase());
    if (partition.trim() === '' || values.every(namesColumn) || partition.includes('=')) return partition;
  }
  if (values.length !== columns.length) {
    throw configError(
      `partition has ${values.length} values, and the table is partitioned by (${columns.join(', ')}).`,
      'Give one value for each, or leave the option out.',
    );
  }
  return formatPartitionSpec(columns.map((column, index) => ({ column, value: values[index] })));
}
