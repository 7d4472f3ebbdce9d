import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { parse, stringify } from 'yaml';
import type { HiveServerSession } from '../../../clients/hiveserver/hiveserver.ts';
import { connectHiveServer } from '../../../clients/hiveserver/session.ts';
import { connectKafka } from '../../../clients/kafka/cluster.ts';
import { parseConfig } from '../../../config/load.ts';
import { OWN_PREFIX } from '../../../config/table-template.ts';
import { count, HivestreamError } from '../../../errors.ts';
import { startHive } from '../../../sandbox/hive.ts';
import { startKafka } from '../../../sandbox/kafka.ts';
import { freePort, LOOPBACK } from '../../../sandbox/ports.ts';
import { isPostgresInstalled } from '../../../sandbox/postgres.ts';
import type { Server } from '../../../sandbox/process.ts';
import {
  liveShop,
  recordedShop,
  SHOP,
  SHOP_SQL,
  type Shop,
  type ShopStep,
  type Tables,
  tableText,
} from '../../../sandbox/shop.ts';
import { pause } from '../../../time.ts';
import { print } from '../../terminal/output.ts';
import { sideBySide } from './side-by-side.ts';
import { answer, onStage, type Stage } from './stage.ts';

const PIPELINES = String.raw`pipelines:
  - name: ${SHOP}
    topicPattern: ${SHOP}\.public\..*
    envelope: debezium
    mode: upsert
    table: mirror.{$table}
    createTable: true
    addColumns: true`;

const REPLAYING = 'a recording of PostgreSQL and Debezium is replayed. Kafka, Hive and the pipeline are real.';
const CATCH_UP_TIMEOUT_MS = 180_000;

export function runDemo(replay: boolean, signal: AbortSignal): Promise<void> {
  return onStage(signal, async (stage) => {
    const { sandbox, log } = stage;
    const isLive = !replay && isPostgresInstalled();
    if (isLive) await print('This mirrors a database: PostgreSQL -> Debezium -> Kafka -> hivestream -> Hive.');
    else await print(replay ? `As asked, ${REPLAYING}` : `PostgreSQL is not installed, so ${REPLAYING}`);

    const starting = startKafka(sandbox, { settings: { 'num.partitions': 1 } });
    const [broker, hive, live, port] = await Promise.all([
      starting,
      startHive(sandbox),
      isLive ? starting.then((address) => liveShop(sandbox, address)) : undefined,
      freePort(),
    ]);
    const settings = {
      hive: { ...hive, confDir: false },
      // Kafka waits this long for a member that was killed, before it lets the next one read.
      kafka: { brokers: [broker], sessionTimeout: '6s' },
      http: { listen: `${LOOPBACK}:${port}` },
      ...parse(PIPELINES),
    };
    const file = join(sandbox.folder, 'hivestream.yaml');
    writeFileSync(file, stringify(settings));
    const args = [process.argv[1], 'run', '-c', file];
    const launch = (): Promise<Server> => sandbox.launch({ name: 'hivestream', port, program: process.execPath, args });

    const config = parseConfig(settings);
    const kafka = connectKafka(config, log);
    const session = await stage.step('connecting to Hive', connectHiveServer(config, log));
    try {
      await new Demo(stage, live ?? recordedShop(broker, kafka), session).run(launch);
    } finally {
      await Promise.all([session.close(), kafka.close()]);
    }
  });
}

class Demo {
  readonly #stage: Stage;
  readonly #shop: Shop;
  readonly #session: HiveServerSession;
  #source: Tables = {};

  constructor(stage: Stage, shop: Shop, session: HiveServerSession) {
    this.#stage = stage;
    this.#shop = shop;
    this.#session = session;
  }

  async run(launch: () => Promise<Server>): Promise<void> {
    await this.#change('1. A shop keeps two tables in PostgreSQL, and Debezium sends them to Kafka.', 'open');

    await print(`\n2. Hive gets an empty database, \`mirror\`, and \`hivestream run\` starts with this pipeline.`);
    await print(indented(PIPELINES));
    await this.#stage.step('creating the database', this.#session.execute('CREATE DATABASE mirror'));
    const pipeline = await launch();
    await print(`   Hive has caught up: ${sizeOf(await this.#catchUp(pipeline))}.`);

    await this.#change('3. Rows change. The pipeline commits them within ten seconds, with no Hive job.', 'trade');
    await print(`   Hive has caught up: ${sizeOf(await this.#catchUp(pipeline))}.`);

    await this.#change('4. More rows change, and one gets a new key.', 'correct');
    await print(`   Before it has committed them, the pipeline is killed: kill -9 ${pipeline.pid}`);
    await pipeline.stop('SIGKILL');

    await this.#change('5. While it is down, the shop gains a column and a table.', 'grow');

    await print('\n6. The pipeline starts again, from the offsets that it committed with its last rows.');
    await this.#stage.step('starting hivestream', pipeline.start());
    const mirror = await this.#catchUp(pipeline);
    await print(`\n${sideBySide(this.#source, mirror)}\n\nThey are equal, value by value: ${sizeOf(mirror)}.`);
  }

  async #change(story: string, step: ShopStep): Promise<void> {
    await print(`\n${story}\n${indented(SHOP_SQL[step])}`);
    this.#source = await this.#stage.step('changing the source', this.#shop(step));
  }

  /** Gives Hive's tables once they equal the source's, and fails if they do not come to. */
  async #catchUp(pipeline: Server): Promise<Tables> {
    const mirror = await this.#stage.step('waiting for Hive to show the changes', this.#watch(pipeline));
    if (isDeepStrictEqual(mirror, this.#source)) return mirror;
    await print(`\n${sideBySide(this.#source, mirror)}\n`);
    const ending = readFileSync(pipeline.log, 'utf8').trim().split('\n').slice(-5).join('\n');
    throw new HivestreamError('SANDBOX_FAILED', `Hive differs from the source. The pipeline's log ends:\n${ending}`);
  }

  async #watch(pipeline: Server): Promise<Tables> {
    for (const deadline = Date.now() + CATCH_UP_TIMEOUT_MS; ; await pause(1000)) {
      const mirror = await this.#mirror();
      const isHopeless = pipeline.pid === undefined || Date.now() > deadline;
      if (isHopeless || isDeepStrictEqual(mirror, this.#source)) return mirror;
    }
  }

  async #mirror(): Promise<Tables> {
    const [, listed] = await answer(this.#session, 'SHOW TABLES IN mirror');
    const tables = [];
    for (const table of listed.map(String).filter((name) => !name.startsWith(OWN_PREFIX))) {
      const [columns, rows] = await answer(this.#session, `SELECT * FROM mirror.${table}`);
      const texts = rows.map((row) => row.map((value) => (value === null ? null : String(value))));
      tables.push([table, tableText(columns, texts)]);
    }
    return Object.fromEntries(tables);
  }
}

function indented(text: string): string {
  return `\n${text.replace(/^/gm, '     ')}\n`;
}

function sizeOf(tables: Tables): string {
  const all = Object.values(tables);
  return `${count(all.flatMap(({ rows }) => rows).length, 'row')} in ${count(all.length, 'table')}`;
}
