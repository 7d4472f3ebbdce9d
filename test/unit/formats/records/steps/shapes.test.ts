import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseType } from '../../../../../src/schema/type-names.ts';
import { debeziumMessages, RECORD_CASES } from '../../../../support/samples.ts';
import { table } from '../harness.ts';
import { anyJson, damaged, edits } from '../json-samples.ts';
import { expectSameInBlocks, ORDINARY } from '../same-in-blocks.ts';
import { VALUE_CASES } from '../value-cases.ts';

const outcomeOf = (outcome) => (outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome);

describe('a record of JSON', () => {
  test.for([
    ['{"id":1}{"id":2} {"id":3}\r\n', [['1'], ['2'], ['3']]],
    ['[{"id":1},"{\\"id\\":2}"]\n[{"id":3}]', [['1'], ['2'], ['3']]],
    ['"[{\\"id\\":1}]"', [['1']]],
    ['[]', []],
    ['{"id":1}\n{"id":"x"}', /^INVALID_VALUE Row 2 of the record: Column id/],
    ['{"id":1}\n{"id":2', /^MALFORMED_RECORD/],
    ['[{"id":1},{"other":2}]', /^SCHEMA_MISMATCH Row 2/],
    ['{"id":NaN}', /^INVALID_VALUE Column id: "NaN" is not a number/],
    ['{"id":null}', [[null]]],
    ['{}', /^SCHEMA_MISMATCH .* it has none/],
    ['{"event":{"id":1}}', /^SCHEMA_MISMATCH .* it has "event", and they take "id"/],
    ['{"schema":{},"payload":{"id":1}}', /^SCHEMA_MISMATCH .*`envelope: connect`/],
    ['{"op":"c","after":{"id":1}}', /^SCHEMA_MISMATCH .*`envelope: debezium`/],
  ])('%s', async ([json, outcome]) => {
    expect(await (await table({ id: 'int' })).rows(json)).toEqual(outcomeOf(outcome));
  });

  test('is rejected with no field, whatever else fills its row, unless a column keeps all of it', async () => {
    const rowsWith = async (v) => (await table({ id: 'int', v: 'string' }, { columns: { v } })).rows('{"x":1}');
    for (const v of [{ from: '$offset' }, { value: 1 }, { default: 'a' }])
      expect(await rowsWith(v)).toMatch(/^SCHEMA_MISMATCH/);
    expect(await rowsWith({ from: '$value' })).toEqual([[null, '{"x":1}']]);
  });

  test('with only new fields shows them, where columns are added', async () => {
    for (const inferTypes of [true, false]) {
      const { rows, findings } = await table({ id: 'int' }, { inferTypes });
      expect(await rows('{"x":1}')).toMatch(/^SCHEMA_MISMATCH/);
      expect(findings().unknownFields).toHaveLength(inferTypes ? 1 : 0);
    }
  });

  test('may have more entries than are split at once', async () => {
    const ids = Array.from({ length: 9000 }, (_, id) => id);
    const { rows } = await table({ id: 'int' });
    expect((await rows(ids.map((id) => ({ id })))).flat().map(Number)).toEqual(ids);
    const wide = { ...Object.fromEntries(ids.map((id) => [`k${id}`, id])), list: ids };
    const kept = await table({ k8999: 'int' }, { where: { k4096: 4096, 'list[8192]': 8192 } });
    expect(await kept.rows(wide)).toEqual([['8999']]);
    expect(await rows('{}'.repeat(500_001))).toMatch(/^RECORD_TOO_LARGE/);
  });

  test("in Avro's encoding has a decimal as bytes", async () => {
    const settings = { format: { type: 'json', wrappers: 'avro' }, columns: { v: { base64Scale: 2 } } };
    const { rows } = await table({ v: 'decimal(9,2)' }, settings);
    for (const v of ['×mø', { bytes: '×mø' }]) expect(await rows({ v })).toEqual([['-26588.24']]);
  });

  test('with no field is found within a block', async () => {
    const records = ['{"x":1}', '{}', '{"id":null}'].flatMap((odd) => [...Array(ORDINARY).fill('{"id":1}'), odd]);
    expect(await expectSameInBlocks({ id: 'int' }, records)).toBeGreaterThan(ORDINARY);
  });

  test.for([
    ['double', '-Infinity', '-Infinity'],
    ['array<float>', '[NaN, Infinity]', '[NaN,Infinity]'],
    ['binary', 'Infinity', /^WRONG_TYPE/],
    ['decimal(9,4)', '{"scale":3,"value":"MDk="}', '12.3450'],
    ['int', '{"scale":3,"value":12}', /^WRONG_TYPE/],
    ['bigint', '{"$numberLong":"9007199254740993"}', '9007199254740993'],
    ['double', '{"$numberDouble":"-Infinity"}', '-Infinity'],
    ['timestamp', '{"$date":{"$numberLong":"-1"}}', '1969-12-31 23:59:59.999'],
    ['array<timestamp>', '[{"$date":1000}]', '["1970-01-01 00:00:01"]'],
    ['string', '{"$oid":"ab"}', '{"$oid":"ab"}'],
    ['string', '{"$oid":"ab"}', 'ab', 'mongodb'],
    ['string', '{"a":[{"$numberInt":"1"}], "t":{"$date":0}}', '{"a":[1],"t":"1970-01-01T00:00:00Z"}', 'mongodb'],
    ['binary', '{"$binary":{"base64":"aGk=","subType":"00"}}', 'hi', 'mongodb'],
    [
      'string',
      '{"$binary":"AAAAAAAAAAAAAAAAAAAAAg==","$type":"04"}',
      '00000000-0000-0000-0000-000000000002',
      'mongodb',
    ],
    ['int', '{"$undefined":true}', null, 'mongodb'],
    ['string', '{"string":"a"}', 'a', 'avro'],
    ['binary', '{"bytes":"hi"}', 'hi', 'avro'],
    ['binary', '"abcd"', 'abcd', 'avro'],
    ['string', '{"bytes":"hi"}', 'hi', 'avro'],
    ['decimal(9,2)', '{"bytes":"12"}', /^AMBIGUOUS_VALUE .*`base64Scale`/, 'avro'],
    ['struct<n:int>', '{"item":{"n":1}}', '{"n":1}', 'avro'],
    ['array<bigint>', '{"array":[{"long":1},null]}', '[1,null]', 'avro'],
    ['map<string,string>', '{"map":{"string":{"string":"a"}}}', '{"string":"a"}', 'avro'],
    ['struct<n:int>', '{"shop.Item":{"n":{"int":1}}}', '{"n":1}', 'avro'],
    ['map<string,int>', '{"a.b":1}', '{"a.b":1}', 'avro'],
  ])('gives a %s column %s', async ([type, json, shown, wrappers]) => {
    const { rows } = await table({ v: type }, { format: { type: 'json', wrappers } });
    expect(await rows(`{"v":${json}}`)).toEqual(shown instanceof RegExp ? outcomeOf(shown) : [[shown]]);
  });
});

