import { afterEach, describe, expect, test, vi } from 'vitest';
import { silentLogger } from '../../../../../src/log.ts';
import { IndexedTable } from '../../../../../src/tables/acid/upsert/indexed-table.ts';
import { Random } from '../../../../support/random.ts';
import { HiveModel } from './hive-model.ts';
import { clientOf, MemoryMetastore } from './memory-metastore.ts';
import { MemoryStorage } from './memory-storage.ts';
import { Scheduler } from './scheduler.ts';
import { RUNS, simulate, simulateMany } from './simulate.ts';
import { Upserts } from './upserts.ts';
import type { Scenario } from './world.ts';

const product = vi.hoisted(() => ({ noticesBases: true }));

vi.mock('../../../../../src/time.ts', async (original) => ({
  ...(await original<object>()),
  pause: (milliseconds: number) => Scheduler.active.sleep(milliseconds),
}));
// The index yields to the event loop, which is outside simulated time.
vi.mock('node:timers/promises', async (original) => ({ ...(await original<object>()), setImmediate: async () => {} }));
vi.mock('../../../../../src/tables/acid/reading/files.ts', async (original) => {
  const real = await original<{ partitionFiles(...request: unknown[]): Promise<object> }>();
  const partitionFiles = async (...request: unknown[]) => ({
    ...(await real.partitionFiles(...request)),
    ...(!product.noticesBases && { base: undefined }),
  });
  return { ...real, partitionFiles };
});

/** Each writes and reads real ORC files, and costs as much as ten that append. */
const UPSERT_RUNS = Math.ceil(RUNS / 100);
const SHORT = {
  workload: Upserts,
  compactions: ['minor', 'major', 'rebalance'],
  logLength: 10,
  faults: 8,
  callsPerFault: 60,
} as const;
/** With no new base to make it start afresh, an index lives long, and so would a flaw in it. */
const MINOR_ONLY = { ...SHORT, compactions: ['minor'], logLength: 20, faults: 25, callsPerFault: 40 } as const;
const slow = { timeout: Math.max(RUNS, 2000) * 300 };

afterEach(() => {
  vi.restoreAllMocks();
  product.noticesBases = true;
});

test('each key has at most one row, and the tables equal a plain map at the stored offsets', slow, async () => {
  const { interleavings, happened } = await simulateMany(UPSERT_RUNS, SHORT);
  expect(interleavings).toBeGreaterThan(UPSERT_RUNS * 0.95);
  expect(happened).toEqual(
    expect.arrayContaining([
      ...['commit to 1', 'commit to 2', 'CHANGES_REFUSED'],
      ...['crash', 'takeover', 'reply lost', 'OFFSETS_MOVED', 'TXN_ABORTED'],
      ...['minor compaction', 'major compaction', 'rebalance compaction', 'cleaning'],
      ...['UPDATE', 'DELETE', 'INSERT OVERWRITE', 'DROP PARTITION'],
    ]),
  );
});

test('the same through minor compactions alone', slow, async () => {
  const { happened } = await simulateMany(Math.ceil(UPSERT_RUNS / 10), MINOR_ONLY);
  expect(happened).toEqual(expect.arrayContaining(['minor compaction', 'cleaning', 'takeover']));
});

test('a seed gives the same events again', slow, async () => {
  const [first, second] = [await simulate({ ...SHORT, seed: 7 }), await simulate({ ...SHORT, seed: 7 })];
  expect(second.history).toBe(first.history);
});

/** Chance seldom rebalances a partition that the last commit left alone, just before the next one changes it. */
async function rebalanceBetweenCommits(): Promise<void> {
  const [storage, random, note, logLength] = [new MemoryStorage(), new Random(1), () => {}, 100];
  const metastore = new MemoryMetastore(storage, '4.2');
  const hive = new HiveModel(metastore, storage, { sleep: async () => {} }, random, note);
  const workload = new Upserts({ metastore, storage, hive, random, note, logLength });
  const atOnce = async (_name, effect) => effect();
  const warehouse = { metastore: clientOf(metastore, atOnce).real, storage: storage.client(atOnce), log: silentLogger };
  const writer = workload.writer(warehouse, 'mirror');
  for (let offset = 0; offset < logLength; offset++) {
    await writer.commit([{ partition: 0, offset }], [{ partition: 0, offset: offset + 1 }]);
    workload.judge('mirror', [offset + 1, 0]);
    if (offset % 3 > 0) continue;
    for (const [location, { table }] of metastore.partitions) await hive.compact(location, table, 'rebalance');
    await hive.cleanCompactions();
  }
}

describe('it finds the harm when a safeguard is taken out', slow, () => {
  const expectHarm = (sabotage?: Scenario['sabotage']) =>
    expect(simulateMany(200, { ...SHORT, faults: 0, sabotage })).rejects.toThrow(/: The key \w+ \d+ has /);

  test('the lock on the table', () =>
    expectHarm((real) => ({
      lock(id, components, agent) {
        const weak = components.map((each) =>
          each.mode === 'exclusiveWrite' ? { ...each, mode: 'sharedRead' } : each,
        );
        return real.lock(id, weak, agent);
      },
    })));

  test('noticing a new base', () => {
    product.noticesBases = false;
    return expect(rebalanceBetweenCommits()).rejects.toThrow(/The key \w+ \d+ has /);
  });

  test('looking at a partition again before its row ids are used', async () => {
    await rebalanceBetweenCommits();
    vi.spyOn(IndexedTable.prototype, 'verify').mockResolvedValue();
    await expect(rebalanceBetweenCommits()).rejects.toThrow(/The key \w+ \d+ has /);
  });
});
