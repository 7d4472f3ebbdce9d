import { type Column, createColumn } from '../../../columns/column.ts';
import { HivestreamError, messageOf, unsupportedTable } from '../../../errors.ts';
import { columnFromText } from '../../../formats/records/from-text.ts';
import { partitionValues } from '../../../schema/partition-names.ts';
import type { ColumnDescription, StorageDescription, Table } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { parseType } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { fileFormatOf } from '../../describe.ts';
import { ALWAYS, bindFilter, type Filter, narrowFilter, testsOf } from '../../filter.ts';
import type { Scalar } from '../../filter-values.ts';
import { isTransactional } from '../../properties.ts';
import { notDirect, type ScanRequest } from '../../scan.ts';

/** A request, with its names looked up in the table. */
export interface ScanPlan {
  readonly table: Table;
  /** The columns that the files hold. */
  readonly schema: readonly Field[];
  readonly partitionColumns: readonly Field[];
  readonly selected: readonly Field[];
  readonly filter: Filter;
  readonly defaultPartitionName: string;
}

/** What a partition's name decides. */
export interface PartitionPlan {
  /** A column of one row for each partition column. */
  readonly values: ReadonlyMap<string, Column>;
  /** It names no partition column. */
  readonly filter: Filter;
}

export function planScan(table: Table, { columns, where }: ScanRequest, defaultPartitionName: string): ScanPlan {
  const name = qualifiedName(table.name);
  if (table.type.endsWith('_VIEW')) throw notDirect(`${name} is a view, which a direct read cannot run.`);
  if (!isTransactional(table)) throw notDirect(`A direct read needs a transactional table, and ${name} is not one.`);
  assertOrc(name, table.storage);

  const fieldOf = (column: ColumnDescription): Field => {
    try {
      return { name: column.name, type: parseType(column.type) };
    } catch (error) {
      throw notDirect(`A direct read cannot take the column ${column.name} of ${name}: ${messageOf(error)}`);
    }
  };
  const [schema, partitionColumns] = [table.storage.columns.map(fieldOf), table.partitionColumns.map(fieldOf)];
  const all = [...schema, ...partitionColumns];
  const fieldNamed = (wanted: string): Field => {
    const field = all.find((each) => each.name === wanted.toLowerCase());
    if (field) return field;
    throw new HivestreamError('COLUMN_NOT_FOUND', `The table ${name} has no column ${JSON.stringify(wanted)}.`, {
      fix: `A direct read takes names, not expressions. The columns are ${all.map((each) => each.name).join(', ')}.`,
    });
  };
  const selected = columns?.map(fieldNamed) ?? all;
  const filter = where ? bindFilter(where, fieldNamed) : ALWAYS;
  const plan = { table, schema, partitionColumns, selected, filter, defaultPartitionName };
  assertDefaultUnnamed(plan);
  return plan;
}

/** Through HiveServer2 that name is the way to the default partition, and here it would find no rows. */
function assertDefaultUnnamed({ filter, partitionColumns, defaultPartitionName }: ScanPlan): void {
  const isDefault = (value: Scalar): boolean =>
    typeof value === 'object' && Buffer.from(defaultPartitionName).equals(value);
  for (const { column, values } of testsOf(filter)) {
    if (!partitionColumns.some(({ name }) => name === column) || !values.some(isDefault)) continue;
    throw notDirect(
      `In a direct read, ${column} is NULL in the default partition.`,
      'Filter by IS NULL or IS NOT NULL.',
    );
  }
}

export function assertOrc(subject: string, storage: StorageDescription): void {
  if (fileFormatOf(storage) === 'orc') return;
  throw notDirect(`A direct read needs ORC, and ${subject} is stored with ${storage.serde}.`);
}

export function planPartition(plan: ScanPlan, name: string): PartitionPlan {
  const texts = partitionValues(name);
  const values = new Map<string, Column>();
  for (const [index, field] of plan.partitionColumns.entries()) {
    const column = partitionValue(field, texts[index] === plan.defaultPartitionName ? null : texts[index]);
    if (!('layout' in column)) {
      const partition = `The partition ${name} of ${qualifiedName(plan.table.name)}`;
      throw unsupportedTable(`${partition} cannot be read. ${column.message}`, 'Rename the partition, or drop it.');
    }
    values.set(field.name, column);
  }
  return { values, filter: narrowFilter(plan.filter, values) };
}

function partitionValue(field: Field, text: string | null): ReturnType<typeof columnFromText> {
  if (text !== null && field.type.kind !== 'binary') return columnFromText(text, field);
  const column = createColumn(field.type);
  if (text !== null && column.layout === 'bytes') column.appendText(text);
  else column.appendNull();
  return column;
}
