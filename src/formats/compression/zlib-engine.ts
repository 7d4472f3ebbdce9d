import zlib from 'node:zlib';
import { hasCode } from '../../errors.ts';
import { type Inflated, TooLarge } from './inflated.ts';

export type ZlibCodec = 'gzip' | 'deflate' | 'zstd';

/** The native half of a zlib stream. Node does not document it, though it has not changed since Node 10. */
interface Engine {
  readonly _handle?: {
    onerror(message: string): void;
    reset(): void;
    writeSync?(flush: number, ...inputAndOutput: [Uint8Array, number, number, Uint8Array, number, number]): void;
  };
  /** How much of the output, and then of the input, the last write left unused. */
  readonly _writeState?: Uint32Array;
  close(): void;
}

interface Codec {
  readonly create: () => unknown;
  readonly inflate: (input: Uint8Array, options: zlib.ZlibOptions) => Buffer;
  readonly finish: number;
  /** zstd goes on from one frame to the next by itself, and its reset allocates afresh. */
  readonly needsReset: boolean;
}

/** Absent before Node 22.15. */
const zstd = zlib as unknown as { createZstdDecompress: Codec['create']; zstdDecompressSync: Codec['inflate'] };
const CODECS: Readonly<Record<ZlibCodec, Codec>> = {
  gzip: { create: zlib.createGunzip, inflate: zlib.gunzipSync, finish: zlib.constants.Z_FINISH, needsReset: true },
  deflate: {
    create: zlib.createInflateRaw,
    inflate: zlib.inflateRawSync,
    finish: zlib.constants.Z_FINISH,
    needsReset: true,
  },
  zstd: { create: zstd.createZstdDecompress, inflate: zstd.zstdDecompressSync, finish: 0, needsReset: false },
};

const engines = new Map<ZlibCodec, Engine>();

export function hasEngine(name: ZlibCodec): boolean {
  return CODECS[name].create !== undefined;
}

/**
 * Keeps one engine for each codec and has it write straight into the output. Node's own functions set up a new one
 * for each call, which takes 15 µs: ten records' time, for a producer that sends one record in a batch.
 */
export function inflateWithZlib(name: ZlibCodec, input: Uint8Array, output: Inflated): void {
  const { create, inflate } = CODECS[name];
  const engine = engines.get(name) ?? (create() as Engine);
  engines.set(name, engine);
  try {
    if (!drive(engine, CODECS[name], input, output)) output.append(inflate(input, { maxOutputLength: output.limit }));
  } catch (error) {
    engines.delete(name);
    engine.close();
    throw hasCode(error, 'ERR_BUFFER_TOO_LARGE') ? new TooLarge() : error;
  }
}

/** False, with nothing done, on a Node whose engines have another shape. */
function drive(engine: Engine, { finish, needsReset }: Codec, input: Uint8Array, output: Inflated): boolean {
  const { _handle: handle, _writeState: unused } = engine;
  if (handle?.writeSync === undefined || unused === undefined) return false;
  let failure: string | undefined;
  handle.onerror = (message: string): void => {
    failure = message;
  };
  if (needsReset) handle.reset();
  for (let left = input.length; ; ) {
    const { bytes, length, room } = output;
    // One byte more than there is room for tells an output that just fits from one that does not.
    handle.writeSync(finish, input, input.length - left, left, bytes, length, room + 1 - length);
    if (failure !== undefined) throw new Error(failure);
    const hasStalled = unused[1] === left;
    output.length = room + 1 - unused[0];
    left = unused[1];
    if (unused[0] === 0) output.reserve(room + 1);
    else if (left === 0 || hasStalled) return true;
  }
}
