import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { loadedFile } from './harness.ts';

const TABLE = { id: 'bigint', full_name: 'string', amount: 'double', day: 'date' };
const HEADER = 'id,full_name,amount,day';
const BODY = '1,"Zoë, Jr",1234.5,2024-03-14\n2,€ Bob,-0.25,1999-12-31\n';
const CLEAN = `${HEADER}\n${BODY}`;
const EUROPEAN = 'id;full_name;amount;day\n1;Zoë, Jr;1.234,50;2024-03-14\n2;€ Bob;-0,25;1999-12-31\n';
const ROWS = [
  ['1', 'Zoë, Jr', '1234.5', '2024-03-14'],
  ['2', '€ Bob', '-0.25', '1999-12-31'],
];

describe.each([
  ['an existing table', TABLE],
  ['a new table', undefined],
])('a file as people save it loads into %s like a clean one', (_, table) => {
  test.each([
    ['clean', CLEAN],
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['UTF-16 with a mark', iconv.encode(CLEAN, 'utf-16le', { addBOM: true })],
    ['UTF-16 without one', iconv.encode(CLEAN, 'utf-16be')],
    ['UTF-32', iconv.encode(CLEAN, 'utf-32le', { addBOM: true })],
    ['a stated code page', iconv.encode(CLEAN, 'cp1252'), { encoding: 'windows-1252' }],
    ['gzip', gzipSync(iconv.encode(CLEAN, 'utf-16'))],
    ['CR LF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['no last line end', CLEAN.trimEnd()],
    ["DOS's end of file", `${CLEAN}\x1a`],
    ['blank rows', `\n${CLEAN.replaceAll('\n', '\n \n,,,\n')}`],
    ['semicolons and decimal commas', EUROPEAN],
    ["Excel's sep line", `sep=;\r\n${EUROPEAN}`],
    ['tabs', EUROPEAN.replaceAll(';', '\t')],
    ['grouped thousands', CLEAN.replace('1234.5', '"1,234.50"')],
    ['a title', `Sales report\nMade on:,2024-04-01\n\n${CLEAN}`],
    ['a title in a row of cells', `"Sales, by day",,,\n,,,\n${CLEAN}`],
    ['a stated number of lines above', `a,"b,c,d\n1,2,3,4\n${CLEAN}`, { skipLines: 2 }],
    ['a header in words', `" ID ",Full Name,AMOUNT,Day\n${BODY}`],
    [
      'a space after each delimiter',
      'id, full_name, amount, day\n1, "Zoë, Jr", 1234.5, 2024-03-14\n2, € Bob, -0.25, 1999-12-31',
    ],
    [
      'a space after most delimiters',
      'id, full_name, amount, day\n1,"Zoë, Jr", 1234.5, 2024-03-14\n2, € Bob, -0.25, 1999-12-31',
    ],
    ['a closing delimiter', CLEAN.replaceAll('\n', ',\n')],
    ['two files joined', `\ufeff${CLEAN.replace('\n2', `\n\ufeff${HEADER}\n2`)}`],
    ['stated fields', BODY, { fields: Object.keys(TABLE) }],
    ['stated fields, and a header all the same', CLEAN, { fields: Object.keys(TABLE) }],
    ['stated fields in place of the header', `a,b,c,d\n${BODY}`, { fields: Object.keys(TABLE), header: true }],
  ])('%s', async (_, content, options) => {
    expect(await loadedFile('data.csv', content, options, table)).toMatchObject({ types: TABLE, rows: ROWS });
  });
});

test.each([
  ['a code page', iconv.encode(CLEAN, 'cp1252'), 'INPUT_ENCODING', /data.csv line 2 is not UTF-8.*--encoding/],
  ['half a character', iconv.encode(CLEAN, 'utf-16').subarray(0, -1), 'INPUT_ENCODING', /not utf-16le/],
  ['no header', BODY, 'INPUT_AMBIGUOUS', /line 1 looks like data.*--no-header/],
  ['a title that may be a header', `Sales,by,day\n${CLEAN}`, 'INPUT_AMBIGUOUS', /line 1 has 3 fields.*--skip-lines 1/],
  ['a header of two rows', `Who,,What,\n${CLEAN}`, 'INPUT_AMBIGUOUS', /line 1 may be the upper row.*--skip-lines 1/],
  ['a name twice', 'a,A\n1,2', 'INPUT_AMBIGUOUS', /"A" twice.*--fields/],
  ['a mark that may be either', 'a;b\nx;1.234', 'INPUT_AMBIGUOUS', /line 2 has the number 1.234.*--decimal/],
  ['a workbook', 'PK\x03\x04', 'INPUT_UNSUPPORTED', /Excel workbook/],
])('%s is refused, with the cause and the flag', async (_, content, code, message) => {
  await expect(loadedFile('data.csv', content)).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test.each([
  ['a;b\nx;1.234', { decimal: ',' }, { a: 'string', b: 'bigint' }, [['x', '1234']]],
  ['a;b\nx;1.234', { decimal: '.' }, { a: 'string', b: 'double' }, [['x', '1.234']]],
  ['land,2019\nx,1', { skipLines: 0 }, { land: 'string', 2019: 'bigint' }, [['x', '1']]],
  ['1,x', { header: false }, { column_1: 'bigint', column_2: 'string' }, [['1', 'x']]],
  [',price\n0,1.5', {}, { column_1: 'bigint', price: 'double' }, [['0', '1.5']]],
  ['price\n1,5\n2,25', {}, { price: 'double' }, [['1.5'], ['2.25']]],
  ['word\nword\na b', {}, { word: 'string' }, [['word'], ['a b']]],
  [
    'zip,phone,x\n01234,123 456,0.5',
    {},
    { zip: 'string', phone: 'string', x: 'double' },
    [['01234', '123 456', '0.5']],
  ],
  ['a,b\n"x\\"",NA', { escape: '\\', nullValue: 'NA' }, { a: 'string', b: 'string' }, [['x"', null]]],
  ['a,b\n"x,y', { quote: 'none' }, { a: 'string', b: 'string' }, [['"x', 'y']]],
  [',,c\n,,x', {}, { c: 'string' }, [['x']]],
  ['a,b\n', {}, { a: 'string', b: 'string' }, []],
])('%j with %j', async (content, options, types, rows) => {
  expect(await loadedFile('data.csv', content, options)).toMatchObject({ types, rows });
});

test("the table's columns find the header, and keep a list from being taken for a decimal comma", async () => {
  const content = 'Who,,What,\nId,FullName,amount,day\n1,"1,5",1.234,2024-03-14';
  expect((await loadedFile('data.csv', content, {}, TABLE)).rows).toEqual([['1', '1,5', '1.234', '2024-03-14']]);
});

test("a first row of data is no header although a value is a column's name", async () => {
  const refusal = { code: 'INPUT_AMBIGUOUS', message: expect.stringContaining('looks like data') };
  await expect(loadedFile('data.csv', `7,Day,1.5,2024-03-14\n${BODY}`, {}, TABLE)).rejects.toMatchObject(refusal);
  expect((await loadedFile('data.csv', 'id,2024,2025\n1,2,3', {}, { id: 'int' })).rows).toEqual([['1']]);
  expect((await loadedFile('data.csv', '0,1,2\n4,5,6', {}, { 0: 'int' })).rows).toEqual([['4']]);
});

test('a row keeps its line, and a bad one spoils no other', async () => {
  const { rows, lines } = await loadedFile('data.csv', 'Title\n\na,b\n"x\r\ny",1\n\n5" nail,2\nshort\nz,3');
  expect(lines).toEqual([4, 7, 8, 9]);
  expect(rows).toEqual([['x\r\ny', '1'], ['5" nail', '2'], expect.stringMatching(/^MALFORMED_RECORD/), ['z', '3']]);
});

test.each([
  ['the end', 'id,name\n1,a\n2,"b\n3,c\n4,c\n'],
  ['the next quoted field', 'id,name\n1,a\n2,"b\n3,c\n4,"c"\n5,c\n'],
  ['a quote at the end of another field', 'id,name\n1,a\n2,"b\n3,c\n4",c\n5,c\n'],
])('a stray quote that takes in the rows up to %s stops the load', async (_, content) => {
  await expect(loadedFile('data.csv', content)).rejects.toMatchObject({
    code: 'INPUT_INVALID',
    message: expect.stringMatching(/line 3 has a quote that is not closed.*up to 5.*--quote/),
  });
});

test.each([
  ['empty cells after the last', 'id,address,,\n1,"Main St\nSalem, OR\nUSA",,\n', {}],
  ['no last cells', 'id,address,x\n1,"Main St\nSalem, OR, 1\nUSA"\n2,a,b\n3,a,b\n', { allowShortRecords: true }],
  ['no header', '1,"Main St\nSalem, OR\nUSA"\n', { header: false }],
])('a cell with a line that looks like a row is kept, in a row with %s', async (_, content, options) => {
  const { rows } = await loadedFile('data.csv', content, options);
  expect(rows[0][1]).toMatch(/^Main St\nSalem.*\nUSA$/);
});

test.each(['2,"b\n', '2,"b"c\n', '2,"b\nc",d\n'])('%j takes in no other row, and is one bad row', async (last) => {
  const { rows } = await loadedFile('data.csv', `id,name\n0,a\n1,a\n${last}`);
  expect(rows.slice(1)).toEqual([['1', 'a'], expect.stringMatching(/^MALFORMED_RECORD/)]);
});
