import { describe, expect, test } from 'vitest';
import { readHeaders } from '../../../../src/formats/kafka/headers.ts';
import { TypeGuess } from '../../../../src/inference/type-guess.ts';
import { typeName } from '../../../../src/schema/type-names.ts';
import { type Columns, table } from './harness.ts';

describe('from', () => {
  test('follows paths, indexes and odd names, in any letter case', async () => {
    const { row } = await table(
      { __ds: 'string', 'user name': 'string', info: 'string', released: 'date', depth: 'double', level: 'string' },
      {
        columns: {
          Released: { from: 'info.Release Date', parse: 'MMM dd yyyy' },
          depth: { from: 'geometry.coordinates[2]' },
          level: { from: 'log.level' },
        },
      },
    );
    const info = { 'release date': 'Jun 12 1998' };
    expect(
      row({ __DS: 'x', 'User Name': 'y', info, geometry: { coordinates: [1, 2, 3] }, log: { level: 'a' } }),
    ).toEqual([...['x', 'y', JSON.stringify(info), '1998-06-12', '3.0', 'a']]);
    expect(row({ info: 7, geometry: { coordinates: [1] }, 'log.level': 'b' })).toEqual([
      null,
      null,
      '7',
      null,
      null,
      'b',
    ]);
    expect(row({ log: { level: 'a' }, 'log.level': 'b' })).toMatch(/^DUPLICATE_KEY Column level/);
  });

  test('takes the names in a list exactly', async () => {
    const columns = { type: { from: ['e'] }, time: { from: ['E'] }, odd: { from: ['$a.b', 0] } };
    const { row } = await table({ type: 'string', time: 'int', odd: 'int' }, { columns });
    expect(row({ E: 1, e: 'trade', '$a.b': [2] })).toEqual(['trade', '1', '2']);
  });

  test('reads what Kafka knows of a record', async () => {
    const types = {
      topic: 'string',
      partition: 'int',
      offset: 'bigint',
      timestamp: 'timestamp',
      key: 'struct<id:int>',
    };
    const columns = {
      ...Object.fromEntries(Object.keys(types).map((name) => [name, { from: `$${name}` }])),
      ...{ millis: { from: '$timestamp' }, day: { from: '$timestamp' }, raw: { from: '$value' } },
      tries: { from: '$header.tries', default: 0 },
    };
    const { row } = await table({ ...types, millis: 'bigint', day: 'date', raw: 'binary', tries: 'int' }, { columns });
    const headers = Buffer.from('\x06\x0atries\x021\x02x\x01\x0atries\x022');
    expect(readHeaders(headers).map(([name, value]) => [name, value?.toString()])).toEqual([
      ...[
        ['tries', '1'],
        ['x', undefined],
        ['tries', '2'],
      ],
    ]);
    expect(row('{ }', { key: '{"id":5}', timestamp: 1_731_508_712_229, headers })).toEqual([
      ...[
        'events',
        '3',
        '1099511627776',
        '2024-11-13 14:38:32.229',
        '{"id":5}',
        '1731508712229',
        '2024-11-13',
        '{ }',
        '2',
      ],
    ]);
    expect(row('{}').slice(3)).toEqual([null, null, null, null, '{}', '0']);
    expect(row('{}', { key: Buffer.of(0xff) })).toMatch(/^INVALID_TEXT Column key/);
  });
});

