import { StructColumn } from '../columns/column.ts';
import { configError } from '../errors.ts';
import { openFileFormat } from '../formats/open-format.ts';
import { Rejection } from '../formats/record.ts';
import { columnFromText } from '../formats/records/from-text.ts';
import { ValueWriter } from '../formats/records/values/writer.ts';
import { parsePartitionSpec, staticValuesOf } from '../schema/partition-spec.ts';
import type { Field } from '../schema/types.ts';
import type { TableLayout } from '../tables/layout.ts';
import type { Constant, EncodePlan } from './messages.ts';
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
export function constantsFor(spec: string | undefined, layout: TableLayout): Constant[] {
  return parsePartitionSpec(spec ?? '').flatMap(({ column: name, value }, at, terms) => {
    const column = layout.file.columns.find((each) => each.name === name);
    if (!column) throw configError(`The partition spec names ${JSON.stringify(name)}, which is not a column.`);
    if (terms.slice(0, at).some((term) => term.column === name))
      throw configError(`The partition spec names ${name} twice.`);
    if (value === undefined) return [];
    const text = spelled(value, column, layout);
    return { column, text, given: text === '' ? null : value };
  });
}

/** One that the table cannot hold would have every record rejected. */
export async function assertConstantsStorable({ constants = [], layout, limits }: EncodePlan): Promise<void> {
  for (const { column, text, given } of constants) {
    const problem = (words: string): never => refuse({ message: `Column ${column.name}: ${words}.` });
    if (given === null && column.notNull) problem('it is required');
    if (text.length > limits.partitionValueLength) problem('it is longer than limits.partitionValueLength');
    if (given === null) continue;
    const batch = new StructColumn([column]);
    new ValueWriter(batch.children[0]).string(given);
    const rejection = (await openFileFormat({ ...layout.file, columns: [column] })).refuse?.(batch, 0);
    if (rejection) refuse(rejection);
  }
}

function spelled(value: string, field: Field, layout: TableLayout): string {
  if (value === layout.defaultPartitionName) return '';
  const column = columnFromText(value, field);
  return column instanceof Rejection ? refuse(column) : partitionText(column, 0);
}

function refuse({ message }: Pick<Rejection, 'message'>): never {
  throw configError(`The partition spec has a value that cannot be stored. ${message}`);
}
