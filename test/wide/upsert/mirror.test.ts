import { afterAll, beforeAll, test } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { silentLogger } from '../../../src/log.ts';
import { openRuntime } from '../../../src/pipeline/runtime.ts';
import { type Connect, startConnect } from '../../../src/sandbox/debezium.ts';
import { startPostgres } from '../../../src/sandbox/postgres.ts';
import type { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { pause } from '../../../src/time.ts';
import { startApicurio } from '../../support/apicurio.ts';
import { Daemon } from '../../support/daemon.ts';
import { AVRO_PLUGIN, avroConverter } from '../../support/debezium.ts';
import { hive4 } from '../../support/hive.ts';
import { withAdmin } from '../../support/kafka.ts';
import { settingsFor } from '../../support/pipeline.ts';
import { Random } from '../../support/random.ts';
import { SERVERS_VARIABLE, servers, uniqueName, waitFor } from '../../support/servers.ts';
import { reportingSandbox, startTestServers } from '../../support/start-servers.ts';
import { differences, mirrorContents, sourceContents } from './contents.ts';
import { Shop } from './shop.ts';

const SEED = Number(process.env.SEED ?? 1);
const PATIENCE_MS = 240_000;

let sandbox: Sandbox;
let connect: Connect;
let registry: { url: string; ownUrl: string };

beforeAll(async () => {
  sandbox = process.env[SERVERS_VARIABLE]
    ? reportingSandbox()
    : await startTestServers({ services: ['kafka', 'hive4'] });
  [connect, registry] = await Promise.all([
    startConnect(sandbox, servers.kafka, [AVRO_PLUGIN]),
    startApicurio(sandbox),
  ]);
});
afterAll(() => Daemon.killAll().then(() => sandbox?.stop()));

const CAPTURES = {
  JSON: () => ({ partitions: 1 }),
  'Avro, with topics of three partitions': () => ({
    partitions: 3,
    connector: { ...avroConverter(registry.ownUrl, 'key'), ...avroConverter(registry.ownUrl, 'value') },
    settings: { format: { type: 'avro', registry: { url: registry.url } } },
  }),
};

/** A truncate has an order only in a topic of one partition. So has a change of key that leaves large values out. */
const partitioning = (partitions: number) => ({
  'topic.creation.default.partitions': partitions,
  'topic.creation.groups': 'ordered',
  'topic.creation.ordered.include': '.*\\.(carts|documents)',
  'topic.creation.ordered.partitions': 1,
});

test.concurrent.for(Object.keys(CAPTURES))(
  'six lines keep PostgreSQL equal in Hive, under kills and compaction, in %s',
  { timeout: 1_800_000 },
  async (capture, { expect, onTestFinished }) => {
    const { partitions, connector, settings } = CAPTURES[capture]();
    const [name, hive, compactor] = [uniqueName('shop'), hive4.newSession(), hive4.newSession()];
    const [postgres, mirror] = await Promise.all([
      startPostgres(sandbox, name, 'wal_level=logical'),
      hive.createDatabase(),
    ]);
    const random = new Random(SEED, capture);
    const shop = new Shop(postgres, random);
    await connect.capture(name, postgres.port, { ...partitioning(partitions), ...connector });

    const pipeline = {
      name,
      topicPattern: `${name}\\.public\\..*`,
      envelope: 'debezium',
      mode: 'upsert',
      table: `${mirror}.{$table}`,
      createTable: true,
      addColumns: true,
      ...settings,
    };
    const runtime = openRuntime(parseConfig(settingsFor(pipeline)), silentLogger);
    onTestFinished(() => runtime.close());
    let daemon = await new Daemon(settingsFor(pipeline)).listening();

    const commits = () => daemon.log.filter(({ msg }) => msg === 'Committed').length;

    /** Debezium may still be sending, so Hive is asked again after each commit, until no more come. */
    async function expectEqual() {
      const source = sourceContents(postgres);
      expect(Object.keys(source).filter((table) => source[table].length === 0)).toEqual([]);
      let found = [];
      for (let seen = 0; seen === 0 || found.length > 0; ) {
        await daemon
          .until('a commit', () => commits() > seen, PATIENCE_MS)
          .catch((error) => {
            throw new Error([...found, error.message].join('\n'));
          });
        seen = commits();
        expect(await hive.query(`SELECT topic, code, message FROM ${mirror}.hivestream_rejects`)).toEqual([]);
        found = differences(source, await mirrorContents(postgres, hive, mirror));
      }
    }

    /** Changes the source until a commit is through and the next holds its locks, kills it there, and starts anew. */
    async function changeAndKill() {
      const changingUntil = (description: string, condition) =>
        daemon.until(description, async () => (await condition()) || void shop.change(8), PATIENCE_MS);
      const before = commits();
      await changingUntil('a commit', () => commits() > before);
      await changingUntil('the locks of a commit', async () =>
        (await runtime.metastore.showLocks(mirror)).some(({ agent, acquired }) => acquired && agent.includes(name)),
      );
      await pause(random.between(0, 400));
      expect(await daemon.stop('SIGKILL')).toBe('SIGKILL');
      shop.change(100);
      // Short batches, so that many changes find their rows in earlier commits.
      daemon = await new Daemon(settingsFor({ ...pipeline, batch: { maxWait: '300ms' } })).listening();
    }

    /** Hive refuses a table that it has just compacted of its own accord, and gives up on one that is locked to be widened. */
    async function compact(type: 'minor' | 'major', ...tables: string[]) {
      const changeIfRefused = (error) =>
        / refused |Unable to acquire lock/.test(error.message) ? shop.change(50) : Promise.reject(error);
      for (const table of tables) {
        const isDone = () => compactor.compact(`${mirror}.${table}`, type).then(() => true, changeIfRefused);
        await waitFor(`Hive to compact ${table}`, isDone, PATIENCE_MS);
      }
    }

    shop.change(100);
    await expectEqual();
    await changeAndKill();

    shop.addAndDropColumns();
    await Promise.all([changeAndKill(), compact('minor', 'orders', 'documents')]);
    shop.truncateCarts();
    shop.createTable();
    shop.change(100);
    await expectEqual();

    shop.widenColumns();
    await Promise.all([changeAndKill(), compact('major', 'orders', 'documents', 'carts')]);
    await changeAndKill();
    await expectEqual();
    shop.change(100);
    await expectEqual();

    expect(await daemon.stop()).toBe(0);
    expect(await withAdmin((admin) => admin.fetchTopicOffsets(`${name}.public.orders`))).toHaveLength(partitions);
  },
);
