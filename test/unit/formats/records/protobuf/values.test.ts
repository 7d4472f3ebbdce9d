import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { group, hex, int, joined, part, rowsOf, varint } from './wire.ts';

const outcomeOf = (outcome) => (outcome instanceof RegExp ? expect.stringMatching(outcome) : [outcome]);
const ints = (...values) => part(1, ...values.map((value, index) => int(index + 1, value)));

test.for([
  ['int32', 'int', int(1, -(2 ** 31)), '-2147483648'],
  ['int32', 'bigint', int(1, 2 ** 31), /^OUT_OF_RANGE Field "v": 2147483648/],
  ['uint32', 'bigint', int(1, 2 ** 32 - 1), '4294967295'],
  ['uint32', 'int', int(1, 2 ** 32 - 1), /^OUT_OF_RANGE Column v/],
  ['uint32', 'bigint', int(1, -1), /^OUT_OF_RANGE/],
  ['sint32', 'int', int(1, 2 ** 32 - 1), '-2147483648'],
  ['int64', 'bigint', int(1, 2n ** 53n + 1n), '9007199254740993'],
  ['int64', 'bigint', int(1, -(2n ** 63n)), '-9223372036854775808'],
  ['sint64', 'bigint', int(1, 2n ** 53n - 1n), '-4503599627370496'],
  ['uint64', 'decimal(20,0)', int(1, -1), '18446744073709551615'],
  ['uint64', 'bigint', int(1, -1), /^OUT_OF_RANGE/],
  ['fixed64', 'string', hex('09 ffffffffffffffff'), '18446744073709551615'],
  ['float', 'string', hex('0d cdcccc3d'), '0.1'],
  ['double', 'double', hex('09 000000000000f87f'), 'NaN'],
  ['bool', 'boolean', int(1, 2), 'true'],
  ['string', 'string', part(1, '\ufeffé 🐝'), '\ufeffé 🐝'],
  ['string', 'string', part(1, hex('eda080')), /^INVALID_TEXT Field "v"/],
  ['bytes', 'binary', part(1, 'ab'), 'ab'],
  ['string', 'string', joined(part(1, 'a'), part(1, 'b')), 'b'],
  ['repeated int32', 'array<int>', joined(int(1, 1), part(1, varint(2), varint(-3)), int(1, 4)), '[1,2,-3,4]'],
  ['repeated fixed32', 'array<int>', part(1, hex('01000000 0200')), /^MALFORMED_RECORD .*ends in the middle/],
  ['repeated string', 'array<string>', joined(part(1), part(1, 'b')), '["","b"]'],
  ['Mood', 'string', int(1, 1), 'CROSS'],
  ['Mood', 'string', int(1, -7), '-7'],
  ['Mood', 'int', int(1, 1), '1'],
  ['repeated Mood', 'string', part(1, hex('0001')), '["CALM","CROSS"]'],
  [
    'map<int64,string>',
    'map<bigint,string>',
    joined(part(1, int(1, 5), part(2, 'a')), ints(5), part(1)),
    '{5:"",0:""}',
  ],
  ['repeated Entry', 'map<int,string>', joined(part(1, int(1, 5), part(2, 'a')), ints(6)), '{5:"a",6:""}'],
  ['repeated Pair', 'map<int,string>', ints(5), /^WRONG_TYPE/],
  ['map<bool,Pair>', 'map<boolean,struct<a:int>>', ints(1), '{true:{"a":0}}'],
  ['Pair', 'string', joined(ints(1), part(1, int(2, 5)), ints(3), part(1, int(2, 6))), '{"a":3,"b":[5,6]}'],
  ['Pair', 'struct<a:int>', group(1, int(1, 4)), '{"a":4}'],
  ['Row', 'string', part(1, part(1)), '{"v":{"v":null}}'],
  ['string', 'string', int(1, 5), /^MALFORMED_RECORD Field "v": .*wire type 0/],
  ['int32', 'int', part(1, hex('05')), /^MALFORMED_RECORD .*wire type 2/],
  ['int64', 'bigint', hex('08 ffffffffffffffffff02'), /^MALFORMED_RECORD .*64 bits/],
  ['string', 'string', hex('0a 05 61'), /^MALFORMED_RECORD/],
  ['int32', 'int', hex('08 01 14'), /^MALFORMED_RECORD .*did not start/],
  ['int32', 'int', hex('08 01 13 1c'), /^MALFORMED_RECORD/],
  ['int32', 'int', hex('08 01 00 00'), /^MALFORMED_RECORD .*number 0/],
  ['int32', 'int', hex('00 00000003 00 0801'), /^MALFORMED_RECORD .*set `registry`/],
  ['int32', 'int', int(2, 5), /^SCHEMA_MISMATCH None of the record's fields/],

  ['google.protobuf.Timestamp', 'timestamp', ints(-1, 999_999_999), '1969-12-31 23:59:59.999999999'],
  ['google.protobuf.Timestamp', 'string', ints(), '1970-01-01T00:00:00Z'],
  ['google.protobuf.Timestamp', 'timestamp', ints(1, -1), /^INVALID_VALUE .*Timestamp/],
  ['google.protobuf.Timestamp', 'timestamp', ints(2n ** 62n), /^OUT_OF_RANGE/],
  ['google.protobuf.Timestamp', 'string', ints(2n ** 62n), /^OUT_OF_RANGE/],
  ['google.protobuf.Duration', 'decimal(21,9)', ints(0, -5), '-0.000000005'],
  ['google.protobuf.Duration', 'string', ints(90, 500_000_000), '90.500s'],
  ['google.protobuf.Duration', 'string', ints(1000), '1000s'],
  ['google.protobuf.Duration', 'int', ints(90), '90'],
  ['google.protobuf.Duration', 'double', ints(1, -1), /^INVALID_VALUE/],
  ['google.protobuf.Int32Value', 'int', ints(), '0'],
  ['google.protobuf.UInt64Value', 'string', ints(-1), '18446744073709551615'],
  ['google.protobuf.FieldMask', 'string', part(1, part(1, 'a.b_c'), part(1, 'd')), 'a.b_c,d'],
  [
    'google.protobuf.Struct',
    'string',
    part(1, part(1, part(1, 'k'), part(2, part(6, ints(0), part(1, int(4, 0)))))),
    '{"k":[null,false]}',
  ],
  ['google.protobuf.Value', 'string', part(1, part(3, 'x')), 'x'],
  ['google.protobuf.Any', 'struct<type_url:string>', part(1, part(1, 'a/b')), '{"type_url":"a/b"}'],
  ['google.protobuf.Empty', 'string', part(1), '{}'],
  ['google.type.Date', 'date', ints(2024, 2, 29), '2024-02-29'],
  ['google.type.Date', 'date', ints(2023, 2, 29), /^INVALID_VALUE/],
  ['google.type.Date', 'string', ints(0, 3, 15), '0000-03-15'],
  ['google.type.TimeOfDay', 'string', ints(13, 5, 9, 250_000_000), '13:05:09.25'],
  ['google.type.TimeOfDay', 'string', ints(23, 59, 60), '23:59:60'],
  ['google.type.TimeOfDay', 'string', ints(1, 60), /^INVALID_VALUE/],
  ['google.type.Decimal', 'decimal(6,2)', part(1, part(1, '+2.5e1')), '25.00'],
  ['google.type.Decimal', 'decimal(6,2)', part(1), '0.00'],
  ['google.type.DayOfWeek', 'string', int(1, 7), 'SUNDAY'],
  ['confluent.type.Decimal', 'decimal(12,2)', part(1, part(1, hex('d76df8')), int(3, 2)), '-26588.24'],
  ['confluent.type.Decimal', 'string', part(1, int(3, 2 ** 30)), /^INVALID_VALUE/],
])('%s into %s, case %$', async ([type, column, record, outcome]) => {
  const others = `enum Mood { option allow_alias = true; CALM = 0; CROSS = 1; ANGRY = 1; }
    message Pair { int32 a = 1; repeated int32 b = 2; }
    message Entry { int32 key = 1; string value = 2; }`;
  const { row } = await rowsOf(`message Row { ${type} v = 1; } ${others}`, { v: column });
  expect(row(record)).toEqual(outcomeOf(outcome));
});

test('a record of very many messages is rejected before they are built, and the next is read', async () => {
  const text = 'message Row { int32 id = 1; repeated Item v = 2; } message Item { int32 n = 1; }';
  const { row } = await rowsOf(text, { id: 'int' }, { limits: { recordSize: '1MB' } });
  const holding = (count) => joined(int(1, 1), Buffer.alloc(count * 4, part(2, int(1, 1))));
  expect(row(holding(100_001))).toMatch(/^RECORD_TOO_LARGE .*over 100000 objects/);
  expect(row(holding(99_000))).toEqual(['1']);
});

describe('an unset field', () => {
  test.for([
    ['syntax = "proto3";', 'int32 v = 1;', '0'],
    ['syntax = "proto3";', 'string v = 1;', ''],
    ['syntax = "proto3";', 'enum E { NONE = 0; } E v = 1;', 'NONE'],
    ['syntax = "proto3";', 'optional int32 v = 1;', null],
    ['syntax = "proto3";', 'oneof o { int32 v = 1; }', null],
    ['syntax = "proto3";', 'google.protobuf.Int32Value v = 1;', null],
    ['syntax = "proto3";', 'repeated int32 v = 1;', '[]'],
    ['syntax = "proto3";', 'map<int32,int32> v = 1;', '{}'],
    ['syntax = "proto2";', 'optional int32 v = 1 [default = 5];', null],
    ['syntax = "proto2";', 'required int32 v = 1;', /^MALFORMED_RECORD Field "v": .*required/],
    ['edition = "2023";', 'int32 v = 1;', null],
    ['edition = "2023";', 'int32 v = 1 [features.field_presence = IMPLICIT];', '0'],
    ['edition = "2023";', 'int32 v = 1 [features = { field_presence: IMPLICIT }];', '0'],
    ['edition = "2023";', 'int32 v = 1 [features.field_presence = LEGACY_REQUIRED];', /required/],
    ['edition = "2024"; option features.field_presence = IMPLICIT;', 'int32 v = 1;', '0'],
    ['edition = "2023"; option features = { field_presence: IMPLICIT };', 'int32 v = 1;', '0'],
    ['edition = "2023"; option features.field_presence = IMPLICIT;', 'oneof o { int32 v = 1; }', null],
  ])('%s %s', async ([head, field, outcome]) => {
    const { row } = await rowsOf(`${head} package p; message Outer { message Row { ${field} } }`, { v: 'string' });
    expect(row('')).toEqual(outcomeOf(outcome));
  });

  test('counts against the size of a record', async () => {
    const fields = Array.from({ length: 500 }, (_, index) => `int32 f${index} = ${index + 1};`).join(' ');
    const text = `message Row { repeated Wide v = 1; } message Wide { ${fields} }`;
    const { row } = await rowsOf(text, { v: 'string' }, { limits: { recordSize: '10KB' } });
    expect(row(joined(...Array(1000).fill(part(1))))).toMatch(/^RECORD_TOO_LARGE .*unset/);
  });
});

test('of a oneof, the last member counts, and starts afresh', async () => {
  const text = 'message Row { oneof o { int32 n = 1; Row r = 2; } int32 x = 3; }';
  const { row } = await rowsOf(text, { n: 'int', r: 'struct<n:int,x:int>' });
  expect(row(joined(part(2, int(3, 9)), int(1, 0)))).toEqual(['0', null]);
  expect(row(joined(part(2, int(3, 9)), int(1, 1), part(2, int(1, 2))))).toEqual([null, '{"n":2,"x":0}']);
});

test("a group's field has its name in lower case", async () => {
  const text = 'syntax = "proto2"; message Row { repeated group LineItem = 1 { optional int32 n = 2; } }';
  const { row, findings } = await rowsOf(text, { at: 'bigint' }, { columns: { at: { from: '$offset' } } });
  row(joined(group(1, int(2, 7)), group(1)));
  expect(findings().unknownFields.map(({ name }) => name)).toEqual(['lineitem']);
});

test('skips fields that the schema lacks, and says so', async () => {
  const { row, findings } = await rowsOf('message Row { int32 v = 1; }', { v: 'int' });
  const unknown = joined(
    int(9, -1),
    part(3, 'x'),
    group(4, group(4), int(1, 8)),
    hex('2d 00000000 31 0000000000000000'),
  );
  expect(row(joined(int(1, 7), unknown))).toEqual(['7']);
  expect(findings().notices).toMatchObject([{ code: 'FIELD_NOT_IN_SCHEMA', subject: 'Row 9', count: 1 }]);
});

test.for([3, 1000])('nests as deep as `limits.nesting` (%i), and no deeper', async (nesting) => {
  const { row } = await rowsOf(
    'message Row { Row r = 1; int32 v = 2; }',
    { v: 'int', r: 'string' },
    { limits: { nesting } },
  );
  const nested = (depth, wrap) => Array.from({ length: depth - 1 }).reduce((inner) => wrap(inner), int(2, 1));
  for (const wrap of [(inner) => part(1, inner), (inner) => group(1, inner), (inner) => group(5, inner)]) {
    expect(row(joined(int(2, 1), nested(nesting, wrap)))[0]).toBe('1');
    expect(row(nested(nesting + 1, wrap))).toMatch(/^NESTED_TOO_DEEP .{0,120}$/);
  }
});

test('goes through `where`, `explode` and an envelope, whose bare counts need their unit', async () => {
  const text = `message Row { Order before = 1; Order after = 2; string op = 3; }
    message Order { enum State { NEW = 0; PAID = 1; } State state = 1; repeated int64 at = 2; }`;
  const change = (state) => joined(part(2, int(1, state), part(2, varint(1), varint(2))), part(3, 'c'));
  const steps = { envelope: 'debezium', where: { state: 'PAID' }, explode: 'at' };
  expect(await (await rowsOf(text, { at: 'timestamp' }, steps)).rows(change(1))).toMatch(/^AMBIGUOUS_VALUE/);
  const { rows } = await rowsOf(text, { at: 'date' }, { ...steps, columns: { at: { epochUnit: 'days' } } });
  expect(await rows(change(1))).toEqual([['1970-01-02'], ['1970-01-03']]);
  expect(await rows(change(0))).toEqual([]);
});

describe('any record', () => {
  const WHOLE = [
    'int32',
    'uint32',
    'sint32',
    'fixed32',
    'sfixed32',
    'int64',
    'uint64',
    'sint64',
    'fixed64',
    'sfixed64',
  ];
  const TEXT = `syntax = "proto3"; message Row {
    ${WHOLE.map((type, index) => `repeated ${type} ${type}s = ${index + 1};`).join(' ')}
    map<string, Row> rows = 11; oneof o { string text = 12; google.protobuf.Value json = 13; }
    google.protobuf.Timestamp at = 14; confluent.type.Decimal amount = 15; google.type.Date day = 16; }`;
  const COLUMNS = Object.fromEntries(WHOLE.map((type) => [`${type}s`, 'array<decimal(20,0)>']));

  test("has the numbers that the library's encoder was given", async () => {
    const { row } = await rowsOf(TEXT, COLUMNS);
    const Row = protobuf.parse(`${TEXT.split('map<')[0]}}`).root.lookupType('Row');
    const lists = WHOLE.map((type) => {
      const size = 2n ** BigInt(type.slice(-2));
      const min = /^[uf]/.test(type) ? 0n : -size / 2n;
      return fc.array(fc.bigInt({ min, max: min + size - 1n }));
    });
    const property = fc.property(fc.tuple(...lists), (values) => {
      const object = Object.fromEntries(WHOLE.map((type, index) => [`${type}s`, values[index].map(String)]));
      expect(row(Buffer.from(Row.encode(Row.fromObject(object)).finish()))).toEqual(values.map((list) => `[${list}]`));
    });
    fc.assert(property, { seed: 14, numRuns: 300 });
  });

  test('gives a row or a coded rejection', async () => {
    const others = { rows: 'string', text: 'string', json: 'string', at: 'timestamp', amount: 'double', day: 'date' };
    const { row } = await rowsOf(TEXT, { ...COLUMNS, ...others });
    const number = fc.oneof(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 1, max: 17 }));
    const { fields } = fc.letrec((tie) => ({
      fields: fc.array(tie('field'), { maxLength: 3 }).map((all) => joined(...all)),
      field: fc.oneof(
        { maxDepth: 4 },
        fc.tuple(number, fc.oneof(fc.nat(40), fc.bigInt())).map((each) => int(...each)),
        fc.tuple(number, tie('fields')).map((each) => part(...each)),
        fc.tuple(number, tie('fields')).map((each) => group(...each)),
        fc.uint8Array({ maxLength: 4 }),
      ),
    }));
    const kinds = new Set();
    const property = fc.property(fields, (record) => {
      const outcome = row(record);
      kinds.add(Array.isArray(outcome) ? 'row' : /^[A-Z_]+(?= )/.exec(outcome)[0]);
    });
    fc.assert(property, { seed: 14, numRuns: 10_000 });
    expect([...kinds]).toEqual(expect.arrayContaining(['row', 'MALFORMED_RECORD', 'OUT_OF_RANGE', 'INVALID_TEXT']));
  });
});
