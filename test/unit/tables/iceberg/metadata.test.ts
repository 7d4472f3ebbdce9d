import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { succeeding, withSnapshot } from '../../../../src/tables/iceberg/metadata/changes.ts';
import { dueToExpire, withoutSnapshots } from '../../../../src/tables/iceberg/metadata/expiry.ts';
import { parseExactly, stringifyExactly } from '../../../../src/tables/iceberg/metadata/json.ts';
import { byId, standingOf } from '../../../../src/tables/iceberg/metadata/lineage.ts';

const snapshot = (id: number, parent?: number) => ({
  'snapshot-id': BigInt(id),
  'parent-snapshot-id': parent && BigInt(parent),
  'sequence-number': id,
  'timestamp-ms': id * 1000,
});
const line = (...ids: number[]) => ids.map((id, at) => snapshot(id, ids[at - 1]));
const idsOf = (snapshots) => snapshots.map((each) => Number(each['snapshot-id']));

test('JSON is written back as it was read, whatever its numbers and texts', () => {
  const number = fc.oneof(fc.bigInt().map(String), fc.constantFrom('1.0', '-0', '1e400', '0.10', '1E-7'));
  const scalar = fc.oneof(
    number,
    fc.oneof(fc.string({ unit: 'binary' }), number, fc.constant('\\"1')).map((text) => JSON.stringify(text)),
  );
  fc.assert(
    fc.property(fc.array(scalar), fc.bigInt(0n, 2n ** 63n), (scalars, id) => {
      const text = `{"snapshot-id":${id},"x":[${scalars}]}`;
      expect(parseExactly(text)['snapshot-id']).toBe(id);
      expect(stringifyExactly(parseExactly(text))).toBe(text);
    }),
    { seed: 16 },
  );
});

describe('where a writer left the table', () => {
  const standing = (anchor: number, snapshots, head: number) => {
    const found = standingOf({ id: String(anchor), sequence: anchor }, byId(snapshots), BigInt(head));
    return typeof found === 'string' ? found : { ...found, undone: idsOf(found.undone) };
  };

  test.each([
    ['is the head', 3, line(1, 2, 3), 3, 'kept'],
    ['is the expired parent of the oldest snapshot', 2, line(1, 2, 3, 4).slice(2), 4, 'kept'],
    ['is before all that is left', 1, line(1, 2, 3, 4).slice(2), 4, 'unknown'],
    ['is after the head', 3, line(1, 2, 3), 1, { undone: [3, 2], isComplete: true, keptSequence: 1 }],
    [
      'is on another line',
      3,
      [...line(1, 2, 3), snapshot(4, 2)],
      4,
      { undone: [3], isComplete: true, keptSequence: 2 },
    ],
    ['was replaced', 2, [...line(1, 2), snapshot(3)], 3, { undone: [2, 1], isComplete: true, keptSequence: 0 }],
    ['was undone, and has expired', 3, line(1, 4), 4, { undone: [], isComplete: false, keptSequence: 1 }],
  ])('%s', (_, anchor, snapshots, head, expected) => {
    expect(standing(anchor, snapshots, head)).toEqual(expected);
  });
});

describe('expiry', () => {
  const ref = (type: string, id: number, more = {}) => ({ type, 'snapshot-id': BigInt(id), ...more });
  const table = (refs = {}, properties = {}, others = []) => ({
    properties: { 'hivestream.expire-snapshots': 'true', 'history.expire.max-snapshot-age-ms': '1500', ...properties },
    snapshots: [...line(1, 2, 3, 4, 5), ...others],
    refs: { main: ref('branch', 5), ...refs },
    'snapshot-log': line(1, 2, 3, 4, 5),
  });

  test.each([
    ['takes the old', table(), [1, 2, 3]],
    ['spares the least number', table({}, { 'history.expire.min-snapshots-to-keep': '4' }), [1]],
    ['spares a tag, and not its parents', table({ audited: ref('tag', 2) }), [1, 3]],
    ["goes by a branch's own terms", table({ b: ref('branch', 3, { 'min-snapshots-to-keep': 2 }) }), [1]],
    ['spares a young snapshot that is on no branch', table({}, {}, [snapshot(6, 1)]), [1, 2, 3]],
    ['spares the head however old', table({}, { 'history.expire.max-snapshot-age-ms': '0' }), [1, 2, 3, 4]],
  ])('%s', (_, metadata, expired) => {
    expect(idsOf(dueToExpire(metadata, 5001))).toEqual(expired);
  });

  test('leaves no gap in the log of snapshots', () => {
    const metadata = table({ audited: ref('tag', 2) });
    expect(idsOf(withoutSnapshots(metadata, dueToExpire(metadata, 5001))['snapshot-log'])).toEqual([4, 5]);
  });
});

test("time never goes back, though another writer's clock is ahead", () => {
  const ahead = Date.now() + 3_600_000;
  const metadata = { properties: {}, refs: {}, snapshots: [], 'snapshot-log': [], 'metadata-log': [] };
  const base = withSnapshot(metadata, { ...snapshot(1), 'timestamp-ms': ahead });
  expect(succeeding({ file: 'a', metadata: base }, base).metadata['last-updated-ms']).toBe(ahead);
});
