import { BytesColumn, type Column, LongColumn, type MapColumn, type TimestampColumn } from '../../columns/column.ts';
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
  // The decoders see to required columns themselves.
  const nested = columns.flatMap(({ name, type }, index) => {
    const check = checkWithin(name, type);
    return check ? { index, check } : [];
  });
  if (nested.length === 0) return byValue;
  return (batch, row) => {
    let rejection = byValue?.(batch, row);
    for (const { index, check } of nested) rejection ??= check(batch.children[index], row);
    return rejection;
  };
}

type Check = (column: Column, row: number) => Rejection | undefined;

function checkOf(path: string, type: HiveType, slot: Slot | undefined): Check | undefined {
  const within = checkWithin(path, type);
  if (!slot?.notNull) return within;
  return (column, row) =>
    column.present[row] === 0
      ? new Rejection('NULL_NOT_ALLOWED', `Column ${path}: the value is missing or null, and it is required.`)
      : within?.(column, row);
}

function checkWithin(path: string, type: HiveType): Check | undefined {
  let checks: (Check | undefined)[] = [];
  if (type.kind === 'struct') checks = type.fields.map((field) => checkOf(`${path}.${field.name}`, field.type, field));
  else if (type.kind === 'array') checks = [checkOf(`${path}.element`, type.element, type.elements)];
  else if (type.kind === 'map')
    checks = [checkWithin(`${path}.key`, type.key), checkOf(`${path}.value`, type.value, type.values)];
  const ofKeys = type.kind === 'map' ? checkOfKeys(path, type.key) : undefined;
  if (!ofKeys && !checks.some(Boolean)) return undefined;
  return (column, row) =>
    column.present[row] === 1 ? (ofKeys?.(column, row) ?? checkChildren(checks, column, row)) : undefined;
}

/** The decoders have compared the keys as they were sent, and some that differ there are stored alike. */
function checkOfKeys(path: string, type: HiveType): Check | undefined {
  const storedKey = STORED_KEYS[formOf(type)];
  if (!storedKey) return undefined;
  return (column, row) => {
    const { keys, offsets } = column as MapColumn;
    const seen = new Set<unknown>();
    for (let entry = 0; entry < offsets[row + 1] - offsets[row]; entry++) {
      if (seen.add(storedKey(keys, offsets[row] + entry)).size <= entry)
        return new Rejection(
          'DUPLICATE_KEY',
          `Column ${path}: the key of entry ${entry} is stored as an earlier one is.`,
        );
    }
    return undefined;
  };
}

const timestampKey = (keys: Column, row: number): string =>
  `${(keys as TimestampColumn).seconds[row]}.${Math.floor((keys as TimestampColumn).nanos[row] / 1000)}`;

const STORED_KEYS: Readonly<Partial<Record<string, (keys: Column, row: number) => unknown>>> = {
  uuid: (keys, row) => (keys as BytesColumn).textAt(row).toLowerCase(),
  time: (keys, row) => microsOfTime((keys as BytesColumn).textAt(row)),
  timestamp: timestampKey,
  timestamptz: timestampKey,
};
