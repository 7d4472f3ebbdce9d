import { afterEach, expect, test, vi } from 'vitest';
import { LedgerUpkeep } from '../../../../../src/tables/acid/bookkeeping/ledger-upkeep.ts';
import { acidFolders, committedFolders, deltaName } from '../../../../../src/tables/acid/folders.ts';

afterEach(() => vi.useRealTimers());

/** Commits ten times a second with no compactor, and tells how the folders fared. */
async function commitMany(count) {
  vi.useFakeTimers({ toFake: ['Date'] });
  const born = new Map();
  const removedAges = [];
  const nameOf = (location) => location.split('/').at(-1);
  const upkeep = new LedgerUpkeep({
    createWhole: async (location) =>
      born.set(nameOf(location), acidFolders([{ name: nameOf(location), isFolder: true }])[0]),
    async remove(location) {
      const { lastWriteId } = born.get(nameOf(location));
      removedAges.push(Date.now() - start - lastWriteId * 100);
      born.delete(nameOf(location));
    },
  });
  const start = Date.now();
  const most = { listed: 0, read: 0 };
  for (let writeId = 1; writeId <= count; writeId++) {
    vi.advanceTimersByTime(100);
    const ids = { highWaterMark: writeId - 1, open: new Set(), aborted: new Set() };
    const folders = [...born.values()];
    const committed = committedFolders(folders, { writeIds: ids, transactions: ids });
    born.set(deltaName(writeId), acidFolders([{ name: deltaName(writeId), isFolder: true }])[0]);
    const listing = {
      location: 'offsets',
      folders,
      committed,
      cut: { writeId: writeId - 1, rowCount: 4, rows: () => [] },
      async assertCurrent() {},
    };
    upkeep.start(listing, { wrote() {}, failed: (error) => expect.unreachable(error) });
    await upkeep.idle();
    most.listed = Math.max(most.listed, folders.length);
    most.read = Math.max(most.read, committed.length);
  }
  return { most, removedAges };
}

test('folders stay few over 10,000 commits, and none is removed within a minute of being replaced', async () => {
  const { most, removedAges } = await commitMany(10_000);
  expect(most.read).toBeLessThanOrEqual(102);
  expect(most.listed).toBeLessThan(1400);
  expect(Math.min(...removedAges)).toBeGreaterThanOrEqual(60_000);
});
