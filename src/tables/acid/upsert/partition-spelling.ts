import { valueText } from '../../../columns/value-text.ts';
import { Rejection } from '../../../formats/record.ts';
import { columnFromText } from '../../../formats/records/from-text.ts';
import type { TableLayout } from '../../layout.ts';

/** A partition's values as our changes spell them. Others may have made `month=01`, `price=1.50` or a padded CHAR. */
export function respelled(
  values: readonly string[],
  { partitionColumns, defaultPartitionName }: TableLayout,
): string[] {
  return values.map((value, place) => {
    const field = partitionColumns[place];
    if (value === defaultPartitionName || field.type.kind === 'binary') return value;
    const column = columnFromText(value, field);
    if (column instanceof Rejection || column.present[0] === 0) return value;
    return column.layout === 'bytes' ? column.textAt(0) : valueText(column, 0);
  });
}
