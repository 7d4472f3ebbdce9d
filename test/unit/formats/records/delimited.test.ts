import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { formatSchema } from '../../../../src/config/format.ts';
import { decoding } from './format-harness.ts';

const TEXTS = { a: 'string', b: 'string', c: 'string' };
const delimited = (settings, columns = TEXTS, mapping = {}) =>
  decoding({ type: 'delimited', ...settings }, columns, mapping);

describe('fields', () => {
  test.each([
    [{}, 'x,,z', ['x', '', 'z']],
    [{}, '"x,1","say ""hi""","two\nlines"', ['x,1', 'say "hi"', 'two\nlines']],
    [{}, '5" nail, y ,""', ['5" nail', ' y ', '']],
    [{}, '\ufeff"x",y,z\r\n', ['x', 'y', 'z']],
    [{}, '\\N,"\\N",a\\b', [null, '\\N', 'a\\b']],
    [{}, 'x,y,z,,', ['x', 'y', 'z']],
    [{ nullValue: '' }, ',"",\\N', [null, '', '\\N']],
    [{ delimiter: '\\t' }, 'x\ty,1\tz', ['x', 'y,1', 'z']],
    [{ delimiter: '\\001' }, 'x\u0001y\u0001z', ['x', 'y', 'z']],
    [{ delimiter: '||' }, 'x|1||"y||2"||z|', ['x|1', 'y||2', 'z|']],
    [{ delimiter: '¦' }, 'é¦£¦z', ['é', '£', 'z']],
    [{ quote: "'" }, `'it''s',"y",z`, ["it's", '"y"', 'z']],
    [{ quote: false }, '"x,y",z', ['"x', 'y"', 'z']],
    [{ escape: '\\' }, 'x\\,1,\\\\N\\n\\t,"z', ['x,1', '\\N\n\t', '"z']],
    [{ escape: '\\' }, '\\N,y,z\\\n\n', [null, 'y', 'z\n']],
    [{ escape: '\\', quote: '"' }, '"say \\"hi\\", ok",y,z', ['say "hi", ok', 'y', 'z']],
    [{ trim: true }, ' x , " y, " ,z ', ['x', ' y, ', 'z']],
    [{ fields: ['C', '', 'a'] }, '1,2,3', ['3', null, '1']],
    [{ allowShortRecords: true }, 'x', ['x', null, null]],
  ])('%j reads %j', async (settings, record, expected) => {
    expect((await delimited(settings)).row(record)).toEqual(expected);
  });

  test.each([
    [{}, 'x,y', /^MALFORMED_RECORD The record has 2 fields, not 3.*allowShortRecords/],
    [{}, 'x,y,z,w', /^MALFORMED_RECORD The record has 4 fields, not 3/],
    [{ allowShortRecords: true }, '', /^MALFORMED_RECORD/],
    [{}, 'x,y,"z', /^MALFORMED_RECORD .*no closing quote/],
    [{}, '"say \\"hi\\"",y,z', /^MALFORMED_RECORD .*`escape`/],
    [{ escape: '\\' }, 'x,y,z\\', /^MALFORMED_RECORD .*ends in an escape/],
    [{}, Buffer.from('caf\xe9,y,z', 'latin1'), /^INVALID_TEXT .*`encoding`/],
    [{ escape: '\\' }, Buffer.from('caf\\\xe9,y,z', 'latin1'), /^INVALID_TEXT/],
    [{ encoding: 'utf-16le' }, Buffer.from('x\0,\0y\0,\0z', 'latin1'), /^INVALID_TEXT/],
    [{ encoding: 'windows-1252' }, Buffer.from('\x81,y,z', 'latin1'), /^INVALID_TEXT/],
    [{ fields: ['a', 'b', 'A'] }, 'x,y,z', /^DUPLICATE_KEY/],
    [{ fields: ['p', 'q', 'r'] }, 'x,y,z', /^MALFORMED_RECORD No column takes any of the fields "p, q, r"/],
  ])('%j rejects %j', async (settings, record, expected) => {
    expect((await delimited(settings)).row(record)).toMatch(expected);
  });

  test.each([
    ['windows-1252', '€5,“é”,z'],
    ['utf-16be', '🐝,é,z'],
    ['shift_jis', '表,ソ,z'],
    ['cp850', 'Ç,é,z'],
  ])('reads %s', async (encoding, text) => {
    const { row } = await delimited({ encoding, escape: '\\' });
    expect(row(iconv.encode(`${text}\r\n`, encoding))).toEqual(text.split(','));
  });

  test('refuses settings that cannot work', async () => {
    await expect(delimited({ encoding: 'klingon' })).rejects.toMatchObject({ code: 'CONFIG_INVALID' });
    expect(formatSchema.safeParse({ type: 'delimited', delimiter: '"' }).error.message).toMatch(
      /differ from `delimiter`/,
    );
  });

  test('by default the fields are the columns that take a field of their own name', async () => {
    const { row } = await delimited(
      {},
      { position: 'bigint', ts: 'timestamp', n: 'int', dt: 'string' },
      { columns: { position: { from: '$partition' }, dt: { from: 'ts', format: 'yyyy-MM-dd' } } },
    );
    expect(row('2026-01-02T03:04:05Z,7')).toEqual(['3', '2026-01-02 03:04:05.0', '7', '2026-01-02']);
    expect(row('\\N,')).toEqual(['3', null, null, null]);
  });

  test('matches names loosely, and reports the rest with their types', async () => {
    const { row, findings } = await delimited(
      { fields: ['User Name', 'Unit Price (€)'] },
      { user_name: 'string', age: 'int' },
      { inferTypes: true },
    );
    expect(row('Ann,1.5')).toEqual(['Ann', null]);
    expect(findings()).toEqual({
      unknownFields: [{ name: 'unit_price', type: { kind: 'double' } }],
      unfilledColumns: ['age'],
      unknownMembers: [],
      unmetPaths: [],
      notices: [],
    });
  });
});

