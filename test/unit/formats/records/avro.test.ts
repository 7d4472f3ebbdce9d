import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hiveFieldsOf } from '../../../../src/formats/records/avro/hive-types.ts';
import { parseAvroSchema } from '../../../../src/formats/records/avro/schema.ts';
import { typeName } from '../../../../src/schema/type-names.ts';
import { avroRecord, avroType, framed } from '../../../support/registry.ts';
import { decoding } from './format-harness.ts';
import { table } from './harness.ts';

async function avro(schema, columns, mapping) {
  const decoder = await decoding({ type: 'avro', schema: JSON.stringify(schema) }, columns, mapping);
  const type = avroType(schema);
  return { ...decoder, send: (value) => decoder.row(type.toBuffer(value)), encode: (value) => type.toBuffer(value) };
}

const logical = (type, logicalType, more) => ({ type, logicalType, ...more });
const decimal = (precision, scale) => logical('bytes', 'decimal', { precision, scale });
const hex = (digits) => Buffer.from(digits, 'hex');
const array = (items) => ({ type: 'array', items });
const map = (values) => ({ type: 'map', values });
const connectDecimal = (scale) => ({
  type: 'bytes',
  'connect.name': 'org.apache.kafka.connect.data.Decimal',
  'connect.parameters': { scale },
});
const POINT = avroRecord('Point', { x: 'int', label: ['null', 'string'] });
const TREE = avroRecord('Tree', { n: 'int', children: array('Tree') });
const UUID = { type: 'fixed', name: 'Id', size: 16, logicalType: 'uuid' };

