import PQueue from 'p-queue';
import type { Metastore } from '../../src/clients/metastore/metastore.ts';
import { hive4, type Rows } from '../support/hive.ts';
import { type MirrorTable, PIPELINES } from './records.ts';
import { type Stage, TRANSACTION_TIMEOUT_MS } from './stage.ts';

export const OFFSETS = 'hivestream_offsets';
export const REJECTS = 'hivestream_rejects';
const AGENT = 'chaos: against hidden commits';
const MIRROR_SHAPES: Record<MirrorTable, string> = {
  by_day: ') PARTITIONED BY (day INT)',
  by_bucket: ', day INT) CLUSTERED BY (id) INTO 2 BUCKETS',
  whole: ', day INT)',
};

/** Creates a run's tables as a user would, in Hive, which gives them statistics. Returns their database. */
export async function createTables({ warehouse }: Stage): Promise<string> {
  const database = await hive4.createDatabase(warehouse);
  for (const name of PIPELINES) {
    await hive4.query(`
      CREATE TABLE ${database}.${name} (id BIGINT, amount INT, topic STRING, kafka_partition INT, note INT
      ${name === 'events' ? ') PARTITIONED BY (' : ','} era INT) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  }
  for (const [name, shape] of Object.entries(MIRROR_SHAPES)) {
    await hive4.query(`
      CREATE TABLE ${database}.${name} (id BIGINT, serial BIGINT, note INT ${shape}
      STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  }
  hive4.close();
  return database;
}

/** A JDBC session on one run's tables, which outlasts a restart of HiveServer2. */
export class Session {
  readonly database: string;
  readonly #metastore: Metastore;
  readonly #hive = hive4.newSession();
  /** Tez's local mode keeps the name of the file being read in a static field, so two jobs at once mix up their files. */
  readonly #jobs = new PQueue({ concurrency: 1 });

  constructor({ metastore }: Stage, database: string) {
    this.database = database;
    this.#metastore = metastore;
  }

  /** A failure may have been a server's restart, so the next statement gets a new session. */
  ask(sql: string): Promise<Rows> {
    return this.#hive.query(sql).catch((error) => {
      this.#hive.close();
      throw error;
    });
  }

  /** For a statement that reads these tables. */
  read(tables: readonly string[], sql: string): Promise<Rows> {
    return this.#jobs.add(() => withoutHiddenCommits(this.#metastore, this.database, tables, () => this.ask(sql)));
  }

  close(): void {
    this.#hive.close();
  }
}

/**
 * Keeps Hive's own fault of the hidden commit (docs/chaos.md) away from `work`. An empty commit takes the highest write
 * id of each table, and an older transaction that stays open keeps the housekeeper from deleting its record.
 */
export async function withoutHiddenCommits<Result>(
  metastore: Metastore,
  database: string,
  tables: readonly string[],
  work: () => Promise<Result>,
): Promise<Result> {
  const older = await metastore.openTransaction(AGENT);
  const beating = setInterval(() => metastore.heartbeat(older).catch(() => {}), TRANSACTION_TIMEOUT_MS / 8);
  try {
    const empty = await metastore.openTransaction(AGENT);
    for (const table of tables) await metastore.allocateWriteId(empty, { database, table });
    await metastore.commit(empty);
    return await work();
  } finally {
    clearInterval(beating);
    // This fails if it has timed out, and then the answer does not count.
    await metastore.commit(older);
  }
}
