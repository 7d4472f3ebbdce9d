import { crc32 } from '@node-rs/crc32';
import type { ColumnChunk } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { viewOf } from '../../../bytes.ts';
import { TooLarge } from '../../compression/inflated.ts';
import { type BlockCodec, inflate } from '../inflate.ts';
import { Unsupported } from '../options.ts';
import type { RandomAccess } from '../random-access.ts';
import { part } from './encodings.ts';

type Header = ReturnType<typeof parquetHeader>;

export interface Page {
  readonly header: Header;
  /** Those of a page of version 2, which are never compressed. */
  readonly levels: Buffer;
  readonly bytes: Buffer;
}

/** What the pages of all the columns may still take, between them. */
export interface Room {
  bytes: number;
}

const CODECS: Readonly<Record<string, BlockCodec>> = {
  SNAPPY: 'snappy',
  GZIP: 'gzip',
  BROTLI: 'brotli',
  ZSTD: 'zstd',
  LZ4_RAW: 'lz4Block',
};
const USUAL_HEADER_BYTES = 1024;
/** Its statistics may hold whole values. */
const LARGEST_HEADER = 64 * 2 ** 20;

/** The pages of one column in one row group. Each is weighed before it is read. */
export class Pages {
  /** Nulls and empty lists count too. */
  readonly valueCount: number;
  readonly #file: RandomAccess;
  readonly #room: Room;
  readonly #codec: string;
  #at: number;
  #heldForPage = 0;

  constructor(file: RandomAccess, { meta_data: metadata, file_path, crypto_metadata }: ColumnChunk, room: Room) {
    if (file_path) throw new Unsupported('its rows in other files');
    if (!metadata || crypto_metadata) throw new Unsupported('an encrypted column');
    const [data, dictionary] = [Number(metadata.data_page_offset), Number(metadata.dictionary_page_offset ?? 0)];
    this.valueCount = Number(metadata.num_values);
    this.#file = file;
    this.#room = room;
    this.#codec = metadata.codec;
    this.#at = dictionary > 0 && !(data > 0 && data < dictionary) ? dictionary : data;
  }

  /** A dictionary counts against the room for good, and another page until the next. */
  next(): Page {
    const header = this.#header();
    const { compressed_page_size: packedSize, uncompressed_page_size: size, data_page_header_v2: second } = header;
    if (!(size >= 0 && this.#at + packedSize <= this.#file.size)) throw new Error('a page has an impossible size');
    const weight = Math.max(packedSize, size);
    this.#room.bytes += this.#heldForPage - weight;
    this.#heldForPage = header.type === 'DICTIONARY_PAGE' ? 0 : weight;
    if (this.#room.bytes < 0) throw new TooLarge();

    const packed = this.#file.read(this.#at, packedSize);
    this.#at += packedSize;
    if (header.crc !== undefined && (crc32(packed) | 0) !== header.crc) throw new Error("a page's checksum is wrong");
    const levels = part(
      packed,
      0,
      second ? second.repetition_levels_byte_length + second.definition_levels_byte_length : 0,
    );
    const rest = packed.subarray(levels.length);
    // Arrow before 3.0 compressed the pages that it marked as not compressed.
    const isLeftBare = second?.is_compressed === false && packedSize === size;
    const isBare = this.#codec === 'UNCOMPRESSED' || isLeftBare || size === levels.length;
    return { header, levels, bytes: isBare ? rest : this.#inflated(rest, size - levels.length) };
  }

  #header(): Header {
    const most = Math.min(this.#file.size - this.#at, LARGEST_HEADER);
    // It does not say how long it is.
    for (let size = USUAL_HEADER_BYTES; ; size *= 16) {
      const reader = { view: viewOf(this.#file.read(this.#at, Math.min(size, most))), offset: 0 };
      try {
        const header = parquetHeader(reader);
        this.#at += reader.offset;
        return header;
      } catch (error) {
        if (size >= most) throw error;
      }
    }
  }

  #inflated(packed: Buffer, size: number): Buffer {
    const codec = CODECS[this.#codec];
    if (!codec && this.#codec !== 'LZ4') throw new Unsupported(`pages that are compressed with ${this.#codec}`);
    try {
      const bytes = codec ? inflate(codec, packed, size) : inflateOldLz4(packed, size);
      if (bytes.length === size) return bytes;
    } catch (error) {
      if (!(error instanceof TooLarge)) throw error;
    }
    throw new Error('a page is not as long as it says');
  }
}

/** Hadoop puts the two sizes before each block. Other writers gave the same name to one bare block. */
function inflateOldLz4(packed: Buffer, size: number): Buffer {
  const blocks: [bytes: Buffer, size: number][] = [];
  let [at, total] = [0, 0];
  while (at + 8 <= packed.length) {
    const [blockSize, end] = [packed.readUInt32BE(at), at + 8 + packed.readUInt32BE(at + 4)];
    blocks.push([packed.subarray(at + 8, end), blockSize]);
    [at, total] = [end, total + blockSize];
  }
  if (at !== packed.length || total !== size) return inflate('lz4Block', packed, size);
  return Buffer.concat(blocks.map(([bytes, blockSize]) => inflate('lz4Block', bytes, blockSize)));
}
