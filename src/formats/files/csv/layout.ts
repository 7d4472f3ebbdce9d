import type { DelimitedFormat } from '../../../config/format.ts';
import type { Dialect } from '../../records/delimited/field-splitter.ts';
import { commonest } from '../commonest.ts';
import type { Reading } from '../options.ts';
import { findDecimalMark } from './decimals.ts';
import { findHeader, nameCounter, namesOf } from './header.ts';
import { best, firstRows, type Head, type Row } from './rows.ts';

/** How a CSV file is written, as far as the options and its first rows tell. */
export interface CsvLayout {
  readonly format: DelimitedFormat;
  /** How many fields a row has. */
  readonly width: number;
  /** Where the data starts in the head, and on which line. */
  readonly dataStart: number;
  readonly dataLine: number;
  /** The header's bytes, where a row that repeats them is no data. A request has one header. */
  readonly header?: Uint8Array;
}

const DELIMITERS = [',', ';', '\t', '|', '\u0001'];
/** The delimiter and the header are chosen from this many rows, and the decimal mark from more. */
const ROWS_FOR_LAYOUT = 50;
const ROWS_FOR_DECIMALS = 1000;
const EXCEL_DELIMITER_LINE = /^"?sep=(.)"?[\r\n]/i;

export function csvLayout(head: Head, reading: Reading, usualDelimiter: string): CsvLayout {
  const { options } = reading;
  const declared = EXCEL_DELIMITER_LINE.exec(head.bytes.toString('latin1', 0, 16))?.[1];
  const dialectOf = (delimiter: string, trim: boolean): Dialect => ({
    delimiter,
    quote: options.quote ?? '"',
    escape: options.escape,
    trim,
  });
  const rowsOf = (dialect: Dialect, count: number = ROWS_FOR_LAYOUT): Row[] =>
    firstRows(head, dialect, count, reading).slice(declared ? 1 : 0);

  const delimiter =
    options.delimiter ??
    declared ??
    best([...new Set([usualDelimiter, ...DELIMITERS])], (each) => tableness(rowsOf(dialectOf(each, true)), reading));
  const headerIndex = findHeader(rowsOf(dialectOf(delimiter, true)), reading);
  const untrimmed = rowsOf(dialectOf(delimiter, false));
  const dialect = dialectOf(
    delimiter,
    isSpacedHeader(untrimmed[headerIndex]) || isPadded(untrimmed.slice(Math.max(headerIndex, 0))),
  );

  // A request is read on the thread that serves all others, and programs write one kind of number.
  const rows = rowsOf(dialect, reading.isRequest ? ROWS_FOR_LAYOUT : ROWS_FOR_DECIMALS);
  const header: Row | undefined = rows[headerIndex];
  const data = rows.slice(headerIndex + 1);
  if (!header && options.header !== false && !options.fields && !head.isWhole) {
    throw reading.invalid(undefined, 'has no whole row in its first megabyte', 'Look for a quote that is not closed.');
  }
  // In a single column, a value could well be the same as the name.
  const repeatable = !reading.isRequest && header?.cells.length > 1 ? header : undefined;
  // A request's digest is stored, and covers its data from the first row on, even one of empty cells.
  const hasEmpty = reading.isRequest && head.bytes.subarray(header?.end ?? 0, data[0]?.start).includes(delimiter);
  const withEmpty = hasEmpty ? firstRows(head, dialect, ROWS_FOR_LAYOUT, reading, { keepsEmptyCells: true }) : [];
  const first = withEmpty.slice(declared ? 1 : 0).find(({ start }) => start > (header?.start ?? -1)) ?? data[0];
  const fields = options.fields ?? (header && namesOf(header, data, reading));
  return {
    format: {
      type: 'delimited',
      ...dialect,
      fields,
      nullValue: options.nullValue ?? '\\N',
      mapKeyDelimiter: '\u0003',
      decimal: options.decimal ?? findDecimalMark(data, fields, delimiter, reading),
      allowShortRecords: options.allowShortRecords ?? false,
      encoding: 'utf-8',
    },
    width: fields?.length ?? commonest(data.map(({ cells }) => cells.length)),
    dataStart: first?.start ?? header?.end ?? 0,
    dataLine: first?.line ?? header?.line ?? head.firstLine,
    header: repeatable && Uint8Array.from(head.bytes.subarray(repeatable.start, repeatable.end)),
  };
}

/** Scores the rows that a delimiter gives: known names count most, then rows that are equally wide, then width. */
function tableness(rows: readonly Row[], reading: Reading): number {
  const names = Math.max(0, ...rows.map(nameCounter(reading)));
  const width = commonest(rows.map((row) => row.cells.length));
  const even = rows.filter((row) => row.cells.length === width);
  // One column of decimal commas splits evenly too, but its header does not.
  const isOneColumn = width < 2 || (rows[0].cells.length === 1 && even[0].cells.every((cell) => /^-?\d+$/.test(cell)));
  if (isOneColumn) return names + (rows.every((row) => row.cells.length === 1) ? 0.1 : 0);
  return names + (even.length / rows.length) * 0.9 + Math.min(width, 1000) / 1e5;
}

/** No name starts with a space, so a header settles it even where the rows are less even. */
function isSpacedHeader(header: Row | undefined): boolean {
  return header !== undefined && header.cells.length > 1 && header.cells.slice(1).every((cell) => /^ +\S/.test(cell));
}

/** Whether spaces around fields are layout: one follows each delimiter, as in `a, b, c`, or they line up columns. */
function isPadded(rows: readonly Row[]): boolean {
  const [first] = rows;
  if (first === undefined || first.cells.length < 2) return false;
  const isSpaced = (row: Row): boolean => row.cells[1] === '' || row.cells[1]?.startsWith(' ');
  if (first.cells[1] !== '' && rows.every(isSpaced)) return true;
  const isLinedUp = rows.every((row) => row.cells[0].length === first.cells[0].length);
  const padded = rows.filter((row) => row.cells[0] !== row.cells[0].trim());
  return isLinedUp && padded.length > Math.max(1, rows.length / 2);
}
