import zlib from 'node:zlib';
import { unsupportedTable } from '../../errors.ts';

const LEVEL_PARAMETER = 100;

const END_OF_FRAME = 2;

type Compress = (bytes: Uint8Array) => Uint8Array;

/** The parts of a stream that Node does not document. */
interface Stream {
  readonly _handle?: { writeSync?(flush: number, ...inputAndOutput: (Uint8Array | number)[]): void };
  /** The room that is left in the output, and the input that is left. */
  readonly _writeState?: Uint32Array;
}

const { zstdCompressSync, createZstdCompress } = zlib as {
  zstdCompressSync?: (bytes: Uint8Array, options: object) => Buffer;
  createZstdCompress?: (options: object) => Stream;
};

const compressors = new Map<number, Compress>();
let output = new Uint8Array(0);

export const HAS_ZSTD: boolean = zstdCompressSync !== undefined;

/** `property` is the one that asks for it. */
export function assertHiveReadsZstd(property: string, hiveMajorVersion: number): void {
  if (hiveMajorVersion >= 4) return;
  throw unsupportedTable(
    `The table has ${property}=ZSTD, which Hive ${hiveMajorVersion} cannot read: one such file breaks its partition.`,
    `Set ${property} to SNAPPY, or remove it.`,
  );
}

/** Node's own, by default at its fastest ordinary level. A result is valid until the next call. */
export function zstdCompressor(property: string, level: number = 1): Compress {
  if (zstdCompressSync === undefined) {
    throw unsupportedTable(
      `The table has ${property}=ZSTD, and Node ${process.versions.node} has no zstd.`,
      `Run hivestream on Node 22.15 or later, or change ${property}.`,
    );
  }
  const options = { params: { [LEVEL_PARAMETER]: level } };
  const plain: Compress = (bytes) => zstdCompressSync(bytes, options);
  const compress = compressors.get(level) ?? keepingContext(createZstdCompress?.(options) ?? {}, plain);
  compressors.set(level, compress);
  return compress;
}

/**
 * `plain` makes a context for each call, which only garbage collection frees: that costs 60 MB and a quarter more time.
 * It is still used if this Node's streams do not give the same bytes.
 */
function keepingContext(stream: Stream, plain: Compress): Compress {
  const compress: Compress = (bytes) => {
    const room = bytes.length + (bytes.length >>> 7) + 512;
    if (output.length < room) output = new Uint8Array(room * 2);
    stream._handle?.writeSync?.(END_OF_FRAME, bytes, 0, bytes.length, output, 0, room);
    const [roomLeft, inputLeft] = stream._writeState ?? [];
    if (!(roomLeft > 0 && inputLeft === 0)) throw new Error('zstd did not finish its frame.');
    const result = output.subarray(0, room - roomLeft);
    stream._writeState?.fill(0);
    return result;
  };
  if (!stream._handle?.writeSync || !stream._writeState) return plain;
  const sample = Buffer.from('hivestream '.repeat(9));
  return [0, 1].every(() => Buffer.compare(compress(sample), plain(sample)) === 0) ? compress : plain;
}
