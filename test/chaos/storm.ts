import { messageOf } from '../../src/errors.ts';
import { pause } from '../../src/time.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/servers.ts';
import { untilItCommits } from './crossing.ts';
import { type FaultName, FaultSchedule, faultsFor, REPLICA_FAULTS } from './faults.ts';
import type { Mirror } from './mirror.ts';
import type { Poster } from './poster.ts';
import { type Feed, sumOf } from './records.ts';
import type { Replica, ReplicaOptions } from './replica.ts';
import type { Source } from './source.ts';
import { LONGEST_STALL_MS, type Stage } from './stage.ts';

const SEND_INTERVAL_MS = 500;
export const FEWEST_IN_A_SEND = 100;
const TAKEOVERS = ['Aborted the transaction that held a fence', 'Ended the lock of a writer that had gone silent'];

export type Feeds = readonly [events: Source, clicks: Source, posts: Poster];

interface Pausable {
  pausedFor(work: () => Promise<void>): Promise<void>;
}

export interface ChaosPlan extends Pick<ReplicaOptions, 'checkout' | 'nodeFlags'> {
  readonly seed: number;
  /** Besides the crossings and the restarts. */
  readonly faults: number;
  /** Further ones, on the replicas of the mirror. */
  readonly mirrorFaults: number;
  /** At least this many. */
  readonly records: number;
  /** Each is a crossing, a storm and a lull. The default is one. */
  readonly rounds?: number;
  /** Sandbox servers to kill and start again, spread evenly over the run. */
  readonly restarts: readonly string[];
  /** Strikes one replica in this way, and leaves out the crossings, the other users and the lulls. */
  readonly only?: FaultName;
  /** The three pipelines that append write Iceberg tables. The stage needs Iceberg's library, and no mirrors. */
  readonly iceberg?: boolean;
  readonly onEvent?: (event: string) => void;
}

/** Feeds the replicas, and strikes them and the servers, whatever kind of table they write. */
export class Storm {
  readonly #stage: Stage;
  readonly #plan: ChaosPlan;
  readonly #feeds: Feeds;
  readonly #mirror?: Mirror;
  readonly #allFeeds: readonly Feed[];
  readonly #replicas: readonly Replica[];
  readonly #schedule: FaultSchedule;
  readonly #mirrorSchedule: FaultSchedule;
  readonly #closing = new AbortController();
  readonly #failedStatements: string[] = [];
  /** Those who wait while a server is down, by its name. */
  readonly #spared: Record<string, Pausable[]>;
  #struck = 0;
  #restarts = 0;
  /** Faults wait while a server is down, when they would hit a replica that has nothing to lose. */
  #restart?: Promise<unknown>;

