import avsc from 'avsc';
import { describe, expect, test } from 'vitest';
import { typeName } from '../../../../../src/schema/type-names.ts';
import { transformFile } from '../../../../support/transform.ts';
import { table } from '../harness.ts';

const CONNECT = 'org.apache.kafka.connect.data';
const time = (name: string, type = 'int64') => ({ type, name: `io.debezium.time.${name}` });
const decimal = (scale: number, precision?: number) => ({
  type: 'bytes',
  name: `${CONNECT}.Decimal`,
  parameters: { scale: `${scale}`, ...(precision && { 'connect.decimal.precision': `${precision}` }) },
});
const struct = (fields: object, name?: string) => ({
  type: 'struct',
  name,
  fields: Object.entries(fields).map(([field, schema]) => ({ field, ...schema })),
});
const byNumber = (values: object) => ({ type: 'map', keys: { type: 'int32' }, values });
const VARIABLE = struct(
  { scale: { type: 'int32' }, value: { type: 'bytes' } },
  'io.debezium.data.VariableScaleDecimal',
);
const enveloped = (schema: object, json: string) =>
  `{"schema":${JSON.stringify(struct({ v: schema }))},"payload":{"v":${json}}}`;
const BITS = { type: 'bytes', name: 'io.debezium.data.Bits' };
const BYTES = { type: 'bytes' };
const CLOCK = '"hour":13,"minute":5,"second":9,"nanos":250000000';

// The schema, the value as sent, its column in a new table, and what that column shows.
const TYPES: [object, string, string, string][] = [
  [{ type: 'int8' }, '-7', 'tinyint', '-7'],
  [{ type: 'int16' }, '300', 'smallint', '300'],
  [{ type: 'int64' }, '9223372036854775807', 'bigint', '9223372036854775807'],
  [{ type: 'float' }, '0.1', 'float', '0.1'],
  [{ type: 'double' }, '"NaN"', 'double', 'NaN'],
  [BYTES, '"aGk="', 'binary', 'hi'],
  [decimal(2, 12), '"1234"', 'decimal(12,2)', '-26588.24'],
  [decimal(2), '12.5', 'decimal(38,2)', '12.50'],
  [decimal(-2, 5), '"Bw=="', 'decimal(7,0)', '700'],
  [decimal(9, 50), '"XODppWAV/sWq36MorjmBFQ=="', 'string', '123456789012345678901234567890.123456789'],
  [VARIABLE, '{"scale":5,"value":"BMsv"}', 'string', '3.14159'],
  [{ type: 'int32', name: `${CONNECT}.Date` }, '-25567', 'date', '1900-01-01'],
  [{ type: 'int32', name: `${CONNECT}.Time` }, '47109250', 'string', '13:05:09.25'],
  [{ type: 'int64', name: `${CONNECT}.Timestamp` }, '1728000000', 'timestamp', '1970-01-21 00:00:00.0'],
  [time('Date', 'int32'), '19800', 'date', '2024-03-18'],
  [time('Time', 'int32'), '1', 'string', '00:00:00.001'],
  [time('MicroTime'), '86400000000', 'string', '24:00:00'],
  [time('MicroTime'), '-3020399000000', 'string', '-838:59:59'],
  [time('NanoTime'), '1', 'string', '00:00:00.000000001'],
  [time('Timestamp'), '-1', 'timestamp', '1969-12-31 23:59:59.999'],
  [time('MicroTimestamp'), '253402300799999999', 'timestamp', '9999-12-31 23:59:59.999999'],
  [time('NanoTimestamp'), '1767323045123456789', 'timestamp', '2026-01-02 03:04:05.123456789'],
  [time('ZonedTimestamp', 'string'), '"2026-01-02T03:04:05+01:00"', 'timestamp', '2026-01-02 02:04:05.0'],
  [time('ZonedTime', 'string'), '"13:05:09Z"', 'string', '13:05:09Z'],
  [time('IsoDate', 'string'), '"2026-01-02Z"', 'date', '2026-01-02'],
  [time('IsoTime', 'string'), '"13:05:09.25Z"', 'string', '13:05:09.25'],
  [time('IsoTimestamp', 'string'), '"2026-01-02T03:04:05.5Z"', 'timestamp', '2026-01-02 03:04:05.5'],
  [time('StructuredDate', 'struct'), '{"year":987,"month":1,"day":2}', 'date', '0987-01-02'],
  [time('StructuredTime', 'struct'), `{${CLOCK}}`, 'string', '13:05:09.25'],
  [time('StructuredZonedTime', 'struct'), `{${CLOCK},"offsetSeconds":-19800}`, 'string', '13:05:09.25-05:30'],
  [
    time('StructuredTimestamp', 'struct'),
    `{"year":2026,"month":1,"day":2,${CLOCK}}`,
    'timestamp',
    '2026-01-02 13:05:09.25',
  ],
  [
    time('StructuredZonedTimestamp', 'struct'),
    `{"year":2026,"month":1,"day":2,${CLOCK},"offsetSeconds":3600}`,
    'timestamp',
    '2026-01-02 12:05:09.25',
  ],
  [
    time('StructuredTimestampPrecision6SourceColumn6174', 'struct'),
    '{"year":2026,"month":1,"day":2,"hour":13,"minute":5,"second":9,"picoseconds":1000000}',
    'timestamp',
    '2026-01-02 13:05:09.000001',
  ],
  [
    time('StructuredTime', 'struct'),
    '{"hour":1,"minute":2,"second":3,"picoseconds":4}',
    'string',
    '01:02:03.000000000004',
  ],
  [BITS, '"aGk="', 'binary', 'hi'],
  [time('Year', 'int32'), '2026', 'int', '2026'],
  [time('MicroDuration'), '90000000', 'bigint', '90000000'],
  [time('Interval', 'string'), '"P1Y2M3DT4H5M6.78S"', 'string', 'P1Y2M3DT4H5M6.78S'],
  [{ type: 'string', name: 'io.debezium.data.Json' }, '"{\\"a\\": 1}"', 'string', '{"a": 1}'],
  [{ type: 'array', items: decimal(2, 5) }, '["B88=",null]', 'array<decimal(5,2)>', '[19.99,null]'],
  [
    { type: 'map', keys: { type: 'string' }, values: time('Date', 'int32') },
    '{"a":1}',
    'map<string,date>',
    '{"a":"1970-01-02"}',
  ],
  [
    { type: 'map', keys: { type: 'int32' }, values: decimal(2, 5) },
    '[[1,"B88="]]',
    'map<int,decimal(5,2)>',
    '{1:19.99}',
  ],
  [
    struct({ d: time('Date', 'int32'), n: { type: 'int32' } }),
    '{"d":0,"n":1}',
    'struct<d:date,n:int>',
    '{"d":"1970-01-01","n":1}',
  ],
];

