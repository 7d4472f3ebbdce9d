import { decompress } from 'fzstd';
import { expect, test } from 'vitest';
import { HAS_ZSTD, zstdCompressor } from '../../../../src/formats/compression/zstd.ts';
import { Random } from '../../../support/random.ts';

test.skipIf(!HAS_ZSTD)('each call gives a whole frame of its own, also for bytes that do not shrink', () => {
  const random = new Random(16, 'zstd');
  for (const length of [0, 1, 300_000, 17, 2 ** 17, 0, 5000]) {
    for (const [level, values] of [
      [1, 255],
      [1, 3],
      [9, 255],
    ]) {
      const bytes = Uint8Array.from({ length }, () => random.between(0, values));
      expect(Buffer.compare(decompress(zstdCompressor('codec', level)(bytes)), bytes)).toBe(0);
    }
  }
});
