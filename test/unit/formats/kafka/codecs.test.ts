import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Inflated, TooLarge } from '../../../../src/formats/compression/inflated.ts';
import { decompress } from '../../../../src/formats/kafka/decompress.ts';
import { codecNames, codecs } from './batches.ts';

const compressing = codecNames.filter((name) => name !== 'none');

function inflate(codec: number, compressed: Uint8Array, limit = 2 ** 24): Buffer {
  const output = Inflated.borrow();
  output.reset(limit);
  const view = new DataView(compressed.buffer, compressed.byteOffset, compressed.length);
  decompress(codec, view, 0, compressed.length, output);
  output.giveBack();
  return Buffer.from(output.bytes.subarray(0, output.length));
}

/** Repeats of every period and length, so that copies overlap in every way. */
const repetitive = fc
  .array(fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 400, size: 'medium' }), fc.integer({ min: 1, max: 3000 })))
  .map((runs) => Buffer.concat(runs.flatMap(([pattern, length]) => [pattern, Buffer.alloc(length, pattern)])));

test.each(compressing)('%s gives back what was compressed', (name) => {
  const [codec, compress] = codecs[name];
  fc.assert(
    fc.property(repetitive, (bytes) => inflate(codec, compress(bytes)).equals(bytes)),
    { seed: 1, numRuns: 80 },
  );
});

test.each(compressing)('%s grows its output up to the limit exactly, and no further', (name) => {
  const [codec, compress] = codecs[name];
  const noise = Buffer.from(
    fc.sample(fc.uint8Array({ minLength: 70_000, maxLength: 70_000 }), { seed: 1, numRuns: 1 })[0],
  );
  const bytes = Buffer.concat([Buffer.alloc(900_000, 'some text, '), noise, Buffer.alloc(100_000)]);
  const compressed = compress(bytes);
  expect(() => inflate(codec, compressed, bytes.length - 1)).toThrow(TooLarge);
  expect(inflate(codec, compressed, bytes.length).equals(bytes)).toBe(true);
});

test("reads Snappy's four-byte distances, which its own compressor never writes", () => {
  expect(inflate(2, Buffer.from('08 0c61626364 0f04000000'.replaceAll(' ', ''), 'hex')).toString()).toBe('abcdabcd');
});
