import type { Column } from '../columns/column.ts';
import { typeName } from '../schema/type-names.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { type Literal, notDirect } from './scan.ts';

/**
 * A value as its column holds it: a number for the `int` and `double` layouts, an unscaled bigint for BIGINT and
 * DECIMAL, a bigint of nanoseconds for TIMESTAMP, or bytes.
 */
export type Scalar = number | bigint | Uint8Array;

/** Where a literal lies between two values of its column, as 1.5 does for an INT, this is the lower one. */
export interface Constant {
  readonly value: Scalar;
  readonly isExact: boolean;
}

const INTEGER_DIGITS: Readonly<Partial<Record<string, number>>> = { tinyint: 3, smallint: 5, int: 10, bigint: 19 };
const MOST_DIGITS = 38;
const TIME = /^(\d{4}-\d\d-\d\d)(?: (\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?)?$/;
const NANOS = 1_000_000_000n;

/** Refuses a pair for which Hive would convert the column, since its versions and plans do that differently. */
export function constantFor({ name, type }: Field, literal: Literal): Constant {
  const constant = convert(type, literal);
  if (constant) return constant;
  const shown = 'text' in literal ? `the ${literal.kind} ${JSON.stringify(literal.text)}` : `a ${literal.kind} value`;
  throw notDirect(
    `A direct read cannot compare the column ${name}, of type ${typeName(type)}, with ${shown}.`,
    "Give a value of the column's own type, or leave out `direct`.",
  );
}

function convert(type: HiveType, literal: Literal): Constant | undefined {
  const exactly = (value: Scalar | undefined): Constant | undefined =>
    value === undefined ? undefined : { value, isExact: true };
  switch (literal.kind) {
    case 'boolean':
      return type.kind === 'boolean' ? exactly(Number(literal.value)) : undefined;
    case 'binary':
      return type.kind === 'binary' ? exactly(literal.bytes) : undefined;
    case 'number':
    case 'double': {
      const value = Number(literal.text);
      if (type.kind === 'double' || (type.kind === 'float' && Math.fround(value) === value)) return exactly(value);
      return literal.kind === 'number' ? scaled(type, literal.text) : undefined;
    }
    case 'string':
    case 'date':
    case 'timestamp': {
      const { kind, text } = literal;
      if (type.kind === 'timestamp') return exactly(nanosOf(text));
      if (type.kind === 'date' && kind !== 'timestamp' && !text.includes(' ')) {
        const nanos = nanosOf(text);
        return nanos === undefined ? undefined : exactly(Number(nanos / NANOS) / 86_400);
      }
      const isText = type.kind === 'string' || type.kind === 'varchar' || (type.kind === 'char' && !text.endsWith(' '));
      return kind === 'string' && isText ? exactly(Buffer.from(text)) : undefined;
    }
    case 'null':
      return undefined;
  }
}

function scaled(type: HiveType, text: string): Constant | undefined {
  const scale = type.kind === 'decimal' ? type.scale : 0;
  const wholeDigits = type.kind === 'decimal' ? type.precision - scale : INTEGER_DIGITS[type.kind];
  if (wholeDigits === undefined) return undefined;
  const [whole, fraction = ''] = text.split('.');
  // Hive compares in one DECIMAL that holds both sides, and rounds if there is none.
  const digits = Math.max(wholeDigits, whole.replace(/^-?0*/, '').length) + Math.max(scale, fraction.length);
  if (digits > MOST_DIGITS) return undefined;
  const isExact = !/[1-9]/.test(fraction.slice(scale));
  const cut = BigInt(whole + fraction.slice(0, scale).padEnd(scale, '0'));
  const value = !isExact && whole.startsWith('-') ? cut - 1n : cut;
  return { value: type.kind === 'decimal' || type.kind === 'bigint' ? value : Number(value), isExact };
}

function nanosOf(text: string): bigint | undefined {
  const [, day, clock = '00:00:00', fraction = ''] = TIME.exec(text) ?? [];
  const iso = `${day}T${clock}.000Z`;
  const millis = Date.parse(iso);
  if (Number.isNaN(millis) || new Date(millis).toISOString() !== iso) return undefined;
  return BigInt(millis / 1000) * NANOS + BigInt(fraction.padEnd(9, '0'));
}

/** Of two values of one column. As in Hive's comparisons of rows, NaN equals itself and is above all else. */
export function compareScalars(a: Scalar, b: Scalar): number {
  if (typeof a === 'object' || typeof b === 'object') return Buffer.compare(a as Uint8Array, b as Uint8Array);
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

/** Gives the sign of a row minus one of `values`, without making an object of the row. */
export function rowComparer(column: Column, values: readonly Scalar[]): (row: number, index: number) => number {
  const inTwo = (split: (value: bigint) => [bigint, bigint]): number[] =>
    values.flatMap((value) => split(value as bigint).map(Number));
  switch (column.layout) {
    case 'int':
    case 'double': {
      const stored = column.values;
      return (row, index) => compareScalars(stored[row], values[index]);
    }
    case 'long': {
      const { words } = column;
      const parts = inTwo((value) => [value >> 32n, BigInt.asUintN(32, value)]);
      return (row, index) => words[row * 2 + 1] - parts[index * 2] || (words[row * 2] >>> 0) - parts[index * 2 + 1];
    }
    case 'wideDecimal':
      return (row, index) => compareScalars(column.bigIntAt(row), values[index]);
    case 'timestamp': {
      const parts = inTwo((value) => {
        const nanos = ((value % NANOS) + NANOS) % NANOS;
        return [(value - nanos) / NANOS, nanos];
      });
      return (row, index) => column.seconds[row] - parts[index * 2] || column.nanos[row] - parts[index * 2 + 1];
    }
    case 'bytes': {
      const { data, offsets } = column;
      return (row, index) => {
        const bytes = values[index] as Uint8Array;
        const start = offsets[row];
        const length = offsets[row + 1] - start;
        for (let at = 0; at < length && at < bytes.length; at++) {
          if (data[start + at] !== bytes[at]) return data[start + at] - bytes[at];
        }
        return length - bytes.length;
      };
    }
    default:
      throw new TypeError(`Values of type ${column.type.kind} have no order.`);
  }
}