describe('a path', () => {
  test('reads into strings of JSON, and counts the other values that it meets', async () => {
    const { rows, findings } = await table({ id: 'int', city: 'string' }, { columns: { city: { from: 'a.b.city' } } });
    const cityIn = async (a, more = {}) => (await rows({ id: 1, a, ...more }))[0][1];
    expect(await cityIn(JSON.stringify({ b: JSON.stringify({ city: 'Lima' }) }))).toBe('Lima');
    expect(await cityIn(5, { 'a.b.city': 'Oslo' })).toBe('Oslo');
    for (const missing of [null, '', {}, { b: null }]) expect(await cityIn(missing)).toBeNull();
    expect(await rows({ id: 'bad', a: 5 })).toMatch(/^INVALID_VALUE/);
    expect(findings().notices).toEqual([]);
    for (const other of [[{ b: {} }], 5, 'text', '{broken', { b: true }]) expect(await cityIn(other)).toBeNull();
    expect(findings().notices).toEqual([
      {
        code: 'PATH_MISMATCH',
        subject: 'a.b.city',
        count: 5,
        message: expect.stringMatching(/meets \[\{"b":\{\}\}\].*`explode`/),
      },
    ]);
    expect(findings().notices).toEqual([]);
  });

  test('that no record has is named, though a default stands in', async () => {
    const columns = {
      a: { from: 'tss', default: 1 },
      b: { from: '$header.h' },
      c: { from: 'id' },
      d: { from: '$offset' },
    };
    const { rows, findings } = await table(
      { a: 'int', b: 'int', c: 'int', d: 'bigint' },
      { columns, where: { kind: null } },
    );
    await rows({ id: 1 });
    expect(findings().unmetPaths.map(({ setting, path }) => `${setting} ${path}`)).toEqual([
      'where kind',
      'columns.a.from tss',
      'columns.b.from $header.h',
    ]);
  });
});

