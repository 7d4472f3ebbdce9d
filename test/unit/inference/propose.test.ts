import { describe, expect, onTestFinished, test } from 'vitest';
import { cellText } from '../../../src/columns/value-text.ts';
import { formatSchema } from '../../../src/config/format.ts';
import { proposeTable } from '../../../src/inference/propose.ts';
import { recognise } from '../../../src/inference/recognise.ts';
import type { TopicSample } from '../../../src/inference/sample.ts';
import { tryColumns } from '../../../src/inference/trial.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import { Random } from '../../support/random.ts';
import { avroRecord, avroType, framed, StandInRegistry } from '../../support/registry.ts';
import { debeziumSample, headersOf, sampleOf } from '../../support/sample.ts';
import { hex, int, joined, part } from '../formats/records/protobuf/wire.ts';

/** The proposal for what the records are recognised as, and the rows that it makes of them. */
async function inferred(given: TopicSample | unknown[], hints = {}) {
  const sample = Array.isArray(given) ? sampleOf(given) : given;
  const { format, envelope, lacksSchema } = await recognise(sample, hints);
  const proposal = await proposeTable(format, sample, { envelope }, lacksSchema);
  const columns = [...proposal.columns, ...proposal.partitionColumns];
  const { rows } = await tryColumns({ ...sample, format, steps: { envelope } }, columns, proposal.mapping);
  const byName = (of: (index: number) => unknown) => Object.fromEntries(columns.map(({ name }, at) => [name, of(at)]));
  return {
    ...proposal,
    types: byName((at) => typeName(columns[at].type)),
    rows: Array.from({ length: rows.length }, (_, row) => byName((at) => cellText(rows.children[at], row))),
    codes: proposal.rejections.map(({ code }) => code),
  };
}

describe('changes', () => {
  const LOG = {
    change_op: 'string',
    change_time: 'timestamp',
    kafka_partition: 'int',
    kafka_offset: 'bigint',
    dt: 'string',
  };

  test("have the types of Debezium's schema, and only the truncate is rejected", async () => {
    const { types, rows, mapping, codes, eventTimeColumn } = await inferred(debeziumSample('schemas-true'));
    expect(types).toMatchObject({
      ...LOG,
      id: 'int',
      amount: 'decimal(12,2)',
      created_ms: 'timestamp',
      // One value is in the last second of 1969, which ORC cannot hold.
      created: 'string',
      day: 'date',
      blob: 'binary',
    });
    expect(rows[0]).toMatchObject({
      change_op: 'snapshot',
      amount: '1234.56',
      ratio: '3.14159',
      day: '2026-01-02',
      dt: '2026-12-20',
    });
    expect(mapping).toMatchObject({ created: { nullIf: ['9223372036825200000'] }, updated: { nullIf: ['infinity'] } });
    expect([codes, eventTimeColumn]).toEqual([['UNSUPPORTED_CHANGE'], 'change_time']);
  });

  test.each([
    ['schemas-false', ['UNSUPPORTED_CHANGE']],
    ['unwrapped', []],
  ])('in %s keep decimals and times as they were sent, and the notes say what to set', async (name, rejected) => {
    const { types, rows, notes, codes, mapping } = await inferred(debeziumSample(name));
    expect(types).toMatchObject({ ...LOG, amount: 'string', created: 'bigint', day: 'bigint' });
    expect(rows[0]).toMatchObject({ amount: 'AeJA', created: '1767323045123456', day: '20455', dt: '2026-12-20' });
    expect(mapping.change_time.from).toMatch(/source.ts_ms$/);
    expect(notes.join('\n')).toMatch(/- amount, .*`base64Scale: 2`.*\n- created, created_ms, day, .*`epochUnit: days`/);
    expect(codes).toEqual(rejected);
  });

  test("that only their headers show to be Debezium's get no guessed time either", async () => {
    const headers = headersOf({ '__debezium.context.taskId': '0' });
    const { types, notes } = await inferred(sampleOf([{ ts: 1767225600000, price: '12.50' }], () => ({ headers })));
    expect(types).toEqual({ ts: 'bigint', price: 'string' });
    expect(notes.join('\n')).toMatch(/- price: .*`decimalsAsText: true`/);
  });

  test("from Maxwell name their table, and leave the rows' own names alone", async () => {
    const change = (table, data) => ({ database: 'shop', table, type: 'insert', ts: 1767225600, data });
    const { rows, notes } = await inferred([
      change('a', { change_op: 'own', due: '0000-00-00' }),
      change('b', { due: '2026-03-04' }),
    ]);
    expect(rows).toMatchObject([
      { change_op: 'own', change_op_2: 'insert', change_table: 'a', due: null, dt: '2026-01-01' },
      { change_table: 'b', due: '2026-03-04', kafka_offset: '1' },
    ]);
    expect(notes[0]).toContain('`where: { $table: a }`');
  });

  test('in Avro have its logical types, and unwrapped ones those of the schema beside them', async () => {
    const day = { type: 'int', 'connect.name': 'io.debezium.time.Date' };
    const price = { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 };
    const after = ['null', avroRecord('Value', { day, price })];
    const schema = avroRecord('Envelope', { after, source: avroRecord('Source', { ts_ms: 'long' }), op: 'string' });
    const change = { after: { day: 20455, price: Buffer.of(5) }, source: { ts_ms: 1767225600000 }, op: 'c' };
    const format = { type: 'avro', schema: JSON.stringify(schema) };
    const row = { day: '2026-01-02', change_op: 'insert', dt: '2026-01-01' };
    expect((await inferred([avroType(schema).toBuffer(change)], { format })).rows).toMatchObject([
      { ...row, price: '0.05' },
    ]);

    const fields = [{ field: 'day', type: 'int32', name: day['connect.name'] }];
    const payload = { day: 20455, __op: 'c', __source_ts_ms: 1767225600000 };
    expect(await inferred([{ schema: { type: 'struct', fields }, payload }])).toMatchObject({ rows: [row], notes: [] });
  });

  test("from Canal have MySQL's types", async () => {
    const mysqlType = { id: 'bigint(20) unsigned', price: 'decimal(8,2)', seen: 'datetime' };
    const data = [{ id: '1', price: '1.10', seen: '0000-00-00 00:00:00' }];
    const { types, mapping, codes } = await inferred([
      { type: 'INSERT', isDdl: false, table: 't', es: 1767225600000, mysqlType, data },
    ]);
    expect(types).toMatchObject({ ...LOG, id: 'decimal(20,0)', price: 'decimal(8,2)', seen: 'timestamp' });
    expect([mapping.seen, codes]).toEqual([{ nullIf: ['0000-00-00 00:00:00'] }, []]);
  });
});

