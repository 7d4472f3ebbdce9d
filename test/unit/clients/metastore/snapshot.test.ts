import { expect, test } from 'vitest';
import { readSnapshot } from '../../../../src/clients/metastore/snapshot.ts';
import { Random } from '../../../support/random.ts';

/** A table's writes in any order of transactions, after the housekeeper has been through some. */
function history(random: Random) {
  const count = random.between(1, 12);
  const ids = random.shuffled(Array.from({ length: count * 2 }, (_, index) => index + 1));
  const states = new Map(ids.map((id) => [id, random.pick(['committed', 'committed', 'open', 'aborted'])]));
  const writes = ids.slice(0, count).map((transaction, index) => ({ transaction, writeId: index + 1 }));
  const inState = (state) => new Set(ids.filter((id) => states.get(id) === state).sort((a, b) => a - b));
  const transactions = { highWaterMark: ids.length, open: inState('open'), aborted: inState('aborted') };
  const cut = random.between(0, 3) > 0 ? Math.min(...transactions.open, ...transactions.aborted) : 0;
  return { writes, transactions, rows: writes.filter(({ transaction }) => transaction >= cut) };
}

function statesOf(rows, { open, aborted }) {
  const those = (ids) => new Set(rows.filter(({ transaction }) => ids.has(transaction)).map(({ writeId }) => writeId));
  return { open: those(open), aborted: those(aborted) };
}

function hiveAnswer(major, { rows, writes }, asked) {
  const { open, aborted } = statesOf(rows, asked);
  const stopsShort = major === 4 && rows.length > 0 && open.size + aborted.size === rows.length;
  if (stopsShort) return { highWaterMark: rows[0].writeId, ...statesOf(rows.slice(0, 1), asked) };
  return { highWaterMark: rows.at(-1)?.writeId ?? writes.length, open, aborted };
}

test.each([3, 4])(
  'every write id has its true state, whatever the housekeeper of Hive %i has deleted',
  async (major) => {
    let wrongFromHive = 0;
    for (let seed = 1; seed <= 3000; seed++) {
      const table = history(new Random(seed));
      const { writes, transactions } = table;
      const { writeIds } = await readSnapshot({
        highestWriteId: async () => writes.length,
        transactions: async () => transactions,
        validWriteIds: async (asked) => hiveAnswer(major, table, asked),
      });
      expect(writeIds, `seed ${seed}`).toEqual({ highWaterMark: writes.length, ...statesOf(writes, transactions) });
      if (hiveAnswer(major, table, transactions).highWaterMark < writes.length) wrongFromHive++;
    }
    expect(wrongFromHive).toBeGreaterThan(100);
  },
);
