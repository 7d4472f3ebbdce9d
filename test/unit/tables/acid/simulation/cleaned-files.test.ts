import { expect, test } from 'vitest';
import { silentLogger } from '../../../../../src/log.ts';
import { Random } from '../../../../support/random.ts';
import { HiveModel } from './hive-model.ts';
import { clientOf, MemoryMetastore } from './memory-metastore.ts';
import { MemoryStorage } from './memory-storage.ts';
import { Upserts } from './upserts.ts';

/** Two orders of events that chance seldom finds. In each, deltas go between a writer's snapshot and its listing. */

const LOG_LENGTH = 30;
const TAGS = { database: 'db', table: 'tags' };

const atOnce = async (_name, effect) => effect();

/** `interfere` runs just after the first writer has taken its snapshot, which has a rival's writes in it. */
async function writeThrough(code: string, interfere, prepare = (_metastore) => {}) {
  const [storage, random, note] = [new MemoryStorage(), new Random(1), () => {}];
  const metastore = new MemoryMetastore(storage, '4.2');
  const hive = new HiveModel(metastore, storage, { sleep: async () => {} }, random, note);
  const workload = new Upserts({ metastore, storage, hive, random, note, logLength: LOG_LENGTH });
  const { real } = clientOf(metastore, atOnce);
  let [isDue, holder] = [false, 0];
  const watched = {
    ...real,
    holdCleaner: (id, table) => {
      holder = id;
      return real.holdCleaner(id, table);
    },
    async snapshot(table) {
      const snapshot = await real.snapshot(table);
      if (isDue && table.table === TAGS.table) {
        isDue = false;
        await hive.compact('/tags', 'tags', 'minor');
        await interfere({ metastore, hive, holder });
      }
      return snapshot;
    },
  };
  const [first, rival] = [watched, real].map((client) =>
    workload.writer({ metastore: client, storage: storage.client(atOnce), log: silentLogger }, 'mirror'),
  );
  async function commit(writer, from: number, to: number) {
    await writer.commit([{ partition: 0, offset: from }], [{ partition: 0, offset: to }]);
    workload.judge('mirror', [to, 0]);
  }

  await commit(first, 0, 5);
  for (const from of [5, 10, 15]) await commit(rival, from, from + 5);
  prepare(metastore);
  isDue = true;
  const failure = await commit(first, 20, LOG_LENGTH).catch((error) => error);
  expect(failure).toMatchObject({ code, retryable: true });
  await commit(first, 20, LOG_LENGTH);
}

test('the index misses no rows when its transaction has timed out, and the cleaner has come', () =>
  writeThrough('TXN_ABORTED', async ({ metastore, hive, holder }) => {
    metastore.abort(holder);
    await hive.cleanCompactions();
  }));

test('nor when the cleaner of aborts has come, which waits for no reader', () =>
  writeThrough(
    'FILES_UNSTEADY',
    ({ hive }) => hive.cleanAborts('/tags', 'tags'),
    (metastore) => {
      const id = metastore.openTransaction();
      metastore.lock(id, [{ mode: 'sharedRead', table: TAGS, records: 'insert' }]);
      metastore.abort(id);
    },
  ));