describe('constants and constraints', () => {
  test('`value` is for every row, and `default` for a missing or null one', async () => {
    const columns = { a: { value: ['x'] }, b: { default: 7 }, dt: { from: 'ts', format: 'yyyy', default: 'unknown' } };
    const { row } = await table({ a: 'array<string>', b: { type: 'int', notNull: true }, dt: 'string' }, { columns });
    expect(row({ a: ['y'], b: 1, ts: '2026-01-01' })).toEqual(['["x"]', '1', '2026']);
    expect(row({})).toEqual(['["x"]', '7', 'unknown']);
    expect(row({ b: null, ts: '' })).toEqual(['["x"]', '7', 'unknown']);
    expect(row({ b: 'x' })).toMatch(/^INVALID_VALUE Column b/);
  });

  test('NOT NULL holds, and DEFAULT fills only what is missing', async () => {
    const { row } = await table({ id: { type: 'int', notNull: true }, n: { type: 'int', defaultSql: '7' } });
    expect(row({ id: 1 })).toEqual(['1', '7']);
    expect(row({ id: 1, n: null })).toEqual(['1', null]);
    for (const id of [undefined, null, ''])
      expect(row({ id, n: 1 })).toMatch(/^NULL_NOT_ALLOWED Column id: .* NOT NULL/);
  });

  test.each([
    ['string', String.raw`'it\'s\t\u00e9'`, "it's\té"],
    ['bigint', '-9007199254740993L', '-9007199254740993'],
    ['decimal(5,2)', '1.5BD', '1.50'],
    ['boolean', 'TRUE', 'true'],
    ['int', 'NULL', null],
    ['varchar(5)', "CAST('a as b' AS varchar(5))", /only Hive can work out/],
    ['varchar(9)', "CAST('a as b' AS varchar(9))", 'a as b'],
    ['date', "DATE '2024-03-04'", '2024-03-04'],
    ['date', 'CURRENT_DATE()', /^20\d\d-\d\d-\d\d$/],
    ['timestamp', 'CURRENT_TIMESTAMP()', /^20\d\d-\d\d-\d\d \d\d:/],
    ['bigint', 'SURROGATE_KEY()', /^NULL_NOT_ALLOWED .* only Hive can work out .* Set `default`/],
  ])('%s DEFAULT %s', async (type, defaultSql, outcome) => {
    const [result] = [(await table({ v: { type, defaultSql } })).row({})].flat();
    expect(result).toEqual(outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome);
  });
});

