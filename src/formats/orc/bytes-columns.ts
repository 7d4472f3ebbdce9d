import { BytesColumn } from '../../columns/column.ts';
import { paddingOf } from '../../columns/value-text.ts';
import { ByteWriter } from '../byte-writer.ts';
import { buildDictionary, type Dictionary } from '../writing/dictionary.ts';
import { extremeRows, lowerBound, upperBound } from '../writing/text-bounds.ts';
import { type Statistics, statisticsOf } from './statistics.ts';
import { ENCODING, type EncodedColumn, type RowGroups, STREAM, type StripeWriter } from './stripe-writer.ts';
import { Integers } from './values.ts';

const SPACE = 0x20;

const paddedColumn = new BytesColumn({ kind: 'string' });
const entries = new ByteWriter();

/** A CHAR column as ORC stores it, with its spaces. Valid until the next call. */
export function padded(column: BytesColumn): BytesColumn {
  const { data, offsets, present } = column;
  paddedColumn.truncate(0);
  for (let row = 0; row < column.length; row++) {
    const padding = present[row] === 1 ? paddingOf(column, row) : 0;
    paddedColumn.reserveBytes(offsets[row + 1] - offsets[row] + padding);
    let end = paddedColumn.end;
    for (let at = offsets[row]; at < offsets[row + 1]; at++) paddedColumn.data[end++] = data[at];
    for (let left = padding; left > 0; left--) paddedColumn.data[end++] = SPACE;
    paddedColumn.close(end);
  }
  return paddedColumn;
}

/** Hive compares CHARs without padding and the ORC reader with it, which differs for characters below a space. */
export function sortsAlikeWhenPadded({ data, end }: BytesColumn): boolean {
  for (let at = 0; at < end; at++) if (data[at] < SPACE) return false;
  return true;
}

export function encodeBytes(
  stripe: StripeWriter,
  column: BytesColumn,
  groups: RowGroups,
  bounded: boolean,
): EncodedColumn {
  const dictionary = column.type.kind === 'binary' ? undefined : buildDictionary(column, groups);
  const sizes = dictionary
    ? writeWithDictionary(stripe, column, dictionary, groups)
    : writeDirect(stripe, column, groups);
  const statistics = groups.map((rows, group): Statistics => {
    if (!bounded || rows.length === 0) return statisticsOf(rows.length, sizes[group]);
    const [least, greatest] = extremeRows(column, rows);
    const max = upperBound(column, greatest);
    return statisticsOf(rows.length, sizes[group], max === undefined ? undefined : lowerBound(column, least), max);
  });
  if (dictionary === undefined) return { encoding: ENCODING.directV2, statistics };
  return { encoding: ENCODING.dictionaryV2, dictionarySize: dictionary.entryRows.length, statistics };
}

/** What each row group spans of a column's data or children. Nulls span nothing, so the groups leave no gaps. */
export function spansOf(offsets: Uint32Array, groups: RowGroups): { starts: number[]; sizes: number[] } {
  const sizes = groups.map((rows) => (rows.length === 0 ? 0 : offsets[rows[rows.length - 1] + 1] - offsets[rows[0]]));
  const starts = [0];
  for (let group = 1; group < sizes.length; group++) starts.push(starts[group - 1] + sizes[group - 1]);
  return { starts, sizes };
}

export function writeLengths(out: ByteWriter, offsets: Uint32Array, rows: Uint32Array): void {
  Integers.ofLengths(offsets, rows).writeRuns(out, false);
}

function writeDirect(stripe: StripeWriter, column: BytesColumn, groups: RowGroups): number[] {
  const { starts, sizes } = spansOf(column.offsets, groups);
  stripe.bytes(STREAM.data, column.data, column.end, starts);
  stripe.runs(STREAM.length, (out, group) => writeLengths(out, column.offsets, groups[group]));
  return sizes;
}

function writeWithDictionary(
  stripe: StripeWriter,
  { data, offsets }: BytesColumn,
  { entryRows, entryOf }: Dictionary,
  groups: RowGroups,
): number[] {
  stripe.runs(STREAM.data, (out, group) => Integers.ofInts(entryOf, groups[group]).writeRuns(out, false));
  writeLengths(entries.clear(), offsets, entryRows);
  stripe.bytes(STREAM.length, entries.bytes, entries.length);
  entries.clear();
  for (const row of entryRows) entries.append(data, offsets[row], offsets[row + 1]);
  stripe.bytes(STREAM.dictionaryData, entries.bytes, entries.length);
  return spansOf(offsets, groups).sizes;
}