describe('with `envelope: connect`', () => {
  test.each(TYPES)('%j reads %s', async (schema, json, type, shown) => {
    const empty = await table({}, { envelope: 'connect', inferTypes: true });
    await empty.rows(enveloped(schema, 'null'));
    expect(empty.findings().unknownFields.map((field) => typeName(field.type))).toEqual([type]);
    const { rows } = await table({ v: type }, { envelope: 'connect' });
    expect(await rows(enveloped(schema, json))).toEqual([[shown]]);
    expect(await rows(enveloped(schema, 'null'))).toEqual([[null]]);
  });

  test.each([
    [decimal(2), '"1234"', 'double', {}, '-26588.24'],
    [decimal(2), '"1234"', 'string', {}, '-26588.24'],
    [decimal(2), '"1234"', 'int', {}, /^INVALID_VALUE .*-26588.24 is not a whole number/],
    [decimal(0), '"AZt8qYyI"', 'timestamp', {}, '2026-01-02 03:04:05.0'],
    [decimal(0), '"1234"', 'timestamp', { epochUnit: 'seconds' }, '1969-12-01 05:26:16.0'],
    [decimal(0), '"AQ=="', 'boolean', {}, 'true'],
    [decimal(2), '"1234"', 'double', { nullIf: ['1234'] }, '-26588.24'],
    [decimal(2), '"1234"', 'double', { nullIf: ['-26588.240'] }, null],
    [decimal(2), '"1234"', 'double', { from: '$envelope.payload.v' }, '-26588.24'],
    [BITS, '"1234"', 'int', {}, '16281047'],
    [BITS, '""', 'int', {}, '0'],
    [BYTES, '"1234"', 'decimal(9,2)', {}, /^AMBIGUOUS_VALUE .*`base64Scale`/],
    [BYTES, '"20260102"', 'timestamp', {}, /^AMBIGUOUS_VALUE/],
    [BYTES, '"true"', 'boolean', {}, /^AMBIGUOUS_VALUE/],
    [BYTES, '"1234"', 'decimal(9,2)', { base64Scale: 2 }, '-26588.24'],
    [BYTES, '"1234"', 'string', {}, '1234'],
    [BYTES, '"MDk="', 'int', {}, /^AMBIGUOUS_VALUE/],
    [BYTES, '"IA=="', 'int', {}, /^AMBIGUOUS_VALUE/],
    [BYTES, '"123"', 'int', {}, /^AMBIGUOUS_VALUE/],
    [BYTES, '"MA=="', 'decimal(9,2)', { base64Scale: 2, nullIf: ['0'] }, '0.48'],
    [struct({ scale: { type: 'int32' }, value: BYTES }), '{"scale":2,"value":"1234"}', 'double', {}, '-26588.24'],
    [{ type: 'array', items: BYTES }, '["1234"]', 'array<int>', {}, /^AMBIGUOUS_VALUE/],
    [BITS, '"1234"', 'string', {}, '1234'],
    [decimal(2), '"12.5"', 'double', {}, /^INVALID_VALUE Field "v": "12.5" is not a decimal/],
    [VARIABLE, '{"scale":5,"value":"aGk="}', 'struct<scale:int,value:binary>', {}, '{"scale":5,"value":"aGk="}'],
    [time('Date', 'int32'), '19800', 'int', {}, '19800'],
    [time('Timestamp'), '0', 'timestamp', { timezone: 'Asia/Tokyo' }, '1970-01-01 00:00:00.0'],
    [time('Timestamp'), '1000', 'timestamp', { epochUnit: 'seconds' }, '1970-01-01 00:00:01.0'],
    [time('MicroTimestamp'), '9223372036825200000', 'timestamp', {}, /^OUT_OF_RANGE/],
    [time('MicroTimestamp'), '9223372036825200000', 'timestamp', { nullIf: ['9223372036825200000'] }, null],
    [time('StructuredDate', 'struct'), '{"year":0,"month":0,"day":0}', 'date', { nullIf: ['0000-00-00'] }, null],
    [time('StructuredDate', 'struct'), '{"specialValue":"POSITIVE_INFINITY"}', 'date', {}, /^INVALID_VALUE/],
    [{ type: 'decimal' }, '1', 'int', {}, /^MALFORMED_RECORD .*not one of Kafka Connect/],
  ])('%j reads %s as %s with %j', async (schema, json, type, v, outcome) => {
    const { rows } = await table({ v: type }, { envelope: 'connect', columns: { v } });
    const expected = outcome instanceof RegExp ? expect.stringMatching(outcome) : [[outcome]];
    expect(await rows(enveloped(schema, json))).toEqual(expected);
  });

  test('each record is read in its own schema', async () => {
    const { rows } = await table({ v: 'decimal(9,3)' }, { envelope: 'connect' });
    for (const [scale, shown] of [
      [2, '19.990'],
      [3, '1.999'],
      [2, '19.990'],
    ] as const) {
      expect(await rows(enveloped(decimal(scale), '"B88="'))).toEqual([[shown]]);
    }
  });

  test("a payload that is a string of JSON has the format's wrappers", async () => {
    const { rows } = await table(
      { _id: 'string' },
      { envelope: 'connect', format: { type: 'json', wrappers: 'mongodb' } },
    );
    expect(await rows({ schema: { type: 'string' }, payload: '{"_id":{"$oid":"ab"}}' })).toEqual([['ab']]);
  });

  test.each([
    [BITS, '"aGk="', 'binary', {}, 'hi'],
    [BITS, '"1234"', 'int', {}, '16281047'],
    [BYTES, '"aGk="', 'binary', {}, 'hi'],
    [BYTES, '"/wAB"', 'string', {}, '/wAB'],
    [BYTES, '"1234"', 'int', {}, /^AMBIGUOUS_VALUE/],
    [{ type: 'map', keys: BYTES, values: { type: 'int32' } }, '[["1234",1]]', 'map<int,int>', {}, /^AMBIGUOUS_VALUE/],
    [byNumber({ type: 'int32' }), '[[1234,1]]', 'map<int,int>', {}, '{1234:1}'],
    [{ type: 'string' }, '"1234"', 'int', {}, '1234'],
    [BYTES, '"1234"', 'decimal(9,2)', { base64Scale: 2 }, '-26588.24'],
    [decimal(2), '"1234"', 'string', {}, '-26588.24'],
    [time('Date', 'int32'), '2147483647', 'timestamp', {}, /^OUT_OF_RANGE/],
    [time('MicroTimestamp'), '9223372036825200000', 'timestamp', { nullIf: ['9223372036825200000'] }, null],
  ])('%j with %s keeps its meaning as %s through a transform', async (schema, json, type, v, outcome) => {
    const { rows } = await table(
      { v: type },
      { envelope: 'connect', columns: { v }, transform: transformFile('(v) => v') },
    );
    const expected = outcome instanceof RegExp ? expect.stringMatching(outcome) : [[outcome]];
    expect(await rows(enveloped(schema, json))).toEqual(expected);
  });

  test('a record with no schema is not guessed at, and one with no envelope is rejected', async () => {
    const { rows } = await table({ v: 'decimal(9,2)' }, { envelope: 'connect' });
    expect(await rows({ schema: null, payload: { v: 1.5 } })).toEqual([['1.50']]);
    expect(await rows({ schema: null, payload: { v: '1234' } })).toMatch(/^AMBIGUOUS_VALUE/);
    expect(await rows({ schema: null, payload: null })).toEqual([]);
    expect(await rows({ v: 1 })).toMatch(/^MALFORMED_RECORD .*schemas.enable=false/);
  });
});

