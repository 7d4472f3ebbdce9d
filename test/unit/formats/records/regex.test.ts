import { expect, test } from 'vitest';
import { decoding } from './format-harness.ts';

const regex = (settings, columns, mapping) => decoding({ type: 'regex', ...settings }, columns, mapping);

test('reads an access log by named groups', async () => {
  const { row, findings } = await regex(
    {
      pattern:
        '(?<host>\\S+) (\\S+) \\[(?<time>[^\\]]+)\\] "(?<request>[^"]*)" (?P<status>\\d+) (?<size>\\S+)(?: (?<agent>.+))?',
      nullValue: '-',
    },
    { time: 'timestamp', request: 'string', status: 'smallint', size: 'int', agent: 'string' },
    { columns: { time: { parse: 'dd/MMM/yyyy:HH:mm:ss Z' } }, inferTypes: true },
  );
  expect(row('web-1 ann [10/Oct/2025:13:55:36 -0700] "GET /café 🐝" 200 2326 curl\n')).toEqual([
    '2025-10-10 20:55:36.0',
    'GET /café 🐝',
    '200',
    '2326',
    'curl',
  ]);
  expect(row('web-1 - [10/Oct/2025:13:55:36 +0000] "" 304 -')).toEqual([
    '2025-10-10 13:55:36.0',
    '',
    '304',
    null,
    null,
  ]);
  expect(row('web-1 - [10/Oct/2025:13:55:36 +0000] "" 99999 -')).toMatch(/^OUT_OF_RANGE Column status/);
  expect(findings().unknownFields).toEqual([{ name: 'host', type: { kind: 'string' } }]);
});

test("unnamed groups are the table's columns, or the stated fields", async () => {
  const columns = { n: 'int', text: 'string' };
  expect((await regex({ pattern: '(\\d+) (.*)' }, columns)).row('7 two\nlines')).toEqual(['7', 'two\nlines']);
  expect((await regex({ pattern: '(.)(.)(.)', fields: ['text', '', 'n'] }, columns)).row('é🐝7')).toEqual(['7', 'é']);
  const latin = await regex({ pattern: '(\\d+) (.*)', encoding: 'windows-1252' }, columns);
  expect(latin.row(Buffer.from('7 \x80', 'latin1'))).toEqual(['7', '€']);
});

test('the whole record must match, and be text', async () => {
  const { row } = await regex({ pattern: '(\\d+)' }, { n: 'int' });
  expect(row('7 more')).toMatch(/^MALFORMED_RECORD "7 more" does not match/);
  expect(row('more\n7')).toMatch(/^MALFORMED_RECORD/);
  expect((await regex({ pattern: '(?i)x|(1|12)' }, { n: 'int' })).row('12')).toEqual(['12']);
  expect(row(Buffer.of(0x37, 0xff))).toMatch(/^INVALID_TEXT/);
});

test('a pattern that would backtrack for ever gives its answer', async () => {
  const { row } = await regex({ pattern: '((?:a+)+|(?:a|aa)*)b' }, { text: 'string' });
  expect(row('a'.repeat(5000))).toMatch(/^MALFORMED_RECORD/);
  expect(row(`${'a'.repeat(5000)}b`)).toEqual(['a'.repeat(5000)]);
});

test.each([
  [{ pattern: '(a)\\1' }, /Back-references/],
  [{ pattern: '(?=a)(a)' }, /look-arounds/],
  [{ pattern: '(a' }, /missing closing \)/],
  [{ pattern: `(${'[a-z]{1000}'.repeat(30)})` }, /too large/],
  [{ pattern: '(a)(b)' }, /2 groups for the 1 fields text/],
  [{ pattern: '(?<other>a)' }, /No column takes/],
])('refuses %j at the start', async (settings, message) => {
  await expect(regex(settings, { text: 'string' })).rejects.toMatchObject({
    code: 'CONFIG_INVALID',
    message: expect.stringMatching(message),
  });
});
