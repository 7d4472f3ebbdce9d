import fc from 'fast-check';
import { expect, test } from 'vitest';
import { damaged } from './json-samples.ts';
import { expectSameAmong, expectSameInBlocks, sample } from './same-in-blocks.ts';
import { VALUE_CASES } from './value-cases.ts';

const DIALECTS = [
  {},
  { delimiter: '\t', quote: false, nullValue: '' },
  { delimiter: '\u0001', escape: '\\', allowShortRecords: true },
  { delimiter: ';', quote: "'", escape: '\\', nullValue: '-1', decimal: '.' },
];
const delimited = (dialect: object, settings = {}) => ({ format: { type: 'delimited', ...dialect }, ...settings });

test.for(Object.entries(VALUE_CASES))('each spelling of a %s, bare and quoted', async ([type, cases]) => {
  const spellings = Object.keys(cases).flatMap((json) => [json, json.replace(/^"(.*)"$/, '$1'), `"${json}"`]);
  const records = spellings.map((text) => `1,2,${text},3`);
  await expectSameAmong('1,2,\\N,3', { a: 'int', b: 'int', v: type, c: 'int' }, records, delimited({}));
});

const COLUMNS = {
  name: 'string',
  id: 'bigint',
  ok: 'boolean',
  at: 'timestamp',
  day: 'date',
  ratio: 'float',
  price: 'decimal(9,2)',
  code: 'varchar(3)',
};
const FIELDS = ['café 蜂', '-12', 'true', '2026-01-02 03:04:05.6', '2026-01-02', '0.1', '1.50', 'abc'];

const telling = fc.constantFrom(
  ...Buffer.from(',;\t\u0001"\'\\N\n\r\0 -.1e'),
  ...[0x80, 0xbb, 0xbf, 0xc3, 0xed, 0xef, 0xff],
);
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.array(telling, { maxLength: 2 })), { maxLength: 2 });
const dress = fc.constantFrom(...Array(12).fill('$&'), '"$&"', "'$&'", '', '""', '\\N', '"\\N"', '-1', '\ufeff$&');
const shapes = fc.tuple(
  fc.array(dress, { minLength: FIELDS.length, maxLength: FIELDS.length }),
  fc.constantFrom('', '', '\n', '\r\n', '\\\n'),
  edits,
);

test.for(DIALECTS)('quotes, nulls, line ends and damage, with %j', async (dialect) => {
  const { delimiter = ',' } = dialect;
  const records = sample(shapes, 1500).map(([dresses, end, changes]) =>
    damaged(FIELDS.map((field, at) => field.replace(/.+/, dresses[at])).join(delimiter) + end, changes),
  );
  await expectSameAmong(FIELDS.join(delimiter), COLUMNS, records, delimited(dialect));
});

test.for([
  [{ fields: ['name', '', 'ok', 'at', 'other', 'ratio', 'price', 'code'] }, {}],
  [{}, { columns: { code: { default: 'no' } } }],
  [{ fields: ['name', 'id', 'ok', 'at', '', 'ratio', 'price', 'code'] }, { columns: { day: { from: 'at' } } }],
  [{}, { limits: { recordSize: 72 } }],
])('fields that are skipped, unknown or shared, with %j and %j', async ([dialect, settings]) => {
  const records = sample(shapes, 400).map(
    ([dresses, end]) => FIELDS.map((field, at) => field.replace(/.+/, dresses[at])).join(',') + end,
  );
  await expectSameAmong(FIELDS.join(','), COLUMNS, records, delimited(dialect, settings));
});

test('a single field, which may be empty', async () => {
  for (const type of ['string', 'int']) {
    await expectSameAmong('1', { v: type }, ['', '\n', ',', '""', '"', '\\N', '1,', '1,2'], delimited({}));
  }
});

test('quoted fields and line ends do not end a block', async () => {
  const records = Array(50).fill('"a,é","1",,\\N\r\n');
  const columns = { a: 'string', b: 'int', c: 'double', d: 'string' };
  expect(await expectSameInBlocks(columns, records, delimited({}))).toBe(50);
});
