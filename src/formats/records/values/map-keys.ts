import type { BytesColumn, Column, MapColumn } from '../../../columns/column.ts';
import type { Rejection } from '../../record.ts';
import { reject, shown } from '../rejections.ts';

/** Up to here, comparing each key with each beats making strings of them. */
const FEW_KEYS = 24;

/** A value that equal keys share and others do not. Hive's keys are scalars. */
function identity(keys: Column, row: number): unknown {
  switch (keys.layout) {
    case 'bytes':
      return keys.data.toString('latin1', keys.offsets[row], keys.offsets[row + 1]);
    case 'int':
    case 'double':
      return keys.values[row];
    case 'long':
    case 'wideDecimal':
      return String(keys.bigIntAt(row));
    case 'timestamp':
      return `${keys.seconds[row]}.${keys.nanos[row]}`;
    default:
      return row;
  }
}

function sameBytes({ data, offsets }: BytesColumn, left: number, right: number): boolean {
  const length = offsets[left + 1] - offsets[left];
  if (length !== offsets[right + 1] - offsets[right]) return false;
  for (let i = 0; i < length; i++) if (data[offsets[left] + i] !== data[offsets[right] + i]) return false;
  return true;
}

function firstRepeated(keys: Column, first: number): number {
  if (keys.layout === 'bytes' && keys.length - first <= FEW_KEYS) {
    for (let row = first + 1; row < keys.length; row++) {
      for (let earlier = first; earlier < row; earlier++) if (sameBytes(keys, earlier, row)) return row;
    }
    return -1;
  }
  const seen = new Set<unknown>();
  for (let row = first; row < keys.length; row++) if (seen.add(identity(keys, row)).size <= row - first) return row;
  return -1;
}

/** Checks the entries of the open row. Hive would drop one with a null key, or one of two with the same. */
export function refuseMapKeys({ keys, end: first }: MapColumn): Rejection | undefined {
  for (let row = first; row < keys.length; row++) {
    if (keys.present[row] === 0) return reject('NULL_NOT_ALLOWED', `the key of entry ${row - first} is null or empty.`);
  }
  const row = firstRepeated(keys, first);
  if (row < 0) return undefined;
  const key = keys.layout === 'bytes' ? shown(keys.data, keys.offsets[row], keys.offsets[row + 1]) : undefined;
  return reject('DUPLICATE_KEY', `the key ${key ?? `of entry ${row - first}`} comes twice.`);
}