test.each([
  [['{"id":1}\n{"id":2}', '[{"id":3}]', '"{\\"id\\":4.5}"', '{"id":NaN}'], { id: 'double' }],
  [
    [{ _id: { $oid: 'ab' }, price: { $numberDecimal: '1.5' }, at: { $date: 0 } }],
    { _id: 'string', price: 'decimal(38,18)', at: 'timestamp' },
  ],
  [
    [
      { n: { long: 1 }, note: null },
      { n: null, note: { string: 'a' } },
    ],
    { n: 'bigint', note: 'string' },
  ],
  [
    [{ a: { due: ['2026-01-01', '0000-00-00'] }, never: '0000-00-00' }],
    { a: 'struct<due:array<date>>', never: 'string' },
  ],
  [[{ e: 'trade', E: 1 }], { e: 'string', e_2: 'bigint' }],
  [[{ id: 1 }, { ID: 2 }], { id: 'bigint' }],
  [
    ['1,1.10,12E3,1.10', '2,1.1,45E6,2.50'],
    { column_1: 'bigint', column_2: 'string', column_3: 'string', column_4: 'double' },
  ],
  [[...Array(20).fill({ ts: 1767225600 }), { ts: 'soon' }], { ts: 'string' }],
])('%j are all stored, as %j', async (values, expected) => {
  const { types, codes } = await inferred(values);
  expect([types, codes]).toEqual([expected, []]);
});

test('a declared type gives way where the sample does not fit it', async () => {
  const schema = avroRecord('R', { until: { type: 'long', logicalType: 'timestamp-millis' } });
  const values = [0n, 2n ** 63n - 1n].map((until) => avroType(schema).toBuffer({ until }));
  const { rows } = await inferred(values, { format: { type: 'avro', schema: JSON.stringify(schema) } });
  expect(rows).toEqual([{ until: '0' }, { until: '9223372036854775807' }]);
});

test.each([
  [
    'PROTOBUF',
    'syntax = "proto3"; message Other { bool no = 1; } message Item { int32 id = 1; optional float unset = 2; }',
    // The second message, with an id of 7.
    Buffer.of(2, 2, 8, 7),
    { id: 'int', unset: 'float' },
  ],
  ['JSON', '{"type":"object"}', Buffer.from('{"id":7}'), { id: 'bigint' }],
])('the registry tells that records are %s', async (schemaType, schema, body, expected) => {
  const server = await StandInRegistry.start();
  onTestFinished(() => server.close());
  const id = server.register('events-value', schema, { schemaType });
  const { registry } = formatSchema.parse({ type: 'avro', registry: { url: server.url } }) as never;
  const { types, rows } = await inferred([framed(id, body)], { registry });
  expect([types, rows[0].id]).toEqual([expected, '7']);
});

