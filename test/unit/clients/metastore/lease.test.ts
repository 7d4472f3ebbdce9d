import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Lease, now } from '../../../../src/clients/metastore/lease.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function leased({ isBrief = true, acquired = true }) {
  const calls = { heartbeat: vi.fn(async () => {}) };
  const terms = { agent: 'test', askedAt: now(), isBrief, transactionTimeoutMs: 300_000 };
  return { calls, lease: new Lease(calls, { lockId: 1, acquired }, terms) };
}

/** No timer runs meanwhile. */
const freeze = (milliseconds: number) => vi.setSystemTime(Date.now() + milliseconds);

test('a lock whose heartbeats go on stays fresh, and is confirmed without a call', async () => {
  const { calls, lease } = leased({});
  await vi.advanceTimersByTimeAsync(60_000);
  calls.heartbeat.mockClear();
  await lease.confirm();
  expect([lease.isFresh, calls.heartbeat.mock.calls]).toEqual([true, []]);
});

test.each([
  ['a brief lock', { isBrief: true }, 8000, true],
  ['a brief lock', { isBrief: true }, 5000, false],
  ['a waiting lock', { isBrief: false, acquired: false }, 8000, true],
  ['a lasting lock', { isBrief: false }, 60_000, false],
  ['a lasting lock', { isBrief: false }, 300_000, true],
])('%s, %j, after a freeze of %i ms: lapsed for good is %s', async (_, terms, milliseconds, hasLapsed) => {
  const { calls, lease } = leased(terms);
  freeze(milliseconds);
  expect(lease.isFresh).toBe(false);
  await lease.confirm();
  await lease.confirm();
  expect([lease.isFresh, calls.heartbeat.mock.calls.length]).toEqual([!hasLapsed, hasLapsed ? 2 : 1]);
});
