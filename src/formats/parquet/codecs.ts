import { gzipSync } from 'node:zlib';
import { unsupportedTable } from '../../errors.ts';
import { assertHiveReadsZstd, zstdCompressor } from '../compression/zstd.ts';
import type { FileSpec } from '../writing/file-format.ts';
import type { ColumnMetaData } from './metadata.ts';

export interface PageCodec {
  readonly codec: ColumnMetaData['codec'];
  readonly compress: (page: Buffer) => Uint8Array;
}

export const ICEBERG_CODEC = 'write.parquet.compression-codec';
export const ICEBERG_LEVEL = 'write.parquet.compression-level';

/** Each codec works at its fastest level, unless an Iceberg table names another. */
export async function openCodec({ properties, dialect, hiveMajorVersion }: FileSpec): Promise<PageCodec> {
  const [property, usual] = dialect ? [ICEBERG_CODEC, 'GZIP'] : ['parquet.compression', 'SNAPPY'];
  const codec = (properties[property] ?? usual).trim().toUpperCase();
  const level = (dialect && Number.parseInt(properties[ICEBERG_LEVEL], 10)) || 1;
  switch (codec) {
    case 'UNCOMPRESSED':
      return { codec, compress: (page) => page };
    case 'SNAPPY':
      return { codec, compress: (await import('snappy')).compressSync };
    case 'GZIP':
      return { codec, compress: (page) => gzipSync(page, { level: Math.max(1, Math.min(level, 9)) }) };
    case 'ZSTD':
      if (!dialect) assertHiveReadsZstd(property, hiveMajorVersion);
      return { codec, compress: zstdCompressor(property, level) };
    default:
      throw unsupportedTable(
        `The table has ${property}=${codec}, which hivestream does not write.`,
        'Set it to SNAPPY, GZIP, ZSTD or UNCOMPRESSED; files that exist stay readable.',
      );
  }
}
