import { bytesOf, type Inflated } from './inflated.ts';

/** `\x82SNAPPY\0`, then two version numbers. */
const JAVA_MAGIC = [0x82534e41, 0x50505900];
const JAVA_HEADER_LENGTH = 16;

/** One raw block, as librdkafka writes, or the length-prefixed blocks of Java's snappy-java. */
export function inflateSnappy(input: DataView, start: number, end: number, output: Inflated): void {
  if (!isJavaHeader(input, start, end)) {
    inflateBlock(input, start, end, output);
    return;
  }
  let at = start;
  while (at < end) {
    if (isJavaHeader(input, at, end)) {
      at += JAVA_HEADER_LENGTH;
      continue;
    }
    const blockStart = at + 4;
    at = blockStart + input.getUint32(at);
    if (at > end) throw new Error('a Snappy block is cut short');
    inflateBlock(input, blockStart, at, output);
  }
}

function isJavaHeader(input: DataView, at: number, end: number): boolean {
  return (
    at + JAVA_HEADER_LENGTH <= end && input.getUint32(at) === JAVA_MAGIC[0] && input.getUint32(at + 4) === JAVA_MAGIC[1]
  );
}

function inflateBlock(input: DataView, start: number, end: number, output: Inflated): void {
  let at = start;
  let size = 0;
  for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128) {
    if (scale > 2 ** 28) throw new Error('a Snappy block has no length');
    byte = input.getUint8(at++);
    size += (byte & 0x7f) * scale;
  }
  if (at > end) throw new Error('a Snappy block is cut short');
  const expected = output.length + size;
  output.reserve(expected);
  output.appendBlock('snappy', bytesOf(input, at, end));
  if (output.length !== expected) throw new Error('a Snappy block is not as long as it says');
}
