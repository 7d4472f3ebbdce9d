import { BytesColumn, type Column, LongColumn, type TimestampColumn } from '../../columns/column.ts';
import { type Field, formOf, type HiveType, type Slot } from '../../schema/types.ts';
import { Rejection } from '../record.ts';
import type { FileFormat } from '../writing/file-format.ts';
import { checkChildren, refuseValues } from '../writing/refusals.ts';

/** The types that Iceberg stores otherwise than a batch holds them, and the values that its files cannot hold. */

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const TIME = /^([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?$/;
const IF_EMPTY = "If an empty text means null, set `nullIf: ['']`.";

const longs = new LongColumn({ kind: 'bigint' });
const uuids = new BytesColumn({ kind: 'binary', size: 16 });

export function uuidBytes(text: string): Buffer {
  return Buffer.from(text.replaceAll('-', ''), 'hex');
}

/** Since midnight. */
export function microsOfTime(text: string): number {
  const [, hours, minutes, seconds = 0, fraction = ''] = TIME.exec(text) as string[];
  const whole = (Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds);
  return whole * 1e6 + Number(fraction.padEnd(6, '0').slice(0, 6));
}

/** Valid until the next call. */
export function storedColumn(column: Column): Column {
  if (column.layout === 'timestamp') return microsOf(column);
  const form = formOf(column.type);
  if (column.layout !== 'bytes' || (form !== 'uuid' && form !== 'time')) return column;
  const stored = form === 'uuid' ? uuids : longs;
  stored.truncate(0);
  for (let row = 0; row < column.length; row++) {
    if (column.present[row] === 0) stored.appendNull();
    else if (form === 'uuid') uuids.append(uuidBytes(column.textAt(row)));
    else longs.appendNumber(microsOfTime(column.textAt(row)));
  }
  return stored;
}

/** In parts of 16 bits, since a double holds microseconds exactly only from 1685 to 2255. */
function microsOf({ length, present, seconds, nanos }: TimestampColumn): LongColumn {
  longs.truncate(0);
  longs.reserve(length);
  const { words } = longs;
  for (let row = 0; row < length; row++) {
    const upperSeconds = Math.floor(seconds[row] / 2 ** 16);
    const upper = upperSeconds * 1e6;
    const top = Math.floor(upper / 2 ** 16);
    const lower = (seconds[row] - upperSeconds * 2 ** 16) * 1e6 + Math.floor(nanos[row] / 1000);
    const rest = (upper - top * 2 ** 16) * 2 ** 16 + lower;
    words[row * 2] = rest;
    words[row * 2 + 1] = top + Math.floor(rest / 2 ** 32);
  }
  longs.present.set(present.subarray(0, length));
  longs.length = length;
  return longs;
}

export function refuseForIceberg(columns: readonly Field[]): FileFormat['refuse'] {
  const unless = (pattern: RegExp, problem: string) => (column: Column, row: number) => {
    const text = (column as BytesColumn).textAt(row);
    return pattern.test(text) ? undefined : `${problem}${text === '' ? ` ${IF_EMPTY}` : ''}`;
  };
  const byValue = refuseValues(columns, {
    uuid: unless(UUID, 'is not a UUID, such as f79c3e09-677c-4bbd-a479-3f349cb785e7.'),
    time: unless(TIME, 'is not a time of day, such as 13:05:09.25.'),
    fixed: (column, row) => {
      const { offsets, type } = column as BytesColumn & { readonly type: { readonly size: number } };
      const size = offsets[row + 1] - offsets[row];
      return size === type.size ? undefined : `has ${size} bytes, and the column takes exactly ${type.size}.`;
    },
  });
  // The decoders see to the columns themselves.
  const nested = columns.flatMap(({ name, type }, index) => {
    const findNull = nullFinderWithin(name, type);
    return findNull ? { index, findNull } : [];
  });
  if (nested.length === 0) return byValue;
  return (batch, row) => {
    for (const { index, findNull } of nested) {
      const path = findNull(batch.children[index], row);
      if (path !== undefined)
        return new Rejection('NULL_NOT_ALLOWED', `Column ${path}: the value is missing or null, and it is required.`);
    }
    return byValue?.(batch, row);
  };
}

/** Gives the path of a required value that the row lacks. */
type NullFinder = (column: Column, row: number) => string | undefined;

function nullFinder(path: string, type: HiveType, slot: Slot | undefined): NullFinder | undefined {
  const within = nullFinderWithin(path, type);
  return slot?.notNull ? (column, row) => (column.present[row] === 0 ? path : within?.(column, row)) : within;
}

function nullFinderWithin(path: string, type: HiveType): NullFinder | undefined {
  let finders: (NullFinder | undefined)[] = [];
  if (type.kind === 'struct')
    finders = type.fields.map((field) => nullFinder(`${path}.${field.name}`, field.type, field));
  else if (type.kind === 'array') finders = [nullFinder(`${path}.element`, type.element, type.elements)];
  else if (type.kind === 'map')
    finders = [nullFinderWithin(`${path}.key`, type.key), nullFinder(`${path}.value`, type.value, type.values)];
  if (!finders.some(Boolean)) return undefined;
  return (column, row) => (column.present[row] === 1 ? checkChildren(finders, column, row) : undefined);
}
