import { expect, test } from 'vitest';
import { printable, printableJson } from '../../../../src/cli/terminal/output.ts';

const STEERING = 'a\x1b[2J\x9b\x7f\u202egpj.exe\u2066\u200f\u061c\u2028\n';

test('control and direction characters are spelled out, and other text is left alone', () => {
  expect(printable(STEERING)).toBe('a\\x1b[2J\\x9b\\x7f\\u202egpj.exe\\u2066\\u200f\\u061c\\u2028\\n');
  expect(printable('שלום 👩\u200d💻 é')).toBe('שלום 👩\u200d💻 é');
});

test('JSON keeps its meaning and its layout', () => {
  const json = printableJson(JSON.stringify({ text: STEERING }, undefined, 2));
  expect(json).toMatch(/^\{\n[ -~]+\n\}$/);
  expect(JSON.parse(json)).toEqual({ text: STEERING });
});
