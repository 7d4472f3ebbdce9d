import { describe, expect, test } from 'vitest';
import { where } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import {
  ICEBERG_COLUMNS,
  ICEBERG_VALUES,
  icebergRecords,
  NESTED_COLUMNS,
  NESTED_ROWS,
} from '../../../support/iceberg-values.ts';
import { produce } from '../../../support/kafka.ts';

const NAMES = Object.keys(ICEBERG_VALUES);
const ROWS = icebergRecords().map((_, id) => ({
  id: String(id),
  ...Object.fromEntries(NAMES.map((name) => [name, ICEBERG_VALUES[name].values[id]?.java ?? null])),
}));
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);

async function filled(iceberg = {}, settings = {}) {
  const s = await icebergScene({ iceberg: { columns: ICEBERG_COLUMNS, ...iceberg } });
  await produce(s.topic, icebergRecords());
  const { rejects } = await s.drain({ limits: { partitionValueLength: 256 }, ...settings });
  return { ...s, rejected: rejects.map(({ offset }) => offset) };
}

/** Each value, and null, must be found by a filter on its column. */
async function expectEachFound(s, names) {
  for (const name of names) {
    const { values } = ICEBERG_VALUES[name];
    for (const [id, { literal }] of values.entries()) {
      if (s.rejected.includes(id) || literal === undefined) continue;
      const filter =
        literal === 'NaN' && /float|double/.test(name) ? where(name, 'is-nan') : where(name, 'eq', literal);
      expect(await s.java.numbers('id', filter), JSON.stringify(filter)).toContain(id);
    }
    expect(await s.java.numbers('id', where(name, 'is-null')), `${name} is null`).toContain(ROWS.length - 1);
  }
}

test.each(['zstd', 'gzip', 'snappy', 'uncompressed'])('every type reads back from %s', async (codec) => {
  const s = await filled({ properties: { 'write.parquet.compression-codec': codec } });
  expect(byId(await s.java.rows())).toEqual(ROWS);
  expect(await s.java.do('audit')).toEqual([]);
});

test.each([
  ['all in one file', 1000, {}],
  ['each in a file of its own, under merged manifests', 1, { 'commit.manifest.min-count-to-merge': '3' }],
  ['with whole bounds', 2, { 'write.metadata.metrics.default': 'full' }],
  ['with bounds of one character', 2, { 'write.metadata.metrics.default': 'truncate(1)' }],
])('filters find every value, %s', async (_, maxRows, properties) => {
  const s = await filled({ properties }, { batch: { maxRows } });
  expect(await s.java.do('audit')).toEqual([]);
  await expectEachFound(s, NAMES);
  if (maxRows > 1) return;
  // The greatest text and bytes have no short upper bound, so their file gets none, and is never skipped.
  for (const name of NAMES.filter((each) => each !== 'c_boolean'))
    expect(
      await s.java.do('files', { filter: where(name, 'eq', ICEBERG_VALUES[name].values[0].literal) }),
      name,
    ).toHaveLength(['c_string', 'c_binary'].includes(name) ? 2 : 1);
});

test('a column gets no more metrics than its table allows', async () => {
  const properties = {
    'write.metadata.metrics.column.c_string': 'counts',
    'write.metadata.metrics.column.c_int': 'none',
  };
  const s = await filled({ properties });
  const filesWith = async (...filter) => (await s.java.do('files', { filter: where(...filter) })).length;
  expect([await filesWith('c_string', 'lt', ''), await filesWith('id', 'lt', 0)]).toEqual([1, 0]);
  expect(await filesWith('c_int', 'gt', 2 ** 31 - 1)).toBe(1);
});

