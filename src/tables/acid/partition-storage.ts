import { type HivestreamError, hasCode, messageOf, unsupportedTable } from '../../errors.ts';
import {
  type ColumnDescription,
  isSameColumn,
  type Partition,
  type StorageDescription,
  type Table,
} from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { parseType, typeName } from '../../schema/type-names.ts';
import type { HiveType } from '../../schema/types.ts';
import { fileFormatOf } from '../describe.ts';

/** Files are encoded as the table says, and Hive reads and compacts them as their partition says. */

const INTEGER_DIGITS: Readonly<Record<string, number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };

function differs(partition: Partition, table: Table, difference: string, fix: string): HivestreamError {
  return unsupportedTable(
    `The partition ${partition.name} of ${qualifiedName(table.name)} differs from its table in ${difference}.`,
    fix,
  );
}

export function assertStoredAlike(partition: Partition, table: Table): void {
  const [own, wanted] = [partition.storage, table.storage];
  const format = fileFormatOf(wanted);
  const delimiters = (storage: StorageDescription): string =>
    JSON.stringify(Object.entries(storage.serdeProperties).sort());
  let difference: string | undefined;
  if (fileFormatOf(own) !== format) difference = 'file format';
  else if (Math.max(own.bucketCount, 0) !== Math.max(wanted.bucketCount, 0)) difference = 'number of buckets';
  else if (format === 'text' && delimiters(own) !== delimiters(wanted)) difference = 'SERDEPROPERTIES';
  if (difference === undefined) return;
  const fix =
    'Set the table back. Altering the partition alone would make Hive misread the rows that it has: ' +
    'stop its writers, copy the rows to another table, drop the partition, and insert them again.';
  throw differs(partition, table, `its ${difference}`, fix);
}

/**
 * The columns that a partition needs after an ALTER TABLE without CASCADE, or undefined if it has them.
 * Throws if no columns would suit both its old rows and new ones.
 */
export function columnsFor(partition: Partition, table: Table): ColumnDescription[] | undefined {
  const [own, wanted] = [partition.storage.columns, table.storage.columns];
  const isAlike = (column: ColumnDescription, at: number): boolean => isSameColumn(column, own[at]);
  if (wanted.every(isAlike)) return undefined;

  const format = fileFormatOf(table.storage);
  const columns = wanted.map((column, at) => {
    // ORC files say what they hold, and Hive reads them by the table's columns. Only the compactor goes by these.
    if (own[at] === undefined || isAlike(column, at) || format === 'orc') return column;
    const [before, now] = [parseType(own[at].type), parseType(column.type)];
    const isText = format === 'text';
    // Parquet is read by name.
    if (isText || column.name === own[at].name) {
      if (holds(now, before, isText)) return column;
      if (isText && holds(before, now, isText)) return own[at];
    }
    const difference = `column ${at + 1}: ${own[at].name} ${typeName(before)}, not ${column.name} ${typeName(now)}`;
    const fix =
      "Change the table's column back. Or, if the partition's rows can be read in the new way, " +
      'repeat the change with ALTER TABLE ... PARTITION (...) CHANGE COLUMN.';
    throw differs(partition, table, difference, fix);
  });
  return columns.every(isAlike) ? undefined : [...columns, ...own.slice(wanted.length)];
}

/** Why giving a partition its table's columns, in wider types, could change how its rows are read or found. */
export function whyNotCascaded(partition: Partition, table: Table): string | undefined {
  try {
    assertStoredAlike(partition, table);
    const { storage } = partition;
    const columns = columnsFor(partition, table) ?? storage.columns;
    const isAlike =
      table.storage.columns.every((column, at) => isSameColumn(column, columns[at])) &&
      String(storage.bucketColumns) === String(table.storage.bucketColumns);
    if (isAlike) return undefined;
    return differs(partition, table, "its columns' types or its bucket columns", 'Make them alike.').message;
  } catch (error) {
    if (hasCode(error, 'TABLE_UNSUPPORTED', 'TYPE_UNSUPPORTED')) return messageOf(error);
    throw error;
  }
}

/** Whether whatever was written as `narrow` reads the same as `wide`. */
function holds(wide: HiveType, narrow: HiveType, isText: boolean): boolean {
  if (wide.kind === 'array') return narrow.kind === 'array' && holds(wide.element, narrow.element, isText);
  if (wide.kind === 'map')
    return narrow.kind === 'map' && holds(wide.key, narrow.key, isText) && holds(wide.value, narrow.value, isText);
  if (wide.kind === 'struct') {
    return (
      narrow.kind === 'struct' &&
      narrow.fields.every(
        ({ name, type }, at) =>
          at < wide.fields.length &&
          (isText || wide.fields[at].name === name) &&
          holds(wide.fields[at].type, type, isText),
      )
    );
  }
  const digits = INTEGER_DIGITS[narrow.kind] ?? Number.POSITIVE_INFINITY;
  if (wide.kind in INTEGER_DIGITS) return digits <= INTEGER_DIGITS[wide.kind];
  switch (wide.kind) {
    case 'double':
      return narrow.kind === 'double' || narrow.kind === 'float' || (isText && digits <= INTEGER_DIGITS.int);
    case 'decimal':
      if (narrow.kind !== 'decimal') return isText && digits <= wide.precision - wide.scale;
      return narrow.scale <= wide.scale && narrow.precision - narrow.scale <= wide.precision - wide.scale;
    case 'char':
      return narrow.kind === 'char' && narrow.length <= wide.length;
    case 'varchar':
      return (narrow.kind === 'varchar' || narrow.kind === 'char') && narrow.length <= wide.length;
    case 'string':
      return isText
        ? !['binary', 'array', 'map', 'struct'].includes(narrow.kind)
        : ['string', 'varchar', 'char'].includes(narrow.kind);
    default:
      return wide.kind === narrow.kind;
  }
}