describe.for([{}, { format: { type: 'json', wrappers: 'mongodb' } }])('with %j', (settings) => {
  test('new members of a STRUCT are found at any depth, in good records alone', async () => {
    const { rows, findings } = await table(
      { o: 'struct<id:int,items:array<struct<sku:string>>>' },
      { ...settings, inferTypes: true },
    );
    await rows({ o: { junk: 1, id: 'x' } });
    await rows({ o: { tier: 'gold', items: [{ sku: 'a', n: 1 }, { n: 1.5 }] } });
    expect(findings().unknownMembers).toEqual([
      { column: 'o', within: [], name: 'tier', type: { kind: 'string' } },
      { column: 'o', within: ['items'], name: 'n', type: { kind: 'double' } },
    ]);
  });
});

test.for([
  [{ type: 'json' }, (region) => JSON.stringify({ id: 1, Region: region })],
  [{ type: 'delimited', fields: ['id', 'region'] }, (region) => `1,${region}`],
  [{ type: 'regex', pattern: '(?P<id>1) (?P<region>.*)' }, (region) => `1 ${region}`],
  [
    {
      type: 'avro',
      schema: '{"type":"record","name":"r","fields":[{"name":"id","type":"int"},{"name":"region","type":"string"}]}',
    },
    (region) => Buffer.from([2, region.length * 2, ...Buffer.from(region)]),
  ],
])('a static partition that replaces another value is noticed in %j', async ([format, record]) => {
  const staticValues = [{ column: { name: 'region', type: parseType('int') }, text: '7' }];
  const { rows, findings } = await table({ id: 'int' }, { format, staticValues });
  for (const region of ['7', '07', '', '8', 'eu']) expect(await rows(record(region))).toEqual([['1']]);
  expect(findings().notices).toMatchObject([
    { code: 'PARTITION_OVERRIDDEN', count: 2, message: expect.stringContaining('"8"') },
  ]);
});

test.for([
  ['date', '"0000-00-00"', null],
  ['date', '" 0000-00-00 "', null],
  ['int', '-999', null],
  ['int', '-99', '-99'],
  ['double', '-999.0', null],
  ['string', '-999.0', '-999.0'],
  ['boolean', 'false', null],
  ['string', '"N/A"', null],
  ['string', '" N/A"', ' N/A'],
  ['string', 'NaN', null],
  ['array<int>', '[1,-999,"N/A"]', '[1,null,null]'],
  ['array<int>', '"N/A"', null],
  ['map<string,int>', '{"N/A":-999}', '{"N/A":null}'],
])('`nullIf` gives a %s column %s as %s', async ([type, json, shown]) => {
  const columns = { v: { nullIf: ['0000-00-00', '-999', 'N/A', 'NaN', 'false'] } };
  for (const wrappers of [undefined, 'avro']) {
    const { rows } = await table({ v: type }, { columns, format: { type: 'json', wrappers } });
    expect(await rows(`{"v":${json}}`)).toEqual([[shown]]);
  }
  await expectSameInBlocks({ a: 'int', b: 'int', v: type }, Array(20).fill(`{"a":1,"v":${json}}`), { columns });
});

