import { describe, expect, it } from 'vitest';
import { Bitset } from '../../../src/upsert/bitset.ts';
import { KeyIndex } from '../../../src/upsert/index/key-index.ts';
import { resolveChanges } from '../../../src/upsert/resolution.ts';
import { Matches } from '../../../src/upsert/stored-rows.ts';
import { WrittenRows } from '../../../src/upsert/written-rows.ts';
import { type Change, packChanges } from '../../support/changes.ts';
import { valueAt } from '../../support/orc.ts';
import { batchOf, Dice, fieldsOf, type Value } from '../../support/rows.ts';

const FIELDS = fieldsOf({ id: 'int', v: 'bigint', a: 'string', b: 'array<string>' });
const [ID, VERSION, A, B] = [0, 1, 2, 3];

/** A table in memory, behind the real index. */
function table({ isVersioned = false, mostAtOnce = undefined } = {}) {
  const [all, live, index] = [[] as Value[][], new Bitset(), new KeyIndex(isVersioned, { left: 2 ** 30 })];
  const key = { columns: [ID], partitionColumns: [], version: isVersioned ? VERSION : undefined };
  const formerRows = new Map();
  const stored = {
    async find(keys) {
      const matches = new Matches(keys);
      await index.find(keys, (at, row, versions, place) => {
        if (live.has(row)) matches.add(at, row, isVersioned ? versions : undefined, place);
      });
      return matches;
    },
    noteFormer: (keyChange, row) => formerRows.set(keyChange, formerRows.get(keyChange) ?? row),
    former: async (keyChange) => formerRows.get(keyChange),
    async addAllIn(_, to) {
      for (const row of all.keys()) if (live.has(row)) to.add(row);
    },
    read: async (rows, columns) =>
      batchOf(
        columns.map((column) => FIELDS[column]),
        rows.map((row) => columns.map((column) => all[row][column])),
      ),
  };
  async function insert(rows: Value[][]) {
    const numbers = Uint32Array.from(rows, (row) => all.push(row) - 1);
    for (const number of numbers) live.add(number);
    const { children } = batchOf(FIELDS, rows);
    await index.add({ numbers, key: [children[ID]], partitionValues: [], version: children[key.version] });
    await index.settle(live);
  }
  async function apply(changes: Change[], upsert = {}) {
    const groups = packChanges(FIELDS, changes, { rowsInSegment: 7 }).flatMap(({ values, files }) =>
      files.map((file) => ({ ...file, partitionValues: values })),
    );
    const resolution = await resolveChanges(groups, FIELDS, { key, scope: [], ...upsert }, stored, mostAtOnce);
    const [written, rows] = [new WrittenRows(resolution, FIELDS, stored), []];
    for (const group of written.groups()) {
      for await (const batch of written.batchesOf(group))
        for (let row = 0; row < batch.length; row++) rows.push(valueAt(batch, row));
    }
    for (const row of all.keys()) if (resolution.verdicts.deleted.has(row)) live.delete(row);
    await insert(rows);
    return resolution.verdicts;
  }
  const rows = () => all.filter((_, row) => live.has(row)).sort((a, b) => Number(a[ID]) - Number(b[ID]));
  const refusals = (changes, upsert) =>
    apply(changes, upsert).then(
      () => [],
      (error) => [...error.refusals].map(([order, { code }]) => [order, code]).sort(),
    );
  return { insert, apply, rows, refusals };
}

const row = (id, v = 0, a = null, b = null) => [String(id), v === null ? null : String(v), a, b];
const put = (...values) => ({ kind: 'put', row: row(...values) });
const remove = (id, v = null) => ({ kind: 'remove', row: row(id, v) });

describe.each([false, true])('with versions %s', (isVersioned) => {
  it.each([1, 2, 3, 4, 5, 6])(
    'equals a plain map, however the changes are cut into commits (seed %i)',
    async (seed) => {
      const dice = new Dice(seed);
      const t = table({ isVersioned, mostAtOnce: seed % 2 ? 16 : undefined });
      const map = new Map<number, Value[]>();
      for (let commit = 0, serial = 0; commit < 25; commit++) {
        const changes: Change[] = [];
        for (let left = dice.pick([1, 5, 120]); left > 0; left--) {
          const [id, version] = [dice.oneIn(4) ? 0 : dice.below(30), commit + dice.between(-3, 3)];
          const old = map.get(id);
          const isOlder = isVersioned && old !== undefined && version < Number(old[VERSION]);
          if (dice.oneIn(150)) {
            changes.push({ kind: 'truncate', row: [null, null, null, null] });
            map.clear();
          } else if (dice.oneIn(5)) {
            const hasVersion = dice.oneIn(2);
            changes.push(remove(id, hasVersion ? version : null));
            if (!(hasVersion && isOlder)) map.delete(id);
          } else {
            const unsent = old ? [A, B].filter(() => dice.oneIn(2)) : [];
            const sent = row(id, version, dice.oneIn(9) ? null : `a${serial++}`, [`b${serial++}`, null]);
            const partition = [dice.pick(['x', 'y'])];
            changes.push({
              kind: 'put',
              partition,
              unsent,
              row: sent.map((value, at) => (unsent.includes(at) ? null : value)),
            });
            if (!isOlder)
              map.set(
                id,
                sent.map((value, at) => (unsent.includes(at) ? old[at] : value)),
              );
          }
        }
        await t.apply(changes);
        expect(t.rows()).toEqual([...map].sort(([a], [b]) => a - b).map(([, values]) => values));
      }
    },
  );
});

