import { viewOf } from '../../bytes.ts';
import type { Column } from '../../columns/column.ts';
import { valueText } from '../../columns/value-text.ts';
import type { ProtoWriter } from './protobuf.ts';

const MURMUR_SEED = 104_729n;
const doubleBits = new DataView(new ArrayBuffer(8));

/** Writes one row group's entry of a BloomFilterIndex. It is sized for the rows there are, not for a full group. */
export function writeBloomFilter(out: ProtoWriter, column: Column, rows: Uint32Array, falsePositives: number): void {
  const bitsPerValue = -Math.log(falsePositives) / Math.LN2 ** 2;
  const bitCount = (Math.floor((rows.length * bitsPerValue) / 64) + 1) * 64;
  const hashCount = Math.max(1, Math.round(bitsPerValue * Math.LN2));
  const bits = new Uint8Array(bitCount / 8);

  forEachHash(column, rows, (hash) => {
    const step = Number(BigInt.asIntN(32, hash >> 32n));
    let combined = Number(BigInt.asIntN(32, hash));
    for (let round = 0; round < hashCount; round++) {
      combined = (combined + step) | 0;
      const bit = (combined < 0 ? ~combined : combined) % bitCount;
      bits[bit >> 3] |= 1 << (bit & 7);
    }
  });

  const filter = out.open(1);
  out.uint(1, hashCount);
  const bitset = out.open(3);
  out.append(bits);
  out.close(bitset);
  out.close(filter);
}

/** Hashes each value in the form in which readers look it up. */
function forEachHash(column: Column, rows: Uint32Array, add: (hash: bigint) => void): void {
  if (column.type.kind === 'decimal') {
    for (const row of rows) {
      const text = Buffer.from(valueText(column, row));
      add(hashBytes(viewOf(text), 0, text.length));
    }
  } else if (column.layout === 'bytes') {
    const view = viewOf(column.data);
    for (const row of rows) add(hashBytes(view, column.offsets[row], column.offsets[row + 1]));
  } else if (column.layout === 'int') {
    for (const row of rows) add(hashLong(BigInt(column.values[row])));
  } else if (column.layout === 'long') {
    for (const row of rows) add(hashLong(column.bigIntAt(row)));
  } else if (column.layout === 'timestamp') {
    for (const row of rows) add(hashLong(BigInt(column.seconds[row] * 1000 + Math.floor(column.nanos[row] / 1e6))));
  } else if (column.layout === 'double') {
    for (const row of rows) {
      const value = column.values[row];
      add(hashDouble(value));
      if (value === 0) add(hashDouble(-value));
    }
  }
}

function hashDouble(value: number): bigint {
  doubleBits.setFloat64(0, value);
  return hashLong(doubleBits.getBigInt64(0));
}

/** Thomas Wang's mix, with Java's signed shifts. */
function hashLong(value: bigint): bigint {
  let key = BigInt.asIntN(64, (value << 21n) - value - 1n);
  key = BigInt.asIntN(64, (key ^ (key >> 24n)) * 265n);
  key = BigInt.asIntN(64, (key ^ (key >> 14n)) * 21n);
  return BigInt.asIntN(64, (key ^ (key >> 28n)) * 0x80000001n);
}

function rotated(word: bigint, bits: bigint): bigint {
  return BigInt.asUintN(64, word << bits) | (word >> (64n - bits));
}

function scrambled(word: bigint): bigint {
  return BigInt.asUintN(64, rotated(BigInt.asUintN(64, word * 0x87c37b91114253d5n), 31n) * 0x4cf5ad432745937fn);
}

/** ORC's own 64-bit variant of Murmur3. */
function hashBytes(view: DataView, start: number, end: number): bigint {
  let hash = MURMUR_SEED;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    hash = BigInt.asUintN(64, rotated(hash ^ scrambled(view.getBigUint64(at, true)), 27n) * 5n + 0x52dce729n);
  }
  let tail = 0n;
  for (let last = end - 1; last >= at; last--) tail = (tail << 8n) | BigInt(view.getUint8(last));
  hash ^= scrambled(tail) ^ BigInt(end - start);
  hash = BigInt.asUintN(64, (hash ^ (hash >> 33n)) * 0xff51afd7ed558ccdn);
  hash = BigInt.asUintN(64, (hash ^ (hash >> 33n)) * 0xc4ceb9fe1a85ec53n);
  return hash ^ (hash >> 33n);
}
