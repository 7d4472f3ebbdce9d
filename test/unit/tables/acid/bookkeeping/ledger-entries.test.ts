import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LedgerEntries } from '../../../../../src/tables/acid/bookkeeping/ledger-entries.ts';

const rowOf = (commitId, partition) => ({ commitId, committedAt: 0, entry: { kind: 'offset', topic: 't', partition } });
const steps = fc.array(fc.tuple(fc.constantFrom('write', 'write', 'write', 'abort', 'list', 'snapshot'), fc.nat(2)), {
  minLength: 80,
  maxLength: 200,
});

test('a cut holds exactly the rows that any query which accepts it would see up to there', () => {
  let cuts = 0;
  const property = fc.property(steps, (script) => {
    const entries = new LedgerEntries();
    const [open, aborted, committed] = [new Map(), new Set(), []];
    let [highWaterMark, listed] = [0, undefined];
    for (const [action, writer] of script) {
      if (action === 'write' && !open.has(writer)) {
        open.set(writer, ++highWaterMark);
      } else if ((action === 'write' || action === 'abort') && open.has(writer)) {
        if (action === 'write') committed.push(rowOf(open.get(writer), writer));
        else aborted.add(open.get(writer));
        open.delete(writer);
      } else if (action === 'list') {
        listed = [...committed];
      } else if (action === 'snapshot' && listed) {
        for (const row of listed) entries.add(row);
        listed = undefined;
        const cut = entries.advance({ highWaterMark, open: new Set(open.values()), aborted });
        if (!cut) continue;
        cuts++;
        const upToCut = committed.filter(({ commitId }) => commitId <= cut.writeId);
        expect(upToCut.at(-1).commitId).toBe(cut.writeId);
        expect(Math.min(...open.values())).toBeGreaterThan(cut.writeId);
        expect(new Set(cut.rows())).toEqual(
          new Set(new Map(upToCut.map((row) => [row.entry.partition, row])).values()),
        );
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
  expect(cuts).toBeGreaterThan(100);
});

test('an expired key is forgotten, and left out of checkpoints', () => {
  const entries = new LedgerEntries();
  const request = (commitId, key, expiresAt) => ({
    commitId,
    committedAt: 0,
    entry: { kind: 'request', key, expiresAt },
  });
  const [expired, fresh] = [request(1, 'a', 0), request(1, 'b', Number.POSITIVE_INFINITY)];
  const ids = (highWaterMark) => ({ highWaterMark, open: new Set(), aborted: new Set() });
  entries.advance(ids(0));
  for (const row of [expired, fresh]) entries.add(row);
  expect([entries.latest('request a'), entries.latest('request b')]).toEqual([undefined, fresh]);
  entries.advance(ids(1));
  expect(entries.advance(ids(1)).rows()).toEqual([fresh]);
  // A quiet pipeline reads many times between commits, and the commit must still find the cut.
  expect(entries.advance(ids(1)).writeId).toBe(1);
  expect([...entries.keys('request')]).toEqual(['request b']);
});
