import { hive4 } from '../../test/support/hive.ts';
import { queryTimes } from '../comparisons.ts';
import { seeded } from '../events.ts';
import { count, markdownTable, median, megabytes, progress, seconds, timed, times } from '../report.ts';
import type { Rig } from '../rig.ts';
import type { BenchTable } from '../tables.ts';
import { type Change, Changes, KEYED_EVENTS, type KeyedWorkload, NARROW } from './changes.ts';
import { Upserter } from './upserter.ts';

const MERGED_BATCHES = 4;
const MANY_KEYS_BATCHES = 11;
const HIVE_RUNS = 3;

/** At the headline's 5 million records, a batch has 100,000 changes. */
const batchSizeFor = (records: number): number => Math.ceil(records / 50);

async function filled(rig: Rig, workload: KeyedWorkload, rows: number, copies: number): Promise<BenchTable[]> {
  progress(`loading ${count(rows)} rows`);
  const tables: BenchTable[] = [];
  while (tables.length < copies) tables.push(await rig.tables.create(hive4, workload));
  await rig.withFile(workload.records(rows), async (file) => {
    for (const { name } of tables) await (await rig.library()).load(file, { table: name });
  });
  return tables;
}

/** The first run is left out, since it starts Tez and warms the JVM. */
async function keyScanSeconds({ name }: BenchTable, rows: number): Promise<number> {
  const taken: number[] = [];
  while (taken.length <= HIVE_RUNS) {
    taken.push(
      await timed(async () => {
        const [[sum]] = await hive4.query(`SELECT sum(event_id) FROM ${name}`);
        if (Number(sum) !== (rows * (rows - 1)) / 2) throw new Error(`The keys of ${name} add up to ${sum}.`);
      }),
    );
  }
  return median(taken.slice(1));
}

/** Stages with our own load, which is quicker than any way that Hive has. */
async function merge(
  rig: Rig,
  target: BenchTable,
  staging: BenchTable,
  batch: readonly Change[],
): Promise<{ staging: number; merge: number }> {
  const lines = batch.map(({ id, variant }) =>
    variant === undefined ? `{"event_id":${id},"deleted":true}` : KEYED_EVENTS.row(id, variant),
  );
  const library = await rig.library();
  const columns = (await library.describeTable(target.name)).map(({ name }) => `\`${name}\``);
  // Hive puts NOT of the first condition before the second, so neither may be NULL.
  const statement = `MERGE INTO ${target.name} t USING ${staging.name} s ON t.event_id = s.event_id
    WHEN MATCHED AND s.deleted IS NOT NULL THEN DELETE
    WHEN MATCHED AND s.deleted IS NULL THEN UPDATE SET ${columns.slice(1).map((name) => `${name} = s.${name}`)}
    WHEN NOT MATCHED AND s.deleted IS NULL THEN INSERT VALUES (${columns.map((name) => `s.${name}`)})`;
  return rig.withFile(lines, async (file) => ({
    staging: await timed(() => library.load(file, { table: staging.name, mode: 'overwrite' })),
    merge: await timed(() => hive4.query(statement)),
  }));
}

/** Two tables take the same batches in turn: one from a pipeline, and one by MERGE. */
export async function againstMerge(rig: Rig, records: number): Promise<string> {
  const [rows, batchSize] = [records * 2, batchSizeFor(records)];
  const [theirs, ours] = await filled(rig, KEYED_EVENTS, rows, 2);
  const staging = await rig.tables.create(hive4, {
    ...KEYED_EVENTS,
    columns: `${KEYED_EVENTS.columns}, deleted BOOLEAN`,
  });
  // A load leaves no row count, which the planner should have.
  await hive4.query(`ANALYZE TABLE ${theirs.name} COMPUTE STATISTICS`);
  const scanSeconds = await keyScanSeconds(ours, rows);

  const changes = new Changes(rows, seeded(4));
  const upserter = await Upserter.start(rig, ours, KEYED_EVENTS, batchSize);
  const runs: { ours: number; staging: number; merge: number }[] = [];
  while (runs.length < MERGED_BATCHES) {
    const batch = changes.batch(batchSize);
    const run = { ours: await upserter.apply(batch), ...(await merge(rig, theirs, staging, batch)) };
    progress(`batch ${runs.push(run)}: hivestream ${seconds(run.ours)}, MERGE ${seconds(run.merge)}`);
  }
  const { peakBytes } = await upserter.stop();
  progress('Hive compares the rows');
  await rig.tables.assertSameRows(changes.rows, theirs, ours);

  const [first, ...later] = runs;
  const middle = (figure: keyof typeof first): number => median(later.map((run) => run[figure]));
  const steady = { ours: middle('ours'), staging: middle('staging'), merge: middle('merge') };
  const figures = (run: typeof first): string[] => [
    ...[run.staging, run.merge, run.ours].map(seconds),
    times((run.staging + run.merge) / run.ours),
  ];
  const { indexSeconds } = upserter;
  return [
    markdownTable(
      [`${count(batchSize)} changes to ${count(rows)} rows`, 'Staging', 'MERGE', 'hivestream', 'As fast'],
      [
        ['The first batch, which builds the index', ...figures(first)],
        [`Each later batch, the median of ${later.length}`, ...figures(steady)],
      ],
    ),
    `Building the index took ${seconds(indexSeconds)}, and Hive's scan of the key column ${seconds(scanSeconds)}: ` +
      `${times(indexSeconds / scanSeconds)} the time. The process's peak was ${megabytes(peakBytes)}.`,
    await queryTimes("On MERGE's files", [theirs, ours], rows, HIVE_RUNS),
  ].join('\n\n');
}

/** An index that is many times the memory budget. */
export async function manyKeys(rig: Rig, records: number): Promise<string> {
  const [rows, batchSize] = [records * 20, batchSizeFor(records)];
  const [table] = await filled(rig, NARROW, rows, 1);
  const changes = new Changes(rows, seeded(5));
  const upserter = await Upserter.start(rig, table, NARROW, batchSize);
  const taken: number[] = [];
  while (taken.length < MANY_KEYS_BATCHES) taken.push(await upserter.apply(changes.batch(batchSize)));
  const { peakBytes } = await upserter.stop();

  progress('Hive adds up the rows');
  const [found] = await hive4.query(`SELECT count(*), sum(n) FROM ${table.name}`);
  const expected = [changes.rows, changes.sumOfVariants];
  if (found.join() !== expected.join()) throw new Error(`Hive finds a count and a sum of ${found}, not ${expected}.`);

  const [first, ...later] = taken;
  const rate = (batchSize * later.length) / later.reduce((sum, each) => sum + each);
  return markdownTable(
    [`${count(rows)} keys`, 'Result'],
    [
      ['The first batch', `${seconds(first)}, of which ${seconds(upserter.indexSeconds)} build the index`],
      [
        `${later.length} later batches of ${count(batchSize)}`,
        `${count(rate)} changes a second; the longest took ${seconds(Math.max(...later))}`,
      ],
      ['Peak memory', megabytes(peakBytes)],
    ],
  );
}