test('a record wider than a decoder reports keeps every field', async () => {
  const wide = Object.fromEntries(Array.from({ length: 2100 }, (_, index) => [`f${index}`, index]));
  expect((await proposeTable({ type: 'json' }, sampleOf([wide]))).columns).toHaveLength(2100);
});

test.each([
  ['ts', [1767312000, 1767312000.5], { epochUnit: 'seconds' }, 'timestamp'],
  ['ts', ['1767312000000000'], { epochUnit: 'micros' }, 'timestamp'],
  ['createdAt', [...Array(9).fill(1767312000000), 0], { epochUnit: 'millis' }, 'timestamp'],
  ['ts', [1767312000, 1767312000000], undefined, 'timestamp'],
  ['ts', [20260102030405], undefined, 'timestamp'],
  ['ts', [2026010203], { parse: 'yyyyMMddHH' }, 'timestamp'],
  ['event_date', [20455], { epochUnit: 'days' }, 'date'],
  ['eventDate', [20260102], { parse: 'yyyyMMdd' }, 'date'],
])('%s with %j is read with %j', async (name, values, settings, type) => {
  const { mapping, types, rows, codes, eventTimeColumn } = await inferred(values.map((value) => ({ [name]: value })));
  const column = name.toLowerCase();
  expect([mapping[column], types[column], rows[0].dt, codes]).toEqual([settings, type, '2026-01-02', []]);
  expect(eventTimeColumn).toBe(type === 'date' ? undefined : column);
});

test('a number is a day only under the name of one, and where it can be little else', async () => {
  const record = {
    dt: 20455,
    day: 20455,
    ship_date: '20260102',
    id: 20455,
    update: 20455,
    excel_date: 46024,
    end_date: 20260231,
  };
  const { rows, partitionColumns } = await inferred([record]);
  const [day, count] = ['2026-01-02', '20455'];
  expect(rows).toEqual([
    { dt: day, day, ship_date: day, id: count, update: count, excel_date: '46024', end_date: '20260231' },
  ]);
  expect(partitionColumns).toEqual([{ name: 'dt', type: { kind: 'string' } }]);
});

test("a declared STRUCT whose names Hive's queries cannot parse or tell apart is a MAP", async () => {
  const struct = (field, fields) => ({ field, type: 'struct', fields });
  const members = [
    { field: 'a-b', type: 'int64' },
    { field: 'c', type: 'double' },
  ];
  const connect = await inferred([
    { schema: struct('', [struct('s', members)]), payload: { s: { 'a-b': 1, c: 2.5 } } },
  ]);
  expect([connect.types, connect.rows]).toEqual([{ s: 'map<string,string>' }, [{ s: '{"a-b":"1","c":"2.5"}' }]]);

  const schema = avroRecord('R', { s: avroRecord('S', { e: 'int', E: 'int' }) });
  const format = formatSchema.parse({ type: 'avro', schema: JSON.stringify(schema) });
  const avro = await inferred([avroType(schema).toBuffer({ s: { e: 1, E: 2 } })], { format });
  expect([avro.types, avro.rows]).toEqual([{ s: 'map<string,int>' }, [{ s: '{"e":1,"E":2}' }]]);
});

test("Debezium's dates in Protobuf are bare int32, and the notes name them", async () => {
  const server = await StandInRegistry.start();
  onTestFinished(() => server.close());
  const { registry } = formatSchema.parse({ type: 'avro', registry: { url: server.url } }) as never;
  const text =
    'syntax = "proto3"; message Envelope { Value after = 1; string op = 2; message Value { int32 day = 1; } }';
  const id = server.register('events-value', text, { schemaType: 'PROTOBUF' });
  const change = joined(hex('00'), part(1, int(1, 20455)), part(2, 'c'));
  const { rows, notes } = await inferred([framed(id, change)], { registry });
  expect(rows).toMatchObject([{ day: '20455' }]);
  expect(notes.join('\n')).toMatch(/`epochUnit`\)\.\n- day: perhaps counts/);
});

