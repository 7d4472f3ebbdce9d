import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { anyJson, anyText, damaged, edits } from './json-samples.ts';
import { expectSameAmong, expectSameInBlocks, ORDINARY, read, sample } from './same-in-blocks.ts';
import { VALUE_CASES } from './value-cases.ts';

describe('values', () => {
  test.for(Object.entries(VALUE_CASES))('each spelling of a %s', async ([type, cases]) => {
    const records = Object.keys(cases).flatMap((json) => [`{"v":${json},"a":1}`, `{"a":1,"list":[${json},${json}]}`]);
    const columns = { a: 'int', b: 'int', c: 'int', v: type, list: `array<${type}>` };
    await expectSameAmong('{"a":1,"b":2,"c":3}', columns, records);
  });

  const digits = (maxLength: number) => fc.stringMatching(new RegExp(`^[0-9]{1,${maxLength}}$`));
  const numeral = fc
    .tuple(
      fc.constantFrom('', '-'),
      fc.oneof(digits(3), digits(11), digits(21), fc.bigInt(2n ** 63n - 3n, 2n ** 63n + 3n)),
      fc.oneof(fc.constant(''), ...[2, 20].map((length) => digits(length).map((fraction) => `.${fraction}`))),
      fc.constantFrom('', '', '', '', 'e2', 'E-3', 'e+308'),
    )
    .map((parts) => parts.join(''));

  test.for(['tinyint', 'smallint', 'int', 'bigint', 'double', 'decimal(5,2)', 'decimal(18,0)', 'decimal(18,18)'])(
    'any numeral for a %s',
    async (type) => {
      const records = sample(numeral, 400).map((text) => `{"v":${text}}`);
      await expectSameAmong('{"v":0}', { v: type }, records);
    },
  );

  const padded = (max: number, width = 2) => fc.nat(max).map((value) => String(value).padStart(width, '0'));
  const year = fc.oneof(padded(9999, 4), fc.constantFrom('0000', '0001', '1582', '1900', '1969', '2000', '9999'));
  const day = fc.tuple(year, padded(13), fc.oneof(padded(32), fc.constant('29'))).map((parts) => parts.join('-'));
  const time = fc
    .tuple(
      day,
      fc.constantFrom('T', ' ', 't'),
      fc.tuple(padded(24), padded(60), padded(60)).map((parts) => parts.join(':')),
      fc.oneof(
        fc.constantFrom('', '.'),
        digits(11).map((fraction) => `.${fraction}`),
      ),
      fc.constantFrom('', 'Z', 'Z', '+05:30', '-17:59', '+18:01', '-00:00', '+0100', '+01:60'),
    )
    .map((parts) => parts.join(''));

  test.for([{}, { timezone: 'Europe/Paris' }])('any date or time, with %o', async (settings) => {
    const records = sample(fc.tuple(fc.constantFrom('day', 'time'), fc.oneof(day, time)), 1500).map(
      ([key, text]) => `{"${key}":"${text}"}`,
    );
    const columns = { day: 'date', time: 'timestamp', a: 'int', b: 'int', c: 'int' };
    await expectSameAmong('{"day":"2026-01-02","time":"2026-01-02T03:04:05Z"}', columns, records, settings);
  });

  test('any text, however it is escaped', async () => {
    const escapeAll = (text: string) =>
      text.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
    const texts = [...sample(anyText, 300), '\ud83d', '\udc1d\ud83d', 'a\ud83db'];
    const records = texts
      .flatMap((text) => [JSON.stringify(text), `"${escapeAll(text)}"`])
      .flatMap((json) => [`{"v":${json},"map":{${json}:${json}},${json}:${json}}`, `{"short":${json}}`]);
    await expectSameAmong('{"v":"a"}', { v: 'string', short: 'varchar(8)', map: 'map<string,string>' }, records);
  });
});

