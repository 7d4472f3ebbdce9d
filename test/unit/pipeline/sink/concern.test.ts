import { expect, test } from 'vitest';
import { CodeTally } from '../../../../src/pipeline/code-tally.ts';
import { ConcernWatch } from '../../../../src/pipeline/sink/concern.ts';

const MINUTE = 60_000;
const WHERE = { where: { kind: 'a' } };

function after(batches, steps = {}) {
  const watch = new ConcernWatch(steps);
  for (const { good = 0, bad = 0, skipped = 0, at = 0 } of batches) {
    watch.see({ goodRecords: good, skipped, rejects: CodeTally.of(Array(bad).fill({ code: 'BAD' })) }, at);
  }
  return watch.current();
}

test.each([
  ['nothing', [], false],
  ['three of three', [{ bad: 3 }], true],
  ['half', [{ good: 50, bad: 50 }], false],
  ['all that are not skipped', [{ bad: 5, skipped: 500 }], true],
  ['600 behind a huge good batch', [{ good: 1e6 }, { bad: 600 }], true],
  ['400 behind a huge good batch', [{ good: 1e6 }, { bad: 400 }], false],
  ['a few on a topic that has been quiet', [{ good: 5000 }, { bad: 6, at: 60 * MINUTE }], true],
  ['one on a topic that has been quiet', [{ good: 5000 }, { bad: 1, at: 60 * MINUTE }], false],
  ['a flood that is over', [{ bad: 100_000 }, { good: 500 }], false],
  ['a flood, and then idle commits', [{ bad: 300 }, { at: 60 * MINUTE }], true],
])('rejecting %s is a concern: %#', (_, batches, isConcern) => {
  expect(after(batches)?.code).toBe(isConcern ? 'MOSTLY_REJECTED' : undefined);
});

test('gives the counts and the codes', () => {
  expect(after([{ good: 2, bad: 100 }, { bad: 200 }]).message).toContain(
    '300 of the last 302 records that it tried to store (300 BAD)',
  );
});

test('skipping is a concern if nothing was ever stored, or nothing for long', () => {
  expect(after([{ skipped: 10 }], WHERE)).toMatchObject({
    code: 'ALL_SKIPPED',
    message: expect.stringContaining('Check `where`'),
  });
  expect(after([{ skipped: 9 }], WHERE)).toBeUndefined();
  expect(after([{ skipped: 5000 }, { good: 1 }], WHERE)).toBeUndefined();
  const choosy = [{ good: 1 }, { skipped: 5000 }];
  expect(after([...choosy, { skipped: 1, at: 14 * MINUTE }], WHERE)).toBeUndefined();
  expect(after([...choosy, { skipped: 1, at: 15 * MINUTE }], WHERE).code).toBe('ALL_SKIPPED');
});

test("an idle database's heartbeats are no concern", () => {
  expect(after([{ skipped: 5000 }], { envelope: 'debezium' })).toBeUndefined();
});
