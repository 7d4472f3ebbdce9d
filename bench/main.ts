import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { hive4 } from '../test/support/hive.ts';
import { SERVERS_VARIABLE } from '../test/support/servers.ts';
import { reportingSandbox, startTestServers, type TestServerOptions } from '../test/support/start-servers.ts';
import { CliffTable, headline } from './comparisons.ts';
import { againstConnect } from './iceberg/connect.ts';
import { longHistory } from './iceberg/history.ts';
import { MEASURES } from './measures.ts';
import { MIRROR, RIVAL_JAVA_FLAGS, RIVAL_SETTINGS } from './mirror/scenarios.ts';
import { markdownTable, progress, type Row } from './report.ts';
import { Rig } from './rig.ts';
import { CLIFFS } from './workloads.ts';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const ICEBERG = { connect: againstConnect, history: longHistory };
const APPENDS = ['headline', ...Object.keys(CLIFFS), ...Object.keys(MEASURES)];
const SCENARIOS = [...APPENDS, ...Object.keys(MIRROR), ...Object.keys(ICEBERG)];
const GROUPS: Readonly<Record<string, string[]>> = {
  all: SCENARIOS,
  cliffs: Object.keys(CLIFFS),
  measures: Object.keys(MEASURES),
  mirror: Object.keys(MIRROR),
  iceberg: Object.keys(ICEBERG),
};

const JUDGE_SETTINGS = [
  'hive.compute.query.using.stats=false',
  'hive.query.results.cache.enabled=false',
  // On Derby, Hive cannot lock hundreds of partitions for one query.
  'hive.locks.max.partitions=50',
];

const USAGE = `Usage: npm run bench -- [--records COUNT] [--product MAIN_JS] [SCENARIO...]

  headline   hivestream against Hive's Java streaming library (the default)
  cliffs     the same on harder input: ${GROUPS.cliffs.join(', ')}
  measures   hivestream alone: ${GROUPS.measures.join(', ')}
  mirror     upserts and direct reads, against Hive 4: ${GROUPS.mirror.join(', ')}
  iceberg    against Iceberg's Kafka Connect sink, and after many commits: ${GROUPS.iceberg.join(', ')}
  all

  --records  the headline's count, which the others follow (5000000)
  --product  the cli/main.js of a build to measure; without it, this checkout is built

It starts servers of its own, unless ${SERVERS_VARIABLE} names some. It needs Linux.`;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { records: { type: 'string', default: '5000000' }, product: { type: 'string' }, help: { type: 'boolean' } },
});
const chosen = new Set(positionals.length === 0 ? ['headline'] : positionals.flatMap((name) => GROUPS[name] ?? name));
const records = Number(options.records);
const hasServers = Boolean(process.env[SERVERS_VARIABLE]);
const understood = [...chosen].every((name) => SCENARIOS.includes(name)) && Number.isInteger(records) && records > 0;
if (options.help || !understood || process.platform !== 'linux') {
  console.error(USAGE);
  process.exit(options.help ? 0 : 2);
}

/** A scenario that fails is reported, and the others still run. */
async function attempt(rig: Rig, name: string, run: () => Promise<void>): Promise<void> {
  progress(name);
  await run().catch((error: unknown) => {
    console.error(`bench: ${name} failed:`, error);
    process.exitCode = 1;
  });
  await rig.tables.dropAll();
}

async function withRig(wanted: TestServerOptions, run: (rig: Rig) => Promise<void>): Promise<void> {
  const sandbox = hasServers ? reportingSandbox() : await startTestServers(wanted);
  try {
    for (const setting of wanted.services?.includes('hive4') ? JUDGE_SETTINGS : []) await hive4.query(`SET ${setting}`);
    const rig = await Rig.open(sandbox, resolve(options.product ?? `${ROOT}dist/cli/main.js`));
    await run(rig).finally(() => rig.close());
  } finally {
    hive4.close();
    await sandbox.stop();
  }
}

async function runMirror(rig: Rig): Promise<void> {
  for (const setting of RIVAL_SETTINGS) await hive4.query(`SET ${setting}`);
  await runEach(rig, MIRROR);
}

async function runEach(rig: Rig, scenarios: typeof MIRROR): Promise<void> {
  for (const [name, scenario] of Object.entries(scenarios)) {
    if (chosen.has(name)) await attempt(rig, name, async () => console.log(`${await scenario(rig, records)}\n`));
  }
}

async function runAppends(rig: Rig): Promise<void> {
  if (chosen.has('headline'))
    await attempt(rig, 'headline', async () => console.log(`${await headline(rig, records)}\n`));

  const cliffs = new CliffTable(rig);
  for (const [name, cliff] of Object.entries(CLIFFS)) {
    if (chosen.has(name)) await attempt(rig, name, () => cliffs.add(cliff, records));
  }
  cliffs.print();

  const rows: Row[] = [];
  for (const [name, measure] of Object.entries(MEASURES)) {
    if (!chosen.has(name)) continue;
    await attempt(rig, name, async () => {
      for (const row of await measure(rig, records)) {
        rows.push(row);
        progress(row.join(' | '));
      }
    });
  }
  if (rows.length > 0) console.log(`${markdownTable(['Measure', 'Result'], rows)}\n`);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
if (options.product === undefined) execFileSync('npm', ['run', '--silent', 'build'], { cwd: ROOT, stdio: 'inherit' });
const machine = `${availableParallelism()} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB`;
console.log(`${machine}, Node ${process.versions.node}.\n`);
if (APPENDS.some((name) => chosen.has(name)))
  await withRig(
    { services: ['kafka', 'hive4', 'hive3', ...(chosen.has('hdfs') ? (['hdfs'] as const) : [])] },
    runAppends,
  );
if (GROUPS.mirror.some((name) => chosen.has(name)))
  await withRig({ services: ['kafka', 'hive4'], hive4JavaFlags: RIVAL_JAVA_FLAGS }, runMirror);
if (GROUPS.iceberg.some((name) => chosen.has(name))) {
  // It plans as an engine would, with the optimising compiler.
  const icebergJavaFlags = ['-XX:TieredStopAtLevel=4'];
  await withRig({ services: ['kafka', 'hive3', 'icebergPort'], icebergJavaFlags }, (rig) => runEach(rig, ICEBERG));
}
// A scenario that failed may have left a daemon running, which ends with this process.
process.exit();