describe('values', () => {
  test.each([
    ['boolean', true, 'boolean', 'true'],
    ['int', -(2 ** 31), 'int', '-2147483648'],
    ['long', 2n ** 63n - 1n, 'bigint', '9223372036854775807'],
    ['long', -(2n ** 63n), 'bigint', '-9223372036854775808'],
    ['float', 1.1, 'float', '1.1'],
    ['double', Number.NaN, 'double', 'NaN'],
    ['string', `é🐝${'x'.repeat(200)}`, 'string', `é🐝${'x'.repeat(200)}`],
    ['bytes', Buffer.from('hive'), 'binary', 'hive'],
    [{ type: 'enum', name: 'Suit', symbols: ['HEARTS', 'CLUBS'] }, 'CLUBS', 'string', 'CLUBS'],
    [{ type: 'fixed', name: 'Pair', size: 2 }, Buffer.from('ok'), 'binary', 'ok'],
    [UUID, hex('123e4567e89b12d3a456426614174000'), 'string', '123e4567-e89b-12d3-a456-426614174000'],
    [decimal(10, 2), hex('ff85'), 'decimal(10,2)', '-1.23'],
    [decimal(18, 0), hex('0de0b6b3a763ffff'), 'decimal(18,0)', '999999999999999999'],
    [decimal(38, 3), hex('b4c4b357a5793b85f675ddc000000001'), 'decimal(38,3)', `-${'9'.repeat(35)}.999`],
    [decimal(50, 2), hex('7b'), 'string', '1.23'],
    [
      { type: 'fixed', name: 'Cents', size: 3, logicalType: 'decimal', precision: 6, scale: 2 },
      hex('00007b'),
      'decimal(6,2)',
      '1.23',
    ],
    [logical('int', 'date'), -1, 'date', '1969-12-31'],
    [logical('long', 'timestamp-millis'), -1, 'timestamp', '1969-12-31 23:59:59.999'],
    [logical('long', 'timestamp-micros'), 253402300799999999n, 'timestamp', '9999-12-31 23:59:59.999999'],
    [logical('long', 'timestamp-nanos'), 1767225600123456789n, 'timestamp', '2026-01-01 00:00:00.123456789'],
    [logical('long', 'local-timestamp-micros'), 86400_000001, 'timestamp', '1970-01-02 00:00:00.000001'],
    [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 1, 'timestamp', '1970-01-01 00:00:00.000001'],
    [connectDecimal('2'), Buffer.from('12'), 'decimal(38,2)', '125.94'],
    [{ ...connectDecimal('-2'), ...decimal(64, -2) }, Buffer.from('12'), 'decimal(38,0)', '1259400'],
    [decimal(5, -2), Buffer.from('12'), 'decimal(7,0)', '1259400'],
    [logical('int', 'time-millis'), 47109250, 'string', '13:05:09.25'],
    [logical('string', 'timestamp-millis'), 'no time', 'string', 'no time'],
    [['null', 'int'], null, 'int', null],
    [['string', 'null', 'int'], 7, 'string', '7'],
    [array(['null', 'long']), [1, null], 'array<bigint>', '[1,null]'],
    [map(array('string')), { B: ['x'], a: [] }, 'map<string,array<string>>', '{"B":["x"],"a":[]}'],
    [['null', POINT], { x: 1, label: null }, 'struct<x:int,label:string>', '{"x":1,"label":null}'],
    [
      TREE,
      { n: 1, children: [{ n: 2, children: [] }] },
      'struct<n:int,children:array<string>>',
      '{"n":1,"children":["{\\"n\\":2,\\"children\\":[]}"]}',
    ],
  ])('%j is stored in the type that it declares', async (type, value, hiveType, expected) => {
    const schema = avroRecord('Row', { v: type });
    expect(typeName(hiveFieldsOf(parseAvroSchema(JSON.stringify(schema)))[0].type)).toBe(hiveType);
    expect((await avro(schema, { v: hiveType })).send({ v: value })).toEqual([expected]);
  });

  test.each([
    ['int', 7, 'decimal(5,2)', ['7.00']],
    ['long', 1767225600000, 'timestamp', ['2026-01-01 00:00:00.0']],
    ['long', 1767225600000009, 'timestamp', ['2026-01-01 00:00:00.000009']],
    ['double', 19.99, 'decimal(4,2)', ['19.99']],
    ['double', -1.005, 'decimal(4,2)', ['-1.01']],
    ['double', 100, 'decimal(4,2)', expect.stringMatching(/^OUT_OF_RANGE/)],
    ['double', Number.NaN, 'decimal(4,2)', expect.stringMatching(/^INVALID_VALUE/)],
    ['string', '2026-01-01', 'date', ['2026-01-01']],
    ['string', 'aGk=', 'binary', ['aGk=']],
    ['string', '[1,2]', 'array<int>', ['[1,2]']],
    [decimal(10, 3), hex('03ed'), 'decimal(10,2)', ['1.01']],
    [decimal(5, -2), Buffer.from('12'), 'binary', ['12']],
    [logical('long', 'timestamp-millis'), 1500, 'bigint', ['1500']],
    [logical('long', 'timestamp-millis'), 1500, 'string', ['1970-01-01T00:00:01.500Z']],
    [POINT, { x: 1, label: 'a' }, 'struct<LABEL:string,other:int>', ['{"LABEL":"a","other":null}']],
    [POINT, { x: 1, label: 'a' }, 'map<string,string>', ['{"x":"1","label":"a"}']],
    [
      array(avroRecord('Entry', { key: 'int', value: 'string' })),
      [{ key: 1, value: 'a' }],
      'map<int,string>',
      ['{1:"a"}'],
    ],
    ['long', 2 ** 31, 'int', expect.stringMatching(/^OUT_OF_RANGE Column v: 2147483648/)],
    ['double', 1.5, 'int', expect.stringMatching(/^INVALID_VALUE/)],
    [decimal(10, 2), hex('03e8'), 'decimal(3,2)', expect.stringMatching(/^OUT_OF_RANGE/)],
    ['bytes', hex('ff'), 'string', expect.stringMatching(/^INVALID_TEXT/)],
    [logical('long', 'timestamp-millis'), 2n ** 62n, 'timestamp', expect.stringMatching(/^OUT_OF_RANGE/)],
    [array('string'), ['1', 'x'], 'array<int>', expect.stringMatching(/^INVALID_VALUE Column v: element 1: "x"/)],
    [POINT, { x: 1, label: null }, 'int', expect.stringMatching(/^WRONG_TYPE/)],
  ])('%j goes exactly into another type, or not at all: case %#', async (type, value, hiveType, expected) => {
    expect((await avro(avroRecord('Row', { v: type }), { v: hiveType })).send({ v: value })).toEqual(expected);
  });

  test.each([
    [[], ['{}']],
    [
      [
        { key: 1, value: 'a' },
        { key: 2, value: null },
      ],
      ['{1:"a",2:null}'],
    ],
    [
      [
        { key: 1, value: 'a' },
        { key: 1, value: 'b' },
      ],
      expect.stringMatching(/^DUPLICATE_KEY/),
    ],
  ])("Kafka Connect's entries %j feed a MAP, with an envelope or without", async (v, expected) => {
    const schema = avroRecord('Row', { v: array(avroRecord('Entry', { key: 'int', value: ['null', 'string'] })) });
    const format = { type: 'avro', schema: JSON.stringify(schema) };
    for (const envelope of [undefined, 'connect']) {
      const { row } = await table({ v: 'map<int,string>' }, { format, envelope });
      expect(row(avroType(schema).toBuffer({ v }))).toEqual(expected);
    }
  });

  test('a record of very many objects is rejected before they are built, and the next is read', async () => {
    const schema = avroRecord('Row', { id: 'int', v: array(avroRecord('Item', { n: 'int' })) });
    const format = { type: 'avro', schema: JSON.stringify(schema) };
    const { row } = await table({ id: 'int' }, { format, envelope: 'connect', limits: { recordSize: '1MB' } });
    const holding = (length) => avroType(schema).toBuffer({ id: 1, v: Array(length).fill({ n: 0 }) });
    expect(row(holding(100_001))).toMatch(/^RECORD_TOO_LARGE .*over 100000 objects/);
    expect(row(holding(99_000))).toEqual(['1']);
  });

  test('every long is exact, also as a time', async () => {
    const schema = avroRecord('Row', { n: 'long', t: logical('long', 'timestamp-nanos') });
    const { send, batch } = await avro(schema, { n: 'bigint', t: 'timestamp' });
    const near = fc.tuple(fc.integer({ min: 0, max: 62 }), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n));
    const longs = fc.oneof(
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      near.map(([bits, off, sign]) => sign * 2n ** BigInt(bits) + off),
    );
    const property = fc.property(longs, (n) => {
      expect(send({ n, t: n })[0]).toBe(String(n));
      const { seconds, nanos } = batch.children[1];
      expect(BigInt(seconds[batch.length - 1]) * 10n ** 9n + BigInt(nanos[batch.length - 1])).toBe(n);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe('records', () => {
  const EVENT = avroRecord('Event', {
    skipped: map(array(POINT)),
    TS: logical('long', 'timestamp-millis'),
    at: ['null', 'Point'],
    tags: array('string'),
  });
  const event = {
    skipped: { k: [{ x: 1, label: 'a' }] },
    TS: 1767225600000,
    at: { x: 5, label: 'b' },
    tags: ['t0', 't1'],
  };

  test('follow paths, feed several columns, and report the rest', async () => {
    const { send, findings } = await avro(
      EVENT,
      { ts: 'timestamp', dt: 'string', at: 'struct<label:string>', x: 'int', tag: 'string', absent: 'int' },
      {
        timezone: 'America/New_York',
        inferTypes: true,
        columns: { dt: { from: 'ts', format: 'yyyy-MM-dd' }, x: { from: 'at.x' }, tag: { from: 'tags[1]' } },
      },
    );
    expect(send(event)).toEqual(['2025-12-31 19:00:00.0', '2025-12-31', '{"label":"b"}', '5', 't1', null]);
    expect(send({ ...event, at: null, tags: [] }).slice(2)).toEqual([null, null, null, null]);
    expect(findings().unfilledColumns).toEqual(['absent']);
    expect(findings().unknownFields.map(({ name, type }) => `${name} ${typeName(type)}`)).toEqual([
      'skipped map<string,array<struct<x:int,label:string>>>',
    ]);
  });

  test('a renamed field finds its column by its alias; two that differ in case are not chosen between', async () => {
    const renamed = { type: 'record', name: 'Row', fields: [{ name: 'fresh', aliases: ['old'], type: 'int' }] };
    expect((await avro(renamed, { old: 'int' })).send({ fresh: 1 })).toEqual(['1']);
    expect((await avro(avroRecord('Row', { a: 'int', A: 'int' }), { a: 'int' })).send({ a: 1, A: 2 })).toMatch(
      /^DUPLICATE_KEY/,
    );
  });

  test('may be a union of records', async () => {
    const { row } = await avro([avroRecord('A', { a: 'int' }), avroRecord('B', { b: 'int' }), 'null'], {
      a: 'int',
      b: 'int',
    });
    expect([row(hex('0002')), row(hex('0204'))]).toEqual([
      ['1', null],
      [null, '2'],
    ]);
    expect(row(hex('04'))).toMatch(/^MALFORMED_RECORD/);
  });

  test('take blocks that state their size', async () => {
    const { row } = await avro(avroRecord('Row', { v: array('int') }), { v: 'array<int>' });
    expect(row(hex('03040204020600'))).toEqual(['[1,2,3]']);
  });

  test('are rejected when cut, padded, or framed for a registry', async () => {
    const { row, encode } = await avro(EVENT, { ts: 'timestamp', tags: 'array<string>' });
    const bytes = encode(event);
    for (let length = 0; length < bytes.length; length++)
      expect(row(bytes.subarray(0, length))).toMatch(/^MALFORMED_RECORD/);
    expect(row(Buffer.concat([bytes, hex('00')]))).toMatch(/left over/);
    expect(row(framed(1, bytes))).toMatch(/set `registry`/);
  });

  test.each(['int', 'string', 'array<string>'])(
    'a few bytes cannot ask for endless work in a table with %s',
    async (type) => {
      const name = type === 'int' ? 'other' : 'v';
      expect(
        (await avro(avroRecord('Row', { v: array('null') }), { [name]: type })).row(hex('feffffffffffff7f00')),
      ).toMatch(/more items/);
      let doubling = avroRecord('R0', {});
      for (let level = 1; level < 60; level++) doubling = avroRecord(`R${level}`, { a: doubling, b: `R${level - 1}` });
      const schema = JSON.stringify(avroRecord('Row', { v: doubling }));
      expect((await decoding({ type: 'avro', schema }, { [name]: type })).row(hex(''))).toMatch(/more items/);
      const list = await avro(avroRecord('Row', { v: ['null', 'Row'] }), { [name]: type });
      expect(list.row(Buffer.alloc(100_000, 2))).toMatch(/^NESTED_TOO_DEEP/);
    },
  );

  test('with any bytes changed give a row or a coded rejection', async () => {
    const schema = avroRecord('Wide', {
      event: EVENT,
      d: decimal(9, 2),
      tree: TREE,
      f: 'float',
      b: 'boolean',
      m: map('int'),
    });
    const columns = {
      event: 'struct<ts:date,tags:array<varchar(3)>>',
      d: 'double',
      tree: 'string',
      f: 'decimal(9,2)',
      b: 'boolean',
      m: 'map<string,tinyint>',
    };
    const { row, encode, batch } = await avro(schema, columns);
    const good = encode({
      event,
      d: hex('0102'),
      tree: { n: 1, children: [{ n: 2, children: [] }] },
      f: 1.5,
      b: true,
      m: { a: 1, b: 2 },
    });
    const changes = fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const property = fc.property(changes, (some) => {
      const bytes = Buffer.from(good);
      for (const [at, byte] of some) bytes[at] = byte;
      const result = row(bytes);
      return Array.isArray(result) || /^[A-Z_]+ \S/.test(result);
    });
    fc.assert(property, { seed: 3, numRuns: 4000 });
    expect(batch.length).toBeGreaterThan(100);
  });
});

test.each([
  [{ schema: '{' }, /cannot be used/],
  [{ schema: '"int"' }, /needs a record/],
  [{ schema: JSON.stringify(avroRecord('Row', { v: 'Missing' })) }, /"Missing" is not defined/],
  [{ schemaFile: 'no/such.avsc' }, /Cannot read the Avro schema file/],
])('refuses %j at the start', async (settings, message) => {
  await expect(decoding({ type: 'avro', ...settings }, { v: 'int' })).rejects.toMatchObject({
    code: 'CONFIG_INVALID',
    message: expect.stringMatching(message),
  });
});