describe('partitions', () => {
  const DAYS = ['c_date', 'c_timestamp', 'c_timestamptz'];
  const CUT = ['c_int', 'c_long', 'c_small', 'c_medium', 'c_wide', 'c_string', 'c_binary'];
  test.each([
    ['identity', NAMES, [6]],
    ['bucket[7]', [...CUT, ...DAYS, 'c_time', 'c_uuid', 'c_fixed'], []],
    ['truncate[10]', CUT, [2]],
    ['year', DAYS, []],
    ['month', DAYS, []],
    ['day', DAYS, []],
    ['hour', DAYS.slice(1), []],
    ['void', ['c_int', 'c_string'], []],
  ])('%s puts each row where Iceberg would, and its filters find it', async (transform, names, rejected) => {
    const properties = { 'commit.manifest.min-count-to-merge': '3' };
    const partitionedBy = names.map((name) => `${transform}(${name})`);
    const s = await filled({ partitionedBy, properties }, { batch: { maxRows: 2 } });
    // One has a text too long for a partition, and one has the least value of each type, which cannot be rounded down.
    expect(s.rejected).toEqual(rejected);
    expect(byId(await s.java.rows())).toEqual(ROWS.filter((_, id) => !rejected.includes(id)));
    expect(await s.java.do('audit')).toEqual([]);
    await expectEachFound(s, names);
  });

  test('an empty text, null and the text "null" are three partitions, of a nested field with an odd name', async () => {
    const columns = { id: 'int', Place: { 'città-1': 'string' } };
    const s = await icebergScene({ iceberg: { columns, partitionedBy: ['Place.città-1'] } });
    const cities = ['', null, 'null', '../a/b=c'];
    await s.send([...cities.map((city, id) => ({ id, place: { 'città-1': city } })), { id: 4 }]);
    await s.drain();
    const files = await s.java.do('files');
    expect(files.map((file) => file.split('/').at(-2).split('=')[1]).sort()).toEqual(['', '.._a_b_c', 'null', 'null']);
    expect(await s.java.numbers('id', where('Place.città-1', 'is-null'))).toEqual([1, 4]);
    expect(await s.java.numbers('id', where('Place.città-1', 'eq', 'null'))).toEqual([2]);
  });
});

test('nested values read back, and what Iceberg cannot hold is rejected', async () => {
  const s = await icebergScene({ iceberg: { columns: NESTED_COLUMNS } });
  const bad = [
    [{ numbers: [] }, 'NULL_NOT_ALLOWED', 'Column id:'],
    [{ id: 9, point: { label: 'a' } }, 'NULL_NOT_ALLOWED', 'Column point.x:'],
    [{ id: 9, numbers: [1, null] }, 'NULL_NOT_ALLOWED', 'Column numbers.element:'],
    [{ id: 9, counts: { a: null } }, 'NULL_NOT_ALLOWED', 'Column counts.value:'],
    [{ id: 9, visits: [{ by: 'f79c3e09' }] }, 'VALUE_UNSTORABLE', 'is not a UUID'],
    [{ id: 9, visits: [{ opens: '24:00:00' }] }, 'VALUE_UNSTORABLE', 'is not a time of day'],
    [{ id: 9, point: { x: 1, code: 'AAAA' } }, 'VALUE_UNSTORABLE', 'has 3 bytes, and the column takes exactly 2'],
  ];
  await s.send([...NESTED_ROWS.map(({ sent }) => sent), ...bad.map(([record]) => record)]);
  const { rejects } = await s.drain();
  expect(byId(await s.java.rows())).toEqual(NESTED_ROWS.map(({ java }) => java));
  expect(rejects).toMatchObject(bad.map(([, code, words]) => ({ code, message: expect.stringContaining(words) })));
  expect(await s.java.do('audit')).toEqual([]);
});

test('keys of a MAP that would be stored alike are rejected', async () => {
  const columns = { opens: ['time', 'int'], by: ['uuid', 'int'], at: ['timestamp', 'int'] };
  const s = await icebergScene({ iceberg: { columns } });
  const uuid = 'f79c3e09-677c-4bbd-a479-3f349cb785e7';
  await s.send([
    { opens: { '09:30': 1, '09:30:00': 2 } },
    { by: { [uuid]: 1, [uuid.toUpperCase()]: 2 } },
    { at: { '2026-01-01 00:00:00.0000001': 1, '2026-01-01 00:00:00.0000002': 2 } },
    { opens: { '09:30': 1, '09:30:00.000001': 2 } },
  ]);
  expect((await s.drain()).rejects.map(({ code }) => code)).toEqual(Array(3).fill('DUPLICATE_KEY'));
  expect((await s.java.rows())[0].opens).toHaveLength(2);
});

test('a large batch is cut into files of the target size, with true metrics for all of their row groups', async () => {
  const properties = {
    'write.target-file-size-bytes': String(16 * 2 ** 20),
    'write.parquet.compression-codec': 'uncompressed',
  };
  const s = await icebergScene({ iceberg: { columns: { id: 'long!', note: 'string' }, properties } });
  const count = 60_000;
  for (let from = 0; from < count; from += 1000)
    await s.send(
      Array.from({ length: 1000 }, (_, at) => ({
        id: from + at,
        note: at % 9 ? `${from + at}`.padEnd(500, '.') : null,
      })),
    );
  const { commits } = await s.drain({ batch: { maxWait: '1m' } });
  expect(commits).toHaveLength(1);
  expect((await s.java.do('files')).length).toBeGreaterThan(1);
  expect(await s.java.do('audit')).toEqual([]);
  expect(await s.java.numbers('id', where('id', 'gt-eq', count - 2))).toEqual([count - 2, count - 1]);
});
