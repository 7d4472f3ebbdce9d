import { bytesOf, type Inflated } from './inflated.ts';

const FRAME_MAGIC = 0x184d2204;
const HAS_DICTIONARY = 0x01;
const HAS_CONTENT_CHECKSUM = 0x04;
const HAS_CONTENT_SIZE = 0x08;
const HAS_BLOCK_CHECKSUMS = 0x10;

/** LZ4's frame format. Its optional checksums are passed over, since the batch's own covers the same bytes. */
export function inflateLz4(input: DataView, start: number, end: number, output: Inflated): void {
  let at = start;
  while (at < end) {
    if (input.getUint32(at, true) !== FRAME_MAGIC) throw new Error('not an LZ4 frame');
    const flags = input.getUint8(at + 4);
    if (flags >> 6 !== 1 || flags & HAS_DICTIONARY) throw new Error('unknown kind of LZ4 frame');
    at += flags & HAS_CONTENT_SIZE ? 15 : 7;
    for (let header = input.getInt32(at, true); header !== 0; header = input.getInt32(at, true)) {
      const blockStart = at + 4;
      at = blockStart + (header & 0x7fffffff);
      if (at > end) throw new Error('an LZ4 block is cut short');
      if (header < 0) output.append(bytesOf(input, blockStart, at));
      else output.appendBlock('lz4', bytesOf(input, blockStart, at));
      if (flags & HAS_BLOCK_CHECKSUMS) at += 4;
    }
    at += flags & HAS_CONTENT_CHECKSUM ? 8 : 4;
  }
  if (at > end) throw new Error('an LZ4 frame is cut short');
}
