import type { Column, LongColumn, TimestampColumn, WideDecimalColumn } from '../../columns/column.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { FIRST_BOUNDED_DAY, FIRST_GREGORIAN_DAY } from '../writing/refusals.ts';
import { extremeRows, lowerBound, upperBound } from '../writing/text-bounds.ts';
import type { ColumnMetaData } from './metadata.ts';
import { decimalBytes } from './schema.ts';

type Bounds = Pick<NonNullable<ColumnMetaData['statistics']>, 'min_value' | 'max_value'>;

const SECONDS_PER_DAY = 86_400;
const JULIAN_DAY_OF_1970 = 2_440_588;

/** Writes the rows' values in the PLAIN encoding. */
export function writePlain(out: ByteWriter, column: Column, rows: Uint32Array, julianDates: boolean): void {
  const { type } = column;
  if (column.layout === 'int' && type.kind === 'boolean') {
    for (let start = 0; start < rows.length; start += 8) {
      let byte = 0;
      for (let bit = 0; bit < 8 && start + bit < rows.length; bit++) byte |= column.values[rows[start + bit]] << bit;
      out.byte(byte);
    }
  } else if (column.layout === 'int') {
    for (const row of rows) out.int32(column.values[row]);
  } else if (type.kind === 'decimal' && (column.layout === 'long' || column.layout === 'wideDecimal')) {
    writeDecimals(out, column, rows, decimalBytes(type.precision));
  } else if (column.layout === 'long') {
    for (const row of rows) {
      out.int32(column.words[row * 2]);
      out.int32(column.words[row * 2 + 1]);
    }
  } else if (column.layout === 'double') {
    for (const row of rows) out.float(column.values[row], type.kind === 'float' ? 4 : 8);
  } else if (column.layout === 'timestamp') {
    writeTimestamps(out, column, rows, julianDates);
  } else if (column.layout === 'bytes') {
    for (const row of rows) {
      out.int32(column.offsets[row + 1] - column.offsets[row]);
      out.append(column.data, column.offsets[row], column.offsets[row + 1]);
    }
  }
}

function writeDecimals(
  out: ByteWriter,
  { layout, words }: LongColumn | WideDecimalColumn,
  rows: Uint32Array,
  size: number,
): void {
  const width = layout === 'long' ? 2 : 4;
  for (const row of rows) {
    for (let byte = size - 1; byte >= 0; byte--) out.byte(words[row * width + (byte >> 2)] >> ((byte & 3) * 8));
  }
}

/** INT96: the nanosecond of the day, then the Julian day number. */
function writeTimestamps(
  out: ByteWriter,
  { seconds, nanos }: TimestampColumn,
  rows: Uint32Array,
  julianDates: boolean,
): void {
  for (const row of rows) {
    const day = Math.floor(seconds[row] / SECONDS_PER_DAY);
    const nanoOfDay = (seconds[row] - day * SECONDS_PER_DAY) * 1e9 + nanos[row];
    out.int32(nanoOfDay);
    out.int32(nanoOfDay / 2 ** 32);
    out.int32(JULIAN_DAY_OF_1970 + day + (julianDates && day < FIRST_GREGORIAN_DAY ? julianLag(day) : 0));
  }
}

/** How many days later the Julian calendar reaches the same year, month and day. */
function julianLag(day: number): number {
  const date = new Date(day * SECONDS_PER_DAY * 1000);
  const century = Math.floor((date.getUTCFullYear() - (date.getUTCMonth() < 2 ? 1 : 0)) / 100);
  return century - Math.floor(century / 4) - 2;
}

/** Bounds that no reader could lose a row by, or none. `rows` is not empty. */
export function boundsOf(column: Column, rows: Uint32Array): Bounds {
  const { kind } = column.type;
  if (column.layout === 'long' || column.layout === 'wideDecimal') {
    let min = column.bigIntAt(rows[0]);
    let max = min;
    for (const row of rows) {
      const value = column.bigIntAt(row);
      if (value < min) min = value;
      if (value > max) max = value;
    }
    return { min_value: min, max_value: max };
  }
  if (column.layout === 'int' || column.layout === 'double') {
    let min = column.values[rows[0]];
    let max = min;
    for (const row of rows) {
      min = Math.min(min, column.values[row]);
      max = Math.max(max, column.values[row]);
    }
    if (Number.isNaN(min) || (kind === 'date' && min < FIRST_BOUNDED_DAY)) return {};
    return { min_value: min === 0 ? -0 : min, max_value: max === 0 ? 0 : max };
  }
  // Hive 3.1 compares a CHAR, which is stored without padding, with a padded literal.
  if (column.layout !== 'bytes' || kind === 'binary' || kind === 'char') return {};
  const [least, greatest] = extremeRows(column, rows);
  const max = upperBound(column, greatest);
  return max === undefined ? {} : { min_value: lowerBound(column, least), max_value: max };
}