describe('with paths into `payload`, and no `envelope`', () => {
  test.each([
    [decimal(2), '"1234"', 'decimal(9,2)', {}, '-26588.24'],
    [time('Timestamp'), '1728000000', 'timestamp', {}, '1970-01-21 00:00:00.0'],
    [time('Date', 'int32'), '19800', 'date', {}, '2024-03-18'],
    [{ type: 'array', items: decimal(2) }, '["1234"]', 'array<double>', {}, '[-26588.24]'],
    [byNumber(decimal(2)), '[[1,"1234"]]', 'array<array<double>>', {}, '[[1.0,-26588.24]]'],
    // These worked without the schema, and keep their meaning.
    [decimal(2), '"1234"', 'string', {}, '1234'],
    [decimal(2), '"aGk="', 'binary', {}, 'hi'],
    [BYTES, '"aGk="', 'binary', {}, 'hi'],
    [BYTES, '"1234"', 'string', {}, '1234'],
    [byNumber(BYTES), '[[1, "1234"]]', 'string', {}, '[[1, "1234"]]'],
    [struct({ b: BYTES }), '{"b": "aGk="}', 'string', {}, '{"b": "aGk="}'],
    [time('Date', 'int32'), '19800', 'int', {}, '19800'],
    [time('Date', 'int32'), '19800', 'string', {}, '19800'],
    [time('MicroTime'), '1', 'string', {}, '1'],
    [time('Timestamp'), '1767323045000', 'timestamp', { timezone: '+01:00' }, '2026-01-02 04:04:05.0'],
    [struct({ d: decimal(2) }), '{"d": "1234"}', 'string', {}, '{"d": "1234"}'],
    [VARIABLE, '{"scale":5,"value":"BMsv"}', 'int', { from: 'payload.v.scale' }, '5'],
    [{ ...decimal(2), parameters: { scale: { toString: 1 } } }, '2', 'int', {}, '2'],
    [struct({ a: decimal(2), b: decimal(2) }), '{"a":"1234","b":"?"}', 'struct<a:double>', {}, '{"a":-26588.24}'],
    [{ type: 'unheard of' }, '"1234"', 'int', {}, '1234'],
  ])('%j reads %s as %s with %j', async (schema, json, type, settings, shown) => {
    const { rows } = await table({ v: type }, { columns: { v: { from: 'payload.v', ...settings } } });
    expect(await rows(enveloped(schema, json))).toEqual([[shown]]);
  });

  test.each([{ columns: { v: { from: 'payload.v' } } }, { transform: transformFile('(r) => r.payload') }])(
    'bytes are not the number that their base64 looks like, with %j',
    async (settings) => {
      const { rows } = await table({ v: 'int' }, settings);
      expect(await rows(enveloped(BYTES, '"1234"'))).toMatch(/^AMBIGUOUS_VALUE/);
    },
  );

  test('nor are those in a map that comes as pairs', async () => {
    const { rows } = await table({ v: 'int' }, { columns: { v: { from: 'payload.v[0][1]' } } });
    expect(await rows(enveloped(byNumber(BYTES), '[[1,"1234"]]'))).toMatch(/^AMBIGUOUS_VALUE/);
  });

  test('the schema counts for a payload that is one value', async () => {
    const { rows } = await table({ payload: 'double' });
    expect(await rows({ schema: decimal(2), payload: '1234' })).toEqual([['-26588.24']]);
    expect(await rows({ schema: BYTES, payload: '1234' })).toMatch(/^AMBIGUOUS_VALUE/);
    expect(await rows({ payload: '1234' })).toEqual([['1234.0']]);
  });

  test('the schema counts wherever it stands, also for a STRUCT', async () => {
    const { rows } = await table({ payload: 'struct<v:double>' });
    expect(await rows({ payload: { v: '1234' }, schema: struct({ v: decimal(2) }) })).toEqual([['{"v":-26588.24}']]);
    expect(await rows({ payload: { v: '1234' } })).toEqual([['{"v":1234.0}']]);
  });
});