describe('numbers', () => {
  test.each([
    [undefined, '1,234.50', '1234.50'],
    [undefined, "1'234", '1234.00'],
    [undefined, '12,34,567', '1234567.00'],
    [undefined, '(3.10)', '-3.10'],
    [undefined, '−3.1', '-3.10'],
    [undefined, '3.1-', '-3.10'],
    [undefined, '1,234', /^AMBIGUOUS_VALUE Column n: "1,234".*`decimal`/],
    [undefined, '1,5', /^AMBIGUOUS_VALUE/],
    [undefined, 'n/a', /^INVALID_VALUE.*`nullValue`/],
    [undefined, '1,23,4', /^INVALID_VALUE Column n: "1,23,4" is not a number/],
    ['.', '1,234', '1234.00'],
    ['.', '1,5', /^INVALID_VALUE/],
    [',', '-1,5', '-1.50'],
    [',', '1.234', '1234.00'],
    [',', '1\u202f234,5', '1234.50'],
    [',', '', null],
    [',', '1.5', /^INVALID_VALUE/],
    [',', '0.123', /^INVALID_VALUE/],
    [',', '123456789,1', /^OUT_OF_RANGE/],
  ])('with the mark %j, %j', async (decimal, text, expected) => {
    const { row } = await delimited({ delimiter: ';', decimal }, { n: 'decimal(10,2)', s: 'string' });
    if (expected instanceof RegExp) expect(row(`${text};x`)).toMatch(expected);
    else expect(row(`${text};${text}`)).toEqual([expected, text]);
  });
});

describe('nested values', () => {
  const NESTED = { tags: 'array<string>', scores: 'map<string,array<int>>', who: 'struct<name:string,at:array<int>>' };

  test("follow Hive's separators, level by level", async () => {
    const { row } = await delimited({ delimiter: '\u0001' }, NESTED);
    expect(row('[a]\x02\\N\x02\x01k\x031\x042\x02j\x03\\N\x01Ann\x027\x038')).toEqual([
      '["[a]",null,""]',
      '{"k":[1,2],"j":null}',
      '{"name":"Ann","at":[7,8]}',
    ]);
    expect(row('\x01\\N\x01Bob')).toEqual(['[]', null, '{"name":"Bob","at":null}']);
  });

  test('take stated separators, which can be escaped or quoted', async () => {
    const settings = { collectionDelimiter: '|', mapKeyDelimiter: ':', escape: '\\', quote: '"' };
    const { row } = await delimited(settings, { tags: 'array<string>', m: 'map<string,int>' });
    expect(row('a\\|b|c\\,d,"k\\:1:2|x""y:3"')).toEqual(['["a|b","c,d"]', '{"k:1":2,"x\\"y":3}']);
    expect(row('a,k:x')).toMatch(/^INVALID_VALUE Column m: entry 0: "x" is not a number/);
    expect(row('a,k')).toMatch(/`mapKeyDelimiter`/);
    expect(row('a,k:1|k:2')).toMatch(/^DUPLICATE_KEY/);
  });

  test('may be JSON text', async () => {
    const { row } = await delimited({}, NESTED);
    expect(row('"[""a"",""b""]",,"{""NAME"":""Ann""}"')).toEqual(['["a","b"]', null, '{"name":"Ann","at":null}']);
    expect(row('a,,x\x02\x02y')).toMatch(/more items than the STRUCT has members/);
  });
});

