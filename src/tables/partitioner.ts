import type { Column, RowBatch } from '../columns/column.ts';
import type { Rejection } from '../formats/record.ts';

/** Tells the partition of each row of a batch. It follows the batch as that grows and is refilled. */
export interface Partitioner {
  /** Whether the row goes where the one before it went, which is much cheaper to see. It may say no when it does. */
  followsOn(row: number): boolean;
  /** Equal for two rows exactly when their partitions are. */
  keyOf(row: number): unknown;
  /** As `PartitionRows` has them, or why there can be no such partition. */
  valuesOf(row: number): string[] | Rejection;
}

export type PartitionerFor = (batch: RowBatch, longestValue: number) => Partitioner;

/** One text for several keys. */
export function joinKeys<Part>(
  parts: readonly Part[],
  keyOf: (part: Part, row: number) => unknown,
  row: number,
): string {
  let key = '';
  for (const part of parts) {
    const own = keyOf(part, row);
    const text = own === null ? '' : `=${own}`;
    key += `${text.length}:${text}`;
  }
  return key;
}

/** May say no for equal values of the rarer types. */
export function equalsPrevious(column: Column, row: number): boolean {
  if (column.present[row] !== column.present[row - 1]) return false;
  if (column.layout === 'int') return column.values[row] === column.values[row - 1];
  if (column.layout === 'long') {
    const { words } = column;
    return words[row * 2] === words[row * 2 - 2] && words[row * 2 + 1] === words[row * 2 - 1];
  }
  if (column.layout !== 'bytes') return false;
  const { data, offsets } = column;
  const start = offsets[row];
  const length = offsets[row + 1] - start;
  if (length !== start - offsets[row - 1]) return false;
  for (let at = start + length - 1; at >= start; at--) if (data[at] !== data[at - length]) return false;
  return true;
}
