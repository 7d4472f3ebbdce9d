import { Decompress } from 'fzstd';
import { xxhash64 } from 'hyparquet/src/xxhash.js';
import { asBuffer } from '../../bytes.ts';
import { HivestreamError } from '../../errors.ts';
import { type Inflated, TooLarge } from './inflated.ts';
import { hasEngine, inflateWithZlib } from './zlib-engine.ts';

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const SINGLE_SEGMENT = 0x20;
const HAS_CHECKSUM = 0x04;
const RUN_BLOCK = 1;
const COMPRESSED_BLOCK = 2;
const LARGEST_BLOCK = 128 * 1024;
const SMALLEST_WINDOW_LOG = 10;
/** fzstd misreads longer distances. Only zstd's `--long` and its levels above 20 have them. */
const WIDEST_WINDOW = 2 ** 25;
/** fzstd moves its whole window after each block. This much takes some seconds. */
const MOST_BYTES_MOVED = 2 ** 37;

/** What a frame's headers tell, before any of it is inflated. */
interface Frame {
  readonly blocks: Buffer;
  readonly blockCount: number;
  readonly statedSize: number | undefined;
  readonly checksum: number | undefined;
  /** How far back a match can reach: as the frame says, but not before its start. */
  readonly window: number;
}

/**
 * With Node's own zstd from 22.15 on, and with fzstd before that.
 * `isIntact` is for input that has passed a checksum already. It spares zstd's own, which is slow in JavaScript.
 */
export function inflateZstd(input: Uint8Array, output: Inflated, isIntact: boolean = false): void {
  const frames = framesOf(asBuffer(input));
  if (frames.reduce((sum, { statedSize = 0 }) => sum + statedSize, output.length) > output.limit) throw new TooLarge();
  if (hasEngine('zstd')) inflateWithZlib('zstd', input, output);
  else inflateInJavaScript(isIntact ? frames.map((frame) => ({ ...frame, checksum: undefined })) : frames, output);
}

function inflateInJavaScript(frames: readonly Frame[], output: Inflated): void {
  // fzstd allocates the window that a header asks for, and Java's producers ask for megabytes for a single record.
  const windowLogs = frames.map(({ window }) =>
    Math.max(SMALLEST_WINDOW_LOG, Math.ceil(Math.log2(Math.min(window, output.limit + LARGEST_BLOCK)))),
  );
  const bytesMoved = frames.reduce((sum, { blockCount }, index) => sum + 2 ** windowLogs[index] * blockCount, 0);
  if (windowLogs.some((log) => 2 ** log > WIDEST_WINDOW) || bytesMoved > MOST_BYTES_MOVED) {
    const problem = `The data is compressed with a zstd window that is too wide for Node ${process.versions.node}.`;
    throw new HivestreamError('ZSTD_UNAVAILABLE', problem, { fix: 'Run hivestream on Node 22.15 or later.' });
  }
  for (const [index, frame] of frames.entries()) inflateFrame(frame, windowLogs[index], output);
}

function inflateFrame({ blocks, statedSize, checksum }: Frame, windowLog: number, output: Inflated): void {
  const header = Buffer.alloc(6);
  header.writeUInt32LE(MAGIC);
  header[5] = (windowLog - SMALLEST_WINDOW_LOG) << 3;
  const start = output.length;
  new Decompress((part) => output.append(part)).push(Buffer.concat([header, blocks]), true);
  if (statedSize !== undefined && output.length - start !== statedSize) {
    throw new Error('a zstd frame is not as long as it says');
  }
  // fzstd does not check it.
  if (
    checksum !== undefined &&
    checksum !== Number(xxhash64(output.bytes.subarray(start, output.length)) % 2n ** 32n)
  ) {
    throw new Error('a zstd frame has a wrong checksum');
  }
}

function framesOf(bytes: Buffer): Frame[] {
  const frames: Frame[] = [];
  let at = 0;
  function pass(count: number): void {
    at += count;
    if (at > bytes.length) throw new Error('a zstd frame is cut short');
  }
  function unsigned(size: number): number {
    pass(size);
    if (size === 8) return Number(bytes.readBigUInt64LE(at - size));
    return size === 0 ? 0 : bytes.readUIntLE(at - size, size);
  }

  while (at < bytes.length) {
    const magic = unsigned(4);
    if (magic >>> 4 === SKIPPABLE_MAGIC) {
      pass(unsigned(4));
      continue;
    }
    if (magic !== MAGIC) throw new Error('not a zstd frame');
    const flags = unsigned(1);
    const descriptor = flags & SINGLE_SEGMENT ? undefined : unsigned(1);
    if (unsigned([0, 1, 2, 4][flags & 3]) !== 0) throw new Error('a zstd frame needs a dictionary');
    const sizeBytes = [descriptor === undefined ? 1 : 0, 2, 4, 8][flags >> 6];
    const statedSize = sizeBytes === 0 ? undefined : unsigned(sizeBytes) + (sizeBytes === 2 ? 256 : 0);

    const start = at;
    let blockCount = 0;
    let mostBytes = 0;
    for (let header = 0; (header & 1) === 0; blockCount++) {
      header = unsigned(3);
      const [kind, size] = [(header >> 1) & 3, header >> 3];
      if (size > LARGEST_BLOCK) throw new Error('a zstd block is larger than any can be');
      pass(kind === RUN_BLOCK ? 1 : size);
      mostBytes += kind === COMPRESSED_BLOCK ? LARGEST_BLOCK : size;
    }
    const asked = descriptor === undefined ? Infinity : 2 ** ((descriptor >> 3) + 7) * (8 + (descriptor & 7));
    const window = Math.min(asked, mostBytes, statedSize ?? Infinity);
    const blocks = bytes.subarray(start, at);
    frames.push({ blocks, blockCount, statedSize, window, checksum: flags & HAS_CHECKSUM ? unsigned(4) : undefined });
  }
  return frames;
}
