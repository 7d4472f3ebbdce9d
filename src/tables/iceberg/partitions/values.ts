import type { Column } from '../../../columns/column.ts';
import { microsOfTime, uuidBytes } from '../../../formats/parquet/iceberg-values.ts';
import { signedInteger } from '../../../formats/records/logical-types.ts';
import { formOf, type HiveType } from '../../../schema/types.ts';

/** A single value: a bigint for all that Iceberg counts in 64 bits, and unscaled for a decimal. Text is its bytes. */
export type Value = number | bigint | Uint8Array;

/** Of a row that is not null. Bytes are valid until the column changes. */
export function valueAt(column: Column, row: number): Value {
  switch (column.layout) {
    case 'int':
    case 'double':
      return column.values[row];
    case 'long':
    case 'wideDecimal':
      return column.bigIntAt(row);
    case 'timestamp':
      return BigInt(column.seconds[row]) * 1_000_000n + BigInt(Math.floor(column.nanos[row] / 1000));
    case 'bytes': {
      const form = formOf(column.type);
      if (form === 'time') return BigInt(microsOfTime(column.textAt(row)));
      if (form === 'uuid') return uuidBytes(column.textAt(row));
      return column.data.subarray(column.offsets[row], column.offsets[row + 1]);
    }
    default:
      throw new TypeError(`A value of type ${column.type.kind} is not a single one.`);
  }
}

/** In two's complement with the highest byte first, in `size` bytes or else as few as will do. */
export function unscaledBytes(value: bigint, size?: number): Buffer {
  let length = size ?? 1;
  while (BigInt.asIntN(length * 8, value) !== value) length++;
  return Buffer.from(
    BigInt.asUintN(length * 8, value)
      .toString(16)
      .padStart(length * 2, '0'),
    'hex',
  );
}

/** The specification's binary form of a single value. */
export function toBytes(type: HiveType, value: Value): Buffer {
  if (typeof value === 'object') return Buffer.from(value);
  if (type.kind === 'decimal') return unscaledBytes(value as bigint);
  if (type.kind === 'boolean') return Buffer.of(Number(value));
  const bytes = Buffer.alloc(typeof value === 'bigint' || type.kind === 'double' ? 8 : 4);
  if (typeof value === 'bigint') bytes.writeBigInt64LE(value);
  else if (type.kind === 'double') bytes.writeDoubleLE(value);
  else if (type.kind === 'float') bytes.writeFloatLE(value);
  else bytes.writeInt32LE(value);
  return bytes;
}

/** The bytes may be from before the column was widened. */
export function fromBytes(type: HiveType, bytes: Buffer): Value {
  const isShort = bytes.length === 4;
  switch (formOf(type)) {
    case 'boolean':
      return Number(bytes[0] !== 0);
    case 'int':
    case 'date':
      return bytes.readInt32LE();
    case 'bigint':
    case 'time':
    case 'timestamp':
    case 'timestamptz':
      return isShort ? BigInt(bytes.readInt32LE()) : bytes.readBigInt64LE();
    case 'float':
    case 'double':
      return isShort ? bytes.readFloatLE() : bytes.readDoubleLE();
    case 'decimal':
      return signedInteger(bytes, 0, bytes.length);
    default:
      return bytes;
  }
}

/** How a partition's value travels from a worker to the commit. */
export function spell(type: HiveType, value: Value | null): string {
  return value === null ? 'null' : toBytes(type, value).toString('hex');
}

export function unspell(type: HiveType, text: string): Value | null {
  return text === 'null' ? null : fromBytes(type, Buffer.from(text, 'hex'));
}
