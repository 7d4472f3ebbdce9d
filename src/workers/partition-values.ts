import type { Column } from '../columns/column.ts';
import { valueText } from '../columns/value-text.ts';
import { Rejection } from '../formats/record.ts';
import { partitionName } from '../schema/partition-names.ts';
import type { TableLayout } from '../tables/layout.ts';

/** The limit of local file systems, and the default of HDFS. */
const LONGEST_FOLDER_NAME_BYTES = 255;
/** The width of PART_NAME in the metastore's database. */
const LONGEST_PARTITION_NAME = 767;

/** A value as the metastore keeps it: typed values in their one spelling, and '' for null. */
export function partitionText(column: Column, row: number): string {
  if (column.present[row] === 0) return '';
  return column.layout === 'bytes' ? column.textAt(row) : valueText(column, row);
}

function problemWith(column: string, value: string, layout: TableLayout, longestValue: number): string | undefined {
  if (value.length > longestValue) return `is longer than ${longestValue} characters (limits.partitionValueLength)`;
  if (Buffer.byteLength(partitionName([column], [value])) > LONGEST_FOLDER_NAME_BYTES) {
    return `makes a folder name of over ${LONGEST_FOLDER_NAME_BYTES} bytes`;
  }
  if (value === layout.defaultPartitionName) return "is Hive's name for a missing value, and would be read as one";
  if (value.includes('\0')) return "holds a NUL character, which the metastore's database cannot";
  if (value.endsWith(' ')) return "ends in a space, which the metastore's database ignores when it compares names";
  const foreign = layout.partitionCharacters && new RegExp(`[^${layout.partitionCharacters}]`, 'u').exec(value);
  if (foreign) return `holds ${JSON.stringify(foreign[0])}, which the character set of the metastore's database lacks`;
  return undefined;
}

/** The values under which Hive keeps a partition, or why there can be no such partition. */
export function checkedPartitionValues(
  texts: readonly string[],
  layout: TableLayout,
  longestValue: number,
): string[] | Rejection {
  const names = layout.partitionColumns.map(({ name }) => name);
  for (const [index, text] of texts.entries()) {
    const problem = text === '' ? undefined : problemWith(names[index], text, layout, longestValue);
    if (problem === undefined) continue;
    const shown = JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
    return new Rejection('INVALID_PARTITION_VALUE', `Partition column ${names[index]}: ${shown} ${problem}.`);
  }
  const values = texts.map((text) => text || layout.defaultPartitionName);
  if (values.length === 0 || partitionName(names, values).length <= LONGEST_PARTITION_NAME) return values;
  return new Rejection(
    'INVALID_PARTITION_VALUE',
    `Partition columns ${names.join(', ')}: together their values make a name of over ${LONGEST_PARTITION_NAME} characters.`,
  );
}
