import { afterEach, describe, expect, test, vi } from 'vitest';
import type { Metastore } from '../../../../../src/clients/metastore/metastore.ts';
import { OffsetTracker } from '../../../../../src/pipeline/kafka/offset-tracker.ts';
import { Scheduler } from './scheduler.ts';
import { type Scenario, World } from './world.ts';

vi.mock('../../../../../src/time.ts', async (original) => ({
  ...(await original<object>()),
  pause: (milliseconds: number) => Scheduler.active.sleep(milliseconds),
}));

const RUNS = Number(process.env.SIMULATION_RUNS ?? 2000);
const SHORT = { logLength: 4, faults: 4, callsPerFault: 30, compacts: true };
/** Leaves many transactions open with their files in place, for Hive to time out while nobody writes. */
const CRASHES = { logLength: 8, faults: 8, callsPerFault: 6, onlyCrashes: true, compacts: true };
const slow = { timeout: RUNS * 300 };

afterEach(() => vi.restoreAllMocks());

/** Plays one scenario with the clock, the timers and chance in the simulation's hands. */
async function simulate(scenario: Scenario): Promise<World> {
  const world = new World(scenario);
  const real = [Date.now, Math.random, { setInterval, clearInterval }, Error.stackTraceLimit] as const;
  Date.now = () => Scheduler.active.now;
  Math.random = () => world.random.between(0, 999) / 1000;
  Error.stackTraceLimit = 0;
  Object.assign(globalThis, {
    setInterval: (action: () => void, milliseconds: number) => Scheduler.active.every(milliseconds, action),
    clearInterval: (timer: object) => Object.assign(timer, { isCleared: true }),
  });
  try {
    await world.play();
    return world;
  } catch (error) {
    throw new Error(`With seed ${scenario.seed}: ${(error as Error).message}`, { cause: error });
  } finally {
    [Date.now, Math.random, , Error.stackTraceLimit] = real;
    Object.assign(globalThis, real[2]);
  }
}

async function simulateMany(runs: number, scenario: Omit<Scenario, 'seed'>) {
  const histories = new Set<number>();
  const happened = new Set<string>();
  for (let seed = 1; seed <= runs; seed++) {
    const { history, tally } = await simulate({ ...scenario, seed });
    histories.add(history);
    for (const [event, count] of tally) if (count > 0) happened.add(event);
  }
  return { interleavings: histories.size, happened: [...happened] };
}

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
      compacts,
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
    const scenario = { ...CRASHES, compacts: false };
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
