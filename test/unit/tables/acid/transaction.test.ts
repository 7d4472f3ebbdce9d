import { expect, test } from 'vitest';
import { silentLogger } from '../../../../src/log.ts';
import { Transaction } from '../../../../src/tables/acid/transaction.ts';

test('a waiting lock is checked only once what blocked it has gone, since the check can deadlock Derby', async () => {
  const calls = [];
  const metastore = {
    facts: async () => ({ transactionTimeoutMs: 300_000 }),
    openTransaction: async () => 7,
    lock: async () => ({ lockId: 1, acquired: false }),
    showLocks: async () => [
      { transactionId: 7, isBlocked: calls.push('show') < 3 },
      { transactionId: 8, isBlocked: true },
    ],
    checkLock: async () => ({ lockId: calls.push('check'), acquired: true }),
  };
  const transaction = await Transaction.open(metastore, 'test', silentLogger);
  await transaction.lock([{ mode: 'exclusiveWrite', table: { database: 'db', table: 't' } }], async () => false);
  transaction.abandon();
  expect(calls).toEqual(['show', 'show', 'show', 'check']);
});
