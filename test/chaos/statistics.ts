import { pause } from '../../src/time.ts';
import { PIPELINES } from './records.ts';
import { REJECTS, type Session } from './warehouse.ts';

/** A replica looks at the statistics of what it has just written every 10 s, and at the rest more seldom. */
const REVIEW_MS = 15_000;
const LONGEST_MENDING_MS = 120_000;

const TABLES = [
  ...PIPELINES.map((table) => ({ table, column: 'id', partitionColumn: table === 'events' ? 'era' : undefined })),
  { table: REJECTS, column: 'kafka_offset', partitionColumn: 'pipeline' },
];

/** When something was at work on a table or a partition, such as `events/era=3`. */
export interface Span {
  readonly place: string;
  readonly from: number;
  readonly to: number;
}

export interface Question {
  readonly table: string;
  readonly sql: string;
  readonly scanned: string | null;
  /** Set for a count, which a compaction can mark accurate. */
  readonly countedPlace?: string;
}

/** Compares the count(*) and max() that Hive gives from statistics with a scan. Nothing may be writing meanwhile. */
export class StatisticsAudit {
  /** Questions that Hive answered from statistics alone. */
  answers = 0;
  readonly wrong = new Set<string>();
  /** Wrong after another user's write, until a replica had looked. */
  readonly mended = new Set<string>();
  /** Wrong through Hive's own fault of the late ANALYZE (docs/chaos.md). */
  readonly excused = new Set<string>();
  readonly #session: Session;
  readonly #analyses: ReadonlyMap<string, Span>;
  readonly #compactions: ReadonlyMap<string, Span>;

  /** `analyses` has the last ANALYZE of each place. Both go on being filled. */
  constructor(session: Session, analyses: ReadonlyMap<string, Span>, compactions: ReadonlyMap<string, Span>) {
    this.#session = session;
    this.#analyses = analyses;
    this.#compactions = compactions;
  }

  /** After this, a compaction excuses nothing. */
  async outwaitAnalyses(): Promise<void> {
    await pause(Math.max(0, ...[...this.#analyses.values()].map(({ to }) => to + REVIEW_MS - Date.now())));
  }

  async compare(questions: readonly Question[]): Promise<void> {
    const suspects = new Map<Question, string>();
    for (const question of questions) {
      const answer = await this.#fromStatistics(question);
      if (answer === undefined) continue;
      this.answers++;
      if (answer === question.scanned) continue;
      const finding = `${question.sql} gave ${answer}, and a scan ${question.scanned}`;
      if (this.#hadLateAnalyze(question)) this.excused.add(finding);
      else if (!this.wrong.has(finding)) suspects.set(question, finding);
    }
    for (const deadline = Date.now() + LONGEST_MENDING_MS; suspects.size > 0 && Date.now() < deadline; ) {
      await pause(2000);
      for (const [question, finding] of suspects) {
        if (![undefined, question.scanned].includes(await this.#fromStatistics(question))) continue;
        this.mended.add(finding);
        suspects.delete(question);
      }
    }
    for (const finding of suspects.values()) this.wrong.add(finding);
  }

  /** The questions, each with its true answer. */
  async scan(): Promise<Question[]> {
    const questions: Question[] = [];
    for (const { table, column, partitionColumn } of TABLES) {
      const name = `${this.#session.database}.${table}`;
      const [count, max] = ['count(*)', `max(${column})`];
      // Hive has no statistic for a sum, so this reads the rows.
      const scan = `SELECT ${count}, ${max}, sum(${column})`;
      const sql = partitionColumn
        ? `${scan}, ${partitionColumn} FROM ${name} GROUP BY ${partitionColumn}`
        : `${scan} FROM ${name}`;
      for (const [rows, highest, , value] of await this.#session.read([table], sql)) {
        const from = partitionColumn
          ? `${name} WHERE ${partitionColumn} = ${partitionColumn === 'era' ? value : `'${value}'`}`
          : name;
        const countedPlace = partitionColumn ? `${table}/${partitionColumn}=${value}` : table;
        questions.push({ table, sql: `SELECT ${count} FROM ${from}`, scanned: rows, countedPlace });
        questions.push({ table, sql: `SELECT ${max} FROM ${from}`, scanned: highest });
      }
    }
    return questions;
  }

  /** Undefined if Hive would read the rows. */
  async #fromStatistics({ table, sql }: Question): Promise<string | null | undefined> {
    if ((await this.#session.ask(`EXPLAIN ${sql}`)).some(([line]) => line?.includes('TableScan'))) return undefined;
    return (await this.#session.read([table], sql))[0][0];
  }

  /** Whether a compaction could have called an ANALYZE's count accurate before any replica had looked at it. */
  #hadLateAnalyze({ countedPlace: place }: Question): boolean {
    const analysis = place === undefined ? undefined : this.#analyses.get(place);
    if (analysis === undefined) return false;
    return [...this.#compactions.values()].some(
      (each) => each.place === place && each.to >= analysis.from && each.from < analysis.to + REVIEW_MS,
    );
  }
}
