import { type DecimalMark, plainDigits } from '../../records/delimited/numbers.ts';
import { looseName } from '../../records/loose-names.ts';
import type { Reading } from '../options.ts';
import type { Row } from './rows.ts';

const NUMBER_KINDS = new Set(['tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'decimal']);

/** A cell, and the number that it is under each mark. */
interface Readings {
  readonly line: number;
  readonly cell: string;
  readonly point: string | undefined;
  readonly comma: string | undefined;
}

/** `1,5` and `1,234.5` each show the mark; `1,234` and `1.234` do not. Undefined leaves each such comma to be rejected. */
export function findDecimalMark(
  data: readonly Row[],
  fields: readonly string[] | undefined,
  delimiter: string,
  reading: Reading,
): DecimalMark | undefined {
  const numbers = numberCells(data, fields, reading).filter(({ point, comma }) => point !== comma);
  const showsComma = numbers.some(({ point }) => point === undefined);
  if (numbers.some(({ comma }) => comma === undefined)) return showsComma ? undefined : '.';
  const open = numbers.find(({ point, comma }) => point !== undefined && comma !== undefined);
  // Where commas part the fields, `"1,5"` is as likely a list, so it does not decide what `1.234` means.
  if (showsComma && (delimiter !== ',' || !open)) return ',';
  if (!open || (!showsComma && delimiter !== ';')) return undefined;
  const problem = `has the number ${open.cell.trim()}, whose mark may be a decimal mark or may group thousands`;
  const decimal = reading.spell('decimal');
  throw reading.error('INPUT_AMBIGUOUS', open.line, problem, `Name the decimal mark with ${decimal}: "." or ",".`);
}

/** The cells of fields that feed a column of numbers, or, without a table, that hold nothing but numbers. */
function numberCells(data: readonly Row[], fields: readonly string[] | undefined, reading: Reading): Readings[] {
  const columns = new Map(reading.columns.map((column) => [looseName(column.name), column]));
  return Array.from({ length: fields?.length ?? data[0]?.cells.length ?? 0 }).flatMap((_, index) => {
    const column = fields ? columns.get(looseName(fields[index])) : reading.columns[index];
    if (column && !NUMBER_KINDS.has(column.type.kind)) return [];
    const cells: Readings[] = [];
    for (const { line, cells: row } of data) {
      const cell = row[index] ?? '';
      if (/^-?\d*$/.test(cell) || !/\d/.test(cell)) continue;
      const [point, comma] = [plainDigits(cell, '.'), plainDigits(cell, ',')];
      if (!column && point === undefined && comma === undefined) return [];
      cells.push({ line, cell, point, comma });
    }
    return cells;
  });
}