describe('times', () => {
  const paris = { timezone: 'Europe/Paris' };
  const zoned = 'timestamp with local time zone';

  // biome-ignore format: one case a line
  test.each<[string, object, string | number, string | RegExp]>([
    ['date', { parse: 'dd/MM/yyyy' }, '03/04/2024', '2024-04-03'],
    ['date', { parse: 'MM/dd/yy' }, '3/4/24', '2024-03-04'],
    ['date', { parse: 'dd/MM/yyyy' }, '31/04/2024', /no such day/],
    ['date', { parse: 'dd/MM/yyyy' }, 'soon', /does not match the `parse` pattern dd\/MM\/yyyy/],
    ['date', { parse: 'dd/MM/yyyy' }, 1731508712, /does not match/],
    ['date', { parse: 'dd/MM/yyyy' }, '2024-04-03', '2024-04-03'],
    ['date', { parse: 'yyyy-dd-MM' }, '2024-04-03', '2024-03-04'],
    ['date', { parse: 'yyyy-dd-MM' }, '2024-04-13', /no such day/],
    ['date', { parse: ['dd.MM.yyyy', 'yyyyDDD'] }, 2024366, '2024-12-31'],
    ['date', { parse: "d'日'M'月'yyyy" }, '4日3月2024', '2024-03-04'],
    ['string', { parse: 'MMM dd yyyy' }, 'jun 12 1998', '1998-06-12'],
    ['timestamp', { parse: 'yyyyMMddHH' }, 2024030412, '2024-03-04 12:00:00.0'],
    ['timestamp', { parse: 'EEE, d MMMM yyyy h:mm[:ss.SSS] a XXX' }, 'Mon, 4 March 2024 1:05 PM +01:00', '2024-03-04 12:05:00.0'],
    ['timestamp', { parse: "dd/MM/yyyy HH:mm 'CST'" }, '04/03/2024 10:00 CST', '2024-03-04 10:00:00.0'],
    ['timestamp', { epochUnit: 'seconds' }, 86400, '1970-01-02 00:00:00.0'],
    ['timestamp', { epochUnit: 'seconds' }, 20240304, '1970-08-23 06:18:24.0'],
    ['timestamp', { epochUnit: 'seconds' }, -1.25, '1969-12-31 23:59:58.75'],
    ['timestamp', { epochUnit: 'millis' }, -1500, '1969-12-31 23:59:58.5'],
    ['timestamp', { epochUnit: 'seconds', ...paris }, 1731508712229224, /out of range/],
    ['timestamp', { epochUnit: 'nanos' }, 0.5, /finer than a nanosecond/],
    ['date', { epochUnit: 'days' }, 19786, '2024-03-04'],
    ['date', { epochUnit: 'days' }, 1.5, /whole number of days/],
    ['array<timestamp>', { epochUnit: 'millis' }, '[1]', '["1970-01-01 00:00:00.001"]'],
    ['timestamp', paris, '2026-03-29T00:59:59Z', '2026-03-29 01:59:59.0'],
    ['timestamp', paris, '2026-03-29T01:00:00Z', '2026-03-29 03:00:00.0'],
    ['timestamp', paris, '2026-03-29 02:30:00', '2026-03-29 02:30:00.0'],
    ['timestamp', paris, '1900-01-01T00:00:00Z', '1900-01-01 00:09:21.0'],
    [zoned, paris, '2026-03-29 03:00:00', '2026-03-29 01:00:00.0 UTC'],
    [zoned, paris, '2026-03-29 02:30:00', /^INVALID_VALUE .* skipped/],
    [zoned, paris, '2026-10-25 02:30:00', /^AMBIGUOUS_VALUE .* twice.*`timezone`/],
    ['string', { format: 'yyyy-MM-dd' }, '2026-01-01T23:30:00-02:00', '2026-01-02'],
    ['string', { format: 'yyyy-MM-dd' }, '1969-12-31T23:59:59Z', '1969-12-31'],
    ['string', { format: 'yyyy-MM-dd' }, 'soon', /^INVALID_VALUE Column v: "soon"/],
    ['date', { format: 'yyyy-MM-dd', ...paris }, 1767310200000, '2026-01-02'],
    ['int', { format: 'HH', timezone: '+05:30' }, '2026-01-01T01:30:00Z', '7'],
    ['timestamp', { format: 'yyyy-MM-dd HH:00' }, '2026-01-01T01:30:00Z', '2026-01-01 01:00:00.0'],
    ['string', { format: "EEE d MMMM yy, h:mm:ss.SSS a XXX 'o''clock'", ...paris }, '2026-07-01T11:30:05.25Z', "Wed 1 July 26, 1:30:05.250 PM +02:00 o'clock"],
    ['int', { format: 'yyyyDDD' }, '2026-07-01', '2026182'],
    ['varchar(7)', { format: 'MMMM' }, '2026-09-01', /^TOO_LONG/],
  ])('%s with %j takes %j', async (type, v, value, outcome) => {
    const [result] = [(await table({ v: type }, { columns: { v } })).row({ v: value })].flat();
    expect(result).toEqual(outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome);
  });

  test("one field feeds several columns, under the pipeline's settings or their own", async () => {
    const columns = { day: { from: 'ts' }, hour: { from: 'ts', format: 'HH', timezone: 'UTC' } };
    const settings = { columns, timezone: 'America/New_York', epochUnit: 'seconds' };
    const { row } = await table({ ts: 'timestamp', day: 'date', hour: 'string' }, settings);
    for (let round = 0; round < 2; round++) {
      expect(row({ ts: 3600 })).toEqual(['1969-12-31 20:00:00.0', '1969-12-31', '01']);
      expect(row({ ts: '2026-07-01T04:00:00Z' })).toEqual(['2026-07-01 00:00:00.0', '2026-07-01', '04']);
    }
  });
});

