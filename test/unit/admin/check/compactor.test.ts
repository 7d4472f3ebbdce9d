import { expect, test } from 'vitest';
import { judgeCompactor } from '../../../../src/admin/check/compactor.ts';

const compaction = (state: string, hoursAgo: number, table = 't') => ({
  table: { database: 'd', table },
  state,
  changedAt: Date.now() - hoursAgo * 3_600_000,
});
const judge = (evidence: object) =>
  judgeCompactor({ initiator: true, cleaner: true, compactions: [], tables: ['d.t'], ...evidence });

test.each([
  ['switched on', {}],
  ['finished 1 compaction', { initiator: false, cleaner: false, compactions: [compaction('succeeded', 2)] }],
  ['switched on', { compactions: [compaction('initiated', 3), compaction('working', 0.5, 'other')] }],
  ['finished 1 compaction', { compactions: [compaction('failed', 3), compaction('succeeded', 2)] }],
  ['switched on', { compactions: [compaction('failed', 3, 'other')] }],
])('is content: %s (%#)', (words, evidence) => {
  expect(judge(evidence)).toEqual(expect.stringContaining(words));
});

test.each([
  ['hive.compactor.initiator.on', { initiator: false, compactions: [compaction('succeeded', 48)] }],
  ['hive.compactor.cleaner.on', { cleaner: false }],
  ['hive.compactor.worker.threads', { compactions: [compaction('initiated', 3)] }],
  ['d.t failed', { compactions: [compaction('succeeded', 3), compaction('failed', 2)] }],
])('warns: %s', (words, evidence) => {
  expect(judge(evidence)).toEqual({ warning: expect.stringContaining(words) });
});
