import { pause } from '../../../src/time.ts';
import { hive4 } from '../../support/hive.ts';
import { JavaTable } from '../../support/iceberg.ts';
import { Random } from '../../support/random.ts';
import { uniqueName } from '../../support/servers.ts';
import { type Harm, NO_HARM } from '../harm.ts';
import { PIPELINES } from '../records.ts';
import type { Replica } from '../replica.ts';
import { LONGEST_STALL_MS, type Stage } from '../stage.ts';
import { type ChaosPlan, type Feeds, Storm } from '../storm.ts';
import { IcebergAudit } from './audit.ts';
import { IcebergUsers } from './users.ts';

const COLUMNS = { id: 'long', amount: 'int', topic: 'string', kafka_partition: 'int', era: 'int' };

/** Upkeep at the pace of the run. */
const PROPERTIES = {
  'commit.manifest.min-count-to-merge': '8',
  'commit.retry.num-retries': '20',
  'write.metadata.previous-versions-max': '20',
  'write.metadata.delete-after-commit.enabled': 'true',
  'hivestream.expire-snapshots': 'true',
  'history.expire.max-snapshot-age-ms': '30000',
};

const tableIn = (database: string, name: string) => new JavaTable(hive4.addresses.metastore, `${database}.${name}`);

/** Returns their database. */
export async function createIcebergTables({ warehouse }: Stage): Promise<string> {
  const database = uniqueName('db');
  await hive4.query(`CREATE DATABASE ${database}${warehouse ? ` LOCATION '${warehouse}/${database}'` : ''}`);
  hive4.close();
  for (const name of PIPELINES) {
    const partitionedBy = name === 'events' ? ['era'] : [];
    await tableIn(database, name).create({ columns: COLUMNS, partitionedBy, properties: PROPERTIES });
  }
  return database;
}

/** A run on Iceberg tables: one storm, beside Iceberg's own library, which is also the judge. */
export class IcebergRounds {
  readonly #plan: ChaosPlan;
  readonly #feeds: Feeds;
  readonly #storm: Storm;
  readonly #audit: IcebergAudit;
  readonly #users: IcebergUsers;

  constructor(stage: Stage, plan: ChaosPlan, database: string, feeds: Feeds, replicas: readonly Replica[]) {
    const tableOf = (name: string) => tableIn(database, name);
    this.#plan = plan;
    this.#feeds = feeds;
    this.#storm = new Storm(stage, plan, feeds, undefined, replicas);
    this.#audit = new IcebergAudit(tableOf, feeds);
    this.#users = new IcebergUsers(tableOf, new Random(plan.seed, 'users'));
    // It does not compare and set while it takes locks, so a call that it repeats after its lock has ended undoes ours.
    this.#storm.spare('metastore4', this.#users);
  }

  async play() {
    const storm = this.#storm;
    await storm.whileProducing(() => storm.rage(1, (over) => Promise.all([this.#read(over), this.#write(over)])));
    await Promise.all(this.#feeds.map((feed) => feed.settle()));
    await storm.until('the replicas to catch up', () => this.#audit.isCaughtUp());
    if (!this.#plan.only) await storm.until('the watermarks', () => this.#audit.haveWatermarksArrived());
    await storm.stopReplicas();

    await this.#audit.takeSnapshot();
    this.#plan.onEvent?.("asking Iceberg's library for every record");
    const harm: Harm = {
      ...NO_HARM,
      ...(await this.#audit.verdict()),
      tornBatches: await this.#audit.tornBatches(),
      earlyWatermarks: this.#audit.earlyWatermarks,
      wrongStatistics: await this.#audit.wrongMetrics(),
      toOtherUsers: await this.#users.harm(),
    };
    const { snapshots, watermarks } = this.#audit;
    return { harm, ...storm.report(), statements: this.#users.done, snapshots, watermarks };
  }

  close(): Promise<void> {
    return this.#storm.close();
  }

  async #read(over: AbortSignal): Promise<void> {
    while (!over.aborted) {
      const startedAt = performance.now();
      await this.#users.pausedFor(() => this.#audit.takeSnapshot()).catch(this.#storm.noteFailure);
      await pause(1000 + 2 * (performance.now() - startedAt), over);
    }
  }

  async #write(over: AbortSignal): Promise<void> {
    const deadline = Date.now() + LONGEST_STALL_MS;
    while (!over.aborted || !(this.#users.hasDoneEachKind || this.#storm.isClosed || Date.now() > deadline)) {
      await this.#users.act().catch(this.#storm.noteFailure);
      await pause(1500, over);
    }
  }
}