test.each<[Columns, object, RegExp]>([
  [{ price: 'int' }, { prise: {} }, /"prise".* Did you mean price\?/],
  [{ v: 'int' }, { v: {}, V: {} }, /twice/],
  [{ v: 'int' }, { v: { from: '$ofset' } }, /^columns\.v: \$ofset is not/],
  [{ v: 'int' }, { v: { value: 'x' } }, /`value` does not fit: "x" is not a number/],
  [{ v: 'bigint' }, { v: { default: 2 ** 60 } }, /in quotes/],
  [{ v: 'int' }, { v: { format: 'yyyy-MM-dd' } }, /not a number/],
  [{ v: 'int' }, { v: { epochUnit: 'millis' } }, /Add `format`/],
  [{ v: 'array<date>' }, { v: { format: 'yyyy' } }, /does not apply/],
  [{ v: 'date' }, { v: { timezone: 'Mars/Olympus' } }, /not a known `timezone`/],
  [{ v: 'date' }, { v: { parse: 'dd/MM' } }, /no year/],
  [{ v: 'date' }, { v: { parse: 'yyyy[MM' } }, /unmatched bracket/],
  [{ v: 'string' }, { v: { format: 'YYYY-MM-dd' } }, /unknown letter Y/],
  [{ v: 'string' }, { v: { format: 'yyyy-MM-DD' } }, /Write dd/],
  [{ v: 'string' }, { v: { format: 'yyyy-mm-dd' } }, /months as MM/],
  [{ v: 'string' }, { v: { format: 'yyyy-MM-dd-hh' } }, /Write HH/],
  [{ v: 'string' }, { v: { format: "yyyy'T" } }, /open quote/],
])('%j refuses the mapping %j', async (types, columns, message) => {
  await expect(table(types, { columns })).rejects.toMatchObject({
    code: 'CONFIG_INVALID',
    message: expect.stringMatching(message),
  });
});

describe('findings', () => {
  test('have only the names of unknown fields and members, for a table that does not grow', async () => {
    const { row, findings } = await table({ s: 'struct<a:int>' });
    row({ junk: 1, s: 'x' });
    for (let i = 0; i < 3; i++) row({ s: { a: i, b: { c: i } }, extra: [i] });
    expect(findings().unknownFields).toEqual([{ name: 'extra' }]);
    expect(findings().unknownMembers).toEqual([{ column: 's', within: [], name: 'b' }]);
  });

  test('name the unknown fields of good records, and the columns that nothing filled', async () => {
    const { row, findings } = await table(
      { a: 'int', b: 'int', c: 'int' },
      { columns: { c: { value: 1 } }, inferTypes: true },
    );
    row({ junk: 1, a: 'x' });
    for (let i = 0; i < 200; i++) row({ a: null, Price: i, note: null });
    row({ price: 1.5 });
    expect(findings()).toEqual({
      unknownFields: [{ name: 'Price', type: { kind: 'double' } }, { name: 'note' }],
      unfilledColumns: ['b'],
      unknownMembers: [],
      unmetPaths: [],
      notices: [],
    });
  });

  test.each([
    ['null|[]|""', undefined],
    ['true|null', 'boolean'],
    ['1|9007199254740993', 'bigint'],
    ['1|9223372036854775808', 'decimal(38,0)'],
    ['1|1.5', 'double'],
    ['1.5|9007199254740993', 'decimal(38,18)'],
    ['1|"1"', 'string'],
    ['"2026-01-01"|""', 'date'],
    ['"2026-01-01"|"2026-01-01T00:00:00Z"', 'timestamp'],
    ['[]|[1,null]', 'array<bigint>'],
    ['{"A":1}|{"a":2.5,"b":null}', 'struct<a:double,b:string>'],
    ['{"en-GB":1}|{"fr":2}', 'map<string,bigint>'],
    ['{"a":1}|[1]', 'string'],
  ])('the values %s are guessed to be %s', (values, expected) => {
    const guess = new TypeGuess();
    for (const value of values.split('|')) expect(guess.seeJson(Buffer.from(value), 0, value.length)).toBe(true);
    expect(guess.type && typeName(guess.type)).toBe(expected);
  });
});