  constructor(stage: Stage, plan: ChaosPlan, feeds: Feeds, mirror: Mirror | undefined, replicas: readonly Replica[]) {
    this.#stage = stage;
    this.#plan = plan;
    this.#feeds = feeds;
    this.#mirror = mirror;
    this.#allFeeds = mirror ? [...feeds, mirror] : feeds;
    this.#replicas = replicas;
    this.#spared = { kafka: [feeds[0], feeds[1], mirror ?? []].flat() };
    const kinds = plan.only ? [plan.only] : faultsFor(Object.keys(stage.links[0]));
    this.#schedule = new FaultSchedule(kinds, new Random(plan.seed));
    this.#mirrorSchedule = new FaultSchedule(kinds, new Random(plan.seed, 'mirror faults'));
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  get mirrorFaults(): Record<string, number> {
    return this.#mirrorSchedule.tally;
  }

  spare(server: string, user: Pausable): void {
    this.#spared[server] = [...(this.#spared[server] ?? []), user];
  }

  whileProducing(work: () => Promise<unknown>): Promise<void> {
    return this.#during(work, (over) => this.#produce(over));
  }

  /** Strikes until the run has had that share of its faults, while the tables' other users read and write. */
  async rage(share: number, others: (over: AbortSignal) => Promise<unknown>): Promise<void> {
    const { only } = this.#plan;
    const [faults, mirrorFaults] = [this.#plan.faults, this.#plan.mirrorFaults].map((all) => Math.round(all * share));
    const torment = (replica: Replica) =>
      replica.feed === this.#mirror
        ? this.#torment(replica, this.#mirrorSchedule, mirrorFaults)
        : this.#torment(replica, this.#schedule, faults);
    await Promise.all(this.#replicas.map((replica) => replica.start().then(() => untilItCommits(replica))));
    const victims = only ? this.#replicas.slice(0, 1) : this.#replicas;
    await this.#during(
      () => Promise.all([...victims.map(torment), this.#restartServers(faults)]),
      async (over) => {
        if (!only) await others(over);
      },
    );
  }

  async stopReplicas(): Promise<void> {
    const statuses = await Promise.all(this.#replicas.map((replica) => replica.stop('SIGTERM')));
    if (statuses.some((status) => status !== 0)) throw new Error(`After SIGTERM the replicas ended with ${statuses}.`);
  }

  async until(description: string, condition: () => Promise<boolean>): Promise<void> {
    const holds = async () => {
      for (const replica of this.#replicas) replica.assertRunning();
      return (await condition().catch(this.noteFailure)) || pause(500).then(() => false);
    };
    await waitFor(description, holds, LONGEST_STALL_MS);
  }

  /** On a busy machine Hive may time out its own query. */
  async insisting<Result>(ask: () => Promise<Result>): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await ask();
      } catch (error) {
        if (attempt === 5) throw error;
        this.noteFailure(error);
      }
    }
  }

  readonly noteFailure = (error: unknown): undefined => {
    this.#failedStatements.push(messageOf(error).replace(/\s+/g, ' ').slice(0, 700));
    this.#plan.onEvent?.(`a statement failed: ${this.#failedStatements.at(-1)}`);
  };

  report() {
    const [events, clicks, posts] = this.#feeds;
    const logged = this.#replicas.flatMap((replica) => replica.log().map(({ msg }) => msg));
    return {
      records: this.#records,
      abortedRecords: events.abortedCount + clicks.abortedCount,
      faults: this.#schedule.tally,
      commits: logged.filter((message) => message === 'Committed').length,
      takeovers: logged.filter((message) => TAKEOVERS.includes(message)).length,
      repeatedRequests: posts.repeats,
      /** The judge's message for each that it failed, as it must while a server is down. */
      failedStatements: this.#failedStatements,
    };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([...this.#replicas, ...this.#allFeeds].map((each) => each.close()));
  }

  get #records(): number {
    return sumOf(this.#feeds.map(({ count }) => count));
  }

  /** A replica must commit again after each fault before it gets the next. */
  async #torment(replica: Replica, schedule: FaultSchedule, faults: number): Promise<void> {
    const random = new Random(this.#plan.seed, `${replica.name} ${faults}`);
    for (;;) {
      const kind = schedule.take(replica, faults);
      if (kind === undefined) return;
      do {
        await this.#restart;
        await untilItCommits(replica);
        await pause(random.between(0, 500));
        this.#closing.signal.throwIfAborted();
      } while ((await REPLICA_FAULTS[kind].strike(replica, random)) === false);
      if (schedule === this.#schedule) this.#struck++;
      this.#note(schedule, kind, replica.name);
    }
  }

  async #restartServers(lastFault: number): Promise<void> {
    const { restarts, faults } = this.#plan;
    for (; this.#restarts < restarts.length; this.#restarts++) {
      const due = (faults * (this.#restarts + 0.5)) / restarts.length;
      if (due > lastFault) return;
      await waitFor('the next restart', () => this.#struck >= due || this.isClosed, Infinity);
      this.#closing.signal.throwIfAborted();
      const name = restarts[this.#restarts];
      const restart = () => this.#stage.sandbox.server(name).restart('SIGKILL');
      const restarted = (this.#spared[name] ?? []).reduce((work, user) => () => user.pausedFor(work), restart)();
      // The replicas go on committing without HiveServer2.
      if (name !== 'hiveserver4') this.#restart = restarted;
      await restarted;
      this.#note(this.#schedule, `kill -9 of ${name}`, 'servers');
    }
  }

  /** Keeps pace with the faults, so that each meets records in flight. `events` gets nearly all. */
  async #produce(over: AbortSignal): Promise<void> {
    const { records, faults } = this.#plan;
    const owed = (ahead: number) => Math.min(1, (this.#struck + ahead) / faults) * records - this.#records;
    const feed = async (each: Feed) => {
      while (!over.aborted) {
        await each.send(Math.max(FEWEST_IN_A_SEND, each.name === 'events' ? owed(1) / 5 : 0));
        await pause(SEND_INTERVAL_MS, over);
      }
    };
    await Promise.all(this.#allFeeds.map(feed));
    while (owed(0) > 0 && !this.isClosed) await this.#feeds[0].send(owed(0));
  }

  /** Tells `beside` to end when `work` has. */
  async #during(work: () => Promise<unknown>, beside: (over: AbortSignal) => Promise<void>): Promise<void> {
    const done = new AbortController();
    await Promise.all([beside(AbortSignal.any([done.signal, this.#closing.signal])), work().then(() => done.abort())]);
  }

  #note({ tally }: FaultSchedule, kind: string, victim: string): void {
    tally[kind] = (tally[kind] ?? 0) + 1;
    this.#plan.onEvent?.(`${this.#struck} faults, ${this.#records} records; ${victim}: ${kind}`);
  }
}
