import zlib from 'node:zlib';
import { unsupportedTable } from '../../errors.ts';

const LEVEL_PARAMETER = 100;

const { zstdCompressSync } = zlib as { zstdCompressSync?: (bytes: Uint8Array, options: object) => Buffer };

export const HAS_ZSTD: boolean = zstdCompressSync !== undefined;

/** `property` is the one that asks for it. */
export function assertHiveReadsZstd(property: string, hiveMajorVersion: number): void {
  if (hiveMajorVersion >= 4) return;
  throw unsupportedTable(
    `The table has ${property}=ZSTD, which Hive ${hiveMajorVersion} cannot read: one such file breaks its partition.`,
    `Set ${property} to SNAPPY, or remove it.`,
  );
}

/** Node's own, by default at its fastest ordinary level. */
export function zstdCompressor(property: string, level: number = 1): (bytes: Uint8Array) => Uint8Array {
  if (zstdCompressSync === undefined) {
    throw unsupportedTable(
      `The table has ${property}=ZSTD, and Node ${process.versions.node} has no zstd.`,
      `Run hivestream on Node 22.15 or later, or change ${property}.`,
    );
  }
  return (bytes) => zstdCompressSync(bytes, { params: { [LEVEL_PARAMETER]: level } });
}
