import { messageOf } from '../../src/errors.ts';
import { pause } from '../../src/time.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/servers.ts';
import { Audit, type Verdict } from './audit.ts';
import { type Crossing, crossCommits, untilItCommits } from './crossing.ts';
import { type FaultName, FaultSchedule, faultsFor, REPLICA_FAULTS } from './faults.ts';
import type { Mirror } from './mirror.ts';
import { MirrorUsers } from './mirror-users.ts';
import type { Poster } from './poster.ts';
import { eraOf, type Feed, MIRROR_TABLES, PIPELINES, sumOf } from './records.ts';
import type { Replica, ReplicaOptions } from './replica.ts';
import type { Source } from './source.ts';
import { LONGEST_STALL_MS, type Stage } from './stage.ts';
import { type Question, StatisticsAudit } from './statistics.ts';
import { Users } from './users.ts';
import { OFFSETS, REJECTS, Session } from './warehouse.ts';

const SEND_INTERVAL_MS = 500;
const FEWEST_IN_A_SEND = 100;
/** Two of the compactor's rounds, and the cleaner's work after them. */
const LONGEST_CLEANING_MS = 90_000;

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
  readonly onEvent?: (event: string) => void;
}

/** All that a run can find wrong. */
export interface Harm extends Verdict {
  readonly tornBatches: readonly string[];
  readonly earlyWatermarks: readonly string[];
  readonly wrongStatistics: readonly string[];
  readonly toOtherUsers: readonly string[];
  /** Of the mirror's tables, in any snapshot. */
  readonly doubledKeys: readonly string[];
  readonly wrongKeys: readonly string[];
}

/** The phases of one run, and what they found. */
export class Rounds {
  readonly #stage: Stage;
  readonly #plan: ChaosPlan;
  readonly #feeds: readonly [events: Source, clicks: Source, posts: Poster];
  readonly #mirror?: Mirror;
  readonly #allFeeds: readonly Feed[];
  readonly #replicas: readonly Replica[];
  readonly #session: Session;
  readonly #audit: Audit;
  readonly #users: Users;
  readonly #mirrorUsers: MirrorUsers;
  readonly #statistics: StatisticsAudit;
  readonly #random: Random;
  readonly #schedule: FaultSchedule;
  readonly #mirrorSchedule: FaultSchedule;
  readonly #closing = new AbortController();
  readonly #failedStatements: string[] = [];
  readonly #crossings: Crossing[] = [];
  #struck = 0;
  #restarts = 0;
  /** Faults wait while a server is down, when they would hit a replica that has nothing to lose. */
  #restart?: Promise<unknown>;

  constructor(
    stage: Stage,
    plan: ChaosPlan,
    database: string,
    feeds: readonly [Source, Source, Poster],
    mirror: Mirror | undefined,
    replicas: Replica[],
  ) {
    this.#stage = stage;
    this.#plan = plan;
    this.#feeds = feeds;
    this.#mirror = mirror;
    this.#allFeeds = mirror ? [...feeds, mirror] : feeds;
    this.#replicas = replicas;
    this.#session = new Session(stage, database);
    this.#audit = new Audit(this.#session, feeds, mirror);
    this.#users = new Users(this.#session, feeds, new Random(plan.seed, 'users'));
    this.#mirrorUsers = new MirrorUsers(this.#session, new Random(plan.seed, 'mirror users'));
    this.#statistics = new StatisticsAudit(this.#session, this.#users.analyses, this.#audit.compactions);
    this.#random = new Random(plan.seed, 'run');
    const kinds = plan.only ? [plan.only] : faultsFor(Object.keys(stage.links[0]));
    this.#schedule = new FaultSchedule(kinds, new Random(plan.seed));
    this.#mirrorSchedule = new FaultSchedule(kinds, new Random(plan.seed, 'mirror faults'));
  }

