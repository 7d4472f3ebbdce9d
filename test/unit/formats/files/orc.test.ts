import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { openFile } from '../../../../src/formats/files/input.ts';
import { orcBytes } from '../../../support/orc.ts';
import { fieldsOf } from '../../../support/rows.ts';
import { loadedFile, recordsOf, saved } from './harness.ts';

const sample = (name) => readFileSync(new URL(`../orc/reading/samples/${name}`, import.meta.url));
const PLAIN = { 'orc.compress': 'NONE' };

async function jsonOf(name, bytes, options = {}) {
  const rows = [];
  for await (const piece of (await openFile(saved(name, bytes), options)).pieces()) rows.push(...recordsOf(piece));
  return rows.map(String);
}

test("gives a new table the file's types, and each value exactly", async () => {
  const types = {
    id: 'bigint',
    price: 'decimal(38,10)',
    code: 'char(4)',
    at: 'timestamp',
    tags: 'map<int,array<struct<day:date,raw:binary,ok:boolean,share:double>>>',
  };
  const tags = [['7', [['0001-01-01', 'hive', 'true', 'NaN'], null]]];
  const row = ['9007199254740993', '-0.0000000001', 'é', '2026-01-01 00:00:00.000000001', tags];
  const bytes = await orcBytes(fieldsOf(types), [[row]]);
  expect((await loadedFile('a.orc', bytes)).types).toEqual(types);
  expect(await jsonOf('a.orc', bytes)).toEqual([
    '{"id":9007199254740993,"price":-0.0000000001,"code":"é","at":"2026-01-01T00:00:00.000000001",' +
      '"tags":{"7":[{"day":"0001-01-01","raw":"aGl2ZQ==","ok":true,"share":"NaN"},null]}}',
  ]);
});

test('an instant keeps its meaning, and makes a TIMESTAMP', async () => {
  expect((await loadedFile('a.orc', sample('instants.orc'))).types.at).toBe('timestamp');
  expect((await jsonOf('a.orc', sample('instants.orc')))[0]).toContain('"at":"1890-01-01T00:00:00Z"');
});

test('old times are right, although pyarrow gives them negative nanoseconds and names no calendar', async () => {
  expect(await jsonOf('a.orc', readFileSync(new URL('samples/before_1970.orc', import.meta.url)))).toEqual(
    ['58.500', '59.999999999', '58'].map((second) => `{"at":"1969-12-31T23:59:${second}","day":"0001-01-01"}`),
  );
});

test.each(['plain.orc', 'lzo.orc', 'v11.orc'])('%s is known without its extension, and gzipped', async (name) => {
  const rows = await jsonOf(name, sample(name));
  expect(rows[1]).toMatch(/^\{"id":1,/);
  expect(await jsonOf('000000_0', gzipSync(sample(name)))).toEqual(rows);
});

test.each([',', '\t', '\x01'])('text that starts with ORC and has %j between fields is still text', async (mark) => {
  const { types } = await loadedFile('people', `ORCID${mark}n\r\nx${mark}1\r\n`);
  expect(Object.keys(types)).toEqual(['orcid', 'n']);
});

test('a file without rows, or without bytes, has no records', async () => {
  expect(await jsonOf('000000_0', await orcBytes(fieldsOf({ a: 'int' }), [], PLAIN))).toEqual([]);
  expect(await jsonOf('empty.orc', '')).toEqual([]);
});

test('bytes that are not UTF-8 make a bad row', async () => {
  const bytes = await orcBytes(fieldsOf({ s: 'string' }), [[['good'], ['ba~d']]], PLAIN);
  bytes[bytes.indexOf('goodba~d') + 6] = 0xff;
  const { rows } = await loadedFile('a.orc', bytes);
  expect(rows[0]).toEqual(['good']);
  expect(JSON.stringify(rows[1])).toContain('INVALID_TEXT');
});

test.each([
  ['INPUT_UNSUPPORTED', 'belongs to a full ACID table', () => orcBytes(fieldsOf({ a: 'int' }), [[['1']]], {}, true)],
  ['INPUT_UNSUPPORTED', 'column word is encrypted', () => sample('encrypted.orc')],
  ['INPUT_UNSUPPORTED', 'a MAP with a NULL key', () => orcBytes(fieldsOf({ m: 'map<int,int>' }), [[[[[null, '1']]]]])],
  ['INPUT_INVALID', 'cannot be read as ORC', () => sample('lzo.orc').subarray(0, 9000)],
  ['INPUT_INVALID', 'cannot be read as ORC', () => sample('lzo.orc').fill(0xff, 2000, 9000)],
  ['INPUT_RECORD_TOO_LARGE', 'recordSize', () => orcBytes(fieldsOf({ s: 'string' }), [[['x'.repeat(5000)]]])],
])('fails with %s: %s', async (code, text, make) => {
  await expect(jsonOf('bucket_00000', await make(), { maxRecordBytes: 1000 })).rejects.toMatchObject({
    code,
    message: expect.stringContaining(text),
  });
});
