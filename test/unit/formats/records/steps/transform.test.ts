import { expect, test } from 'vitest';
import { debeziumMessages } from '../../../../support/samples.ts';
import { transformFile } from '../../../../support/transform.ts';
import { table } from '../harness.ts';

const transforming = (columns, code: string, settings = {}) =>
  table(columns, { transform: transformFile(code), ...settings });

test.for([
  ['(v) => ({ id: v.n + 1 })', [['2']]],
  ['async (v) => [{ id: v.n }, null, new Map([["id", 5n]])]', [['1'], ['5']]],
  ['() => null', []],
  ['() => []', []],
  ['() => { throw new Error("no good") }', /^TRANSFORM_FAILED The transform failed: no good$/],
  ['() => Promise.reject(Object.create(null))', /^TRANSFORM_FAILED/],
  ['() => { throw Object.assign(new Error(), { message: 1 }) }', /^TRANSFORM_FAILED/],
  ['() => {}', /^TRANSFORM_FAILED .*Return null to skip/],
  ['(v) => [v].map((each) => { each.n })', /^TRANSFORM_FAILED .*Return null to skip/],
  ['function* () { yield }', /^TRANSFORM_FAILED .*Return null to skip/],
  ['async function* (v) { yield { id: v.n }; yield { id: 2 } }', [['1'], ['2']]],
  ['() => ({ id: (async function* () {})() })', /^TRANSFORM_FAILED .*Await it/],
  ['() => 7', /^TRANSFORM_FAILED .*a row is an object/],
  ['() => ({ id: Promise.resolve(1) })', /^TRANSFORM_FAILED .*Await it/],
  ['() => ({ id: new Date(NaN) })', /^TRANSFORM_FAILED .*invalid Date/],
  ['() => ({ get id() { throw "late" } })', /^TRANSFORM_FAILED .*late/],
  ['() => { const row = { id: 1 }; row.self = row; return row }', /^NESTED_TOO_DEEP/],
  ['() => [{ id: 1 }, { id: "x" }]', /^INVALID_VALUE Row 2/],
  ['() => ({ ident: 1, id: undefined })', /^SCHEMA_MISMATCH/],
])('%s', async ([code, outcome]) => {
  const { rows } = await transforming({ id: 'int' }, code);
  expect(await rows({ n: 1 })).toEqual(outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome);
});

test('numbers that a double cannot hold pass through exactly', async () => {
  const columns = { a: 'bigint', b: 'decimal(38,20)', c: 'string', kinds: 'string', sum: 'double' };
  const code =
    '(v) => ({ ...structuredClone(v), kinds: [v.a, v.b, v.d, v.e].map((n) => typeof n).join(), sum: v.b * 2 + v.d })';
  const { rows } = await transforming(columns, code);
  expect(await rows('{"a":9007199254740993,"b":0.50000000000000000001,"c":{"n":[1e400]},"d":1.50,"e":1e3}')).toEqual([
    ['9007199254740993', '0.50000000000000000001', '{"n":[1e400]}', 'bigint,object,number,number', '2.5'],
  ]);
});

test('it is told the key, the headers and the position', async () => {
  const code =
    '(_, { key, headers, topic, partition, offset, timestamp }) => ({ v: [key, headers, topic, partition, offset, timestamp] })';
  const { rows } = await transforming({ v: 'string' }, code);
  const headers = Buffer.from([4, 2, 0x61, 2, 0x62, 2, 0x63, 2, 0xff]);
  expect(await rows('[1,2]', { key: 'k', headers, timestamp: 5 })).toEqual([
    ['["k",{"a":"b","c":"/w=="},"events",3,1099511627776,5]'],
  ]);
});

test('a field named __proto__ stays a field', async () => {
  const { rows } = await transforming({ v: 'string' }, '(v) => ({ v: [v.id ?? null, Object.keys(v)] })');
  expect(await rows('{"__proto__":{"id":1}}')).toEqual([['[null,["__proto__"]]']]);
});

test("it comes after the envelope, with a change's values as they are meant", async () => {
  const columns = { amount: 'decimal(12,2)', created: 'timestamp', day: 'date', said: 'string', op: 'string' };
  const code =
    '(v, { op, table, envelope }) => ({ ...v, said: [op, table, envelope.source.db, v.day, v.amount].join() })';
  const { rows } = await transforming(columns, code, { envelope: 'debezium', columns: { op: { from: '$op' } } });
  expect(await rows(debeziumMessages('schemas-true')[0].value)).toEqual([
    ['1234.56', '2026-01-02 03:04:05.123456', '2026-01-02', 'snapshot,orders,postgres,2026-01-02,1234.56', 'snapshot'],
  ]);
  expect(await rows(debeziumMessages('schemas-false')[0].value)).toMatch(/^AMBIGUOUS_VALUE Column amount/);
});

test('what it works out itself from a change with no schema means what it says', async () => {
  const code = '(v, { envelope }) => ({ n: String(v.id * 1234), at: envelope.ts_ms })';
  const { rows } = await transforming({ n: 'int', at: 'timestamp' }, code, {
    envelope: 'debezium',
    timezone: 'Asia/Tokyo',
  });
  expect(await rows({ op: 'c', after: { id: 1 }, ts_ms: 1767312000000 })).toEqual([['1234', '2026-01-02 09:00:00.0']]);
});

test('a long array in a change with no schema is searched once, and not for each of its rows', async () => {
  const settings = { envelope: 'debezium', explode: 'at', epochUnit: 'seconds', timezone: 'Asia/Tokyo' };
  const { rows } = await transforming({ at: 'timestamp' }, '(v) => v', settings);
  const stored = await rows({ op: 'c', after: { at: Array.from({ length: 20_000 }, (_, index) => index) } });
  expect([stored.length, stored.at(-1)]).toEqual([20_000, ['1970-01-01 05:33:19.0']]);
});

test('it gets the fields of delimited text, and each element that `explode` makes', async () => {
  const format = { type: 'delimited', fields: ['name', 'sizes'] };
  const { rows } = await transforming({ v: 'string' }, '(r) => ({ v: r.name + r.sizes })', {
    format,
    explode: 'sizes',
  });
  expect(await rows('a,"[1,2]"')).toEqual([['a1'], ['a2']]);
});

test.for([
  [() => 'no/such/file.mjs', /cannot be loaded/],
  [() => transformFile('('), /cannot be loaded/],
  [() => transformFile('7'), /exports no function/],
])('a module that cannot work is refused: %#', async ([file, message]) => {
  await expect(table({ id: 'int' }, { transform: file() })).rejects.toMatchObject({
    code: 'CONFIG_INVALID',
    message: expect.stringMatching(message),
  });
});

test("one that takes the payload out of Connect's envelope gets what the schema says", async () => {
  const fields = [
    { field: 'a', type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } },
    { field: 'bits', type: 'bytes', name: 'io.debezium.data.Bits' },
  ];
  const record = { schema: { type: 'struct', fields }, payload: { a: '1234', bits: 'AQI=' } };
  const columns = { a: 'decimal(12,2)', bits: 'string' };
  const unwrapping = await transforming(columns, '(v) => v.payload');
  const passing = await transforming(columns, '(v) => v', { envelope: 'connect' });
  for (const { rows } of [unwrapping, passing]) expect(await rows(record)).toEqual([['-26588.24', 'AQI=']]);
});
