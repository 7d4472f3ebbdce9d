import type { Column, RowBatch } from '../../columns/column.ts';
import { valueText } from '../../columns/value-text.ts';
import { unsupportedTable } from '../../errors.ts';
import { type Field, type Form, formOf, type HiveType } from '../../schema/types.ts';
import { Rejection } from '../record.ts';
import type { FileFormat, FileSpec } from './file-format.ts';

/** Follows advice to alter a table in a way that its files do not record. */
export const ONLY_WHILE_EMPTY = 'If the table has rows, do so in a new one and copy them, or Hive would misread them.';

/** Why a scalar that is not null cannot be stored, as the rest of a sentence that begins with the value. */
export type ValueCheck = (column: Column, row: number) => string | undefined;

/** 15 October 1582. */
export const FIRST_GREGORIAN_DAY = -141_427;
/** Readers compare earlier bounds and literals in different calendars, so files give no bounds before 1583. */
export const FIRST_BOUNDED_DAY = -141_349;

const LONGEST_QUOTE = 80;

export function unstorable(column: string, problem: string): Rejection {
  return new Rejection('VALUE_UNSTORABLE', `Column ${column}: ${problem}`);
}

export function quotedValue(column: Column, row: number): string {
  const text = valueText(column, row);
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
}

export function childTypes(type: HiveType): HiveType[] {
  if (type.kind === 'array') return [type.element];
  if (type.kind === 'map') return [type.key, type.value];
  return type.kind === 'struct' ? type.fields.map((field) => field.type) : [];
}

export function containsKind(type: HiveType, kind: HiveType['kind']): boolean {
  return type.kind === kind || childTypes(type).some((child) => containsKind(child, kind));
}

/** Hive cannot read TIMESTAMP WITH LOCAL TIME ZONE from ORC or Parquet, not even from its own files. */
export function refuseZonedTimestamps({ columns, format, hiveMajorVersion }: FileSpec): void {
  const zoned = columns.find((field) => containsKind(field.type, 'timestamptz'));
  if (zoned === undefined) return;
  throw unsupportedTable(
    `Hive ${hiveMajorVersion} cannot read column ${zoned.name}, a TIMESTAMP WITH LOCAL TIME ZONE, from ${format} files.`,
    `Make it a TIMESTAMP, which is stored in UTC, or store the table as text. ${ONLY_WHILE_EMPTY}`,
  );
}

/** Hive 4 passes some old dates through the Julian calendar, which lacks ten days. */
export function checkCalendarGap(column: Column, row: number): string | undefined {
  let day = 0;
  if (column.layout === 'int') day = column.values[row];
  else if (column.layout === 'timestamp') day = column.seconds[row] / 86_400;
  if (day >= FIRST_GREGORIAN_DAY || day < FIRST_GREGORIAN_DAY - 10) return undefined;
  return 'is one of the ten days that the calendar skipped in 1582, and Hive would read another day. Store it as a STRING.';
}

/** Builds a format's `refuse` from the checks that it has for some scalar types, wherever they are nested. */
export function refuseValues(
  fields: readonly Field[],
  checks: Partial<Record<Form, ValueCheck>>,
): FileFormat['refuse'] {
  function checkOf(type: HiveType): ValueCheck | undefined {
    const scalar = checks[formOf(type)];
    if (scalar) {
      return (column, row) => {
        const problem = column.present[row] === 1 ? scalar(column, row) : undefined;
        return problem && `${quotedValue(column, row)} ${problem}`;
      };
    }
    const children = childTypes(type).map(checkOf);
    return children.some(Boolean) ? (column, row) => checkChildren(children, column, row) : undefined;
  }

  const watched = fields.flatMap(({ name, type }, index) => {
    const check = checkOf(type);
    return check ? [{ name, index, check }] : [];
  });
  if (watched.length === 0) return undefined;
  return (batch: RowBatch, row: number) => {
    for (const { name, index, check } of watched) {
      const problem = check(batch.children[index], row);
      if (problem !== undefined) return unstorable(name, problem);
    }
    return undefined;
  };
}

/** The first problem that the checks find in the children of one row. There is one check for each child column. */
export function checkChildren<Problem>(
  checks: readonly (((column: Column, row: number) => Problem | undefined) | undefined)[],
  column: Column,
  row: number,
): Problem | undefined {
  let problem: Problem | undefined;
  if (column.layout === 'struct') {
    for (let index = 0; index < checks.length; index++) problem ??= checks[index]?.(column.children[index], row);
  } else if (column.layout === 'list' || column.layout === 'map') {
    for (let child = column.offsets[row]; child < column.offsets[row + 1]; child++) {
      if (column.layout === 'list') problem ??= checks[0]?.(column.elements, child);
      else problem ??= checks[0]?.(column.keys, child) ?? checks[1]?.(column.values, child);
    }
  }
  return problem;
}
