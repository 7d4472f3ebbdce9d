import { setTimeout as delay } from 'node:timers/promises';
import type { Fault, Interception } from '../support/proxy.ts';
import type { Random } from '../support/random.ts';
import { countOf } from './calls.ts';
import type { Replica } from './replica.ts';
import { type Links, SESSION_TIMEOUT_MS, TRANSACTION_TIMEOUT_MS } from './stage.ts';

const LONGEST_AMBUSH_MS = 8000;
const PAST_THE_SESSION_MS = SESSION_TIMEOUT_MS + 1500;
/** Long enough for Hive to abort the transaction, and often to clean up after it. */
const PAST_BOTH_TIMEOUTS_MS = TRANSACTION_TIMEOUT_MS + 2500;
const KAFKA_FETCH = 1;
/** About as many as a commit makes. */
const NAMENODE_CALLS = 20;
const LOSSES = ['drop-request', 'drop-reply', 'reset-mid-reply'] as const;

/** Does its harm and undoes it. False if the moment for it never came, and then it is not counted. */
type Strike = (replica: Replica, random: Random) => Promise<unknown>;

/** Picks the request at which a fault strikes. */
type Moment = (replica: Replica, random: Random) => { server: keyof Links; matches(request: Buffer): boolean };

/** Any kind of call that the replica makes in each commit, and any one of that kind. */
const anyStep: Moment = ({ calls }, random) => {
  const method = random.pick([...new Set(calls.usual)]);
  return { server: 'metastore', matches: calls.nth(method, random.between(1, countOf(method, calls.usual))) };
};

const theLock: Moment = ({ calls }) => ({ server: 'metastore', matches: calls.locksBatch });

const theCommit: Moment = ({ calls }) => ({ server: 'metastore', matches: calls.commitsBatch });

const anyNamenodeCall: Moment = (_, random) => {
  let left = random.between(1, NAMENODE_CALLS);
  return { server: 'namenode', matches: (request) => request.includes(' /webhdfs/') && --left === 0 };
};

const anyFetch: Moment = () => ({ server: 'kafka', matches: (request) => request[5] === KAFKA_FETCH });

/** Waits for the replica to make a request, and breaks it. */
async function ambush(
  { links }: Replica,
  { server, matches }: ReturnType<Moment>,
  fault: Fault,
  patienceMs = LONGEST_AMBUSH_MS,
): Promise<Interception | undefined> {
  const interception = await Promise.race([
    links[server]?.intercept(matches, fault),
    delay(patienceMs, undefined, { ref: false }),
  ]);
  links[server]?.heal();
  return interception;
}

/** Holds the replica's next such call to the metastore, if it comes within that time. */
export function hold(
  replica: Replica,
  matches: (request: Buffer) => boolean,
  what: 'request' | 'reply',
  patienceMs: number,
) {
  return ambush(replica, { server: 'metastore', matches }, `hold-${what}`, patienceMs);
}

/** Whether the replica has a commit answered within that time. */
export async function commitsWithin(replica: Replica, milliseconds: number): Promise<boolean> {
  replica.assertRunning();
  const reply = await hold(replica, replica.calls.commitsBatch, 'reply', milliseconds);
  reply?.release();
  return reply !== undefined;
}

function lose(moment: Moment, faults: readonly Fault[] = LOSSES): Strike {
  return async (replica, random) => (await ambush(replica, moment(replica, random), random.pick(faults))) !== undefined;
}

/** Stops a commit at a request, just before or just after the server acts, for as long as `harm` takes. */
function at(moment: Moment, harm: Strike, holds: readonly Fault[] = ['hold-request', 'hold-reply']): Strike {
  return async (replica, random) => {
    const held = await ambush(replica, moment(replica, random), random.pick(holds));
    return held !== undefined && harm(replica, random).finally(held.release);
  };
}

function impair(server: keyof Links, how: 'cut' | 'hang' | 'delay', least: number, most: number): Strike {
  return async ({ links }, random) => {
    links[server]?.[how](random.between(10, 150));
    await delay(random.between(least, most));
    links[server]?.heal();
  };
}

function freeze(milliseconds: number): Strike {
  return async (replica) => {
    replica.signal('SIGSTOP');
    await delay(milliseconds);
    replica.signal('SIGCONT');
  };
}

function restart(signal: 'SIGKILL' | 'SIGTERM'): Strike {
  return async (replica) => {
    await replica.stop(signal);
    await replica.start();
  };
}

