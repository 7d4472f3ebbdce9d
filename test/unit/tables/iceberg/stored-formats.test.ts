import { describe, expect, test } from 'vitest';
import { RequestKeys } from '../../../../src/tables/iceberg/bookkeeping/request-keys.ts';
import {
  afterRollback,
  packEntries,
  summaryNotes,
  unpackEntries,
} from '../../../../src/tables/iceberg/bookkeeping/state.ts';
import { StoredProperty } from '../../../../src/tables/iceberg/bookkeeping/stored-json.ts';
import { manifestOf } from '../../../../src/tables/iceberg/commit/staging.ts';

/** The texts here are what version 1 stores. Every later release must read them, so never change one. */

const POSITIONS =
  '{"version":1,"anchor":{"id":"9007199254740993","sequence":7},' +
  '"offsets":[{"topic":"clicks","topicId":"abc","table":"db.events","tableIdentity":"u1","watermark":5,"partitions":[[0,12,3,9],[1,0,null,null]]}],' +
  '"others":[{"kind":"position","position":"after\\u0020\\u00e9"},{"kind":"pending","key":"all","steps":[{"id":"8","table":"t","uuid":"u2","home":"u1",' +
  '"append":{"snapshotId":"8","path":"file:/m.avro","length":70,"specId":0,"content":0,"summaries":[[false,false,"61","62"]],"partitions":1,"files":2,"rows":3,"bytes":40}}]}],' +
  '"keys":[],"keyFiles":[{"location":"file:/keys.json","expiresAt":9000000000000}]}';
const KEYS =
  '{"version":1,"keys":[{"kind":"request","key":"k","digest":"d","expiresAt":9000000000000,"stored":1,"rejectedCount":0,"rejected":[],"sequence":7}]}';
const SUMMARY = { 'hivestream.pipeline': 'events', 'hivestream.moves': '{"offset clicks/0":[10,12]}' };

const property = new StoredProperty('positions', 'events');
const state = property.read({ 'hivestream.positions.0.events': POSITIONS });
const entries = unpackEntries(state);

describe('version 1', () => {
  test('of the positions is read, and written', () => {
    const common = { kind: 'offset', topic: 'clicks', topicId: 'abc', table: 'db.events', tableIdentity: 'u1' };
    expect(entries.slice(0, 3)).toEqual([
      { ...common, watermark: 5, partition: 0, offset: 12, leaderEpoch: 3, eventTime: 9 },
      { ...common, watermark: 5, partition: 1, offset: 0 },
      { kind: 'position', position: 'after é' },
    ]);
    expect(property.write({}, { ...state, ...packEntries(entries) })).toEqual({
      'hivestream.positions.0.events': POSITIONS,
    });
  });

  test('of a pending step gives its manifest', () => {
    expect(manifestOf(entries[3].steps[0].append, 4)).toMatchObject({
      ...{ manifest_path: 'file:/m.avro', manifest_length: 70, added_snapshot_id: 8n, sequence_number: 4 },
      ...{ added_files_count: 2, added_rows_count: 3 },
      partitions: [{ contains_null: false, lower_bound: Buffer.from('a'), upper_bound: Buffer.from('b') }],
    });
  });

  test('of a file of keys is read, as far as its rows were kept', async () => {
    const warehouse = {
      storage: {
        read: async function* () {
          yield Buffer.from(KEYS);
        },
      },
    };
    expect((await RequestKeys.read(warehouse, state, 7)).get('k')).toMatchObject({ digest: 'd', stored: 1 });
    expect((await RequestKeys.read(warehouse, state, 6)).get('k')).toBeUndefined();
  });

  test("of a snapshot's summary tells where a rollback leaves an offset", () => {
    const before = new Map([['offset clicks/0', { ...entries[0], offset: 10 }]]);
    expect(summaryNotes('events', [entries[0]], before)).toEqual(SUMMARY);
    const marked = afterRollback('events', entries, { undone: [{ summary: SUMMARY }], isComplete: true });
    expect(marked.map(({ rolledBack }) => rolledBack?.offset)).toEqual([10, undefined, undefined, undefined]);
  });
});

test("a long value takes several properties, and a shorter one leaves none of them, and no other pipeline's is touched", () => {
  const others = { 'hivestream.positions.0.events.eu': 'kept' };
  const long = property.write(others, { text: 'x'.repeat(9000) });
  expect(Object.values(long).map(({ length }) => length)).toEqual([4, 4000, 4000, 1023]);
  expect(property.read(long).text).toHaveLength(9000);
  expect(property.write(long, {})).toEqual({ ...others, 'hivestream.positions.0.events': '{"version":1}' });
});

test.each([
  [{ 'hivestream.positions.0.events': '{"version":2}' }, 'STORED_FORMAT_TOO_NEW'],
  [{ 'hivestream.positions.0.events': '{"version":1' }, 'STORED_ROW_DAMAGED'],
  [{ 'hivestream.positions.1.events': '{"version":1}' }, 'STORED_ROW_DAMAGED'],
])('%j is refused', (properties, code) => {
  expect(() => property.read(properties)).toThrow(expect.objectContaining({ code }));
});
