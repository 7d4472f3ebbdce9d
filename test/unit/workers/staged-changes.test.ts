import { describe, expect, test } from 'vitest';
import { writeHeaders } from '../../../src/formats/kafka/headers.ts';
import { planFor, rowSettingsOf } from '../../../src/pipeline/target.ts';
import { CHANGE, ChangeBlock } from '../../../src/upsert/changes.ts';
import { Encoder } from '../../../src/workers/encoder.ts';
import { layoutWith, pipelineWith } from '../../support/growth.ts';
import { valueAt } from '../../support/orc.ts';
import { transformFile } from '../../support/transform.ts';

const UNSENT = '__debezium_unavailable_value';
const bytesOf = (value) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));

function planWith(settings, columns = 'id:int,v:string', partitions = '', notNull = []) {
  const plain = layoutWith(columns, { partitions });
  const fields = plain.file.columns.map((field) => ({ ...field, notNull: notNull.includes(field.name) }));
  const layout = { ...plain, file: { ...plain.file, acid: true, columns: fields } };
  const pipeline = pipelineWith({ mode: 'upsert', addColumns: false, ...settings });
  return planFor(layout, rowSettingsOf(pipeline), { budget: { staging: 2 ** 20 } });
}

/** Each record is `[key, value, headers]`. Gives each change as text, in their order, and the codes of the rejects. */
async function changesOf(plan, sent) {
  const records = sent.map(([key, value, headers], offset) => ({
    ...{ topic: 'shop.public.t', partition: 0, offset, timestamp: 1 },
    key: key === null ? undefined : bytesOf(key),
    value: value === null ? Buffer.alloc(0) : bytesOf(value),
    isTombstone: value === null || undefined,
    headers: headers && writeHeaders(Object.entries(headers)),
  }));
  const encoder = await Encoder.create(plan);
  const [added, flushed] = [await encoder.add({ kind: 'copied', records }), encoder.flush()];
  const changes = flushed.segments.flatMap(({ segment, partitionValues }) => {
    const { rows, marks } = new ChangeBlock(plan.layout.file.columns).view(segment);
    return [...Array(rows.length).keys()].map((row) => {
      const kind = Object.keys(CHANGE)[marks.kinds.values[row]];
      const unsent = marks.unsentAt(row)?.map((place) => `unsent:${rows.fields[place].name}`) ?? [];
      const text = [kind, ...valueAt(rows, row).map((value) => value ?? '-'), ...partitionValues, ...unsent].join(' ');
      return { tie: marks.ties.values[row], at: marks.orders.values[row] * 100 + marks.places.values[row], text };
    });
  });
  const texts = changes.sort((a, b) => a.at - b.at).map(({ text }) => text);
  const ties = changes.map(({ tie }) => tie);
  return { ...added, ...flushed.findings, changes: texts, ties, codes: added.rejects.map(({ code }) => code) };
}

const debezium = (op, after, before = null) => ({ op, before, after, source: { table: 't', lsn: 77 } });

describe('with no envelope', () => {
  test.each([
    ['text', '7'],
    ['a JSON string', '"7"'],
    ['an object', { id: 7 }],
    ["Connect's envelope", { schema: { type: 'int32' }, payload: 7 }],
    ["Connect's envelope of fields", { schema: null, payload: { ID: 7 } }],
  ])('a tombstone whose key is %s removes its row', async (_, key) => {
    const { changes, tombstones } = await changesOf(planWith({ key: ['id'] }), [
      [null, { id: 7, v: 'a' }],
      [key, null],
    ]);
    expect([changes, tombstones]).toEqual([['put 7 a', 'remove 7 -'], 1]);
  });

  test('a column may take the Kafka key, and the rules of other columns do not touch a tombstone', async () => {
    const plan = planWith(
      { key: ['id'], columns: { id: { from: '$key' }, w: { default: 'x' } } },
      'id:string,v:string,w:string',
      '',
      ['v'],
    );
    expect(
      (
        await changesOf(plan, [
          ['{"a":1}', { v: 'a' }],
          ['{"a":1}', null],
        ])
      ).changes,
    ).toEqual(['put {"a":1} a x', 'remove {"a":1} - -']);
  });

  test("Debezium's placeholder is rejected, and not stored", async () => {
    const { changes, codes } = await changesOf(planWith({ key: ['id'] }), [
      [null, { id: 1, v: UNSENT }],
      [null, { id: 2, v: `${UNSENT}!` }],
    ]);
    expect([changes, codes]).toEqual([[`put 2 ${UNSENT}!`], ['VALUE_UNAVAILABLE']]);
  });

  test.each([
    ['array<string>', [UNSENT]],
    ['array<bigint>', [...Buffer.from(UNSENT)]],
    ['map<string,string>', { [UNSENT]: UNSENT }],
    ['array<date>', [...Buffer.from(UNSENT)].map((days) => new Date(days * 86_400_000).toISOString().slice(0, 10))],
    ['string', [UNSENT]],
    ['string', [...Buffer.from(UNSENT)]],
    ['string', JSON.stringify({ [UNSENT]: UNSENT })],
  ])('so is its form for %s', async (type, v) => {
    const { codes } = await changesOf(planWith({ key: ['id'] }, `id:int,v:${type}`), [[null, { id: 1, v }]]);
    expect(codes).toEqual(['VALUE_UNAVAILABLE']);
  });

  test('a record with no whole key, or with no version, is rejected', async () => {
    const plan = planWith({ key: ['id', 'p'], version: 'n' }, 'id:int,n:int', 'p:string');
    const rows = [
      { p: 'a', n: 1 },
      { id: 1, n: 1 },
      { id: 1, p: '', n: 1 },
      { id: 1, p: 'a' },
      { id: 1, p: 'a', n: 1 },
    ];
    const tombstones = [null, '1', '\0\0\0\x01', { id: 1, p: 'a' }].map((key) => [key, null]);
    const { changes, codes } = await changesOf(plan, [...rows.map((row) => [null, row]), ...tombstones]);
    expect(codes).toEqual(['NULL_KEY', 'NULL_KEY', 'NULL_KEY', 'NULL_NOT_ALLOWED', 'NULL_KEY', 'NULL_KEY', 'NULL_KEY']);
    expect(changes).toEqual(['put 1 1 a', 'remove 1 - a']);
  });
});