describe('random records', () => {
  test.each([{}, { delimiter: '\t', escape: '\\', nullValue: '' }, { delimiter: ';', decimal: ',', nullValue: '-1' }])(
    '%j reads them the same with its shortcuts as without',
    async (settings) => {
      const columns = { s: 'string', i: 'tinyint', d: 'decimal(4,1)', t: 'timestamp', b: 'boolean', z: 'string' };
      const { delimiter = ',' } = settings;
      // No shortcut serves a delimiter of two characters.
      const [quick, general] = await Promise.all(
        [delimiter, '~~'].map((each) => delimited({ ...settings, delimiter: each }, columns)),
      );
      const cell = (...usual) =>
        fc.oneof(
          { arbitrary: fc.constantFrom(...usual), weight: 9 },
          fc.constantFrom('', '\\N', '-1', '1e1', '1.25', '128', ' 1', '"1"', 'é'),
        );
      const text = cell('a', 'exactly8', 'rather more than eight', 'plain then é', 'plain then \\n');
      const cells = fc.tuple(
        text,
        cell('0', '-12'),
        cell('5', '999.9'),
        cell('2026-01-01', '2026-01-01T01:02:03.4Z', '2026-01-01 01:02'),
        cell('true', 'false', 'truer'),
        text,
      );
      const property = fc.property(cells, (some) => {
        expect(quick.row(some.join(delimiter))).toEqual(general.row(some.join('~~')));
      });
      fc.assert(property, { seed: 3, numRuns: 1000 });
      expect(quick.batch.length).toBeGreaterThan(100);
    },
  );

  const awkward = fc.string({ unit: fc.constantFrom(...'a,;"\\\n\r\t N|é🐝\u0002\u0003') });

  test.each([
    [{}, (text) => `"${text.replaceAll('"', '""')}"`],
    [{ escape: '\\' }, (text) => text.replace(/[,\\\n\r]/g, '\\$&')],
  ])('%j gives back any text', async (settings, encode) => {
    const { row } = await delimited(settings);
    const property = fc.property(fc.tuple(awkward, awkward, awkward), (texts) => {
      expect(row(texts.map(encode).join(','))).toEqual(texts);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test.each([{}, { escape: '\\', quote: '"', trim: true, decimal: ',', delimiter: ';' }, { collectionDelimiter: '|' }])(
    '%j gives a row of valid text or a coded rejection for any bytes',
    async (settings) => {
      const columns = { s: 'string', a: 'array<map<string,string>>', n: 'double' };
      const { row, batch } = await delimited({ ...settings, allowShortRecords: true }, columns);
      const bytes = fc.array(fc.constantFrom(...Buffer.from(',,;;"\\ |1.N[{\n\x02\x03\x04é'), 0xff), { maxLength: 14 });
      const property = fc.property(bytes, (some) => {
        const result = row(Buffer.from(some));
        return Array.isArray(result) || /^[A-Z_]+ \S/.test(result);
      });
      fc.assert(property, { seed: 2, numRuns: 3000 });
      expect(batch.length).toBeGreaterThan(300);
      for (const { data, offsets, length } of [batch.children[0], batch.children[1].elements.values]) {
        expect(Array.from({ length }).every((_, i) => isUtf8(data.subarray(offsets[i], offsets[i + 1])))).toBe(true);
      }
    },
  );
});
