import { expect, it } from 'vitest';
import { Damage } from '../../../../../src/formats/orc/reading/faults.ts';
import { IntegerRuns } from '../../../../../src/formats/orc/reading/integer-runs.ts';
import { codecOf } from '../../../../../src/formats/orc/reading/stream.ts';

function decoded(hex: string, count: number, version: 1 | 2, sign: 'signed' | 'unsigned' = 'unsigned') {
  const runs = new IntegerRuns(codecOf(0, 0, 2 ** 20), sign);
  runs.open(Buffer.from(hex.replaceAll(' ', ''), 'hex'), version);
  const words = new Int32Array(count * 2);
  runs.readLongs(words, 0, count);
  return [...new BigInt64Array(words.buffer)];
}

it.each([
  ['a falling run of version 1', 1, '00 ff 01', [1, 0, -1]],
  ['literals of version 1', 1, 'fe 8080808010 ffffffffffffffffff01', [2 ** 32, -1]],
  ['a short repeat', 2, '08 2710', [10_000, 10_000, 10_000]],
  ['30 bits that span five bytes', 2, '7401 00000007 fffffff0', [1, 2 ** 30 - 1]],
  ['falling differences that borrow', 2, 'c202 8080808010 01 c0', [2 ** 32, 2 ** 32 - 1, 2 ** 32 - 4]],
  ['a patch over a negative base', 2, '8e01 0601 85 0102 ff', [-4, 127 * 256 - 3]],
] as const)('decodes %s', (_, version, hex, values) => {
  expect(decoded(hex, values.length, version)).toEqual(values.map(BigInt));
});

it.each([
  ['is cut short', '7401 000000'],
  ['has a patch outside itself', '8e00 0601 85 01 ff'],
  ['has a number of more than ten bytes', 'c001 ffffffffffffffffffff01 00'],
])('refuses a run that %s', (_, hex) => {
  expect(() => decoded(hex, 1, 2)).toThrow(Damage);
});
