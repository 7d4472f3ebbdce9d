import { copyBytes } from '../../bytes.ts';
import type { Inflated } from './inflated.ts';

/** A far match of exactly this distance marks the end. */
const FAR = 16_384;
const LONG_LITERALS = 4;

/** One raw LZO1X block. */
export function inflateLzo(input: Uint8Array, output: Inflated): void {
  const first = output.length;
  let at = 0;

  function byte(): number {
    if (at >= input.length) throw new Error('an LZO block is cut short');
    return input[at++];
  }

  /** The bits of `code` under `mask`. If those are zero, the length goes on in further bytes. */
  function lengthOf(code: number, mask: number): number {
    if ((code & mask) !== 0) return code & mask;
    for (let length = mask; ; length += 255) {
      const next = byte();
      if (next !== 0) return length + next;
    }
  }

  function copyLiterals(count: number): number {
    if (at + count > input.length) throw new Error('an LZO block is cut short');
    output.reserve(output.length + count);
    copyBytes(input, at, at + count, output.bytes, output.length);
    at += count;
    output.length += count;
    return count;
  }

  function copyMatch(distance: number, count: number): void {
    if (distance > output.length - first) throw new Error('an LZO match starts before its block');
    output.reserve(output.length + count);
    const { bytes, length } = output;
    for (let to = length; to < length + count; to++) bytes[to] = bytes[to - distance];
    output.length += count;
  }

  // What a code below 16 means depends on how many literals came just before it.
  let literals = input[0] > 17 ? copyLiterals(byte() - 17) : 0;
  for (;;) {
    const code = byte();
    if (code < 16 && literals === 0) {
      literals = copyLiterals(lengthOf(code, 15) + 3);
    } else if (code < 16) {
      const distance = (byte() << 2) + (code >> 2) + 1;
      if (literals < LONG_LITERALS) copyMatch(distance, 2);
      else copyMatch(distance + 2048, 3);
      literals = copyLiterals(code & 3);
    } else if (code >= 64) {
      copyMatch((byte() << 3) + ((code >> 2) & 7) + 1, (code >> 5) + 1);
      literals = copyLiterals(code & 3);
    } else {
      const count = lengthOf(code, code < 32 ? 7 : 31) + 2;
      const word = byte() | (byte() << 8);
      const distance = (word >> 2) + (code < 32 ? FAR + ((code & 8) << 11) : 1);
      if (code < 32 && distance === FAR) break;
      copyMatch(distance, count);
      literals = copyLiterals(word & 3);
    }
  }
  if (at < input.length) throw new Error('an LZO block goes on after its end');
}
