import type { Column, RowBatch } from '../columns/column.ts';
import type { Rejection } from '../formats/record.ts';
import { equalsPrevious, joinKeys, type Partitioner } from '../tables/partitioner.ts';
import type { EncodePlan } from './messages.ts';
import { checkedPartitionValues, partitionText } from './partition-values.ts';

/** Hive's partitions: the static values, and the columns that follow the table's own in a batch. */
export class ColumnPartitioner implements Partitioner {
  readonly #plan: EncodePlan;
  readonly #columns: readonly Column[];

  constructor(plan: EncodePlan, batch: RowBatch) {
    this.#plan = plan;
    this.#columns = batch.children.slice(plan.layout.file.columns.length);
  }

  followsOn(row: number): boolean {
    const columns = this.#columns;
    for (let i = 0; i < columns.length; i++) if (!equalsPrevious(columns[i], row)) return false;
    return true;
  }

  keyOf(row: number): unknown {
    const columns = this.#columns;
    return columns.length === 1 ? keyPart(columns[0], row) : joinKeys(columns, keyPart, row);
  }

  valuesOf(row: number): string[] | Rejection {
    const { layout, limits, staticValues } = this.#plan;
    let dynamic = 0;
    const texts = staticValues.map((value) => value ?? partitionText(this.#columns[dynamic++], row));
    return checkedPartitionValues(texts, layout, limits.partitionValueLength);
  }
}

/** Equal for two rows exactly when their partition texts are, and cheaper to make. */
function keyPart(column: Column, row: number): string | number {
  return column.layout === 'int' && column.present[row] === 1 ? column.values[row] : partitionText(column, row);
}