describe('a field that one schema declares as a long and another as a double', () => {
  const ODD = 2n ** 53n + 1n;

  test.each([
    [7n, { n: 'double', s: 'struct<id:bigint,all:array<double>,named:map<string,double>>' }, '7.0'],
    [ODD, { n: 'string', s: 'struct<id:bigint,all:array<string>,named:map<string,string>>' }, '9007199254740993'],
  ])('keeps every digit of %s in Avro', async (whole, expected, text) => {
    const server = await StandInRegistry.start();
    onTestFinished(() => server.close());
    const { registry } = formatSchema.parse({ type: 'avro', registry: { url: server.url } }) as never;
    const encoded = (type, n) => {
      const s = avroRecord('S', {
        id: 'long',
        all: { type: 'array', items: type },
        named: { type: 'map', values: type },
      });
      const serialize = server.serializer('events-value', avroRecord('R', { n: type, s }));
      return serialize({ n, s: { id: ODD, all: [n], named: { a: n } } });
    };
    const { types, rows } = await inferred([encoded('long', whole), encoded('double', 0.5)], { registry });
    expect([types, rows.map(({ n }) => n)]).toEqual([expected, [text, '0.5']]);
  });

  test("keeps every digit in Kafka Connect's envelope", async () => {
    const record = (type, n) =>
      `{"schema":{"type":"struct","fields":[{"field":"n","type":"${type}"}]},"payload":{"n":${n}}}`;
    const { types, rows } = await inferred([record('int64', ODD), record('double', 0.5)]);
    expect([types, rows]).toEqual([{ n: 'string' }, [{ n: '9007199254740993' }, { n: '0.5' }]]);
    // The shortest digits of a large double are not those of its exact value.
    expect((await inferred([record('double', '1234567890123456800')])).types).toEqual({ n: 'double' });
  });
});

test('a field named __proto__ gets a column that a configuration can name', async () => {
  const { rows, mapping } = await inferred(['{"id":1,"__proto__":5}']);
  expect([rows, mapping]).toEqual([[{ id: '1', __proto___2: '5' }], { __proto___2: { from: ['__proto__'] } }]);
});

test('one wrong clock is no disorder', async () => {
  const times = [4102444800, 1767225660, 1767225600];
  expect((await inferred(times.map((ts) => ({ ts })))).disorder).toBe(60_000);
});

test('of two ids, that which reads the Avro gives the columns', async () => {
  const server = await StandInRegistry.start();
  onTestFinished(() => server.close());
  const { registry } = formatSchema.parse({ type: 'avro', registry: { url: server.url } }) as never;
  const order = server.serializer('events-value', avroRecord('Order', { name: 'string' }));
  const counts = server.register(
    'counts-value',
    avroRecord('Counts', { a: 'int', b: 'int', c: 'int', d: 'int', e: 'int' }),
  );
  const headers = headersOf({ __value_schema_id: framed(counts, Buffer.alloc(0)) });
  const rowsOf = async (value) =>
    (
      await inferred(
        sampleOf([value], () => ({ headers })),
        { registry },
      )
    ).rows;
  expect(await rowsOf(order({ name: 'x' }))).toEqual([{ name: 'x' }]);
  expect(await rowsOf(Buffer.of(0, 0, 0, 0, 1))).toEqual([{ a: '0', b: '0', c: '0', d: '0', e: '-1' }]);
});

test("disorder is measured within each partition, on Kafka's timestamps if no column has the time", async () => {
  const times = [0, 5000, 100, 5010, 10, 5020].map((seconds) => (1767225600 + seconds) * 1000);
  const place = (index) => ({ partition: index % 2, timestamp: times[index] + (index === 4 ? 1 : 0) });
  expect(
    (
      await inferred(
        sampleOf(
          times.map((ts) => ({ ts })),
          place,
        ),
      )
    ).disorder,
  ).toBe(90_000);
  expect(
    (
      await inferred(
        sampleOf(
          times.map(() => ({ n: 1 })),
          place,
        ),
      )
    ).disorder,
  ).toBe(89_999);
});

test('whatever the objects, the proposal stores them all', async () => {
  const random = new Random(14);
  const scalars = [
    '1',
    '0.5',
    '1e400',
    '9007199254740993',
    '1234567890123456.78',
    'NaN',
    'null',
    'true',
    '""',
    '"x"',
    '"NaN"',
    '20455',
    '20260102',
    '1767225600',
    '"2026-01-01"',
    '"0000-00-00"',
    '"2026-01-01T00:00:00Z"',
    '{"scale":1,"value":"BQ=="}',
    '{"$date":1}',
    '[]',
    '{}',
  ];
  const names = ['ts', 'dt', 'day', 'a', 'a.b', '$x', '', '__proto__', 'Event Date'];
  for (let round = 0; round < 200; round++) {
    const pool = [random.pick(scalars), random.pick(scalars)];
    const some = random.shuffled(names).slice(0, 3);
    const value = () =>
      random.pick([(text) => text, (text) => text, (text) => `[${text}]`, (text) => `{"ts":${text}}`])(
        random.pick(pool),
      );
    const values = Array.from(
      { length: random.between(1, 3) },
      () => `{${some.map((name) => `"${name}":${value()}`)}}`,
    );
    expect(
      (await inferred(values)).rejections.map(({ message }) => message),
      values.join('\n'),
    ).toEqual([]);
  }
});
