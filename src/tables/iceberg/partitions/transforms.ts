import type { Column, IntColumn, TimestampColumn } from '../../../columns/column.ts';
import { shortLower } from '../../../formats/writing/text-bounds.ts';
import { type Form, formOf, type HiveType } from '../../../schema/types.ts';
import { murmur3 } from '../../murmur.ts';
import { toBytes, type Value, valueAt } from './values.ts';

export interface Transform {
  readonly name: 'identity' | 'void' | 'bucket' | 'truncate' | 'year' | 'month' | 'day' | 'hour';
  /** The number of buckets, or the width to truncate to. */
  readonly width: number;
}

const INSTANTS: readonly Form[] = ['timestamp', 'timestamptz'];
const DAYS: readonly Form[] = ['date', ...INSTANTS];
const CUT: readonly Form[] = ['int', 'bigint', 'decimal', 'string', 'binary'];
const SOURCES: Partial<Record<Transform['name'], readonly Form[]>> = {
  bucket: [...CUT, ...DAYS, 'time', 'uuid', 'fixed'],
  truncate: CUT,
  year: DAYS,
  month: DAYS,
  day: DAYS,
  hour: INSTANTS,
};

const long = new Int32Array(2);
const longBytes = new Uint8Array(long.buffer);

/** Undefined for one that the specification lacks. */
export function parseTransform(text: string): Transform | undefined {
  const [, plain, sized, width = 0] =
    /^(?:(identity|void|year|month|day|hour)|(bucket|truncate)\[([1-9]\d*)\])$/.exec(text.toLowerCase()) ?? [];
  const name = (plain ?? sized) as Transform['name'] | undefined;
  return name && { name, width: Number(width) };
}

export function appliesTo({ name }: Transform, source: HiveType): boolean {
  return SOURCES[name]?.includes(formOf(source)) ?? true;
}

export function resultType({ name }: Transform, source: HiveType): HiveType {
  if (name === 'identity' || name === 'void' || name === 'truncate') return source;
  return { kind: name === 'day' ? 'date' : 'int' };
}

/** The function takes rows that are not null. */
export function transformer({ name, width }: Transform, column: Column): (row: number) => Value {
  if (name === 'identity' || name === 'void') return (row) => valueAt(column, row);
  if (name === 'truncate') return (row) => truncated(valueAt(column, row), width, column.type.kind === 'string');
  if (name === 'bucket') return (row) => (hashOf(column, row) & 0x7fffffff) % width;
  if (name === 'hour') return (row) => Math.floor((column as TimestampColumn).seconds[row] / 3600);
  const dayOf = (row: number): number =>
    column.layout === 'timestamp' ? Math.floor(column.seconds[row] / 86_400) : (column as IntColumn).values[row];
  if (name === 'day') return dayOf;
  let lastDay = 0;
  let months = 0;
  return (row) => {
    if (dayOf(row) !== lastDay) {
      lastDay = dayOf(row);
      const date = new Date(lastDay * 86_400_000);
      months = (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
    }
    return name === 'month' ? months : Math.floor(months / 12);
  };
}

function truncated(value: Value, width: number, isText: boolean): Value {
  if (typeof value === 'object') return shortLower(value as Buffer, isText, width);
  if (typeof value === 'number') return value - (((value % width) + width) % width);
  const step = BigInt(width);
  return value - (((value % step) + step) % step);
}

/** An int is hashed as a long, so that widening a column moves no row. */
function hashOf(column: Column, row: number): number {
  let bytes: Uint8Array = longBytes;
  if (column.layout === 'int') {
    long[0] = column.values[row];
    long[1] = long[0] >> 31;
  } else if (column.layout === 'long' && column.type.kind === 'bigint') {
    long[0] = column.words[row * 2];
    long[1] = column.words[row * 2 + 1];
  } else {
    const value = valueAt(column, row);
    bytes = typeof value === 'object' ? value : toBytes(column.type, value);
  }
  return murmur3(bytes, 0, bytes.length, 0, false);
}
