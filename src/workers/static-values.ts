import { configError } from '../errors.ts';
import { Rejection } from '../formats/record.ts';
import type { StaticValue } from '../formats/records/decoder.ts';
import { columnFromText } from '../formats/records/from-text.ts';
import { parsePartitionSpec, staticValuesOf } from '../schema/partition-spec.ts';
import type { Field } from '../schema/types.ts';
import type { TableLayout } from '../tables/layout.ts';
import { checkedPartitionValues, partitionText } from './partition-values.ts';

/** A plan's `staticValues` for a partition spec, spelled as Hive does: `07` in an INT column becomes `7`. */
export function staticValuesFor(
  spec: string | undefined,
  layout: TableLayout,
  longestValue: number,
): (string | undefined)[] {
  const names = layout.partitionColumns.map(({ name }) => name);
  const texts = staticValuesOf(spec, names).map((value, index) => {
    return value === undefined ? undefined : spelled(value, layout.partitionColumns[index], layout);
  });
  const checked = checkedPartitionValues(
    texts.map((text) => text ?? ''),
    layout,
    longestValue,
  );
  return checked instanceof Rejection ? refuse(checked) : texts;
}

/** A plan's `constants`. The table's partitions may change at any time, so the spec need only name columns. */
export function constantsFor(spec: string | undefined, layout: TableLayout): StaticValue[] {
  return parsePartitionSpec(spec ?? '').flatMap(({ column: name, value }) => {
    const column = layout.file.columns.find((each) => each.name === name);
    if (!column) throw configError(`The partition spec names ${JSON.stringify(name)}, which is not a column.`);
    return value === undefined ? [] : { column, text: spelled(value, column, layout) };
  });
}

function spelled(value: string, field: Field, layout: TableLayout): string {
  if (value === layout.defaultPartitionName) return '';
  const column = columnFromText(value, field);
  return column instanceof Rejection ? refuse(column) : partitionText(column, 0);
}

function refuse({ message }: Rejection): never {
  throw configError(`The partition spec has a value that cannot be stored. ${message}`);
}
