import { looseName } from '../../records/loose-names.ts';
import { commonest } from '../commonest.ts';
import type { Reading } from '../options.ts';
import { best, filled, type Row, usedWidth } from './rows.ts';

const NUMBER_OR_TIME = /^[+-]?\d[\d.,:/ T+-]*Z?$/;

function firstNumber(row: Row): number {
  return row.cells.findIndex((cell) => NUMBER_OR_TIME.test(cell.trim()));
}

function hasNumbers(row: Row): boolean {
  return firstNumber(row) >= 0;
}

/** Counts a row's cells that are names of the stated fields, or else of the table's columns. */
export function nameCounter(reading: Reading): (row: Row) => number {
  const names = reading.options.fields ?? reading.columns.map(({ name }) => name);
  const known = new Set(names.filter(Boolean).map(looseName));
  return (row) => (known.size === 0 ? 0 : new Set(row.cells.map(looseName).filter((name) => known.has(name))).size);
}

/** The header's place among the rows, or -1. What stands above it is a title. */
export function findHeader(rows: readonly Row[], reading: Reading): number {
  const { header, fields, skipLines } = reading.options;
  if (header === false || rows.length === 0) return -1;
  const countNames = nameCounter(reading);
  if (fields && header === undefined) return countNames(rows[0]) === fields.filter(Boolean).length ? 0 : -1;
  if (skipLines !== undefined) return 0;

  const width = commonest(rows.map(usedWidth));
  const named = best(rows, countNames);
  const isNarrower = (row: Row): boolean => filled(row).length < filled(named).length;
  // Below a row that is as full, known names are data, as in a table that describes columns.
  if (countNames(named) * 2 > width && named.cells.length >= width) {
    const index = rows.indexOf(named);
    if (index === 0 || (!reading.isRequest && rows.slice(0, index).every(isNarrower))) return index;
  }
  const isTitle = (row: Row): boolean =>
    filled(row).length * 2 <= width && (row.cells.length < width || filled(row).length === 1);
  // The index column of pandas has no name, so `,price` is a header although it has one value.
  const isHeader = (row: Row): boolean => !isTitle(row) || (width === 2 && usedWidth(row) === 2);
  // The reply to a request accounts for every row, so none is passed over as a title.
  const index = reading.isRequest ? 0 : Math.max(rows.findIndex(isHeader), 0);
  // In `country,2024,2025` a known name shows a header. After a number, as in `7,Ann,active`, it may well be a value.
  const lead = { ...rows[index], cells: rows[index].cells.slice(0, firstNumber(rows[index]) + 1 || undefined) };
  doubtHeader(rows.slice(index), width, header === true || countNames(lead) > 0, reading);
  return index;
}

/** Throws where the first row may well be something other than the header. */
function doubtHeader([row, next, ...rest]: readonly Row[], width: number, isLikely: boolean, reading: Reading): void {
  const [skip, fields] = [reading.spell('skipLines'), reading.spell('fields')];
  const ambiguous = (problem: string, fix: string): Error => reading.error('INPUT_AMBIGUOUS', row.line, problem, fix);
  const ifHeader = `If this is the header, pass ${skip} ${row.line - 1}.`;
  if (row.cells.length < width || (reading.isRequest && filled(row).length * 2 < width)) {
    throw ambiguous(
      `has ${Math.min(row.cells.length, usedWidth(row))} fields, but the rows below it have ${width}`,
      `If it is a title, pass ${skip} ${row.line}; if it lacks a name, also give them all with ${fields}.`,
    );
  }
  if (isLikely) return;
  if (hasNumbers(row)) {
    const fix = `If the file has none, pass ${reading.spell('header')} or ${fields}. ${ifHeader}`;
    throw ambiguous('looks like data, and not like a header', fix);
  }
  const hasGaps = row.cells.slice(1, width).some((cell) => cell.trim() === '');
  if (hasGaps && next && filled(next).length >= width && !hasNumbers(next) && rest.some(hasNumbers)) {
    throw ambiguous(
      'may be the upper row of a header of two',
      `To use the lower, pass ${skip} ${row.line}. ${ifHeader}`,
    );
  }
}

/** A column without a name gets one by its place, unless it has no values either. */
export function namesOf(header: Row, data: readonly Row[], reading: Reading): string[] {
  const names = header.cells.map((cell, index) => {
    const name = cell.trim().replace(/\s+/g, ' ');
    return name || (data.some((row) => row.cells[index]?.trim()) ? `column_${index + 1}` : '');
  });
  while (names.at(-1) === '') names.pop();
  const seen = new Set<string>();
  for (const name of names.filter(Boolean)) {
    if (seen.has(name.toLowerCase())) {
      const skip = `${reading.spell('skipLines')} ${header.line}`;
      const fix = `Rename one, or give all names with ${reading.spell('fields')} and pass ${skip}.`;
      throw reading.error('INPUT_AMBIGUOUS', header.line, `names the field ${JSON.stringify(name)} twice`, fix);
    }
    seen.add(name.toLowerCase());
  }
  return names;
}
