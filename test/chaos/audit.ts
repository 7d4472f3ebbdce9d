import type { Rows } from '../support/hive.ts';
import type { Verdict } from './harm.ts';
import type { Mirror } from './mirror.ts';
import {
  ABORTED_ID,
  AMOUNTS,
  BAD_EVERY,
  type Feed,
  MIRROR,
  MIRROR_TABLES,
  PIPELINES,
  type StoredRow,
  sumOf,
} from './records.ts';
import { Source } from './source.ts';
import type { Span } from './statistics.ts';
import { OFFSETS, REJECTS, type Session } from './warehouse.ts';

/** A longer query could outlast the short transaction timeout in one garbage collection. */
const IDS_IN_A_QUERY = 2_000_000;
/** Few enough for a sum of one bit each not to overflow. */
const IDS_IN_A_BLOCK = 50;
/** A compaction updates the statistics after it has committed. */
const STATISTICS_UPDATE_MS = 5000;

const PARTITION = `coalesce(concat(topic, '/', kafka_partition), '')`;
const STORED_ROWS = `
  pipeline, IF(kind = 'request', get_json_object(detail, '$.key'), ${PARTITION}), kafka_offset,
  CAST(committed_at AS STRING), CAST(watermark AS STRING)`;

/** Asks Hive, through its own JDBC driver, about what the pipelines have stored. */
export class Audit {
  readonly tornBatches: string[] = [];
  readonly earlyWatermarks: string[] = [];
  readonly doubledKeys: string[] = [];
  readonly wrongKeys: string[] = [];
  /** Those that were done, by their ids. */
  readonly compactions = new Map<string, Span>();
  readonly #session: Session;
  readonly #database: string;
  readonly #feeds: readonly Feed[];
  readonly #mirror?: Mirror;
  readonly #watermarks = new Set<string>();
  snapshots = 0;
  /** The rows of the mirror's tables in all snapshots. */
  comparedRows = 0;

  constructor(session: Session, feeds: readonly Feed[], mirror?: Mirror) {
    this.#mirror = mirror;
    this.#session = session;
    this.#database = session.database;
    this.#feeds = feeds;
  }

  get watermarks(): number {
    return this.#watermarks.size;
  }

  /**
   * One statement, and so one snapshot, of the rows, the rejects and the offsets. A reader that saw part of a batch
   * would count more or fewer records than the offsets table accounts for, or find other rows for some keys.
   */
  async takeSnapshot(): Promise<void> {
    const counts = (pipeline: string, from: string, groups = '') => `
      SELECT ${pipeline}, ${PARTITION}, count(*), CAST(NULL AS STRING), CAST(NULL AS STRING)
      FROM ${this.#database}.${from} GROUP BY ${groups} topic, kafka_partition`;
    const mirrored = this.#mirror ? MIRROR_TABLES : [];
    const rowsOf = (table: string) => `
      SELECT '${MIRROR}', concat('${table} ', id, ' ', serial, ' ', day), 1L, CAST(NULL AS STRING), CAST(NULL AS STRING)
      FROM ${this.#database}.${table}`;
    // In Tez's local mode the first part shares state with the compactor's queries, so it is a small table that they do not read.
    const parts = [
      ...PIPELINES.toReversed().map((name) => counts(`'${name}'`, `${name} WHERE id >= ${ABORTED_ID}`)),
      counts('pipeline', REJECTS, 'pipeline,'),
      ...mirrored.map(rowsOf),
      `SELECT ${STORED_ROWS} FROM ${this.#database}.${OFFSETS}`,
    ];
    const rows = await this.#session.read([...PIPELINES, ...mirrored, OFFSETS, REJECTS], parts.join(' UNION ALL '));
    for (const feed of this.#feeds) {
      const stored = storedRows(rows, feed);
      const found = rows.filter(([pipeline, , , committedAt]) => pipeline === feed.name && committedAt === null);
      for (const [key, expected] of await feed.expected(stored)) {
        const records = sumOf(found.filter((row) => key === '' || row[1] === key).map((row) => Number(row[2])));
        if (records !== expected) this.tornBatches.push(`${feed.name} ${key} has ${records} records for ${expected}`);
      }
      if (feed instanceof Source) this.#checkWatermarks(feed, stored);
    }
    if (this.#mirror) await this.#checkKeys(this.#mirror, rows);
    this.snapshots++;
  }

  /** Whether every record is accounted for in the offsets table. */
  async isCaughtUp(): Promise<boolean> {
    const rows = await this.#offsets();
    for (const feed of this.#feeds.concat(this.#mirror ?? [])) {
      if (sumOf((await feed.expected(storedRows(rows, feed))).values()) !== feed.count) return false;
    }
    return true;
  }

  /** Whether each watermark has come up to its last record, as it must once all partitions are idle. */
  async haveWatermarksArrived(): Promise<boolean> {
    const rows = await this.#offsets();
    return this.#feeds.every(
      (feed) => !(feed instanceof Source) || storedRows(rows, feed).some((row) => row.watermark === feed.latestTime),
    );
  }

