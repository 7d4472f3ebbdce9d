import zlib from 'node:zlib';
import { unsupportedTable } from '../../errors.ts';

const LEVEL_PARAMETER = 100;

/** Node's zstd at its fastest ordinary level, if both Node and Hive have it. `property` is the one that asks for it. */
export function zstdCompressor(property: string, hiveMajorVersion: number): (bytes: Uint8Array) => Uint8Array {
  if (hiveMajorVersion < 4) {
    throw unsupportedTable(
      `The table has ${property}=ZSTD, which Hive ${hiveMajorVersion} cannot read: one such file breaks its partition.`,
      `Set ${property} to SNAPPY, or remove it.`,
    );
  }
  const { zstdCompressSync } = zlib as { zstdCompressSync?: (bytes: Uint8Array, options: object) => Buffer };
  if (zstdCompressSync === undefined) {
    throw unsupportedTable(
      `The table has ${property}=ZSTD, and Node ${process.versions.node} has no zstd.`,
      `Run hivestream on Node 22.15 or later, or change ${property}.`,
    );
  }
  return (bytes) => zstdCompressSync(bytes, { params: { [LEVEL_PARAMETER]: 1 } });
}
