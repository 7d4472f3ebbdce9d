import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { ByteStream, PIECE_BYTES } from '../byte-stream.ts';
import type { Reading } from './options.ts';

/** Undoes gzip where the bytes have it. */
export async function gunzipped(bytes: ByteStream, reading: Reading): Promise<ByteStream> {
  if (!(await bytes.startsWith('\x1f\x8b'))) return bytes;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const source = Readable.from(bytes, { highWaterMark: 1 });
    let size = 0;
    try {
      // A failure of either stream surfaces in the loop.
      for await (const chunk of pipeline(source, createGunzip({ chunkSize: PIECE_BYTES / 4 }), () => {})) {
        size += chunk.length;
        if (size > reading.maxBytes) throw reading.tooLarge();
        yield chunk;
      }
    } catch (error) {
      throw reading.failure('gzip', error);
    }
  }
  return new ByteStream(chunks());
}
