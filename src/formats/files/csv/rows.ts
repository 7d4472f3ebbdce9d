import { type Dialect, FieldSplitter } from '../../records/delimited/field-splitter.ts';
import type { Reading } from '../options.ts';
import { RecordList } from '../splitter.ts';
import { requireUtf8 } from '../text.ts';
import { type CsvRules, CsvSplitter } from './splitter.ts';

/** The start of a file. */
export interface Head {
  readonly bytes: Buffer;
  readonly firstLine: number;
  readonly isWhole: boolean;
}

export interface Row {
  readonly cells: readonly string[];
  readonly line: number;
  readonly start: number;
  readonly end: number;
}

const USUAL_ROW_BYTES = 400;
const FEWEST_ROWS = 5;

/** Up to `count` rows that are not blank. One with broken quotes is a single cell. */
export function firstRows(head: Head, dialect: Dialect, count: number, reading: Reading, rules?: CsvRules): Row[] {
  const list = new RecordList();
  // The whole head is split only for very wide rows, since this runs for each delimiter that is tried.
  for (const size of [count * USUAL_ROW_BYTES, head.bytes.length]) {
    list.count = 0;
    const isAll = size >= head.bytes.length;
    new CsvSplitter(dialect, head.firstLine, rules).split(head.bytes.subarray(0, size), head.isWhole && isAll, list);
    if (isAll || list.count >= FEWEST_ROWS) break;
  }
  list.count = Math.min(list.count, count);
  const records = list.take(head.bytes);
  if (!reading.isRequest) requireUtf8(records, reading);
  const splitter = new FieldSplitter(dialect);
  return Array.from(records.lines, (line, index): Row => {
    const [start, end] = records.bounds.subarray(index * 2);
    const cells = splitter.split(head.bytes, start, end)
      ? [head.bytes.toString('utf8', start, end)]
      : Array.from({ length: splitter.count }, (_, field) => splitter.textOf(head.bytes, field));
    return { cells, line, start, end };
  });
}

export function filled(row: Row): string[] {
  return row.cells.filter((cell) => cell.trim() !== '');
}

/** Up to the last cell with a value. */
export function usedWidth(row: Row): number {
  return row.cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

/** The first of the candidates with the highest score. */
export function best<T>(candidates: readonly T[], score: (candidate: T) => number): T {
  const scores = candidates.map(score);
  return candidates[scores.indexOf(Math.max(...scores))];
}
