import { randomInt } from 'node:crypto';
import { resolve } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { PIPELINES } from './records.ts';
import { runChaos } from './run.ts';
import { openStage } from './stage.ts';

function atLeast(least: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Write a whole number from ${least} up.`);
  };
}

const { replicas, mirrors, postgres, hdfs, restarts, ...plan } = new Command('npm run chaos --')
  .description('Runs four pipelines under faults, and asks Hive whether each record and key is there exactly once.')
  .option('--seed <number>', 'chooses the faults and their order', atLeast(0), randomInt(1_000_000))
  .option('--faults <count>', 'faults on the replicas and their connections', atLeast(1), 100)
  .option('--records <count>', 'records to send', atLeast(0), 1_000_000)
  .option('--restarts <count>', 'servers to kill and start again', atLeast(0), 2)
  .option('--rounds <count>', 'each is a crossing of two commits, a storm of faults and a lull', atLeast(1), 1)
  .option('--replicas <count>', 'of the three pipelines that append', atLeast(PIPELINES.length), 7)
  .option('--mirrors <count>', 'replicas of the pipeline of upserts; 0 leaves it out', atLeast(0), 2)
  .option('--mirror-faults <count>', 'further faults, on those replicas', atLeast(0), 25)
  .option('--postgres', "keeps the metastore's data in PostgreSQL, not in Derby")
  .option('--hdfs', 'keeps the tables on HDFS, and adds its faults')
  .option('--iceberg', "makes the tables Iceberg's, and leaves out the mirror; it implies --postgres")
  .option('--checkout <folder>', 'runs the replicas from another checkout', (folder) => resolve(folder))
  .parse()
  .opts();

const onEvent = (event: string) => console.error(`${process.uptime().toFixed(0).padStart(5)} s  ${event}`);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const forIceberg = plan.iceberg && { iceberg: true, postgres: true, mirrors: 0 };
const stage = await openStage({ replicas, mirrors, postgres, hdfs, ...forIceberg });
const kinds = ['metastore4', 'kafka', ...(hdfs ? ['namenode'] : []), 'hiveserver4'];
const servers = Array.from({ length: restarts }, (_, index) => kinds[index % kinds.length]);
const report = await runChaos(stage, { ...plan, restarts: servers, onEvent }).finally(stage.close);
console.log(JSON.stringify({ seed: plan.seed, seconds: Math.round(process.uptime()), ...report }, undefined, 2));
if (report.logs) onEvent(`THE RUN FOUND HARM; the logs are in ${report.logs}`);
process.exit(report.logs ? 1 : 0);
