import { afterEach, describe, expect, test, vi } from 'vitest';
import type { Metastore } from '../../../../../src/clients/metastore/metastore.ts';
import { OffsetTracker } from '../../../../../src/pipeline/kafka/offset-tracker.ts';
import { Appends } from './appends.ts';
import { Scheduler } from './scheduler.ts';
import { RUNS, simulate, simulateMany } from './simulate.ts';
import type { Scenario } from './world.ts';

vi.mock('../../../../../src/time.ts', async (original) => ({
  ...(await original<object>()),
  pause: (milliseconds: number) => Scheduler.active.sleep(milliseconds),
}));

const APPENDS = { workload: Appends, compactions: ['minor', 'major'] } as const;
const SHORT = { ...APPENDS, logLength: 4, faults: 4, callsPerFault: 30 };
/** Leaves many transactions open with their files in place, for Hive to time out while nobody writes. */
const CRASHES = { ...APPENDS, logLength: 8, faults: 8, callsPerFault: 6, only: { commit: 'crash of every replica' } };
const slow = { timeout: RUNS * 300 };

afterEach(() => vi.restoreAllMocks());

test('no query could ever see a record lost, doubled or ahead of its offset', slow, async () => {
  const { interleavings, happened } = await simulateMany(RUNS, SHORT);
  expect(interleavings).toBeGreaterThan(RUNS * 0.95);
  expect(happened).toEqual(
    expect.arrayContaining([
      'crash',
      'takeover',
      'compaction',
      'cleaning',
      'OFFSETS_MOVED',
      'TXN_ABORTED',
      'TXN_UNKNOWN',
      'STORAGE_NOT_FOUND',
    ]),
  );
});

test('the same through crashes of every replica', slow, async () => {
  const { happened } = await simulateMany(RUNS / 10, CRASHES);
  expect(happened).toEqual(expect.arrayContaining(['takeover', 'compaction', 'cleaning']));
});

test.each([true, false])(
  'the same through checkpoints of the offsets table, with the compactor on: %s',
  slow,
  async (compacts) => {
    const { happened } = await simulateMany(Math.ceil(RUNS / 2000), {
      logLength: 450,
      faults: 10,
      callsPerFault: 1200,
      workload: Appends,
      compactions: compacts ? APPENDS.compactions : [],
    });
    expect(happened).toContain('createWhole');
  },
);

test('a seed gives the same events again', async () => {
  const [first, second] = [await simulate({ ...SHORT, seed: 7 }), await simulate({ ...SHORT, seed: 7 })];
  expect(second.history).toBe(first.history);
});

describe('it finds the harm when a safeguard is taken out', slow, () => {
  const expectHarm = (sabotage?: Scenario['sabotage'], scenario = SHORT) =>
    expect(simulateMany(2000, { ...scenario, sabotage })).rejects.toThrow(/: A (record is |stored offset went back)/);

  test('the offset check', () => {
    vi.spyOn(OffsetTracker.prototype, 'assertCurrent').mockReturnValue();
    return expectHarm();
  });

  test('the fence', () => expectHarm((real) => ({ lock: (id, _components, agent) => real.lock(id, [], agent) })));

  test('registering partitions before writing to them', () => expectHarm(() => ({ async registerPartitions() {} })));

  // Hive 3.1 needs no anchor, so a replica that takes the server for that commits none.
  const withoutAnchor = (real: Metastore) => ({ facts: async () => ({ ...(await real.facts()), majorVersion: 3 }) });

  test("the anchor, an empty commit that keeps Hive's compactor from taking aborted rows", () =>
    expectHarm(withoutAnchor, CRASHES));

  // An anchor also happens to keep the mark up. With no compactor, its absence alone does no harm.
  test("mending the high-water mark of Hive's list of write ids", async () => {
    const scenario = { ...CRASHES, compactions: [] };
    await simulateMany(RUNS / 10, { ...scenario, sabotage: withoutAnchor });
    await expectHarm(
      (real, sourceOf) => ({
        ...withoutAnchor(real),
        async snapshot(table) {
          const source = sourceOf(table);
          const transactions = await source.transactions();
          return { transactions, writeIds: await source.validWriteIds(transactions) };
        },
      }),
      scenario,
    );
  });

  test('the heartbeat between staging and publishing', () =>
    expectHarm((real) => ({ heartbeat: (id) => real.heartbeat(id).catch(() => {}) })));
});
