import { brotliDecompressSync, gunzipSync, inflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { viewOf } from '../../bytes.ts';
import { hasCode } from '../../errors.ts';
import { Inflated, TooLarge } from '../compression/inflated.ts';
import { inflateLz4 } from '../compression/lz4.ts';
import { inflateSnappy } from '../compression/snappy.ts';
import { inflateZstd } from '../compression/unzstd.ts';

const NODE_CODECS = { deflate: inflateRawSync, gzip: gunzipSync, brotli: brotliDecompressSync };

const OWN_CODECS = {
  snappy: (bytes: Uint8Array, output: Inflated): void => inflateSnappy(viewOf(bytes), 0, bytes.length, output),
  lz4: (bytes: Uint8Array, output: Inflated): void => inflateLz4(viewOf(bytes), 0, bytes.length, output),
  lz4Block: (bytes: Uint8Array, output: Inflated): void => output.appendBlock('lz4', bytes),
  zstd: inflateZstd,
};

export type BlockCodec = keyof typeof NODE_CODECS | keyof typeof OWN_CODECS;

/** Decompresses into memory of its own. Throws `TooLarge` as soon as it knows that it would pass `maxBytes`. */
export function inflate(codec: BlockCodec, bytes: Uint8Array, maxBytes: number): Buffer {
  if (codec === 'deflate' || codec === 'gzip' || codec === 'brotli') {
    try {
      return NODE_CODECS[codec](bytes, { maxOutputLength: Math.min(Math.max(maxBytes, 1), 2 ** 31) });
    } catch (error) {
      throw hasCode(error, 'ERR_BUFFER_TOO_LARGE') ? new TooLarge() : error;
    }
  }
  const output = Inflated.borrow();
  output.reset(maxBytes);
  try {
    OWN_CODECS[codec](bytes, output);
    return output.detached();
  } finally {
    output.giveBack();
  }
}

/** A block of an Avro container. Undefined for a codec that we lack. */
export function inflateAvroBlock(codec: string, block: Buffer, maxBytes: number): Buffer | undefined {
  switch (codec) {
    case 'null':
      return block;
    case 'deflate':
      return inflate('deflate', block, maxBytes);
    case 'zstandard':
      return inflate('zstd', block, maxBytes);
    case 'snappy': {
      const inflated = inflate('snappy', block.subarray(0, -4), maxBytes);
      if (crc32(inflated) !== block.readUInt32BE(block.length - 4)) throw new Error("a block's checksum is wrong");
      return inflated;
    }
    default:
      return undefined;
  }
}
