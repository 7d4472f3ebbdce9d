import { readOffsets } from '../src/admin/offsets.ts';
import { parseConfig } from '../src/config/load.ts';
import { silentLogger } from '../src/log.ts';
import { openRuntime } from '../src/pipeline/runtime.ts';
import { hive4 } from '../test/support/hive.ts';
import { servers, uniqueName, waitFor } from '../test/support/servers.ts';
import { below } from './events.ts';
import { count, megabytes, percentile, progress, type Row, seconds } from './report.ts';
import type { Measure } from './rig.ts';
import type { BenchTable } from './tables.ts';
import { EVENTS, eventsAs, type Workload } from './workloads.ts';

const BACKFILL_PARTITIONS = 5000;
const BACKFILL_SHARE = 0.4;
/** 10,000 commits at the headline's count. */
const RECORDS_FOR_EACH_COMMIT = 500;
const ROWS_IN_A_COMMIT = 100;
const LONG_RUN_MARKS = [0.1, 0.5, 1];
const LONGEST_RUN_MS = 3_600_000;

const SCATTERED: Workload = {
  ...EVENTS,
  title: `${count(BACKFILL_PARTITIONS)} table partitions at once`,
  layout: 'PARTITIONED BY (tenant STRING)',
  records: eventsAs(({ dt: _, ...event }, random) =>
    JSON.stringify({ ...event, tenant: `t${below(random, BACKFILL_PARTITIONS)}` }),
  ),
};

/** On Derby, Hive cannot lock 5,000 partitions for one query, so it counts the 111 whose names start alike. */
async function assertSampleWhole(table: BenchTable, records: number): Promise<void> {
  let expected = 0;
  for (const record of SCATTERED.records(records)) if (String(record).includes('"tenant":"t42')) expected++;
  const [[found]] = await hive4.query(`SELECT count(*) FROM ${table.name} WHERE tenant LIKE 't42%'`);
  if (Number(found) !== expected) throw new Error(`Hive finds ${found} rows in the sample, not ${expected}.`);
}

export const backfill: Measure = async (rig, headlineRecords) => {
  const records = Math.ceil(headlineRecords * BACKFILL_SHARE);
  const [topic, table] = [await rig.topicOf(SCATTERED, records), await rig.tables.create(hive4, SCATTERED)];
  const { process, commits } = rig.startProduct(table, [{ topics: [topic] }], ['--drain']);
  const { wallSeconds, cpuSeconds, peakBytes } = await process.ended;
  const committed = commits.reduce((sum, { rows }) => sum + rows, 0);
  if (committed !== records) throw new Error(`${committed} rows were committed, not ${records}.`);
  await assertSampleWhole(table, records);
  const result = `${commits.length} commits in ${seconds(wallSeconds)}, ${seconds(cpuSeconds)} of CPU; peak ${megabytes(peakBytes)}`;
  return [
    [`A backfill of ${count(records)} events, scattered over ${count(BACKFILL_PARTITIONS)} new partitions`, result],
  ];
};

/** As a process that has just started reads them, with nothing cached. */
async function secondsToReadOffsets(table: BenchTable, pipeline: object): Promise<number> {
  const config = parseConfig({
    hive: hive4.addresses,
    kafka: { brokers: [servers.kafka] },
    pipelines: [{ ...pipeline, table: table.name }],
  });
  const runtime = openRuntime(config, silentLogger);
  await runtime.kafka();
  const startedAt = performance.now();
  await readOffsets(config.pipelines[0], runtime);
  const taken = (performance.now() - startedAt) / 1000;
  await runtime.close();
  return taken;
}

/** Small commits back to back with no compactor, which is the worst case for the offsets table. */
export const longRun: Measure = async (rig, headlineRecords) => {
  const total = Math.ceil(headlineRecords / RECORDS_FOR_EACH_COMMIT);
  const workload = { ...EVENTS, layout: '' };
  const [topic, table] = [
    await rig.topicOf(EVENTS, total * ROWS_IN_A_COMMIT),
    await rig.tables.create(hive4, workload),
  ];
  const pipeline = { name: uniqueName('bench'), topics: [topic], batch: { maxRows: ROWS_IN_A_COMMIT } };
  const { process, commits } = rig.startProduct(table, [pipeline]);
  const reach = (mark: number): Promise<unknown> =>
    Promise.race([waitFor(`${mark} commits`, () => commits.length >= mark, LONGEST_RUN_MS), process.ended]);
  await reach(1);
  await hive4.query(`ALTER TABLE ${table.database}.hivestream_offsets SET TBLPROPERTIES ('no_auto_compaction'='true')`);

  const rows: Row[] = [];
  for (const mark of LONG_RUN_MARKS.map((share) => Math.ceil(total * share))) {
    await reach(mark);
    const recent = commits.slice(Math.floor(mark - total / 20), mark).map(({ at }) => at / 1000);
    const interval = percentile(
      recent.slice(1).map((at, index) => at - recent[index]),
      0.5,
    );
    const held = `${megabytes(process.residentBytes)}, ${process.openHandles} open handles`;
    const read = seconds(await secondsToReadOffsets(table, pipeline));
    rows.push([
      `After ${count(mark)} commits with no compactor`,
      `${held}; ${Math.round(interval * 1000)} ms a commit; a new process reads the offsets in ${read}`,
    ]);
    progress(rows.at(-1)?.join(' | ') ?? '');
  }
  await process.stop();
  const [[stored]] = await hive4.query(`SELECT sum(latest) FROM (SELECT max(kafka_offset) AS latest
    FROM ${table.database}.hivestream_offsets GROUP BY kafka_partition) AS ends`);
  if (Number(stored) !== total * ROWS_IN_A_COMMIT) throw new Error(`Hive finds offsets for ${stored} records.`);
  return rows;
};
