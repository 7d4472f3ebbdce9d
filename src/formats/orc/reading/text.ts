import { isAscii, isUtf8 } from 'node:buffer';
import type { BytesColumn } from '../../../columns/column.ts';
import type { HiveType } from '../../../schema/types.ts';

const SPACE = 0x20;
/** Java shows an encoded surrogate as one U+FFFD, and Node as one for each byte. */
const SURROGATE = /\xed[\xa0-\xbf][\x80-\xbf]?/g;

function continuesCharacter(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}

/** Cuts the rows from `first` on to the length of a CHAR or VARCHAR, and takes the padding off a CHAR. */
export function fitText(column: BytesColumn, first: number, type: HiveType): void {
  if (type.kind !== 'char' && type.kind !== 'varchar') return;
  const { data, offsets, length } = column;
  const isPadded = type.kind === 'char';
  for (let row = first, start = offsets[first]; row < length; row++) {
    const next = offsets[row + 1];
    let end = next - start > type.length ? endOfCharacters(data, start, next, type.length) : next;
    if (isPadded) while (end > start && data[end - 1] === SPACE) end--;
    const to = offsets[row];
    if (to !== start) for (let at = start; at < end; at++) data[to + at - start] = data[at];
    offsets[row + 1] = to + end - start;
    start = next;
  }
}

function endOfCharacters(data: Uint8Array, start: number, end: number, count: number): number {
  for (let at = start, left = count; at < end; at++) if (!continuesCharacter(data[at]) && left-- === 0) return at;
  return end;
}

/** Replaces what is not UTF-8 in the rows from `first` on with U+FFFD, as Hive shows it. */
export function repairText(column: BytesColumn, first: number): void {
  if (isValid(column, first)) return;
  const offsets = column.offsets.slice(first, column.length + 1);
  const present = column.present.slice(first, column.length);
  const data = Buffer.from(column.data.subarray(offsets[0], column.end));
  column.truncate(first);
  for (let row = 0; row < present.length; row++) {
    const bytes = data.subarray(offsets[row] - offsets[0], offsets[row + 1] - offsets[0]);
    if (present[row] === 0) column.appendNull();
    else if (isUtf8(bytes)) column.append(bytes);
    else
      column.appendText(Buffer.from(bytes.toString('latin1').replace(SURROGATE, '\xef\xbf\xbd'), 'latin1').toString());
  }
}

function isValid({ data, offsets, length, end }: BytesColumn, first: number): boolean {
  const all = data.subarray(offsets[first], end);
  if (isAscii(all)) return true;
  // The halves of a character in two rows would pass as one.
  for (let row = first; row < length; row++)
    if (offsets[row] < end && continuesCharacter(data[offsets[row]])) return false;
  return isUtf8(all);
}
