import type { BytesColumn, Column, LongColumn } from '../../columns/column.ts';
import { formOf } from '../../schema/types.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { FIRST_BOUNDED_DAY } from '../writing/refusals.ts';
import { extremeRows, lowerBound, shortLower, shortUpper, upperBound } from '../writing/text-bounds.ts';
import type { Statistics } from './metadata.ts';
import type { Physical } from './schema.ts';

const LONGEST_BOUND = 256;

/** Bounds that no reader could lose a row by, or none. `rows` have a value, and there is at least one. */
export function statisticsOf(
  column: Column,
  rows: Uint32Array,
  physical: Physical,
  dialect: FileSpec['dialect'],
): Statistics {
  const { kind } = column.type;
  if (column.layout === 'long') return longBounds(column, rows);
  if (column.layout === 'wideDecimal') {
    let min = column.bigIntAt(rows[0]);
    let max = min;
    for (const row of rows) {
      const value = column.bigIntAt(row);
      if (value < min) min = value;
      if (value > max) max = value;
    }
    return { min_value: min, max_value: max };
  }
  if (column.layout === 'int') {
    const bounds = intBounds(column.values, rows);
    return !dialect && kind === 'date' && bounds.min_value < FIRST_BOUNDED_DAY ? {} : bounds;
  }
  if (column.layout === 'double') {
    const { nans, ...bounds } = doubleBounds(column.values, rows);
    // Engines disagree on where NaN sorts, so no bound is true for them all.
    return nans === 0 ? bounds : { nans };
  }
  if (column.layout !== 'bytes') return {};
  if (dialect) return bytesBounds(column, rows, physical.logical_type?.type === 'UUID');
  // Hive 3.1 compares a CHAR, which is stored without padding, with a padded literal.
  if (kind === 'binary' || kind === 'char') return {};
  const [least, greatest] = extremeRows(column, rows);
  const max = upperBound(column, greatest);
  return max === undefined ? {} : { min_value: lowerBound(column, least), max_value: max };
}

function intBounds(values: Int32Array, rows: Uint32Array): { min_value: number; max_value: number } {
  let min = values[rows[0]];
  let max = min;
  for (let at = 1; at < rows.length; at++) {
    const value = values[rows[at]];
    if (value < min) min = value;
    if (value > max) max = value;
  }
  return { min_value: min, max_value: max };
}

function doubleBounds(values: Float64Array, rows: Uint32Array): { min_value: number; max_value: number; nans: number } {
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  let nans = 0;
  for (let at = 0; at < rows.length; at++) {
    const value = values[rows[at]];
    if (value < min) min = value;
    if (value > max) max = value;
    if (Number.isNaN(value)) nans++;
  }
  return { min_value: min === 0 ? -0 : min, max_value: max === 0 ? 0 : max, nans };
}

function longBounds(column: LongColumn, rows: Uint32Array): Statistics {
  const { words } = column;
  const isBelow = (a: number, b: number): boolean =>
    words[a * 2 + 1] === words[b * 2 + 1]
      ? words[a * 2] >>> 0 < words[b * 2] >>> 0
      : words[a * 2 + 1] < words[b * 2 + 1];
  let least = rows[0];
  let greatest = least;
  for (let at = 1; at < rows.length; at++) {
    if (isBelow(greatest, rows[at])) greatest = rows[at];
    else if (isBelow(rows[at], least)) least = rows[at];
  }
  return { min_value: column.bigIntAt(least), max_value: column.bigIntAt(greatest) };
}

function bytesBounds(column: BytesColumn, rows: Uint32Array, isUuid: boolean): Statistics {
  const { data, offsets, type } = column;
  const [min, max] = extremeRows(column, rows).map((row) => data.subarray(offsets[row], offsets[row + 1]));
  // Iceberg's Java library takes a UUID for two signed numbers, and other readers take it for unsigned bytes.
  if (isUuid && !min.equals(max)) return {};
  const longest = formOf(type) === 'fixed' ? Number.POSITIVE_INFINITY : LONGEST_BOUND;
  const isText = type.kind === 'string';
  const [lower, upper] = [shortLower(min, isText, longest), shortUpper(max, isText, longest)];
  if (upper === undefined) return {};
  const exactness = (lower !== min || upper !== max) && { is_min_value_exact: false, is_max_value_exact: false };
  return { min_value: Uint8Array.from(lower), max_value: Uint8Array.from(upper), ...exactness };
}
