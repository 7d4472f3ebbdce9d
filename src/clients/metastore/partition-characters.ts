import { randomBytes } from 'node:crypto';
import { hasCode } from '../../errors.ts';
import type { MetastoreCalls } from './calls.ts';
import { NO_TRANSACTION, readLocks, type Transactions } from './transactions.ts';

const LOCK_PARTITION = 4;
const ASCII = '\\u0000-\\u007f';
const LATIN_1 = `${ASCII}\\u00a0-\\u00ff`;

/**
 * Widest first. Hive's schema for MySQL says `latin1`, which is Windows-1252 there; its `utf8` stops at U+FFFF.
 * The samples are in lower case, as Hive 3.1 makes them so.
 */
const CHARACTER_SETS: readonly (readonly [sample: string, characters: string | undefined])[] = [
  ['ü€ł中😀', undefined],
  ['ü€ł中', '\\u0000-\\uffff'],
  ['ü€', `${LATIN_1}€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ`],
  ['ü', LATIN_1],
  ['u', ASCII],
];

/**
 * Finds out which characters the metastore's database can hold, by locking a made-up partition and reading its name
 * back. With a real partition that it cannot hold, the metastore fails only after 20 seconds, and does not say why.
 */
export async function readPartitionCharacters(
  calls: MetastoreCalls,
  transactions: Transactions,
): Promise<string | undefined> {
  async function comesBack(sample: string): Promise<boolean> {
    const table = { database: 'default', table: `hivestream-probe-${randomBytes(8).toString('hex')}` };
    const partition = `p=${sample}`;
    const { lockId } = await transactions.lock(
      NO_TRANSACTION,
      [{ mode: 'sharedRead', table, partition }],
      'hivestream',
    );
    try {
      return (await readLocks(calls, table)).some((lock) => lock.text(LOCK_PARTITION) === partition);
    } finally {
      await transactions.unlock(lockId);
    }
  }

  /** A strict database fails where another stores question marks. So does one in trouble, but then with any name. */
  async function holds(sample: string): Promise<boolean> {
    for (let attempt = 1; attempt <= 2; attempt++) {
      try {
        return await comesBack(sample);
      } catch (error) {
        if (!hasCode(error, 'METASTORE_FAILED')) throw error;
        await comesBack('u');
      }
    }
    return false;
  }

  for (const [sample, characters] of CHARACTER_SETS) if (await holds(sample)) return characters;
  // It shows us no locks, so nothing is known against any character.
  return undefined;
}
