import type { Column, RowBatch } from '../columns/column.ts';
import { unsupportedTable } from '../errors.ts';
import { typeName } from '../schema/type-names.ts';
import type { Field } from '../schema/types.ts';
import type { Bucketing } from './layout.ts';
import { murmur3, signed } from './murmur.ts';

type RowHash = (row: number) => number;

const MURMUR_SEED = 104_729;
const FLOAT_NAN_BITS = 0x7fc00000;
const DOUBLE_NAN_BITS = 0x7ff8000000000000n;

const keyBytes = new Uint8Array(8);
const key = new DataView(keyBytes.buffer);

/**
 * The bucket in which Hive's own INSERT puts each row. The function follows the batch as it grows and is refilled.
 * Throws TABLE_UNSUPPORTED for a key that cannot be hashed.
 */
export function bucketOf(batch: RowBatch, { count, version, columns }: Bucketing): (row: number) => number {
  const keys = columns.map((index) => batch.children[index]);
  const hashes = columns.map(
    (index, place) => (version === 1 ? javaHash : murmurHash)(keys[place]) ?? refuseKey(batch.fields[index]),
  );
  return (row) => {
    let hash = 0;
    for (let place = 0; place < keys.length; place++) {
      hash = (Math.imul(hash, 31) + (keys[place].present[row] === 1 ? hashes[place](row) : 0)) | 0;
    }
    return (hash & 0x7fffffff) % count;
  };
}

// For these types Hive hashes Java's internal buffers or time zone, so its own buckets are not reproducible.
function refuseKey({ name, type }: Field): never {
  throw unsupportedTable(
    `The table is bucketed by ${name}, and Hive's hash of ${typeName(type)} cannot be reproduced.`,
    'Bucket it by a boolean, integer, floating-point, date or text column.',
  );
}

/** Bucketing version 1. */
function javaHash(column: Column): RowHash | undefined {
  const { kind } = column.type;
  if (column.layout === 'int') return (row) => column.values[row];
  if (column.layout === 'long' && kind === 'bigint') return (row) => column.words[row * 2] ^ column.words[row * 2 + 1];
  if (column.layout === 'double') {
    if (kind === 'float') return (row) => floatBits(column.values[row]);
    return (row) => {
      key.setBigInt64(0, doubleBits(column.values[row]));
      return key.getInt32(0) ^ key.getInt32(4);
    };
  }
  if (column.layout !== 'bytes' || kind === 'binary') return undefined;
  return (row) => {
    const { data, offsets } = column;
    let hash = kind === 'string' ? 0 : 1;
    for (let at = offsets[row]; at < offsets[row + 1]; at++) hash = (Math.imul(hash, 31) + signed(data[at])) | 0;
    return hash;
  };
}

/** Bucketing version 2. */
function murmurHash(column: Column): RowHash | undefined {
  const { kind } = column.type;
  if (column.layout === 'int') {
    if (kind === 'boolean' || kind === 'tinyint') return (row) => column.values[row];
    return (row) => {
      key.setInt32(0, column.values[row]);
      return hivesMurmur(keyBytes, kind === 'smallint' ? 2 : 0, 4);
    };
  }
  if (column.layout === 'long' && kind === 'bigint') {
    return (row) => {
      key.setInt32(0, column.words[row * 2 + 1]);
      key.setInt32(4, column.words[row * 2]);
      return hivesMurmur(keyBytes, 0, 8);
    };
  }
  if (column.layout === 'double') {
    // Hive takes the bits as an integer, and then converts that integer to floating point again.
    return (row) => {
      if (kind === 'float') key.setFloat32(0, floatBits(column.values[row]));
      else key.setFloat64(0, Number(doubleBits(column.values[row])));
      return hivesMurmur(keyBytes, 0, kind === 'float' ? 4 : 8);
    };
  }
  if (column.layout !== 'bytes' || kind === 'binary') return undefined;
  return (row) => hivesMurmur(column.data, column.offsets[row], column.offsets[row + 1]);
}

function floatBits(value: number): number {
  key.setFloat32(0, value);
  return Number.isNaN(value) ? FLOAT_NAN_BITS : key.getInt32(0);
}

function doubleBits(value: number): bigint {
  key.setFloat64(0, value);
  return Number.isNaN(value) ? DOUBLE_NAN_BITS : key.getBigInt64(0);
}

function hivesMurmur(bytes: Uint8Array, start: number, end: number): number {
  return murmur3(bytes, start, end, MURMUR_SEED, true);
}
