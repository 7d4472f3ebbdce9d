import { buffer } from 'node:stream/consumers';
import zlib from 'node:zlib';
import fc from 'fast-check';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { Inflated, TooLarge } from '../../../../src/formats/compression/inflated.ts';
import { inflateZstd } from '../../../../src/formats/compression/unzstd.ts';
import { hasEngine } from '../../../../src/formats/compression/zlib-engine.ts';

vi.mock('../../../../src/formats/compression/zlib-engine.ts', { spy: true });

const { ZSTD_c_windowLog, ZSTD_c_checksumFlag, ZSTD_c_compressionLevel } = zlib.constants;
const TEXT = Buffer.from(Array.from({ length: 40_000 }, (_, n) => `{"id":${n},"square":${n * n}}`).join('\n'));

function inflate(bytes, limit = 2 ** 28) {
  const output = Inflated.borrow();
  output.reset(limit);
  inflateZstd(bytes, output);
  output.giveBack();
  return output.detached();
}

/** As Java's producers write: the frame does not say how long it is. */
function streamed(bytes, params = {}) {
  const stream = zlib.createZstdCompress({ params });
  stream.write(bytes);
  stream.flush();
  return buffer(stream.end());
}

describe.each([
  ["Node's own zstd", true],
  ['Node 20, which has none', false],
])('with %s', (_, hasZstd) => {
  beforeAll(() => void vi.mocked(hasEngine).mockReturnValue(hasZstd));

  test('reads frames of every kind, one after another', async () => {
    const skippable = Buffer.from('502a4d18020000000000', 'hex');
    for (const bytes of [Buffer.alloc(0), Buffer.from('a'), TEXT.subarray(0, 300), Buffer.alloc(300_000), TEXT]) {
      const frames = [
        zlib.zstdCompressSync(bytes, { params: { [ZSTD_c_checksumFlag]: 1, [ZSTD_c_compressionLevel]: 12 } }),
        await streamed(bytes),
        await streamed(bytes, { [ZSTD_c_windowLog]: 10 }),
        await streamed(bytes, { [ZSTD_c_windowLog]: 27 }),
      ];
      for (const frame of frames) expect(inflate(frame).equals(bytes)).toBe(true);
    }
    const frame = await streamed(TEXT);
    expect(inflate(Buffer.concat([frame, frame, skippable])).equals(Buffer.concat([TEXT, TEXT]))).toBe(true);
  });

  test('stops at the limit, whether or not the frame states its size', async () => {
    for (const frame of [zlib.zstdCompressSync(TEXT), await streamed(TEXT)]) {
      expect(() => inflate(frame, TEXT.length - 1)).toThrow(TooLarge);
      expect(inflate(frame, TEXT.length).equals(TEXT)).toBe(true);
    }
  });

  test('refuses a frame that is cut short, and reads the next', async () => {
    const frame = await streamed(TEXT);
    expect(() => inflate(frame.subarray(0, -20))).toThrow('cut short');
    expect(inflate(frame).equals(TEXT)).toBe(true);
  });

  test('verifies a checksum, of any length of bytes', () => {
    const params = { [ZSTD_c_checksumFlag]: 1 };
    const property = fc.property(fc.uint8Array({ minLength: 1, maxLength: 100, size: 'max' }), (bytes) => {
      const frame = zlib.zstdCompressSync(bytes, { params });
      expect(inflate(Buffer.concat([frame, frame])).equals(Buffer.concat([bytes, bytes]))).toBe(true);
      frame[frame.length - 1] ^= 1;
      expect(() => inflate(frame)).toThrow(/checksum/);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('of damaged bytes gives no more than the limit, or an error', async () => {
    const frame = await streamed(TEXT.subarray(0, 5000));
    const property = fc.property(fc.noBias(fc.nat(frame.length - 1)), fc.nat(255), (at, byte) => {
      try {
        return inflate(Buffer.from(frame).fill(byte, at, at + 1), 10_000).length <= 10_000;
      } catch (error) {
        return error instanceof Error;
      }
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

test("without Node's zstd, a window that fzstd would misread asks for a newer Node", async () => {
  vi.mocked(hasEngine).mockReturnValue(false);
  const frame = await streamed(Buffer.alloc(2 ** 25 + 1), { [ZSTD_c_windowLog]: 27 });
  expect(() => inflate(frame)).toThrow(expect.objectContaining({ code: 'ZSTD_UNAVAILABLE' }));
});

test("without Node's zstd, the work of all frames together is bounded", () => {
  vi.mocked(hasEngine).mockReturnValue(false);
  // A window of 32 MB, and 256 compressed blocks of one byte each.
  const frame = `28b52ffd0078${'1c0000084100'.repeat(255)}1d0000084100`;
  const frames = Buffer.from(frame.repeat(600), 'hex');
  expect(() => inflate(frames)).toThrow(expect.objectContaining({ code: 'ZSTD_UNAVAILABLE' }));
});
