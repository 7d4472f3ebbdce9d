import { configError } from '../errors.ts';
import { Rejection } from '../formats/record.ts';
import { columnFromText } from '../formats/records/from-text.ts';
import { staticValuesOf } from '../schema/partition-spec.ts';
import type { TableLayout } from '../tables/layout.ts';
import { checkedPartitionValues, partitionText } from './partition-values.ts';

/** A plan's `staticValues` for a partition spec, spelled as Hive does: `07` in an INT column becomes `7`. */
export function staticValuesFor(
  spec: string | undefined,
  layout: TableLayout,
  longestValue: number,
): (string | undefined)[] {
  const refuse = ({ message }: Rejection): never => {
    throw configError(`The partition spec has a value that cannot be stored. ${message}`);
  };
  const names = layout.partitionColumns.map(({ name }) => name);
  const texts = staticValuesOf(spec, names).map((value, index) => {
    if (value === undefined) return undefined;
    if (value === layout.defaultPartitionName) return '';
    const column = columnFromText(value, layout.partitionColumns[index]);
    return column instanceof Rejection ? refuse(column) : partitionText(column, 0);
  });
  const checked = checkedPartitionValues(
    texts.map((text) => text ?? ''),
    layout,
    longestValue,
  );
  return checked instanceof Rejection ? refuse(checked) : texts;
}
