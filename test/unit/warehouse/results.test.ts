import { Table, tableFromIPC, tableToIPC } from 'apache-arrow';
import { describe, expect, it } from 'vitest';
import { parseType } from '../../../src/schema/type-names.ts';
import { parseInstant } from '../../../src/warehouse/results/instants.ts';
import { parseNested } from '../../../src/warehouse/results/nested-text.ts';
import { QueryResult } from '../../../src/warehouse/results/query-result.ts';
import { valueAsJson } from '../../../src/warehouse/results/value-json.ts';

function resultOf(name, type, values) {
  return new QueryResult({
    fields: [{ name, type: parseType(type) }],
    async *pages() {
      if (values.length > 0) yield [values];
    },
  });
}

async function vectorOf(type, values, options?) {
  const batches = [];
  for await (const batch of resultOf('c', type, values).arrow(options)) batches.push(batch);
  return tableFromIPC(tableToIPC(new Table(batches))).getChild('c');
}

describe("Hive's text for nested values", () => {
  it.each([
    ['array<bigint>', '[9007199254740993,null]', [9007199254740993n, null], '[9007199254740993,null]'],
    [
      'array<double>',
      '[NaN,-Infinity,1.0E10,-0.0]',
      [Number.NaN, -Infinity, 1e10, -0],
      '["NaN","-Infinity",10000000000,-0.0]',
    ],
    ['array<decimal(5,2)>', '[1.5,-2]', ['1.50', '-2.00'], '[1.50,-2.00]'],
    ['array<string>', '["null","],\\"\\u0001"]', ['null', '],"\x01'], '["null","],\\"\\u0001"]'],
    [
      'map<int,boolean>',
      '{1:true,-2:null}',
      new Map([
        [1, true],
        [-2, null],
      ]),
      '{"1":true,"-2":null}',
    ],
    ['struct<a"b:array<date>,c:int>', '{"a"b":[],"C":1}', { 'a"b': [], c: 1 }, '{"a\\"b":[],"c":1}'],
  ])('%s', (name, text, value, json) => {
    const type = parseType(name);
    expect(parseNested(text, type)).toEqual(value);
    expect(valueAsJson(value, type)).toBe(json);
  });

  it.each(['[1', '[1]x', '["a"]', '[1.5]'])('refuses %s for array<bigint>', (text) => {
    expect(() => parseNested(text, parseType('array<bigint>'))).toThrow('cannot be read');
  });
});

describe('parseInstant', () => {
  it.each([
    ['0001-01-01', '0001-01-01T00:00:00Z', 0],
    ['1969-12-31 23:59:59.000000001', '1969-12-31T23:59:59Z', 1],
    ['2026-07-01 12:00:00.5 Europe/Berlin', '2026-07-01T10:00:00Z', 500_000_000],
    ['2026-03-08 03:00:00.0 America/New_York', '2026-03-08T07:00:00Z', 0],
    ['2026-01-01 00:00:00.0 GMT-05:30', '2026-01-01T05:30:00Z', 0],
  ])('reads %s', (text, instant, nanos) => {
    expect(parseInstant(text)).toEqual({ seconds: Date.parse(instant) / 1000, nanos });
  });

  it('does not guess in the hour that happens twice', () => {
    expect(() => parseInstant('2026-11-01 01:30:00.0 America/New_York')).toThrow('SET TIME ZONE');
  });
});

describe('QueryResult', () => {
  it('can be read once, and takes any column name', async () => {
    const result = resultOf('__proto__', 'int', [1]);
    expect(Object.entries((await result.toArray())[0])).toEqual([['__proto__', 1]]);
    await expect(result.toArray()).rejects.toMatchObject({ code: 'RESULT_CONSUMED' });
  });

  it('gives Arrow the schema of an empty result', async () => {
    expect(String((await vectorOf('map<string,array<int>>', [])).type)).toBe('Map<{key:Utf8, value:List<Int32>}>');
  });

  it('gives Arrow every digit of a decimal', async () => {
    const vector = await vectorOf('decimal(38,2)', [`-${'9'.repeat(36)}.01`, null, '0.5']);
    expect([...vector].map((value) => value && String(value))).toEqual([`-${'9'.repeat(36)}01`, null, '50']);
  });

  it('refuses a timestamp that its Arrow unit cannot hold', async () => {
    const micros = { timestampUnit: 'microsecond' };
    await expect(vectorOf('timestamp', ['9999-12-31 00:00:00'])).rejects.toThrow('to microsecond');
    await expect(vectorOf('timestamp', ['2026-01-01 00:00:00.0000001'], micros)).rejects.toThrow('to nanosecond');
    expect((await vectorOf('timestamp', ['9999-12-31 00:00:00'], micros)).data[0].values[0]).toBe(253402214400_000000n);
  });
});
