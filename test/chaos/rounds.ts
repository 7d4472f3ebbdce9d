import { messageOf } from '../../src/errors.ts';
import { pause } from '../../src/time.ts';
import { Random } from '../support/random.ts';
import { waitFor } from '../support/servers.ts';
import { Audit } from './audit.ts';
import { type Crossing, crossCommits } from './crossing.ts';
import type { Harm } from './harm.ts';
import type { Mirror } from './mirror.ts';
import { MirrorUsers } from './mirror-users.ts';
import type { Poster } from './poster.ts';
import { eraOf, type Feed, MIRROR_TABLES, PIPELINES } from './records.ts';
import type { Replica } from './replica.ts';
import type { Source } from './source.ts';
import { LONGEST_STALL_MS, type Stage } from './stage.ts';
import { type Question, StatisticsAudit } from './statistics.ts';
import { type ChaosPlan, FEWEST_IN_A_SEND, Storm } from './storm.ts';
import { Users } from './users.ts';
import { OFFSETS, REJECTS, Session } from './warehouse.ts';

/** Two of the compactor's rounds, and the cleaner's work after them. */
const LONGEST_CLEANING_MS = 90_000;

/** The phases of one run on ACID tables, and what they found. */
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
  readonly #storm: Storm;
  readonly #crossings: Crossing[] = [];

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
    this.#storm = new Storm(stage, plan, feeds, mirror, replicas);
  }

  async play() {
    const { rounds = 1, only } = this.#plan;
    for (let round = 1; round <= rounds; round++) {
      await this.#storm.whileProducing(async () => {
        if (!only) await this.#cross(round);
        await this.#storm.rage(round / rounds, (over) => Promise.all([this.#read(over), this.#write(over)]));
      });
      if (!only) await this.#lull();
      if (!only && this.#mirror) await this.#rewriteMirror(this.#mirror);
      await this.#catchUp();
      if (round < rounds) await this.#letHiveForgetAborts();
      await this.#storm.stopReplicas();
    }

    await this.#storm.insisting(() => this.#audit.takeSnapshot());
    this.#plan.onEvent?.('asking Hive for every record');
    const harm: Harm = {
      ...(await this.#storm.insisting(() => this.#audit.verdict())),
      tornBatches: this.#audit.tornBatches,
      earlyWatermarks: this.#audit.earlyWatermarks,
      wrongStatistics: [...this.#statistics.wrong],
      toOtherUsers: only ? [] : await this.#storm.insisting(() => this.#users.harm()),
      doubledKeys: this.#audit.doubledKeys,
      wrongKeys: this.#audit.wrongKeys,
    };
    return {
      harm,
      ...this.#storm.report(),
      mirror: this.#mirror && {
        changes: this.#mirror.count,
        faults: this.#storm.mirrorFaults,
        statements: this.#mirrorUsers.done,
        compactions: [...this.#audit.compactions.values()].filter(({ place }) =>
          MIRROR_TABLES.some((table) => place.startsWith(table)),
        ).length,
        comparedRows: this.#audit.comparedRows,
      },
      crossings: this.#crossings,
      statements: this.#users.done,
      compactions: this.#audit.compactions.size,
      snapshots: this.#audit.snapshots,
      watermarks: this.#audit.watermarks,
      answersFromStatistics: this.#statistics.answers,
      mendedStatistics: [...this.#statistics.mended],
      excusedStatistics: [...this.#statistics.excused],
    };
  }

  async close(): Promise<void> {
    this.#session.close();
    await this.#storm.close();
  }

  /** The pipelines take turns at being the one whose commit is hidden. */
  async #cross(round: number): Promise<void> {
    const [first, second] = [0, 1].map((index) => this.#replicas[(this.#plan.seed + round + index) % PIPELINES.length]);
    do this.#crossings.push(await crossCommits(this.#stage, this.#session, first, second));
    while (this.#crossings.at(-1) === 'missed' && this.#crossings.length < round * 3);
    this.#plan.onEvent?.(`a commit of ${first.name} crossed one of ${second.name}: ${this.#crossings.at(-1)}`);
  }

  async #read(over: AbortSignal): Promise<void> {
    const { tornBatches, earlyWatermarks, doubledKeys, wrongKeys } = this.#audit;
    const harm = () => [...tornBatches, ...earlyWatermarks, ...doubledKeys, ...wrongKeys];
    while (!over.aborted) {
      const [startedAt, known] = [performance.now(), new Set(harm())];
      await this.#audit
        .takeSnapshot()
        .then(() => this.#audit.noteCompactions())
        .catch(this.#storm.noteFailure);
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
    while (!over.aborted || !(this.#users.hasDoneEachKind || this.#storm.isClosed || Date.now() > deadline)) {
      await this.#users.act().catch(this.#storm.noteFailure);
      if (this.#mirror && !over.aborted) await this.#mirrorUsers.act().catch(this.#storm.noteFailure);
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
      this.#users.analyze(analyzed.name).catch(this.#storm.noteFailure),
      ...this.#feeds.map((feed) => feed.send(FEWEST_IN_A_SEND).then(() => feed.settle())),
    ]);
    await this.#catchUp();
    this.#plan.onEvent?.('the replicas have caught up');
    await this.#users.insert(inserted.name).catch(this.#storm.noteFailure);
    const questions = await this.#storm.insisting(() => this.#statistics.scan());
    await this.#compareStatistics(questions);
    await this.#storm.until('the watermarks to reach the last records', () => this.#audit.haveWatermarksArrived());
    await this.#statistics.outwaitAnalyses();
    await this.#storm.insisting(() => this.#compact());
    // Its count is right now, and must be given up at the next commit.
    const rejects = `${this.#session.database}.${REJECTS} PARTITION (pipeline = '${analyzed.name}')`;
    await this.#session.read([REJECTS], `ANALYZE TABLE ${rejects} COMPUTE STATISTICS`).catch(this.#storm.noteFailure);
    await this.#compareStatistics(questions);
  }

  /** Each of Hive's ways to replace a table's files, under replicas whose indexes are built. Changes follow. */
  async #rewriteMirror(mirror: Mirror): Promise<void> {
    await this.#storm.insisting(() => this.#mirrorUsers.runWhatIsLeft());
    await this.#storm.insisting(() => this.#compactAll(['by_day PARTITION (day = 1)']));
    await mirror.send(FEWEST_IN_A_SEND * 10);
  }

  async #compareStatistics(questions: readonly Question[]): Promise<void> {
    await this.#storm.insisting(() => this.#audit.noteCompactions().then(() => this.#statistics.compare(questions)));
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
    await this.#storm.until('the compactions', async () => !(await this.#audit.noteCompactions()));
  }

  async #catchUp(): Promise<void> {
    await Promise.all(this.#allFeeds.map((feed) => feed.settle()));
    await this.#storm.until('the replicas to catch up', () => this.#audit.isCaughtUp());
  }

  /** So that the housekeeper is free for the next crossing. The report tells whether it was. */
  async #letHiveForgetAborts(): Promise<void> {
    const areGone = async () => (await this.#session.ask('SHOW TRANSACTIONS')).every((row) => row[1] !== 'ABORTED');
    await waitFor('Hive to forget its aborts', areGone, LONGEST_CLEANING_MS).catch((error) =>
      this.#plan.onEvent?.(messageOf(error)),
    );
  }
}