describe('records', () => {
  const COLUMNS = {
    id: 'bigint',
    name: 'string',
    ok: 'boolean',
    at: 'timestamp',
    price: 'decimal(9,2)',
    ratio: 'float',
    tags: 'map<string,array<int>>',
    items: 'array<struct<sku:string,size:struct<w:double,h:double>>>',
  };
  const FULL = `{"id":-12,"name":"é\\n\\u00e9🐝","ok":false,"at":"2026-01-02 03:04:05.6+01:00","price":1.5,"ratio":0.1,
    "other":[{"a":null},true,1e5,"蜂"],"tags":{"a":[1,null],"b":[]},"items":[{"sku":"x","size":{"w":1.25}},null,{}]}`;

  test('damaged bytes', async () => {
    const records = sample(edits, 2500).map((changes) => damaged(FULL, changes));
    await expectSameAmong('{"id":1}', COLUMNS, records);
  });

  test('every record that is cut short, with its rest right behind it', async () => {
    const records = Array.from(FULL, (_, at) => [...Array(ORDINARY).fill(FULL), FULL.slice(0, at), FULL.slice(at)]);
    expect(await expectSameInBlocks(COLUMNS, records.flat())).toBeGreaterThan(FULL.length * ORDINARY * 0.7);
  });

  const key = fc.constantFrom(...Object.keys(COLUMNS), 'ID', 'n\\u0061me', 'other', 'sku', 'size', 'w', '');
  const { object } = fc.letrec<{ object: string; value: string }>((tie) => ({
    object: fc
      .tuple(fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }), fc.constantFrom('', ' ', '\r\n\t'))
      .map(([members, gap]) => `{${members.map(([name, value]) => [`"${name}"`, ':', value, ''].join(gap))}}${gap}`),
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom('null', 'null', '1', '"2"', '[]', '{}'),
      tie('object'),
      fc.array(tie('value'), { maxLength: 2 }).map((items) => `[${items}]`),
      anyJson.map((value) => JSON.stringify(value)),
    ),
  }));

  test.for([
    {},
    { inferTypes: true },
    { limits: { nesting: 4, recordSize: 400 } },
    { columns: { name: { from: 'other.sku' }, ok: { default: true } } },
    { columns: { id: { from: '$offset' }, price: { from: 'ratio' } } },
  ])('keys that are repeated, unknown or in any order, with %j', async (settings) => {
    await expectSameAmong('{"id":1,"ratio":2}', COLUMNS, [FULL, ...sample(object, 600)], settings);
  });

  test('a NOT NULL column', async () => {
    const columns = { id: { type: 'int', notNull: true }, name: 'string' };
    await expectSameAmong('{"id":1}', columns, ['{"name":"a"}', '{"id":null,"name":"b"}', '{"id":2,"name":"c"}']);
  });

  test('a column that no record fills is reported', async () => {
    const { findings, rowsFromBlocks } = await read({ a: 'int', b: 'int' }, Array(20).fill('{"a":1,"c":2}'), {}, true);
    expect([rowsFromBlocks, findings.unfilledColumns, findings.unknownFields[0].name]).toEqual([20, ['b'], 'c']);
  });
});

describe('more than a block holds', () => {
  const range = (length: number) => Array.from({ length }, (_, index) => index);
  const membersOf = (names: unknown[]) => `{${names.map((name) => `"k${name}":1`)}}`;

  test('items, entries, bytes and depth', async () => {
    const records = [
      ...[700, 700, 700, 2048, 2049, 5000].map((length) => `{"list":[${range(length).map((n) => `{"n":${n}}`)}]}`),
      ...[range(64), range(65), [...range(63), 0], range(3000)].map((names) => `{"map":${membersOf(names)}}`),
      ...[100_000, 100_000, 262_130, 262_140, 300_000].map((length) => `{"v":"\\t${'a'.repeat(length)}"}`),
      ...[62, 63, 64, 199, 200].map((depth) => `{"v":${'['.repeat(depth)}${']'.repeat(depth)}}`),
      membersOf(Array(20_000).fill('')),
    ];
    await expectSameAmong('{"v":"a"}', { v: 'string', list: 'array<struct<n:int>>', map: 'map<string,int>' }, records);
  });

  test('keys', async () => {
    const records = range(9000).map((n) => `{"id":${n},"nested":{"${'k'.repeat(40)}${n}":1,"n":${n}},"top${n}":1}`);
    expect(await expectSameInBlocks({ id: 'int', nested: 'struct<n:int>' }, records)).toBeGreaterThan(8000);
  });

  test('a column that is never spelled the usual way does not slow the others', async () => {
    const records = range(2000).map((n) => `{"id":${n},"name":"n${n}","at":${1_700_000_000 + n}}`);
    const rowsFromBlocks = await expectSameInBlocks({ id: 'int', name: 'string', at: 'timestamp' }, records);
    expect(rowsFromBlocks).toBeGreaterThan(1900);
  });
});