describe('in Avro', () => {
  const named = (type: string, name: string, more = {}) => ({ type, 'connect.name': name, ...more });
  const variable = {
    type: 'record',
    name: 'io.debezium.data.VariableScaleDecimal',
    fields: [
      { name: 'scale', type: 'int' },
      { name: 'value', type: 'bytes' },
    ],
  };
  const bytes = Buffer.from('1234', 'base64');

  test.each([
    [named('long', 'io.debezium.time.MicroTime'), 3600000000, 'string', '3600000000'],
    [named('string', 'io.debezium.time.IsoTimestamp'), '2026-01-02T00:00:00Z', 'timestamp', '2026-01-02 09:00:00.0'],
    [variable, { scale: 1, value: bytes }, 'string', '{"scale":1,"value":"1234"}'],
    [variable, { scale: 1, value: bytes }, 'double', '-265882.4'],
  ])('with no envelope, %j keeps its meaning', async (type, value, column, shown) => {
    const schema = { type: 'record', name: 'r', fields: [{ name: 'v', type }] };
    const format = { type: 'avro', schema: JSON.stringify(schema) };
    const { rows } = await table({ v: column }, { format, timezone: 'Asia/Tokyo' });
    expect(await rows(avsc.Type.forSchema(schema).toBuffer({ v: value }))).toEqual([[shown]]);
  });

  describe('with an envelope', () => {
    test.each([
      [
        named('bytes', `${CONNECT}.Decimal`, { 'connect.parameters': { scale: '2' } }),
        bytes,
        'decimal(38,2)',
        '-26588.24',
      ],
      [
        named('bytes', `${CONNECT}.Decimal`, { logicalType: 'decimal', precision: 64, scale: 2 }),
        bytes,
        'decimal(38,2)',
        '-26588.24',
      ],
      [variable, { scale: 1, value: bytes }, 'string', '-265882.4'],
      [named('int', `${CONNECT}.Date`), 19800, 'date', '2024-03-18'],
      [named('long', 'io.debezium.time.MicroTime'), 47109250000, 'string', '13:05:09.25'],
      [named('long', 'io.debezium.time.MicroTimestamp'), -1, 'timestamp', '1969-12-31 23:59:59.999999'],
      [
        named('string', 'io.debezium.time.ZonedTimestamp'),
        '2026-01-02T03:04:05Z',
        'timestamp',
        '2026-01-02 03:04:05.0',
      ],
      [named('string', 'io.debezium.time.IsoDate'), '2026-01-02Z', 'date', '2026-01-02'],
      [named('bytes', BITS.name), Buffer.from('hi'), 'binary', 'hi'],
      ['float', 0.1, 'float', '0.1'],
    ])('%j reads %j', async (type, value, column, shown) => {
      const schema = { type: 'record', name: 'r', fields: [{ name: 'v', type: ['null', type] }] };
      const record = avsc.Type.forSchema(schema, { wrapUnions: false }).toBuffer({ v: value });
      const pipeline = { format: { type: 'avro', schema: JSON.stringify(schema) }, envelope: 'connect' };
      const empty = await table({}, { ...pipeline, inferTypes: true });
      await empty.rows(record);
      expect(empty.findings().unknownFields.map((field) => typeName(field.type))).toEqual([column]);
      expect(await (await table({ v: column }, pipeline)).rows(record)).toEqual([[shown]]);
    });
  });
});