describe('from Debezium', () => {
  const plan = (settings = {}, ...table) => planWith({ envelope: 'debezium', ...settings }, ...table);

  test("the key is the source's, under the name of its column, and a table with none is rejected", async () => {
    const result = await changesOf(plan({ columns: { id: { from: 'order_id' } } }), [
      [{ order_id: 1 }, debezium('r', { order_id: 1, v: 'a' })],
      [null, debezium('c', { order_id: 2 })],
      [{ other: 1 }, debezium('c', { order_id: 3 })],
    ]);
    expect(result).toMatchObject({ changes: ['put 1 a'], keys: [['id']], codes: ['KEY_MISSING', 'KEY_MISSING'] });
  });

  test('only the key of a delete is read, and a tombstone counts unless it follows its delete', async () => {
    const gone = [{ id: 1 }, debezium('d', null, { id: 1, day: 'not a day' })];
    const { changes, codes } = await changesOf(plan({}, 'id:int,day:date'), [
      gone,
      [{ id: 1 }, null],
      [{ id: 2 }, null],
    ]);
    expect([changes, codes]).toEqual([['remove 1 -', 'remove 2 -'], []]);
  });

  test('`where` does not keep a row from being deleted by a field that Debezium may have made up', async () => {
    const gone = (id) => [{ id }, debezium('d', null, { id, v: '' })];
    expect(
      (await changesOf(plan({ where: { v: 'open', id: [1, 3] } }), [gone(1), gone(2), [{ id: 3 }, null]])).changes,
    ).toEqual(['remove 1 -', 'remove 3 -']);
    expect((await changesOf(plan({ where: { $op: 'insert' } }), [gone(1), [{ id: 3 }, null]])).changes).toEqual([]);
  });

  test('`where` goes by the whole of a deleted row, if others may have its key', async () => {
    const gone = [true, false].map((live, id) => [{ id }, debezium('d', null, { id, v: `v${id}`, live })]);
    const removed = async (key) => (await changesOf(plan({ key, where: { live: true } }), gone)).changes;
    expect([await removed(['v']), await removed(['id'])]).toEqual([['remove - v0'], ['remove 0 -', 'remove 1 -']]);
    const forCopy = plan({ table: 'db.copy', key: { Copy: ['v'], t: ['id'] }, where: { live: true } });
    expect((await changesOf(forCopy, gone)).changes).toEqual(['remove - v0']);
  });

  test("under a part of the source's key, a delete that `where` cannot judge is rejected", async () => {
    const key = { id: 7, serial: 1 };
    const outcome = async (value, where = { v: 'eu' }) => {
      const { changes, codes } = await changesOf(plan({ key: ['id'], where }), [[key, value]]);
      return [...changes, ...codes];
    };
    const gone = (v) => debezium('d', null, { ...key, v, other: null });
    expect([await outcome(gone('eu')), await outcome(gone('us'))]).toEqual([['remove 7 -'], []]);
    expect([await outcome(gone(null)), await outcome(null)]).toEqual([['VALUE_UNAVAILABLE'], ['VALUE_UNAVAILABLE']]);
    expect(await outcome(gone(null), { v: null })).toEqual(['VALUE_UNAVAILABLE']);
    expect(await outcome(null, { v: null })).toEqual(['VALUE_UNAVAILABLE']);
    expect([await outcome(null, { serial: 1 }), await outcome(null, { serial: 2 })]).toEqual([['remove 7 -'], []]);
  });

  test('a filler holds no delete back, also where the Kafka key is no object', async () => {
    const gone = ['7', debezium('d', null, { id: 7, v: '' })];
    expect((await changesOf(plan({ key: ['id'], where: { v: 'eu' } }), [gone])).changes).toEqual(['remove 7 -']);
  });

  test("a delete's version counts unless it may be made up", async () => {
    const gone = [0, 1, 5].map((n) => [{ id: n }, debezium('d', null, { id: n, n })]);
    expect((await changesOf(plan({ version: 'n' }, 'id:int,n:int'), gone)).changes).toEqual([
      'remove 0 -',
      'remove 1 -',
      'remove 5 5',
    ]);
    const beside = (connector) => ({ ...debezium('d', null, { id: 1, n: 100, v: null }), source: { connector } });
    const both = ['postgresql', 'mysql'].map((connector) => [{ id: 1 }, beside(connector)]);
    expect((await changesOf(plan({ version: 'n' }, 'id:int,n:int'), both)).changes).toEqual([
      'remove 1 -',
      'remove 1 100',
    ]);
    const byLog = plan({ version: 'n', columns: { n: { from: '$envelope.source.lsn' } } }, 'id:int,n:int');
    expect((await changesOf(byLog, [gone[0]])).changes).toEqual(['remove 0 77']);
  });

  test('a placeholder is never a value, also in a NOT NULL column or through a transform', async () => {
    const transform = transformFile('({ id, big }) => ({ id, v: big })');
    for (const own of [plan({ transform }), plan({ columns: { v: { from: 'big' } } }, undefined, '', ['v'])]) {
      const result = await changesOf(own, [
        [{ id: 1 }, debezium('u', { id: 1, big: UNSENT })],
        [{ id: 2 }, debezium('c', { id: 2, big: UNSENT }), { '__debezium.oldkey': '{"id":1}' }],
      ]);
      expect(result.changes).toEqual(['put 1 - unsent:v', 'formerKey 1 -', 'rekey 2 - unsent:v']);
      expect([result.uncertain.map(({ order }) => order), result.goodRows, result.notices]).toEqual([[0, 1], 2, []]);
    }
    const placed = await changesOf(plan({}, 'id:int', 'v:string'), [[{ id: 1 }, debezium('u', { id: 1, v: UNSENT })]]);
    expect(placed.codes).toEqual(['VALUE_UNAVAILABLE']);
  });

  test("a key beside the source's is not taken from a filler", async () => {
    const gone = ['', 'ada'].map((v) => [{ id: 0 }, debezium('d', null, { id: 0, v })]);
    expect(await changesOf(plan({ key: ['id', 'v'] }), gone)).toMatchObject({
      changes: ['remove 0 ada'],
      codes: ['NULL_KEY'],
    });
  });

  test('a placeholder is known in an array of any numbers, and in the envelope behind a transform', async () => {
    const numbers = [...Buffer.from(UNSENT)].map((byte) => `${byte}.0`);
    const update = `{"op":"u","after":{"id":1,"v":[${numbers}]},"source":{}}`;
    expect((await changesOf(plan({}, 'id:int,v:array<double>'), [[{ id: 1 }, update]])).changes).toEqual([
      'put 1 - unsent:v',
    ]);
    const own = plan({
      transform: transformFile('({ id }) => ({ id })'),
      columns: { v: { from: '$envelope.after.v' } },
    });
    expect((await changesOf(own, [[{ id: 1 }, update]])).changes).toEqual(['put 1 - unsent:v']);
  });

  test.each([
    ['`explode`', () => ({ key: ['id', 'v'], explode: 'big' })],
    ['`where`', () => ({ where: { 'big.kind': 'a' } })],
    ['a column of the whole row', () => ({ columns: { v: { from: '$envelope.after' } } })],
    ['a part of an object', () => ({ transform: transformFile('({ id, big }) => ({ id, v: { id, big } })') })],
    ['a part of a text', () => ({ transform: transformFile('({ id, big }) => ({ id, v: id + big })') })],
  ])('a change is rejected if a placeholder would serve for %s', async (_, settings) => {
    const result = await changesOf(plan(settings()), [[{ id: 1 }, debezium('u', { id: 1, v: 'a', big: [UNSENT] })]]);
    expect(result).toMatchObject({ changes: [], codes: ['VALUE_UNAVAILABLE'] });
  });

  test('the two halves of a change of key are tied by their place in the log', async () => {
    const leave = (lsn) => [
      { id: 1 },
      { ...debezium('d', null, { id: 1 }), source: { table: 't', lsn } },
      { '__debezium.newkey': '{"id":2}' },
    ];
    const { ties } = await changesOf(plan(), [
      [{ id: 1 }, debezium('d', null, { id: 1 })],
      leave(76),
      leave(77),
      [{ id: 2 }, debezium('c', { id: 2, v: UNSENT }), { '__debezium.oldkey': '{"id":1}' }],
    ]);
    expect(ties.map((tie) => (tie === 0 ? 'none' : tie === ties.at(-1)))).toEqual(['none', false, true, true, true]);
    const unwrapped = [{}, { __lsn: 5 }].map((added) => [
      { id: 1 },
      { id: 1, __op: 'd', ...added },
      { '__debezium.newkey': '{"id":2}' },
    ]);
    expect((await changesOf(plan(), unwrapped)).ties.map(Boolean)).toEqual([false, true]);
  });

  test('an update leaves the keys that its old row had', async () => {
    const update = (after, before) => [[{ id: 1 }, debezium('u', after, before)]];
    expect((await changesOf(plan({ key: ['v'] }), update({ id: 1, v: 'new' }, { id: 1, v: 'old' }))).changes).toEqual([
      'vacate - old',
      'put 1 new',
    ]);
    expect((await changesOf(plan({ key: ['v'] }), update({ id: 1, v: 'new' }, { id: 1, v: null }))).changes).toEqual([
      'put 1 new',
    ]);
    const exploded = plan({ key: ['id', 'v'], explode: 'v' });
    expect((await changesOf(exploded, update({ id: 1, v: ['a'] }, { id: 1, v: ['a', 'b'] }))).changes).toEqual([
      'vacate 1 a',
      'vacate 1 b',
      'put 1 a',
    ]);
    const gone = [null, []].map((v) => [{ id: 1 }, debezium('d', null, { id: 1, v })]);
    expect((await changesOf(exploded, gone)).codes).toEqual(['NULL_KEY', 'NULL_KEY']);
  });

  test('a truncate is reported, unless `where` skips it', async () => {
    const truncate = [[null, debezium('t', null)]];
    expect(await changesOf(plan(), truncate)).toMatchObject({
      changes: ['truncate - -'],
      truncates: [{ offset: 0, table: 't' }],
    });
    expect(await changesOf(plan({ where: { $op: 'insert' } }), truncate)).toMatchObject({ changes: [], truncates: [] });
  });
});

