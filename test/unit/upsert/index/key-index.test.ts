import { expect, it, onTestFinished, vi } from 'vitest';
import { LongColumn } from '../../../../src/columns/column.ts';
import { Bitset } from '../../../../src/upsert/bitset.ts';
import { fingerprintsOf } from '../../../../src/upsert/fingerprints.ts';
import { KeyIndex } from '../../../../src/upsert/index/key-index.ts';
import { Dice } from '../../../support/rows.ts';

function column(keys: readonly number[]) {
  const made = new LongColumn({ kind: 'bigint' });
  for (const key of keys) made.appendNumber(key);
  return made;
}

async function rowsOf(index: KeyIndex, keys: number[]) {
  const prints = fingerprintsOf([column(keys)], [], keys.length);
  const order = [...keys.keys()].sort((a, b) => (prints[a * 4] >>> 0) - (prints[b * 4] >>> 0));
  const found = new Map(keys.map((key) => [key, [] as number[]]));
  const probes = Int32Array.from(order.flatMap((at) => [...prints.subarray(at * 4, at * 4 + 4)]));
  await index.find(probes, (probe, row) => found.get(keys[order[probe]])?.push(row));
  return found;
}

it.each([
  ['in memory', 2 ** 30],
  ['partly on disk', 200_000],
  ['on disk', 0],
])('finds the live rows of each key %s, and gives its memory back', async (_, bytes) => {
  const dice = new Dice(bytes);
  const memory = { left: bytes };
  const index = new KeyIndex(false, memory);
  const [live, latest] = [new Bitset(), new Map<number, number>()];
  let next = 2 ** 32 - 400_000;
  for (const size of [70_000, 1, 30, 70_000, 5000, 9000, 1, 70_000, 70_000, 40]) {
    const keys = Array.from({ length: size }, () => dice.below(50_000));
    const numbers = Uint32Array.from(keys, (key) => {
      if (latest.has(key)) live.delete(latest.get(key));
      latest.set(key, next);
      live.add(next);
      return next++;
    });
    await index.add({ numbers, key: [column(keys)], partitionValues: [] });
    await index.settle(live);
    expect(memory.left).toBeGreaterThanOrEqual(0);

    const asked = [...new Set(Array.from({ length: dice.pick([1, 20, 2000]) }, () => dice.below(60_000)))];
    const found = await rowsOf(index, asked);
    expect(asked.map((key) => found.get(key).filter((row) => live.has(row)))).toEqual(
      asked.map((key) => (latest.has(key) ? [latest.get(key)] : [])),
    );
  }
  await index.close();
  expect(memory.left).toBe(bytes);
});

it('names the folder and the fix when it cannot spill', async () => {
  vi.stubEnv('TMPDIR', '/no/such/folder');
  onTestFinished(() => void vi.unstubAllEnvs());
  const index = new KeyIndex(false, { left: 0 });
  await index.add({ numbers: Uint32Array.of(0), key: [column([1])], partitionValues: [] });
  await expect(index.settle(new Bitset())).rejects.toThrow(/cannot be kept in \/no\/such\/folder.*TMPDIR/);
});

it('steps through a set of numbers, also across pages and at the top of its range', () => {
  const members = [0, 31, 32, 65_535, 65_536, 5_000_000, 2 ** 31, 2 ** 32 - 2];
  const set = new Bitset();
  for (const member of [...members, 7, 9_000_000, 31]) set.add(member);
  for (const gone of [7, 9_000_000, 8]) set.delete(gone);
  const seen = [];
  for (let at = set.next(0, 2 ** 32); at < 2 ** 32; at = set.next(at + 1, 2 ** 32)) seen.push(at);
  expect([seen, set.size, set.next(1, 20)]).toEqual([members, members.length, 20]);
});

it('adds a range of numbers as it would add each', () => {
  const dice = new Dice(1);
  const [set, members] = [new Bitset(), new Set<number>()];
  for (let round = 0; round < 40; round++) {
    const start = 62_000 + dice.below(8000);
    const end = start + dice.pick([0, 1, 32, 64, 300]);
    set.addRange(start, end);
    for (let member = start; member < end; member++) members.add(member);
  }
  expect(set.size).toBe(members.size);
  expect([...Array(71_000).keys()].filter((value) => set.has(value) !== members.has(value))).toEqual([]);
});
