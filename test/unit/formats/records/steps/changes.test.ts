import { describe, expect, test } from 'vitest';
import { debeziumMessages } from '../../../../support/samples.ts';
import { transformFile } from '../../../../support/transform.ts';
import { table } from '../harness.ts';

const ORDERS = {
  id: 'int',
  name: 'string',
  amount: 'decimal(12,2)',
  ratio: 'string',
  created: 'timestamp',
  created_ms: 'timestamp',
  updated: 'timestamp',
  day: 'date',
  tags: 'array<string>',
  op: 'string',
};
const OP = { op: { from: '$op' } };
const INFINITY = { created: { nullIf: ['9223372036825200000'] }, updated: { nullIf: ['infinity'] } };
const UNSTATED = {
  amount: { base64Scale: 2 },
  created: { ...INFINITY.created, epochUnit: 'micros' },
  created_ms: { epochUnit: 'millis' },
  updated: INFINITY.updated,
  day: { epochUnit: 'days' },
};

// From schema.sql and changes.sql.
const FIRST = [
  '3.14159',
  '2026-01-02 03:04:05.123456',
  '2026-01-02 03:04:05.123',
  '2026-01-02 02:04:05.123456',
  '2026-01-02',
  '["x","y z",null]',
];
const SECOND = [
  '123456789012345678901234567890.123456789',
  '1969-12-31 23:59:59.999999',
  '1985-06-01 12:00:00.0',
  '2026-07-01 07:00:00.0',
  '1900-01-01',
  '[]',
];
const NONE = Array(6).fill(null);
const WRITTEN = [
  ['1', 'snapshot', '1234.56', ...FIRST, 'snapshot'],
  ['2', 'insert', '-0.05', ...SECOND, 'insert'],
  ['3', null, null, ...NONE, 'insert'],
  ['4', 'toast', '10.00', ...NONE, 'insert'],
  ['1', 'updated', '99.99', ...FIRST, 'update'],
  ['4', 'toast unchanged', '10.00', ...NONE, 'update'],
  ['20', 'insert', '-0.05', ...SECOND, 'insert'],
  ['40', 'toast unchanged', '10.00', ...NONE, 'insert'],
  ['5', 'txn', '139968.00', ...NONE, 'insert'],
  ['5', 'txn 2', '139968.00', ...NONE, 'update'],
  ['6', 'edges', null, null, null, null, null, '0001-01-01', null, 'insert'],
  ['7', 'after truncate', '7.50', null, '2026-03-04 05:06:07.0', null, null, '2026-03-04', null, 'insert'],
];
const DELETED_KEYS = ['2', '4', '3', '5'].map((id) => [id, null, null, ...NONE, 'delete']);
const DELETED_ROWS = [1, 5, 2, 9].map((index) => [...WRITTEN[index].slice(0, -1), 'delete']);

async function readAll(name, columns, settings) {
  const { rows, findings } = await table(columns, { envelope: 'debezium', ...settings });
  const outcomes = [];
  for (const { value } of debeziumMessages(name)) if (value !== null) outcomes.push(await rows(value));
  return {
    rows: outcomes.filter(Array.isArray).flat(),
    rejects: outcomes.filter((each) => !Array.isArray(each)),
    findings,
  };
}

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

