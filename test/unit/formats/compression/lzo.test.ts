import { expect, it } from 'vitest';
import { Inflated, TooLarge } from '../../../../src/formats/compression/inflated.ts';
import { inflateLzo } from '../../../../src/formats/compression/lzo.ts';

const END = '110000';

function inflated(hex: string, limit = 100_000) {
  const output = new Inflated();
  output.reset(limit);
  inflateLzo(Buffer.from(hex.replaceAll(' ', ''), 'hex'), output);
  return output.detached().toString();
}

/** `abcd`, and then the last byte again until there are 33 + 255 * zeros + rest more. */
const padded = (zeros: number, rest: string) => `15 61626364 20 ${'00'.repeat(zeros)} ${rest} 0000`;

it.each([
  ['a match of two bytes after few literals', `13 6162 0400 ${END}`, 'abab'],
  ['a short match with literals after it', `15 61626364 4d00 7a ${END}`, 'abcdabcz'],
  [
    'a match of three bytes after many literals',
    `${padded(7, 'df')} 01 7778797a 0000 ${END}`,
    `abcd${'d'.repeat(2041)}wxyzabc`,
  ],
  ['a far match', `${padded(64, '1c')} 11 0400 ${END}`, `abcd${'d'.repeat(16_381)}abc`],
])('inflates %s', (_, hex, text) => {
  expect(inflated(hex)).toBe(text);
});

it.each([
  ['', 'cut short'],
  ['15 616263', 'cut short'],
  ['15 61626364', 'cut short'],
  [`15 61626364 5000 ${END}`, 'starts before'],
  [`15 61626364 ${END} 00`, 'after its end'],
])('refuses %j', (hex, message) => {
  expect(() => inflated(hex)).toThrow(message);
});

it('stops at the limit', () => {
  expect(() => inflated(`${padded(64, '1c')} ${END}`, 1000)).toThrow(TooLarge);
});
