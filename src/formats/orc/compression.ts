import { unsupportedTable } from '../../errors.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { deflate, LARGEST_BLOCK } from '../compression/deflate.ts';
import { assertHiveReadsZstd, zstdCompressor } from '../compression/zstd.ts';
import type { FileSpec } from '../writing/file-format.ts';

/** Appends the bytes compressed, or returns false and appends nothing if they would not shrink. */
type Codec = (source: Uint8Array, start: number, end: number, target: ByteWriter) => boolean;

/** Readers set aside a buffer of this size for each stream of each stripe, so it is kept modest. */
export const CHUNK_SIZE = LARGEST_BLOCK;

/** Shorter chunks save too little to pay for a codec's fixed cost, here and in the reader. */
const SHORTEST_COMPRESSED = 256;
const CHUNK_HEADER = 3;
const LZ4_SIZE_PREFIX = 4;

/** Cuts streams into chunks, each compressed or left as it is. */
export class Compression {
  /** The PostScript's CompressionKind. */
  readonly kind: number;
  readonly #codec: Codec | undefined;

  constructor(kind: number, codec?: Codec) {
    this.kind = kind;
    this.#codec = codec;
  }

  /** Appends a whole stream, and returns where its chunks start within it; undefined if files are not compressed. */
  write(source: Uint8Array, length: number, target: ByteWriter): number[] | undefined {
    if (this.#codec === undefined) {
      target.append(source, 0, length);
      return undefined;
    }
    const first = target.length;
    const starts: number[] = [];
    for (let start = 0; start < length; start += CHUNK_SIZE) {
      const end = Math.min(length, start + CHUNK_SIZE);
      const header = target.length;
      starts.push(header - first);
      target.reserve(CHUNK_HEADER);
      target.length += CHUNK_HEADER;
      const compressed = end - start >= SHORTEST_COMPRESSED && this.#codec(source, start, end, target);
      if (!compressed) target.append(source, start, end);
      const word = (target.length - header - CHUNK_HEADER) * 2 + (compressed ? 0 : 1);
      target.view.setUint16(header, word, true);
      target.bytes[header + 2] = word >> 16;
    }
    return starts;
  }
}

function libraryCodec(compress: (bytes: Buffer) => Uint8Array): Codec {
  return (source, start, end, target) => {
    const compressed = compress(Buffer.from(source.buffer, source.byteOffset + start, end - start));
    if (compressed.length >= end - start) return false;
    target.append(compressed);
    return true;
  };
}

export async function openCompression({ properties, hiveMajorVersion }: FileSpec): Promise<Compression> {
  const name = (properties['orc.compress'] ?? 'ZLIB').trim().toUpperCase();
  switch (name) {
    case 'NONE':
      return new Compression(0);
    case 'ZLIB':
      return new Compression(1, deflate);
    case 'SNAPPY':
      return new Compression(2, libraryCodec((await import('snappy')).compressSync));
    case 'LZ4': {
      const { compressSync } = await import('lz4-napi');
      return new Compression(
        4,
        libraryCodec((bytes) => compressSync(bytes).subarray(LZ4_SIZE_PREFIX)),
      );
    }
    case 'ZSTD':
      assertHiveReadsZstd('orc.compress', hiveMajorVersion);
      return new Compression(5, libraryCodec(zstdCompressor('orc.compress')));
    default:
      throw unsupportedTable(
        `The table has orc.compress=${name}, which hivestream does not write.`,
        'Set it to ZLIB, SNAPPY, LZ4, ZSTD or NONE; files that exist stay readable.',
      );
  }
}
