import { pipeline, Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import { Decompress } from 'fzstd';
import { viewOf } from '../../bytes.ts';
import type { ByteStream } from '../byte-stream.ts';
import { unbzipped } from './bzip2.ts';
import { bytesOf, Inflated } from './inflated.ts';
import { inflateSnappy } from './snappy.ts';

type Bytes = AsyncIterable<Uint8Array>;
type Codec = (stream: ByteStream) => Bytes;
type ChunkDecoder = (chunk: DataView, output: Inflated) => void;

/** Hadoop's codecs, by the extension from which Hive tells them. Each throws if the file is damaged or cut short. */
export const CODECS: ReadonlyMap<string, Codec> = new Map<string, Codec>([
  ['.deflate', unzipped],
  ['.gz', unzipped],
  ['.bz2', unbzipped],
  ['.zst', unzstded],
  ['.snappy', (bytes) => unblocked(bytes, (chunk, output) => inflateSnappy(chunk, 0, chunk.byteLength, output))],
  [
    '.lz4',
    (bytes) => unblocked(bytes, (chunk, output) => output.appendBlock('lz4', bytesOf(chunk, 0, chunk.byteLength))),
  ],
]);

function unzipped(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes), createUnzip(), () => {});
}

async function* unzstded(bytes: Bytes): Bytes {
  const parts: Uint8Array[] = [];
  const decoder = new Decompress((part) => parts.push(part));
  for await (const part of bytes) {
    decoder.push(part);
    yield* parts.splice(0);
  }
  decoder.push(new Uint8Array(0), true);
  yield* parts;
}

/** Hadoop's own framing: each block has its full size, and then chunks, each after its length, until that is reached. */
async function* unblocked(stream: ByteStream, decode: ChunkDecoder): Bytes {
  const take = async (count: number): Promise<DataView> => {
    const taken = await stream.take(count);
    if (taken.length < count) throw new Error('a block is cut short');
    return viewOf(taken);
  };
  const output = Inflated.borrow();
  try {
    while ((await stream.peek(1)).length > 0) {
      for (let left = (await take(4)).getUint32(0); left > 0; left -= output.length) {
        const chunk = await take((await take(4)).getUint32(0));
        output.reset(left);
        decode(chunk, output);
        yield Buffer.from(output.bytes.subarray(0, output.length));
      }
    }
  } finally {
    output.giveBack();
  }
}