describe("Debezium's own messages", () => {
  test.for([
    ['schemas-true', INFINITY, DELETED_KEYS, 1],
    ['schemas-true-identity-full', INFINITY, DELETED_ROWS, 1],
    ['schemas-false', UNSTATED, DELETED_KEYS, 1],
    ['unwrapped', UNSTATED, DELETED_KEYS, 0],
  ])('%s', async ([name, columns, deleted, truncates]) => {
    const { rows, rejects } = await readAll(name, ORDERS, { columns: { ...OP, ...columns }, timezone: 'UTC' });
    expect(sorted(rows)).toEqual(sorted([...WRITTEN, ...deleted]));
    expect(rejects).toEqual(Array(truncates).fill(expect.stringMatching(/^UNSUPPORTED_CHANGE .*`where/)));
  });

  test.for([
    ['amount', 'decimal(12,2)', /may be a decimal in base64.*`base64Scale`/],
    ['created_ms', 'timestamp', /no schema gives its unit.*`epochUnit`/],
    ['day', 'date', /no schema gives its unit/],
  ])('with no schema and no setting, no %s is guessed', async ([name, type, message]) => {
    const { rows, rejects } = await readAll(
      'schemas-false',
      { [name]: type },
      { where: { $op: ['insert', 'update'] } },
    );
    expect(rows.flat().filter((value) => value !== null)).toEqual([]);
    expect(rejects.length).toBeGreaterThan(2);
    for (const reject of rejects) expect(reject).toMatch(message);
  });

  test("the envelope's parts can feed columns, and its times have their own units", async () => {
    const columns = {
      t: { from: '$table' },
      lsn: { from: '$envelope.source.lsn' },
      at: { from: '$envelope.source.ts_ms' },
      ms: { from: '$envelope.ts_ms' },
    };
    const types = { id: 'int', t: 'string', lsn: 'bigint', at: 'timestamp', ms: 'bigint' };
    const { rows } = await readAll('schemas-false', types, {
      columns,
      epochUnit: 'micros',
      where: { $op: 'snapshot' },
    });
    expect(rows).toEqual([['1', 'orders', '22220016', '2026-12-20 00:46:22.955', '1797727586226']]);
  });

  test('an unchanged TOAST value keeps its placeholder, and is noticed', async () => {
    const { rows, findings } = await readAll('schemas-true', { big: 'string' }, { where: { id: 40 } });
    expect(rows).toEqual([['__debezium_unavailable_value']]);
    expect(findings().notices).toMatchObject([
      { code: 'VALUE_UNAVAILABLE', subject: 'big', count: 2 },
      { code: 'VALUE_UNAVAILABLE', subject: 'bigbin', count: 2 },
    ]);
  });
});

const CHANGE_COLUMNS = { op: 'string', source: 'string', id: 'bigint', v: 'decimal(9,2)' };
const CHANGE_SOURCES = { ...OP, source: { from: '$table' } };
const source = { table: 't' };
const canal = { table: 't', isDdl: false };
const maxwell = { database: 'd', table: 't' };

test.for([
  ['debezium', { op: 'c', source, after: { id: 1, v: '12.50' } }, [['insert', 't', '1', '12.50']]],
  ['debezium', { op: 'c', source, after: { id: 1, v: '1234' } }, /^AMBIGUOUS_VALUE/],
  [
    'debezium',
    { op: 'c', source, after: { id: 1, v: '1234' } },
    [['insert', 't', '1', '1234.00']],
    { decimalsAsText: true },
  ],
  [
    'debezium',
    { op: 'u', source: { collection: 'c' }, after: '{"id":{"$numberLong":"1234"}}' },
    [['update', 'c', '1234', null]],
  ],
  ['debezium', { op: 'd', source, before: null, after: null }, /^MALFORMED_RECORD The delete has no row/],
  ['debezium', { op: 'x', source, after: {} }, /^MALFORMED_RECORD Debezium has no `op` "x"/],
  ['debezium', { op: 'm', source, message: {} }, []],
  ['debezium', { id: 1, op: 'm', after: 'x', __op: 'c' }, [['insert', null, '1', null]]],
  ['debezium', { id: 1, __deleted: 'false' }, /^MALFORMED_RECORD .*add.fields=op/, { where: { $op: 'insert' } }],
  [
    'debezium',
    { id: 1, schema: null, payload: { op: 'd', before: { id: 2 } }, __op: 'c' },
    [['insert', null, '1', null]],
  ],
  ['debezium', { ts_ms: 1 }, []],
  ['debezium', { status: 'END', id: '1', event_count: 2 }, []],
  ['debezium', { source, ddl: 'ALTER TABLE t', tableChanges: [] }, []],
  ['debezium', { id: 1, __deleted: 'true' }, [['delete', null, '1', null]]],
  ['debezium', { id: 1, op: 'c' }, /^MALFORMED_RECORD .* is not a change from Debezium/],
  ['maxwell', { ...maxwell, type: 'update', data: { id: 1, v: 2.5 }, old: { v: 1 } }, [['update', 't', '1', '2.50']]],
  ['maxwell', { ...maxwell, type: 'delete', data: { id: 1 } }, [['delete', 't', '1', null]]],
  ['maxwell', { ...maxwell, type: 'bootstrap-insert', data: { id: 1 } }, [['snapshot', 't', '1', null]]],
  ['maxwell', { ...maxwell, type: 'bootstrap-start', data: {} }, []],
  ['maxwell', { ...maxwell, type: 'table-alter', sql: 'ALTER TABLE t' }, []],
  ['maxwell', { id: 1 }, /^MALFORMED_RECORD .* is not a change from Maxwell/],
  [
    'canal',
    { ...canal, id: 9, type: 'DELETE', data: [{ id: '1', v: '1234' }, { id: '2' }] },
    [
      ['delete', 't', '1', '1234.00'],
      ['delete', 't', '2', null],
    ],
  ],
  [
    'canal',
    { ...canal, type: 'INSERT', data: [{ id: '1' }, { id: 'x' }] },
    /^INVALID_VALUE Row 2 of the record: Column id/,
  ],
  ['canal', { ...canal, type: 'ALTER', isDdl: true, data: null }, []],
  ['canal', { ...canal, type: 'TRUNCATE', isDdl: true, data: null }, /^UNSUPPORTED_CHANGE/],
  ['canal', { id: 1 }, /^MALFORMED_RECORD .* is not a change from Canal/],
])('%s reads %j', async ([envelope, record, outcome, settings]) => {
  const { rows } = await table(CHANGE_COLUMNS, { envelope, columns: CHANGE_SOURCES, ...settings });
  expect(await rows(record)).toEqual(outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome);
});

test("the old row's values are no more guessed at than the new row's", async () => {
  const record = { op: 'u', source: { lsn: '1234' }, before: { v: '1234' }, after: { id: 1 } };
  const read = async (v) =>
    (await table({ id: 'int', v: 'double' }, { envelope: 'debezium', columns: { v } })).rows(record);
  expect(await read({ from: '$envelope.before.v' })).toMatch(/^AMBIGUOUS_VALUE/);
  expect(await read({ from: '$envelope.before.v', base64Scale: 2 })).toEqual([['1', '-26588.24']]);
  expect(await read({ from: '$envelope.source.lsn' })).toEqual([['1', '1234.0']]);
});

test('the times that are added to an unwrapped row are instants in their own units', async () => {
  const settings = { envelope: 'debezium', epochUnit: 'micros', timezone: 'Asia/Tokyo' };
  const { rows } = await table({ at: 'timestamp', __source_ts_ms: 'timestamp' }, settings);
  expect(await rows({ at: 0, __op: 'c', __source_ts_ms: 1000 })).toEqual([
    ['1970-01-01 00:00:00.0', '1970-01-01 09:00:01.0'],
  ]);
});

test('a day with no schema may come in ISO 8601', async () => {
  const { rows } = await table({ day: 'date' }, { envelope: 'debezium', timezone: 'America/Lima' });
  expect(await rows({ op: 'c', after: { day: '2026-01-02Z' } })).toEqual([['2026-01-02']]);
});

test.for([
  ['items[0]', {}],
  ['items', { explode: 'items' }],
  ['$envelope.after.items[0]', {}],
])("what a JSON column holds is the user's own, also at %s", async ([path, settings]) => {
  const columns = { n: { from: `${path}.n` }, at: { from: `${path}.at`, epochUnit: 'seconds' } };
  const { rows } = await table(
    { id: 'int', n: 'int', at: 'timestamp' },
    { envelope: 'debezium', timezone: 'Asia/Tokyo', columns, ...settings },
  );
  expect(await rows({ op: 'c', after: { id: 1, items: '[{"n":"1234","at":0}]' } })).toEqual([
    ['1', '1234', '1970-01-01 09:00:00.0'],
  ]);
});

test.for([
  ['12', {}, /^AMBIGUOUS_VALUE .*`base64Scale`/],
  ['12', { columns: { v: { base64Scale: 2 } } }, [['125.94']]],
  [{ string: '12' }, { decimalsAsText: true }, [['12.00']]],
  [{ scale: 2, value: '1234' }, {}, [['8253734.92']]],
  [{ 'io.debezium.data.VariableScaleDecimal': { scale: 2, value: '\u0007Ï' } }, {}, [['19.99']]],
])("a decimal in Avro's JSON is not read as digits or as base64: %j", async ([v, settings, outcome]) => {
  const format = { type: 'json', wrappers: 'avro' };
  const { rows } = await table({ v: 'decimal(9,2)' }, { envelope: 'debezium', format, ...settings });
  expect(await rows({ op: 'c', after: { 'shop.t.Value': { v } } })).toEqual(
    outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome,
  );
});

test("MongoDB's old document is read as the new one is", async () => {
  const columns = { was: { from: '$envelope.before.a' }, whole: { from: '$envelope.before' } };
  const { rows } = await table({ a: 'string', was: 'string', whole: 'string' }, { envelope: 'debezium', columns });
  const [before, after] = ['{"a": {"$oid": "ab"}}', '{"a": {"$oid": "cd"}}'];
  expect(await rows({ op: 'u', source: { collection: 'c' }, before, after })).toEqual([['cd', 'ab', before]]);
});

test("each of Canal's rows has its own old values", async () => {
  const columns = { was: { from: '$envelope.old[0].v' } };
  const { rows } = await table({ id: 'int', was: 'int' }, { envelope: 'canal', columns });
  expect(
    await rows({ ...canal, type: 'UPDATE', data: [{ id: '1' }, { id: '2' }], old: [{ v: '5' }, { v: '6' }] }),
  ).toEqual([
    ['1', '5'],
    ['2', '6'],
  ]);
});

test("a delete from MongoDB has its key's id", async () => {
  const { rows } = await table({ _id: 'string' }, { envelope: 'debezium' });
  const [record, key] = [{ op: 'd', source: { collection: 'c' }, before: null }, { id: '{"$oid": "ab"}' }];
  for (const sent of [key, { schema: {}, payload: key }])
    expect(await rows(record, { key: JSON.stringify(sent) })).toEqual([['ab']]);
  expect(await rows(record, { key: `\0\0\0\0\x09${JSON.stringify(key)}` })).toEqual([['ab']]);
  expect(await rows(record)).toMatch(/^MALFORMED_RECORD The delete has no row/);
});

test("Canal's types give new columns theirs, and its bytes are not taken for base64", async () => {
  const { rows, findings, batch } = await table({ b: 'binary' }, { envelope: 'canal', inferTypes: true });
  const mysqlType = { b: 'varbinary(4)', n: 'int(10) unsigned', d: 'decimal(8,3)', at: 'datetime(3)' };
  await rows({ ...canal, type: 'INSERT', mysqlType, data: [{ b: 'aGkÿ', n: '1', d: null, at: null }] });
  expect(batch.children[0].data.subarray(0, batch.children[0].end).toString('hex')).toBe('61476bff');
  expect(findings().unknownFields).toEqual([
    { name: 'n', type: { kind: 'bigint' } },
    { name: 'd', type: { kind: 'decimal', precision: 8, scale: 3 } },
    { name: 'at', type: { kind: 'timestamp' } },
  ]);
});

test.for([
  [{ columns: { v: { from: '$op' } } }, /\$op is a part of a change. Set `envelope`/],
  [{ envelope: 'connect', where: { $table: 'a' } }, /where.\$table: \$table is a part of a change/],
  [{ columns: { v: { from: '$envelope.a' } } }, /Set `envelope`/],
  [{ envelope: 'debezium', where: { $op: 'c' } }, /No change has the \$op c/],
])('%j is refused', ([settings, message]) => expect(table({ v: 'string' }, settings)).rejects.toThrow(message));

test("Canal's ENUM and SET are their labels in text, and its shapes are bytes", async () => {
  const types = { e: 'string', n: 'int', s: 'string', g: 'binary' };
  const { rows } = await table(types, { envelope: 'canal', columns: { n: { from: 'e' } } });
  const mysqlType = { e: "enum('New','it''s, paid')", s: "SET('a','b','c')", g: 'point' };
  const read = (...data) => rows({ ...canal, type: 'INSERT', mysqlType, data });
  expect(await read({ e: '2', s: '5', g: 'a?' }, { e: '0', s: '0' }, { e: '1', s: 'a,b' })).toEqual([
    ["it's, paid", '2', 'a,c', 'a?'],
    ['', '0', '', null],
    ['New', '1', 'a,b', null],
  ]);
  for (const row of [{ e: '3' }, { s: '8' }]) expect(await read(row)).toMatch(/^INVALID_VALUE .*has no label/);
});

test.each([
  [{ op: 'c', source: {}, after: { a: '1234' } }, 'after.a'],
  [{ __op: 'c', a: '1234' }, 'a'],
  [{ schema: null, payload: { a: '1234' } }, 'payload.a'],
])('%j in the text of an envelope has no schema of its own', async (inner, from) => {
  const read = async (settings, json: object = inner) => {
    const { rows } = await table({ a: 'decimal(12,2)' }, { envelope: 'connect', columns: { a: settings } });
    return rows({ schema: { type: 'string' }, payload: JSON.stringify(json) });
  };
  expect(await read({ from })).toMatch(/^AMBIGUOUS_VALUE/);
  expect(await read({ from, base64Scale: 2 })).toEqual([['-26588.24']]);
  expect(await read({ from: `$envelope.payload.${from}` })).toMatch(/^AMBIGUOUS_VALUE/);
  expect(await read({}, { op: 'resize', before: 1, after: 2, a: '1234' })).toEqual([['1234.00']]);
});

describe.each([
  ['in a string', (change) => ({ schema: { type: 'string' }, payload: JSON.stringify(change) }), ''],
  ['with a null schema', (change) => ({ schema: null, payload: change }), ''],
  [
    'with a null schema, in a string',
    (change) => ({ schema: { type: 'string' }, payload: JSON.stringify({ schema: null, payload: change }) }),
    'payload.',
  ],
])('a change that is stored whole, %s', (_, wrap, prefix) => {
  const NOON = Date.UTC(2026, 0, 2, 12);
  const change = {
    op: 'c',
    after: { at: NOON + 1000 },
    source: { ts_ms: NOON, scn: '21221850' },
    transaction: { id: '5712' },
    ts_ms: NOON,
  };
  const read = async (type, path, record, more = {}) => {
    const columns = { v: { from: prefix + path } };
    const settings = { envelope: 'connect', timezone: 'Asia/Tokyo', columns, ...more };
    return (await table({ v: type }, settings)).rows(wrap(record));
  };

  test.each([
    ['ts_ms', change],
    ['source.ts_ms', change],
    ['__source_ts_ms', { __op: 'c', __source_ts_ms: NOON }],
  ])('has an instant in %s, whatever the zone of its rows', async (path, record) => {
    for (const more of [
      {},
      { epochUnit: 'millis' },
      { epochUnit: 'micros' },
      { transform: transformFile('(v) => v') },
    ]) {
      expect(await read('timestamp with local time zone', path, record, more)).toEqual([['2026-01-02 12:00:00.0 UTC']]);
    }
  });

  test("has no decimals in Debezium's own fields, while its row stays in doubt", async () => {
    expect(await read('bigint', 'source.scn', change)).toEqual([['21221850']]);
    expect(await read('bigint', 'source.scn', change, { transform: transformFile('(v) => v') })).toEqual([
      ['21221850'],
    ]);
    expect(await read('bigint', 'ts_ms', change)).toEqual([[`${NOON}`]]);
    expect(await read('string', 'source', change)).toEqual([[JSON.stringify(change.source)]]);
    expect(await read('bigint', 'transaction.id', change)).toEqual([['5712']]);
    expect(await read('timestamp', 'after.at', change)).toMatch(/^AMBIGUOUS_VALUE/);
    expect(await read('int', 'source', { __op: 'c', source: '1234' })).toMatch(/^AMBIGUOUS_VALUE/);
  });
});

test("an envelope within the text of another counts, and a map's pairs go by their names", async () => {
  const decimal = {
    field: 'a',
    type: 'bytes',
    name: 'org.apache.kafka.connect.data.Decimal',
    parameters: { scale: 2 },
  };
  const inner = { schema: { type: 'struct', fields: [decimal] }, payload: { a: '1234' } };
  const types = { a: 'decimal(12,2)', m: 'map<int,int>' };
  const { rows } = await table(types, { envelope: 'connect', columns: { a: { from: 'payload.a' } } });
  expect(await rows({ schema: { type: 'string' }, payload: JSON.stringify(inner) })).toEqual([['-26588.24', null]]);

  const map = { field: 'm', type: 'map', keys: { type: 'int32' }, values: { type: 'int32' } };
  const payload = { m: [{ value: 2, key: 1 }] };
  expect(await rows({ schema: { type: 'struct', fields: [map] }, payload })).toEqual([[null, '{1:2}']]);
});
