import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../../../src/formats/byte-writer.ts';
import { deflate, LARGEST_BLOCK } from '../../../../src/formats/compression/deflate.ts';
import { Dice } from '../../../support/rows.ts';

/** The compressed size, once zlib has given the bytes back; undefined if they were left alone. */
function roundTrip(bytes: Uint8Array): number | undefined {
  const out = new ByteWriter();
  const framed = Buffer.concat([Buffer.from('before'), bytes, Buffer.from('after')]);
  if (!deflate(framed, 6, 6 + bytes.length, out)) {
    expect(out.length).toBe(0);
    return undefined;
  }
  expect(inflateRawSync(out.contents()).equals(bytes)).toBe(true);
  expect(out.length).toBeLessThan(bytes.length);
  return out.length;
}

test('zlib inflates any mix of literals and repeats', () => {
  const dice = new Dice(1);
  let compressed = 0;
  for (let round = 0; round < 300; round++) {
    const bytes = new Uint8Array(round % 10 === 0 ? LARGEST_BLOCK : 1 + dice.below(2 ** (5 + dice.below(11))));
    const [alphabet, skew, repeats] = [1 + dice.below(256), 1 + dice.below(12), dice.next() ** 4];
    for (let at = 0; at < bytes.length; ) {
      if (at > 0 && dice.next() < repeats) {
        const distance = 1 + dice.below(Math.min(at, 2 ** dice.below(17)));
        for (let left = dice.below(2 ** dice.below(10)); left >= 0; left--, at++) bytes[at] = bytes[at - distance];
      } else bytes[at++] = dice.next() ** skew * alphabet;
    }
    if (roundTrip(bytes) !== undefined) compressed++;
  }
  expect(compressed).toBeGreaterThan(200);
});

test('counts that would make very long codes still give a valid one', () => {
  const dice = new Dice(2);
  const bytes = new Uint8Array(LARGEST_BLOCK).map((_, at) =>
    at < 256 ? at : Math.clz32(dice.below(2 ** 32)) * 8 + dice.below(8),
  );
  expect(roundTrip(bytes)).toBeDefined();
});

test('a repeat at the very edge of the window', () => {
  const dice = new Dice(3);
  for (const distance of [32_767, 32_768, 32_769]) {
    const bytes = new Uint8Array(LARGEST_BLOCK);
    const noise = new Uint8Array(300).map(() => dice.below(256));
    bytes.set(noise, 5000);
    bytes.set(noise, 5000 + distance);
    expect(roundTrip(bytes)).toBeDefined();
  }
});

test('noise is left alone, and random ids come out smaller than from zlib', () => {
  const dice = new Dice(4);
  expect(roundTrip(new Uint8Array(LARGEST_BLOCK).map(() => dice.below(256)))).toBeUndefined();
  const hex = Buffer.from(new Uint8Array(LARGEST_BLOCK / 2).map(() => dice.below(256))).toString('hex');
  expect(roundTrip(Buffer.from(hex))).toBeLessThan(deflateRawSync(hex).length);
});