  /** Whether any is waiting or running. Hive keeps only the latest in its history, so this is called now and then. */
  async noteCompactions(): Promise<boolean> {
    const rows = (await this.#session.ask('SHOW COMPACTIONS')).filter((row) => row[1] === this.#database);
    for (const row of rows) {
      const [id, , table, partition, , state] = row;
      if (state !== 'succeeded' && state !== 'ready for cleaning') continue;
      const place = partition?.includes('=') ? `${table}/${partition}` : `${table}`;
      const [started, committed] = [Number(row[9]), Number(row[18]) || Date.now()];
      this.compactions.set(`${id}`, { place, from: started, to: committed + STATISTICS_UPDATE_MS });
    }
    return rows.some(([, , , , , state]) => state === 'initiated' || state === 'working');
  }

  /** By the ids in the records themselves, which owe nothing to the offsets that the product keeps. */
  async verdict(): Promise<Verdict> {
    const verdict = { lost: 0, doubled: 0, misplaced: 0 };
    for (const feed of this.#feeds) {
      if (await this.#isWhole(feed)) continue;
      verdict.lost += feed.count;
      for (let from = 0; from < feed.count; from += IDS_IN_A_QUERY) {
        const [found, doubled, misplaced] = await this.#countCopies(feed, from);
        verdict.lost -= found;
        verdict.doubled += doubled;
        verdict.misplaced += misplaced;
      }
    }
    return verdict;
  }

  /**
   * Exact, and far cheaper than a group for each id. Each id adds its own bit to its block's sum, and the only way for
   * n such bits to add up to n ones is that each is there once.
   */
  async #isWhole(feed: Feed): Promise<boolean> {
    const size = `least(${IDS_IN_A_BLOCK}, ${feed.count} - block * ${IDS_IN_A_BLOCK})`;
    const isWhole = `wrong = 0 AND copies = ${size} AND bits = shiftleft(1L, CAST(${size} AS INT)) - 1`;
    const [[blocks, whole]] = await this.#session.read(
      [feed.name, REJECTS],
      `SELECT count(*), count(IF(${isWhole}, 1, NULL)) FROM (
        SELECT id DIV ${IDS_IN_A_BLOCK} AS block, count(*) AS copies, sum(misplaced) AS wrong,
          sum(shiftleft(1L, CAST(id % ${IDS_IN_A_BLOCK} AS INT))) AS bits
        FROM (${this.#everything(feed)}) everything GROUP BY id DIV ${IDS_IN_A_BLOCK}
      ) blocks`,
    );
    return blocks === whole && Number(whole) === Math.ceil(feed.count / IDS_IN_A_BLOCK);
  }

  async #countCopies(feed: Feed, from: number): Promise<number[]> {
    // The first and the last range are open, so that an id that was never sent is seen too.
    const lower = from === 0 ? 'true' : `id >= ${from}`;
    const to = from + IDS_IN_A_QUERY;
    const [row] = await this.#session.read(
      [feed.name, REJECTS],
      `SELECT count(IF(id BETWEEN 0 AND ${feed.count - 1}, 1, NULL)), sum(copies - 1), sum(wrong) FROM (
        SELECT id, count(*) AS copies, sum(misplaced) AS wrong FROM (${this.#everything(feed)}) everything
        WHERE ${to < feed.count ? `${lower} AND id < ${to}` : `${lower} OR id IS NULL`} GROUP BY id
      ) ids`,
    );
    return row.map(Number);
  }

  #everything({ name, count }: Feed): string {
    const misplaced = (isRight: string) => `IF(id BETWEEN 0 AND ${count - 1} AND ${isRight}, 0, 1) AS misplaced`;
    return `
      SELECT id, ${misplaced(`id % ${BAD_EVERY} > 0 AND amount = id % ${AMOUNTS}`)}
      FROM ${this.#database}.${name} WHERE id >= ${ABORTED_ID} OR id IS NULL
      UNION ALL SELECT id, ${misplaced(`id % ${BAD_EVERY} = 0`)} FROM (
        SELECT CAST(get_json_object(decode(payload, 'UTF-8'), '$.id') AS BIGINT) AS id
        FROM ${this.#database}.${REJECTS} WHERE pipeline = '${name}'
      ) rejects`;
  }

  #offsets(): Promise<Rows> {
    return this.#session.read([OFFSETS], `SELECT ${STORED_ROWS} FROM ${this.#database}.${OFFSETS}`);
  }

  /** A reject of the mirror's is among these rows too, and so counts as a wrong key. */
  async #checkKeys(mirror: Mirror, rows: Rows): Promise<void> {
    const found = rows.flatMap(([pipeline, row, , committedAt]) =>
      pipeline === MIRROR && committedAt === null ? `${row}` : [],
    );
    const { doubled, wrong } = await mirror.harmIn(found, storedRows(rows, mirror));
    this.doubledKeys.push(...doubled);
    this.wrongKeys.push(...wrong);
    this.comparedRows += found.length;
  }

  /** Each is checked at the first commit that has it. */
  #checkWatermarks(source: Source, stored: readonly StoredRow[]): void {
    for (const row of stored.toSorted((a, b) => a.committedAt - b.committedAt)) {
      const name = `${source.name} ${row.watermark}`;
      if (row.watermark === undefined || this.#watermarks.has(name)) continue;
      this.#watermarks.add(name);
      this.earlyWatermarks.push(...source.passedBy(row, stored).slice(0, 1));
    }
  }
}

function storedRows(rows: Rows, { name }: Feed): StoredRow[] {
  const timeOf = (text: string) => Date.parse(`${text.replace(' ', 'T')}Z`);
  return rows.flatMap(([pipeline, key, offset, committedAt, watermark]) => {
    if (pipeline !== name || committedAt === null) return [];
    const times = { committedAt: timeOf(committedAt), watermark: watermark === null ? undefined : timeOf(watermark) };
    return { key: `${key}`, offset: Number(offset), ...times };
  });
}