test('Maxwell and Canal name their keys, and change one in a single update', async () => {
  const maxwell = (old) => ({ type: 'update', table: 't', data: { id: 2, v: 'a' }, old });
  const key = { database: 'shop', table: 't', 'pk.id': 2 };
  const fromMaxwell = await changesOf(planWith({ envelope: 'maxwell' }), [
    [key, maxwell({ id: 1 })],
    [null, { ...maxwell({ v: 'b' }), primary_key_columns: ['id'] }],
    [key, null],
  ]);
  expect(fromMaxwell.changes).toEqual(['vacate 1 -', 'put 2 a', 'put 2 a', 'remove 2 -']);
  const canal = { type: 'UPDATE', table: 't', pkNames: ['id'], data: [{ id: '2', v: 'a' }], old: [{ id: '1' }] };
  expect((await changesOf(planWith({ envelope: 'canal' }), [[null, canal]])).changes).toEqual([
    'vacate 1 -',
    'put 2 a',
  ]);
});

test.each([
  [{}, /needs a key/],
  [{ envelope: 'debezium', explode: 'v' }, /rows of `explode` share/],
  [{ mode: 'append', key: ['id'] }, /no effect without `mode: upsert`/],
  [{ key: { other: ['id'] } }, /no entry for db.t/],
  [{ key: ['idd'] }, /"idd", which is not a column of db.t/],
  [{ key: ['tags'] }, /key column tags of db.t is array<string>/],
  [{ key: ['id'], version: 'v' }, /version column v of db.t is string/],
  [{ key: ['id'], version: 'id' }, /a part of the key/],
])('refuses %j by name', (settings, message) => {
  expect(() => planWith(settings, 'id:int,v:string,tags:array<string>')).toThrow(message);
});

test.each([
  [
    'maxwell',
    (row) => [
      { table: 't', 'pk.id': row.id, 'pk.serial': 1 },
      { table: 't', type: 'delete', data: row },
    ],
  ],
  ['canal', (row) => [null, { table: 't', type: 'DELETE', pkNames: ['id', 'serial'], data: [row] }]],
])("under a part of the source's key, `where` goes by the whole row that %s deletes", async (envelope, deleteOf) => {
  const plan = planWith({ envelope, key: ['id'], where: { v: 'eu' } });
  const deletes = [null, 'us', 'eu'].map((v, id) => deleteOf({ id, serial: 1, v }));
  expect(await changesOf(plan, deletes)).toMatchObject({ changes: ['remove 2 -'], codes: [] });
});