test('`nullIf` finds a float by its own digits, and a decimal behind its base64', async () => {
  const format = { type: 'avro', schema: '{"type":"record","name":"r","fields":[{"name":"v","type":"float"}]}' };
  const floats = await table({ v: 'float' }, { format, columns: { v: { nullIf: ['-99.9'] } } });
  expect(await floats.rows(Buffer.from(Float32Array.of(-99.9).buffer))).toEqual([[null]]);
  const { rows } = await table({ v: 'decimal(9,2)' }, { columns: { v: { nullIf: ['0'], base64Scale: 2 } } });
  expect(await rows({ v: 'AA==' })).toEqual([[null]]);
  expect(await rows({ v: '0000' })).toEqual([['-29293.56']]);
});

test('`base64Scale` reads a key as text', async () => {
  const { rows } = await table({ v: 'decimal(12,2)', n: 'int' }, { columns: { v: { from: '$key', base64Scale: 2 } } });
  expect(await rows({ n: 1 }, { key: Buffer.from('MDk=') })).toEqual([['123.45', '1']]);
});

test("`base64Scale` leaves a STRUCT's text and times alone", async () => {
  const { rows } = await table(
    { v: 'struct<name:string,price:double,day:date>' },
    { columns: { v: { base64Scale: 2 } } },
  );
  expect(await rows({ v: { name: 'bolt', price: '1234', day: '2026-01-02' } })).toEqual([
    ['{"name":"bolt","price":-26588.24,"day":"2026-01-02"}'],
  ]);
});

test('`nullIf` holds in delimited text, and a default replaces its NULL', async () => {
  const columns = { a: { nullIf: ['-999'] }, b: { nullIf: ['x'], default: 'none' } };
  const { rows } = await table({ a: 'int', b: 'string' }, { format: { type: 'delimited' }, columns });
  expect(await rows('-999,x')).toEqual([[null, 'none']]);
});

describe('`where`', () => {
  test.for([
    [{ v: 1 }, ['1', '1.0', '"1"', '10e-1'], ['2', 'true', 'null', '[1]']],
    [{ v: '007' }, ['"007"', '7'], ['"7"']],
    [{ v: '9007199254740993' }, ['9007199254740993'], ['9007199254740992']],
    [{ v: [true, null] }, ['true', 'null'], ['false', '"null"']],
    [{ 'V.a[1]': 'x' }, ['{"a":[0,"x"]}', '"{\\"a\\":[0,\\"x\\"]}"'], ['{"a":["x"]}', '{"a":[0,"X"]}']],
    [{ v: 1, $key: 'k', $partition: 3 }, ['1'], ['2']],
    [{ v: 1, $topic: 'other' }, [], ['1']],
  ])('%j', async ([where, kept, skipped]) => {
    const { rows } = await table({ id: 'int' }, { where });
    for (const json of kept) expect(await rows(`{"id":1,"v":${json}}`, { key: 'k' }), json).toEqual([['1']]);
    for (const json of skipped) expect(await rows(`{"id":"bad","v":${json}}`, { key: 'k' }), json).toEqual([]);
  });

  test('does not choose between two values of its field', async () => {
    const { rows } = await table({ id: 'int' }, { where: { c: 'a' } });
    expect(await rows('{"id":1,"c":"b","c":"a"}')).toMatch(/^DUPLICATE_KEY/);
  });

  test('does not hide a record that is no object', async () => {
    expect(await (await table({ id: 'int' }, { where: { id: 1 } })).rows('[1,2]')).toMatch(/^WRONG_TYPE/);
  });

  test('leaves a delimited record all its rules', async () => {
    const format = {
      type: 'delimited',
      delimiter: ';',
      decimal: ',',
      collectionDelimiter: '|',
      fields: ['kind', 'Unit Price', 'tags'],
    };
    const { rows } = await table({ unit_price: 'double', tags: 'array<int>' }, { format, where: { kind: 'a' } });
    expect(await rows('a;1.500;1|2')).toEqual([['1500.0', '[1,2]']]);
    expect(await rows('b;x;y')).toEqual([]);
    expect(await rows('a;1')).toMatch(/^MALFORMED_RECORD/);
  });
});

