import { inflateRawSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import { viewOf } from '../../bytes.ts';
import { hasCode } from '../../errors.ts';
import { joined } from '../byte-stream.ts';
import { Inflated, TooLarge } from '../compression/inflated.ts';
import { inflateLz4 } from '../compression/lz4.ts';
import { inflateSnappy } from '../compression/snappy.ts';
import type { Reading } from './options.ts';

export type BlockCodec = 'deflate' | 'snappy' | 'lz4' | 'zstd';

/** The most that one block of an Avro file, or one batch of an Arrow file, may unpack to. */
export const LARGEST_BLOCK = 2 ** 30;

/** Decompresses into memory of its own, and gives up as soon as it passes `maxBytes`. */
export function inflate(codec: BlockCodec, bytes: Uint8Array, maxBytes: number, reading: Reading): Buffer {
  const output = Inflated.borrow();
  output.reset(maxBytes);
  try {
    const view = viewOf(bytes);
    if (codec === 'lz4') inflateLz4(view, 0, bytes.length, output);
    else if (codec === 'snappy') inflateSnappy(view, 0, bytes.length, output);
    else if (codec === 'zstd') new Decompress((part) => output.append(part)).push(bytes, true);
    else output.append(inflateRawSync(bytes, { maxOutputLength: Math.max(output.limit, 1) }));
    return joined([output.bytes.subarray(0, output.length)]);
  } catch (error) {
    throw error instanceof TooLarge || hasCode(error, 'ERR_BUFFER_TOO_LARGE') ? reading.tooLarge() : error;
  } finally {
    output.giveBack();
  }
}