  async play() {
    const { rounds = 1, only } = this.#plan;
    for (let round = 1; round <= rounds; round++) {
      await this.#during(
        async () => {
          if (!only) await this.#cross(round);
          await this.#storm(round / rounds);
        },
        (over) => this.#produce(over),
      );
      if (!only) await this.#lull();
      if (!only && this.#mirror) await this.#rewriteMirror(this.#mirror);
      await this.#catchUp();
      if (round < rounds) await this.#letHiveForgetAborts();
      await this.#stopReplicas();
    }

    await this.#insisting(() => this.#audit.takeSnapshot());
    this.#plan.onEvent?.('asking Hive for every record');
    const [events, clicks, posts] = this.#feeds;
    const harm: Harm = {
      ...(await this.#insisting(() => this.#audit.verdict())),
      tornBatches: this.#audit.tornBatches,
      earlyWatermarks: this.#audit.earlyWatermarks,
      wrongStatistics: [...this.#statistics.wrong],
      toOtherUsers: only ? [] : await this.#insisting(() => this.#users.harm()),
      doubledKeys: this.#audit.doubledKeys,
      wrongKeys: this.#audit.wrongKeys,
    };
    const logged = this.#replicas.flatMap((replica) => replica.log().map(({ msg }) => msg));
    return {
      harm,
      records: this.#records,
      abortedRecords: events.abortedCount + clicks.abortedCount,
      faults: this.#schedule.tally,
      mirror: this.#mirror && {
        changes: this.#mirror.count,
        faults: this.#mirrorSchedule.tally,
        statements: this.#mirrorUsers.done,
        compactions: [...this.#audit.compactions.values()].filter(({ place }) =>
          MIRROR_TABLES.some((table) => place.startsWith(table)),
        ).length,
        comparedRows: this.#audit.comparedRows,
      },
      crossings: this.#crossings,
      commits: logged.filter((message) => message === 'Committed').length,
      takeovers: logged.filter((message) => message === 'Aborted the transaction that held a fence').length,
      repeatedRequests: posts.repeats,
      statements: this.#users.done,
      compactions: this.#audit.compactions.size,
      snapshots: this.#audit.snapshots,
      watermarks: this.#audit.watermarks,
      answersFromStatistics: this.#statistics.answers,
      mendedStatistics: [...this.#statistics.mended],
      excusedStatistics: [...this.#statistics.excused],
      /** Hive's message for each that it failed, as it must while a server is down. */
      failedStatements: this.#failedStatements,
    };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#session.close();
    await Promise.all([...this.#replicas, ...this.#allFeeds].map((each) => each.close()));
  }

  get #records(): number {
    return sumOf(this.#feeds.map(({ count }) => count));
  }

  /** The pipelines take turns at being the one whose commit is hidden. */
  async #cross(round: number): Promise<void> {
    const [first, second] = [0, 1].map((index) => this.#replicas[(this.#plan.seed + round + index) % PIPELINES.length]);
    do this.#crossings.push(await crossCommits(this.#stage, this.#session, first, second));
    while (this.#crossings.at(-1) === 'missed' && this.#crossings.length < round * 3);
    this.#plan.onEvent?.(`a commit of ${first.name} crossed one of ${second.name}: ${this.#crossings.at(-1)}`);
  }

  /** Strikes until the run has had that share of its faults, while Hive's other users read and write. */
  async #storm(share: number): Promise<void> {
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
        if (!only) await Promise.all([this.#read(over), this.#write(over)]);
      },
    );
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
    const [events, clicks] = this.#feeds;
    const producers = [events, clicks, this.#mirror ?? []].flat();
    for (; this.#restarts < restarts.length; this.#restarts++) {
      const due = (faults * (this.#restarts + 0.5)) / restarts.length;
      if (due > lastFault) return;
      await waitFor('the next restart', () => this.#struck >= due || this.#closing.signal.aborted, Infinity);
      this.#closing.signal.throwIfAborted();
      const name = restarts[this.#restarts];
      const restart = () => this.#stage.sandbox.server(name).restart('SIGKILL');
      const paused = producers.reduce((work, producer) => () => producer.pausedFor(work), restart);
      const restarted = name === 'kafka' ? paused() : restart();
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
    while (owed(0) > 0 && !this.#closing.signal.aborted) await this.#feeds[0].send(owed(0));
  }

  async #read(over: AbortSignal): Promise<void> {
    const { tornBatches, earlyWatermarks, doubledKeys, wrongKeys } = this.#audit;
    const harm = () => [...tornBatches, ...earlyWatermarks, ...doubledKeys, ...wrongKeys];
    while (!over.aborted) {
      const [startedAt, known] = [performance.now(), new Set(harm())];
      await this.#audit
        .takeSnapshot()
        .then(() => this.#audit.noteCompactions())
        .catch(this.#noteFailure);
      const elapsed = performance.now() - startedAt;
      const found = harm().filter((each) => !known.has(each));
      this.#plan.onEvent?.(
        `a reader took ${Math.round(elapsed)} ms${found.length > 0 ? `, and SAW HARM: ${found[0]}` : ''}`,
      );
      // An open query holds the cleaner back, and the cleaner is part of the trial.
      await pause(Math.min(20_000, 1000 + 2 * elapsed), over);
    }
  }

  async #write(over: AbortSignal): Promise<void> {
    const deadline = Date.now() + LONGEST_STALL_MS;
    while (!over.aborted || !(this.#users.hasDoneEachKind || this.#closing.signal.aborted || Date.now() > deadline)) {
      await this.#users.act().catch(this.#noteFailure);
      if (this.#mirror && !over.aborted) await this.#mirrorUsers.act().catch(this.#noteFailure);
      await pause(this.#users.hasDoneEachKind ? 5000 : 200, over);
    }
  }

  /**
   * Statistics are trusted only while nothing writes, so wrong ones show only then. Each table gets another last word:
   * a commit, an ANALYZE beside a commit, or a user's INSERT. They are compared before and after a compaction.
   */
  async #lull(): Promise<void> {
    const [, analyzed, inserted] = this.#random.shuffled(this.#feeds);
    this.#plan.onEvent?.(`a lull, with an ANALYZE of ${analyzed.name} and an INSERT into ${inserted.name}`);
    await Promise.all([
      this.#users.analyze(analyzed.name).catch(this.#noteFailure),
      ...this.#feeds.map((feed) => feed.send(FEWEST_IN_A_SEND).then(() => feed.settle())),
    ]);
    await this.#catchUp();
    this.#plan.onEvent?.('the replicas have caught up');
    await this.#users.insert(inserted.name).catch(this.#noteFailure);
    const questions = await this.#insisting(() => this.#statistics.scan());
    await this.#compareStatistics(questions);
    await this.#until('the watermarks to reach the last records', () => this.#audit.haveWatermarksArrived());
    await this.#statistics.outwaitAnalyses();
    await this.#insisting(() => this.#compact());
    // Its count is right now, and must be given up at the next commit.
    const rejects = `${this.#session.database}.${REJECTS} PARTITION (pipeline = '${analyzed.name}')`;
    await this.#session.read([REJECTS], `ANALYZE TABLE ${rejects} COMPUTE STATISTICS`).catch(this.#noteFailure);
    await this.#compareStatistics(questions);
  }

  /** Each of Hive's ways to replace a table's files, under replicas whose indexes are built. Changes follow. */
  async #rewriteMirror(mirror: Mirror): Promise<void> {
    await this.#insisting(() => this.#mirrorUsers.runWhatIsLeft());
    await this.#insisting(() => this.#compactAll(['by_day PARTITION (day = 1)']));
    await mirror.send(FEWEST_IN_A_SEND * 10);
  }

  async #compareStatistics(questions: readonly Question[]): Promise<void> {
    await this.#insisting(() => this.#audit.noteCompactions().then(() => this.#statistics.compare(questions)));
    const { answers, wrong } = this.#statistics;
    this.#plan.onEvent?.(`${answers} answers from statistics so far${wrong.size > 0 ? `; WRONG: ${[...wrong]}` : ''}`);
  }

  /** The one worker updates statistics after it has reported a compaction done, so one that does not count goes last. */
  async #compact(): Promise<void> {
    const { count } = this.#feeds[0];
    const places = [1, 2].map((back) => `events PARTITION (era = ${eraOf(count - back)})`);
    const partition = `PARTITION (pipeline = '${this.#random.pick(PIPELINES)}')`;
    await this.#compactAll([...places, 'clicks', 'posts', `${REJECTS} ${partition}`]);
    await this.#compactAll([`${OFFSETS} ${partition}`]);
  }

  async #compactAll(places: readonly string[]): Promise<void> {
    for (const place of places) {
      await this.#session.ask(`ALTER TABLE ${this.#session.database}.${place} COMPACT 'major'`).catch((error) => {
        if (!/already (enqueued|scheduled)/.test(messageOf(error))) throw error;
      });
    }
    await this.#until('the compactions', async () => !(await this.#audit.noteCompactions()));
  }

  async #catchUp(): Promise<void> {
    await Promise.all(this.#allFeeds.map((feed) => feed.settle()));
    await this.#until('the replicas to catch up', () => this.#audit.isCaughtUp());
  }

  /** So that the housekeeper is free for the next crossing. The report tells whether it was. */
  async #letHiveForgetAborts(): Promise<void> {
    const areGone = async () => (await this.#session.ask('SHOW TRANSACTIONS')).every((row) => row[1] !== 'ABORTED');
    await waitFor('Hive to forget its aborts', areGone, LONGEST_CLEANING_MS).catch((error) =>
      this.#plan.onEvent?.(messageOf(error)),
    );
  }

  async #stopReplicas(): Promise<void> {
    const statuses = await Promise.all(this.#replicas.map((replica) => replica.stop('SIGTERM')));
    if (statuses.some((status) => status !== 0)) throw new Error(`After SIGTERM the replicas ended with ${statuses}.`);
  }

  /** Tells `beside` to end when `work` has. */
  async #during(work: () => Promise<unknown>, beside: (over: AbortSignal) => Promise<void>): Promise<void> {
    const done = new AbortController();
    await Promise.all([beside(AbortSignal.any([done.signal, this.#closing.signal])), work().then(() => done.abort())]);
  }

  async #until(description: string, condition: () => Promise<boolean>): Promise<void> {
    const holds = async () => {
      for (const replica of this.#replicas) replica.assertRunning();
      return (await condition().catch(this.#noteFailure)) || pause(500).then(() => false);
    };
    await waitFor(description, holds, LONGEST_STALL_MS);
  }

  /** On a busy machine Hive may time out its own query. */
  async #insisting<Result>(ask: () => Promise<Result>): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await ask();
      } catch (error) {
        if (attempt === 5) throw error;
        this.#noteFailure(error);
      }
    }
  }

  readonly #noteFailure = (error: unknown): undefined => {
    this.#failedStatements.push(messageOf(error).replace(/\s+/g, ' ').slice(0, 700));
    this.#plan.onEvent?.(`a statement failed: ${this.#failedStatements.at(-1)}`);
  };

  #note({ tally }: FaultSchedule, kind: string, victim: string): void {
    tally[kind] = (tally[kind] ?? 0) + 1;
    this.#plan.onEvent?.(`${this.#struck} faults, ${this.#records} records; ${victim}: ${kind}`);
  }
}