describe('`explode`', () => {
  const settings = { explode: 'order.items', columns: { id: { from: 'order.id' }, sku: { from: 'order.items.sku' } } };

  test.for([
    [
      { order: { id: 1, Items: [{ sku: 'a' }, null] } },
      [
        ['1', 'a'],
        ['1', null],
      ],
    ],
    [{ order: JSON.stringify({ id: 1, items: '[{"sku":"a"}]' }) }, [['1', 'a']]],
    [{ order: { id: 1, items: [] } }, []],
    [{ order: { id: 1 } }, []],
    [{ order: [{ items: [{ sku: 'a' }] }] }, /^WRONG_TYPE `explode`/],
    [{ order: '{"items":[1' }, /^WRONG_TYPE `explode`/],
    ['5', /^WRONG_TYPE/],
    [{ order: { id: 1, items: { sku: 'a' } } }, /^WRONG_TYPE `explode` needs an array/],
    [{ order: { id: 1, items: [{ sku: 'a' }, { sku: 'long' }] } }, /^TOO_LONG Row 2/],
  ])('%j', async ([record, outcome]) => {
    expect(await (await table({ id: 'int', sku: 'varchar(1)' }, settings)).rows(record)).toEqual(outcomeOf(outcome));
  });

  test('does not let a small record fill the memory', async () => {
    const record = { text: 'x'.repeat(400), items: Array(200).fill(1) };
    const limits = { recordSize: 1000 };
    expect(await (await table({ items: 'int' }, { explode: 'items', limits })).rows(record)).toMatch(
      /^RECORD_TOO_LARGE/,
    );
    const copies = await table({ v: 'string' }, { limits, columns: { v: { from: '$value' } } });
    expect(await copies.rows('{}'.repeat(400))).toMatch(/^RECORD_TOO_LARGE The record's rows/);
  });
});

test('a value gives the same by the general way as straight from its bytes', async () => {
  for (const [type, cases] of Object.entries(VALUE_CASES)) {
    const [direct, general] = [await table({ v: type }), await table({ v: type }, { explode: 'once' })];
    for (const json of Object.keys(cases)) {
      const record = `{"once":[0],"v":${json}}`;
      const codeOrRows = (outcome) => (typeof outcome === 'string' ? outcome.split(' ')[0] : outcome);
      expect(codeOrRows(await general.rows(record)), `${type} ${json}`).toEqual(codeOrRows(await direct.rows(record)));
    }
  }
});

describe('any damage gives rows or a code', () => {
  const seeds = [
    ...RECORD_CASES.flatMap(({ records }) => records.filter((record) => typeof record === 'string')),
    ...['schemas-true', 'schemas-false', 'unwrapped'].map((name) => debeziumMessages(name)[0].value),
    '{"database":"d","table":"t","type":"insert","data":{"id":1}}',
  ];
  const columns = {
    id: 'int',
    amount: 'decimal(9,2)',
    created: 'timestamp',
    tags: 'array<string>',
    s: 'struct<a:int>',
    p: 'double',
  };

  /** Puts any value in the place of one of a record's own. */
  function swapped(json: string, place: number, value: unknown): string {
    let count = 0;
    try {
      return JSON.stringify(
        JSON.parse(json, (_, own) => (count++ === place % Math.ceil(json.length / 12) ? value : own)),
      );
    } catch {
      return json;
    }
  }

  test.for([
    {},
    ...['connect', 'debezium', 'maxwell', 'canal'].map((envelope) => ({ envelope })),
    ...['mongodb', 'avro'].map((wrappers) => ({ format: { type: 'json', wrappers } })),
    { explode: 'items', where: { order_id: [1, null] } },
  ])('with %j', async (settings) => {
    const { rows, findings } = await table(columns, {
      ...settings,
      inferTypes: true,
      columns: { p: { from: 'payload.amount' } },
    });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...seeds), fc.nat(), anyJson, edits, async (seed, place, value, changes) => {
        for (const record of [swapped(seed, place, value), damaged(seed, changes)]) {
          const outcome = await rows(record);
          if (!Array.isArray(outcome)) expect(outcome).toMatch(/^[A-Z_]+ \S/);
        }
      }),
      { seed: 14, numRuns: 600 },
    );
    expect(findings().unknownFields.length).toBeLessThanOrEqual(1000);
  });
});
