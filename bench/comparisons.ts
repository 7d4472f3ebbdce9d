import { availableParallelism } from 'node:os';
import { hive3, hive4 } from '../test/support/hive.ts';
import { count, markdownTable, median, megabytes, progress, type Row, seconds, timed, times } from './report.ts';
import { KAFKA_PARTITIONS, type Rig } from './rig.ts';
import { type BenchTable, bytesOf } from './tables.ts';
import { comparison, medianOf, type Run, takeTurns } from './turns.ts';
import { type Cliff, EVENTS, type Workload } from './workloads.ts';

const QUERY_RUNS = 5;
const HEADLINE_HEAP = '2g';
/** The baseline holds an open file for each partition and bucket. Cliffs compare CPU, so it gets all that it needs. */
const CLIFF_HEAP = '8g';
const START_UP_RECORDS = 100;

const QUERIES: Readonly<Record<string, (table: string, records: number) => string>> = {
  'Scan of every column': (table) => `SELECT max(event_id), max(ts), max(user_id), max(session), max(method), max(url),
    max(status), sum(latency_ms), sum(amount), max(country), count(mobile) FROM ${table}`,
  'Filter that the indexes serve': (table, records) =>
    `SELECT count(*), max(url) FROM ${table} WHERE event_id BETWEEN ${Math.floor(records * 0.5)} AND ${Math.floor(records * 0.51)}`,
  'Filter that reads every row': (table) =>
    `SELECT count(*), sum(amount) FROM ${table} WHERE country = 'KR' AND status = 500`,
};

async function runProduct(rig: Rig, workload: Workload, records: number): Promise<Run> {
  const [topic, table] = [await rig.topicOf(workload, records), await rig.tables.create(hive3, workload)];
  progress(`${workload.title}: hivestream`);
  return { ...(await rig.runProduct(topic, table)), table, fileBytes: await bytesOf(table) };
}

async function runBaseline(rig: Rig, workload: Workload, records: number, threads: number, heap: string): Promise<Run> {
  const [topic, table] = [await rig.topicOf(workload, records), await rig.tables.create(hive3, workload)];
  progress(`${workload.title}: the baseline, on ${threads}`);
  return { ...(await rig.runBaseline(topic, table, threads, heap)), table, fileBytes: await bytesOf(table) };
}

/** One thread, and one for each core that can be given a Kafka partition. */
export function parallelisms(): number[] {
  return [...new Set([1, Math.min(availableParallelism(), KAFKA_PARTITIONS)])];
}

export async function headline(rig: Rig, records: number): Promise<string> {
  const baselines = parallelisms().map(
    (threads) =>
      [
        `Baseline, ${threads} thread${threads > 1 ? 's' : ''}`,
        () => runBaseline(rig, EVENTS, records, threads, HEADLINE_HEAP),
      ] as const,
  );
  const turns = await takeTurns(new Map(baselines), () => runProduct(rig, EVENTS, records));

  progress('Hive compares the rows');
  const [[theirs]] = turns.rivals.values();
  const readable = [await rig.tables.inHive4(theirs.table), await rig.tables.inHive4(turns.ours[0].table)];
  await rig.tables.assertSameRows(records, ...readable);
  const rates = (['wallSeconds', 'cpuSeconds'] as const).map((figure) => count(records / medianOf(turns.ours, figure)));
  return [
    comparison(`${count(records)} events`, 'the baseline', turns, ['hivestream, records a second', ...rates, '', '']),
    await queryTimes("On the baseline's files", readable, records, QUERY_RUNS),
  ].join('\n\n');
}

/** `tables` are the rival's and ours. */
export async function queryTimes(
  rival: string,
  tables: readonly BenchTable[],
  records: number,
  runs: number,
): Promise<string> {
  const rows: Row[] = [];
  for (const [title, query] of Object.entries(QUERIES)) {
    progress(title);
    const taken = tables.map((): number[] => []);
    for (let run = 0; run < runs; run++) {
      for (const [index, { name }] of tables.entries())
        taken[index].push(await timed(() => hive4.query(query(name, records))));
    }
    const [theirs, ours] = taken.map(median);
    rows.push([title, seconds(theirs), seconds(ours), times(ours / theirs)]);
  }
  return markdownTable(['Hive 4 query', rival, "On hivestream's", 'Time taken'], rows);
}

/** Compares CPU time with the baseline on one thread, which is where it uses least. */
export class CliffTable {
  readonly #rig: Rig;
  readonly #rows: Row[] = [];
  #startUp: { theirs: number; ours: number } | undefined;

  constructor(rig: Rig) {
    this.#rig = rig;
  }

  async add(cliff: Cliff, headlineRecords: number): Promise<void> {
    const rig = this.#rig;
    this.#startUp ??= await this.#measureStartUp();
    const records = Math.ceil(headlineRecords * cliff.share);
    const ours = await runProduct(rig, cliff, records);
    const theirs = await runBaseline(rig, cliff.baselineReads ?? cliff, records, 1, CLIFF_HEAP);
    await rig.tables.assertSameRows(records - (cliff.badRecords?.(records) ?? 0), theirs.table, ours.table);
    const row = [
      cliff.title,
      count(records),
      seconds(theirs.cpuSeconds),
      seconds(ours.cpuSeconds),
      times(theirs.cpuSeconds / ours.cpuSeconds),
      times((theirs.cpuSeconds - this.#startUp.theirs) / (ours.cpuSeconds - this.#startUp.ours)),
      megabytes(ours.peakBytes),
      times(ours.fileBytes / theirs.fileBytes),
    ];
    this.#rows.push(row);
    progress(row.join(' | '));
  }

  print(): void {
    const headings = [
      'Input',
      'Records',
      "Baseline's CPU",
      "hivestream's CPU",
      'As fast',
      'Without start-up',
      'Peak memory',
      'File size',
    ];
    if (this.#rows.length > 0) console.log(`${markdownTable(headings, this.#rows)}\n`);
  }

  async #measureStartUp(): Promise<{ theirs: number; ours: number }> {
    const theirs = (await runBaseline(this.#rig, EVENTS, START_UP_RECORDS, 1, CLIFF_HEAP)).cpuSeconds;
    const ours = (await runProduct(this.#rig, EVENTS, START_UP_RECORDS)).cpuSeconds;
    this.#rows.push(['Start-up alone', count(START_UP_RECORDS), seconds(theirs), seconds(ours), '', '', '', '']);
    return { theirs, ours };
  }
}
