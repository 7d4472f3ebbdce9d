import { Scheduler } from './scheduler.ts';
import { type Scenario, World } from './world.ts';

export const RUNS = Number(process.env.SIMULATION_RUNS ?? 2000);

/** Plays one scenario with the clock, the timers and chance in the simulation's hands. */
export async function simulate(scenario: Scenario): Promise<World> {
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

export async function simulateMany(runs: number, scenario: Omit<Scenario, 'seed'>) {
  const histories = new Set<number>();
  const happened = new Set<string>();
  for (let seed = 1; seed <= runs; seed++) {
    const { history, tally } = await simulate({ ...scenario, seed });
    histories.add(history);
    for (const [event, count] of tally) if (count > 0) happened.add(event);
  }
  return { interleavings: histories.size, happened: [...happened] };
}
