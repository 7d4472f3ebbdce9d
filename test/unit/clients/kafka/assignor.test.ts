import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Applicant, planShares } from '../../../../src/clients/kafka/assignor.ts';
import { partitionKey, partitionsOf, type TopicDescription } from '../../../../src/clients/kafka/kafka.ts';

function applicant(id: string, topics: TopicDescription[], owned: number[] = [], generation = 1): Applicant {
  return { id, topics, owned: owned.map((partition) => ({ topic: 'a', partition })), generation };
}

test('through any comings and goings, shares are even, few partitions move, and none has two owners', () => {
  const memberships = fc.array(fc.subarray(['v', 'w', 'x', 'y', 'z'], { minLength: 1 }));
  const check = (counts: number[], groups: string[][]) => {
    const topics = counts.map((partitionCount, index) => ({ topic: `t${index}`, partitionCount }));
    const all = partitionsOf(topics).map(partitionKey).sort();
    let shares: ReturnType<typeof planShares>['shares'] = new Map();
    for (const ids of groups) {
      const before = shares;
      const held = (from: typeof shares, id: string) => from.get(id)?.map(partitionKey) ?? [];
      const round = () => planShares(ids.map((id) => ({ id, topics, owned: shares.get(id) ?? [], generation: 1 })));
      const first = round();
      for (const id of ids) {
        const ofOthers = ids.flatMap((other) => (other === id ? [] : held(before, other)));
        expect(held(first.shares, id).filter((key) => ofOthers.includes(key))).toEqual([]);
      }
      shares = first.shares;
      const second = round();
      expect(second.needsAnotherRound).toBe(false);
      if (!first.needsAnotherRound) expect(second.shares).toEqual(shares);
      shares = second.shares;

      expect(ids.flatMap((id) => held(shares, id)).sort()).toEqual(all);
      const sizes = ids.map((id) => held(shares, id).length);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      for (const id of ids) {
        const kept = held(before, id).filter((key) => held(shares, id).includes(key));
        expect(kept).toHaveLength(Math.min(held(before, id).length, held(shares, id).length));
      }
    }
  };
  fc.assert(fc.property(fc.array(fc.integer({ min: 1, max: 9 }), { maxLength: 3 }), memberships, check), { seed: 1 });
});

test('gives a member only partitions that it knows of', () => {
  const { shares } = planShares([
    applicant('old', [{ topic: 'a', partitionCount: 1 }]),
    applicant('new', [
      { topic: 'a', partitionCount: 3 },
      { topic: 'b', partitionCount: 1 },
    ]),
  ]);
  expect(shares.get('old')).toEqual([{ topic: 'a', partition: 0 }]);
  expect(shares.get('new')).toHaveLength(3);
});

test('does not wait for an absent static member to let go', () => {
  const topics = [{ topic: 'a', partitionCount: 2 }];
  const { shares, needsAnotherRound } = planShares([
    applicant('away', topics, [0, 1], 1),
    applicant('here', topics, [], 2),
  ]);
  expect([shares.get('away')?.length, shares.get('here')?.length, needsAnotherRound]).toEqual([1, 1, false]);
});