it('writes one row for several changes, and deletes every row that another writer gave the key', async () => {
  const t = table();
  await t.insert([row(1), row(1), row(2)]);
  const { written, deleted } = await t.apply([put(1, 1), put(1, 2), put(3), remove(3), remove(4)]);
  expect([written.size, deleted.size, t.rows()]).toEqual([1, 2, [row(1, 2), row(2)]]);
});

it('counts the changes that were too old, and lets the later of two equal versions win', async () => {
  const t = table({ isVersioned: true });
  await t.insert([row(1, 5, 'stored'), row(2, null)]);
  const { outdated } = await t.apply([put(1, 4), remove(1, 4), put(1, 5, 'later'), put(2, -9)]);
  expect([outdated, t.rows()]).toEqual([2, [row(1, 5, 'later'), row(2, -9)]]);
});

describe('a value that was not sent', () => {
  const unsent = (id) => ({ ...put(id), unsent: [A] });
  const leave = (id, tie = 1) => ({ ...remove(id), tie });
  const rekey = (from, to, order, tie = 1) => [
    { kind: 'formerKey', row: row(from), order },
    { ...unsent(to), kind: 'rekey', order, place: 1, tie },
  ];

  it('is refused where no row has it, and the rest can be committed without it', async () => {
    const t = table();
    await t.insert([row(2, 0, 'gone')]);
    const changes = [unsent(1), unsent(1), remove(2), unsent(2), put(3)];
    expect(await t.refusals(changes)).toEqual([0, 1, 3].map((order) => [order, 'VALUE_UNAVAILABLE']));
    await t.apply(changes, { except: new Set([0, 1, 3]) });
    expect(t.rows()).toEqual([row(3)]);
  });

  it.each([
    ['in the same commit', [[put(1, 0, 'new'), leave(1), remove(1), ...rekey(1, 2, 9)]]],
    ['behind it, from another Kafka partition', [[...rekey(1, 2, 0), put(1, 0, 'new'), leave(1)]]],
    [
      'behind an unrelated one',
      [[leave(1, 7), ...rekey(1, 2, 1), { ...put(1, 0, 'new'), order: 5 }, { ...leave(1), order: 6 }]],
    ],
    ['in an earlier commit', [[put(1, 0, 'new')], [leave(1)], rekey(1, 2, 0)]],
    [
      'for a key that changes twice',
      [[put(1, 0, 'new'), leave(1), ...rekey(1, 3, 2), leave(3, 2), ...rekey(3, 2, 9, 2)]],
    ],
    [
      'sent twice',
      [
        [put(1, 0, 'new'), leave(1), ...rekey(1, 2, 2)],
        [leave(1), ...rekey(1, 2, 1), { ...unsent(2), order: 5 }],
      ],
    ],
  ])("follows a changed key, with the old key's delete %s", async (_, commits) => {
    const t = table();
    await t.insert([row(1, 0, 'old')]);
    for (const changes of commits) await t.apply(changes);
    expect(t.rows()).toEqual([row(2, 0, 'new')]);
  });

  it.each([
    ['has not been deleted, since its row may be behind', []],
    ['had its last value only within an earlier commit', [put(1, 0, 'new'), leave(1)]],
    ['was deleted by another change', [leave(1, 7)]],
  ])('is refused if the old key %s', async (_, earlier) => {
    const t = table();
    await t.insert([row(1, 0, 'old')]);
    await t.apply(earlier);
    expect(await t.refusals(rekey(1, 2, 0))).toEqual([[0, 'VALUE_UNAVAILABLE']]);
  });

  it('stays with its row when a swap of keys is sent again', async () => {
    const t = table();
    await t.insert([row(1, 0, 'a'), row(2, 0, 'b')]);
    const move = (from, to, tie) => [{ ...leave(from, tie), order: tie * 2 }, ...rekey(from, to, tie * 2 + 1, tie)];
    for (let sent = 0; sent < 2; sent++) {
      await t.apply([...move(1, 9, 1), ...move(2, 1, 2), ...move(9, 2, 3)]);
      expect(t.rows()).toEqual([row(1, 0, 'b'), row(2, 0, 'a')]);
    }
  });

  it('is followed back through any number of changes', async () => {
    const t = table();
    await t.insert([row(0, 0, 'first')]);
    const moves = Array.from({ length: 8000 }, (_, id) => [
      { ...leave(id), order: id * 2 },
      ...rekey(id, id + 1, id * 2 + 1),
    ]);
    await t.apply(moves.flat());
    expect(t.rows()).toEqual([row(8000, 0, 'first')]);
  });
});

it.each([
  [false, false, [0, 1, 2]],
  [false, true, [0, 1, 2, 3]],
  [true, false, [1]],
  [true, true, [1, 3]],
])(
  'applies a late record only where it is sure (versions %s, deletes %s)',
  async (isVersioned, mayBeDeleted, refused) => {
    const t = table({ isVersioned });
    await t.insert([row(1, 5), row(2, 5), row(3, 5)]);
    const late = { orders: new Set([0, 1, 2, 3]), mayBeDeleted };
    expect(await t.refusals([put(1, 4), put(2, 5), put(3, 6), put(4, 1)], { late })).toEqual(
      refused.map((order) => [order, 'REPLAY_UNSAFE']),
    );
  },
);
