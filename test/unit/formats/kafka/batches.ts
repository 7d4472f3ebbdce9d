import zlib from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import type { KafkaChunk } from '../../../../src/formats/kafka/batch.ts';
import { RecordReader } from '../../../../src/formats/kafka/records.ts';
import { RecordCursor } from '../../../../src/formats/record.ts';

export interface TestRecord {
  offset: number;
  timestamp?: number;
  key?: Uint8Array | null;
  value: Uint8Array | null;
  headers?: [name: string, value: Uint8Array | null][];
}

export interface BatchOptions {
  codec?: keyof typeof codecs;
  baseOffset?: number;
  lastOffset?: number;
  leaderEpoch?: number;
  producerId?: bigint;
  control?: boolean;
}

function javaSnappy(bytes: Buffer): Buffer {
  const parts: Buffer[] = [Buffer.from('82534e41505059000000000100000001', 'hex')];
  for (let at = 0; at < bytes.length; at += 1000) {
    const block = compressSync(bytes.subarray(at, at + 1000));
    parts.push(Buffer.from(block.length.toString(16).padStart(8, '0'), 'hex'), block);
  }
  return Buffer.concat(parts);
}

const { zstdCompressSync } = zlib as unknown as { zstdCompressSync(bytes: Buffer): Buffer };

export const codecs = {
  none: [0, (bytes) => bytes],
  gzip: [1, (bytes) => zlib.gzipSync(bytes)],
  snappy: [2, (bytes) => compressSync(bytes)],
  javaSnappy: [2, javaSnappy],
  lz4: [3, (bytes) => compressFrameSync(bytes)],
  checkedLz4: [3, (bytes) => compressFrameSync(bytes, { blockChecksums: true, contentChecksum: true })],
  zstd: [4, (bytes) => zstdCompressSync(bytes)],
} satisfies Record<string, [id: number, compress: (bytes: Buffer) => Buffer]>;

export const codecNames = (Object.keys(codecs) as (keyof typeof codecs)[]).filter(
  (name) => name !== 'zstd' || zstdCompressSync !== undefined,
);

function varint(value: number): Buffer {
  const bytes = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.of(...bytes, Number(rest));
}

function sized(bytes: Uint8Array | null | undefined): Buffer {
  return bytes ? Buffer.concat([varint(bytes.length), bytes]) : varint(-1);
}

/** Writes a record batch as Kafka's documentation lays it out. */
export function batchOf(records: TestRecord[], options: BatchOptions = {}): Buffer {
  const { baseOffset = records[0].offset, lastOffset = records[records.length - 1].offset, producerId } = options;
  const [codec, compress] = codecs[options.codec ?? 'none'];
  const baseTimestamp = records[0]?.timestamp ?? 0;
  const body = records.map(({ offset, timestamp = 0, key, value, headers = [] }) =>
    sized(
      Buffer.concat([
        Buffer.of(0),
        varint(timestamp - baseTimestamp),
        varint(offset - baseOffset),
        sized(key),
        sized(value),
        varint(headers.length),
        ...headers.flatMap(([name, bytes]) => [sized(Buffer.from(name)), sized(bytes)]),
      ]),
    ),
  );
  const batch = Buffer.concat([Buffer.alloc(61), compress(Buffer.concat(body))]);
  batch.writeBigInt64BE(BigInt(baseOffset), 0);
  batch.writeInt32BE(batch.length - 12, 8);
  batch.writeInt32BE(options.leaderEpoch ?? 0, 12);
  batch.writeInt8(2, 16);
  batch.writeInt16BE(codec | (producerId === undefined ? 0 : 0x10) | (options.control ? 0x20 : 0), 21);
  batch.writeInt32BE(lastOffset - baseOffset, 23);
  batch.writeBigInt64BE(BigInt(baseTimestamp), 27);
  batch.writeBigInt64BE(producerId ?? -1n, 43);
  batch.writeInt32BE(records.length, 57);
  return sealed(batch);
}

export function sealed(batch: Buffer): Buffer {
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

export function markerOf(offset: number, producerId: bigint, outcome: 'abort' | 'commit'): Buffer {
  const key = Buffer.of(0, 0, 0, outcome === 'abort' ? 0 : 1);
  return batchOf([{ offset, key, value: Buffer.alloc(6) }], { producerId, control: true });
}

export function recordsAt(...offsets: number[]): TestRecord[] {
  return offsets.map((offset) => ({ offset, value: Buffer.from(`record ${offset}`) }));
}

export function chunkOf(bytes: Uint8Array): KafkaChunk {
  return { kind: 'kafka', topic: 't', partition: 0, bytes, fromOffset: 0, nextOffset: 2 ** 53, recordCount: 0 };
}

export function readAll(chunk: KafkaChunk, maxBatchBytes = 2 ** 22) {
  const cursor = new RecordCursor();
  const copy = (start: number, end: number) => (start < 0 ? null : Uint8Array.from(cursor.bytes.subarray(start, end)));
  const records = [];
  for (const reader = new RecordReader(chunk, maxBatchBytes); reader.next(cursor); ) {
    const { offset, timestamp, keyStart, keyEnd, valueStart, valueEnd } = cursor;
    records.push({ offset, timestamp, key: copy(keyStart, keyEnd), value: copy(valueStart, valueEnd) });
  }
  return records;
}