export const REPLICA_FAULTS = {
  'kill -9': { weight: 1, strike: restart('SIGKILL') },
  'kill -9 in mid-commit': { weight: 3, strike: at(anyStep, restart('SIGKILL')) },
  'SIGTERM and a new start': { weight: 1, strike: restart('SIGTERM') },
  'SIGSTOP in mid-commit, past the group timeout': { weight: 1, strike: at(anyStep, freeze(PAST_THE_SESSION_MS)) },
  'SIGSTOP in mid-commit, past both timeouts': { weight: 1, strike: at(anyStep, freeze(PAST_BOTH_TIMEOUTS_MS)) },
  'SIGSTOP past both timeouts': { weight: 1, strike: freeze(PAST_BOTH_TIMEOUTS_MS) },
  "a commit's reply lost": { weight: 5, strike: lose(theCommit, ['drop-reply', 'reset-mid-reply']) },
  'a step of a commit lost': { weight: 8, strike: lose(anyStep) },
  'metastore cut off': { weight: 2, strike: impair('metastore', 'cut', 100, 1500) },
  'metastore hangs': { weight: 2, strike: impair('metastore', 'hang', 200, 2500) },
  'metastore delayed': { weight: 2, strike: impair('metastore', 'delay', 500, 1500) },
  'ousted from the group as a commit begins': {
    weight: 1,
    needs: 'kafka',
    strike: at(theLock, impair('kafka', 'hang', PAST_THE_SESSION_MS, PAST_THE_SESSION_MS + 2000), ['hold-request']),
  },
  'Kafka cut off': { weight: 2, needs: 'kafka', strike: impair('kafka', 'cut', 100, PAST_THE_SESSION_MS) },
  'Kafka delayed': { weight: 2, needs: 'kafka', strike: impair('kafka', 'delay', 500, 1500) },
  'a fetch reset in mid-reply': { weight: 3, needs: 'kafka', strike: lose(anyFetch, ['reset-mid-reply']) },
  'a call to the NameNode lost': { weight: 6, needs: 'namenode', strike: lose(anyNamenodeCall) },
  'NameNode cut off': { weight: 1, needs: 'namenode', strike: impair('namenode', 'cut', 100, 1500) },
  'NameNode hangs': { weight: 1, needs: 'namenode', strike: impair('namenode', 'hang', 200, 2500) },
  'kill -9 at a call to the NameNode': {
    weight: 1,
    needs: 'namenode',
    strike: at(anyNamenodeCall, restart('SIGKILL')),
  },
  'SIGSTOP at a call to the NameNode, past both timeouts': {
    weight: 1,
    needs: 'namenode',
    strike: at(anyNamenodeCall, freeze(PAST_BOTH_TIMEOUTS_MS)),
  },
} satisfies Record<string, { weight: number; needs?: keyof Links; strike: Strike }>;

export type FaultName = keyof typeof REPLICA_FAULTS;

/** The kinds that can strike a replica which talks to these servers. */
export function faultsFor(servers: readonly string[]): FaultName[] {
  return Object.entries(REPLICA_FAULTS).flatMap(([name, fault]) =>
    !('needs' in fault) || servers.includes(fault.needs) ? (name as FaultName) : [],
  );
}

/** Every kind once, so that a short run has them all, and then each by its weight. */
export class FaultSchedule {
  /** Those that have struck, by kind. */
  readonly tally: Record<string, number> = {};
  readonly #deck: readonly FaultName[];
  readonly #random: Random;
  readonly #due: FaultName[];
  #taken = 0;

  constructor(kinds: readonly FaultName[], random: Random) {
    this.#deck = kinds.flatMap((kind) => Array<FaultName>(REPLICA_FAULTS[kind].weight).fill(kind));
    this.#random = random;
    this.#due = random.shuffled(kinds);
  }

  /** Takes the next that can strike this replica, among the first `total` of the whole run. */
  take({ feed }: Replica, total: number): FaultName | undefined {
    const within = total - this.#taken;
    while (this.#due.length < within) this.#due.push(...this.#random.shuffled(this.#deck));
    const fitting = faultsFor(feed.name === 'posts' ? ['namenode'] : ['kafka', 'namenode']);
    const index = this.#due.slice(0, within).findIndex((kind) => fitting.includes(kind));
    if (index < 0) return undefined;
    this.#taken++;
    return this.#due.splice(index, 1)[0];
  }
}
