import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import type { HiveServerSession } from '../../../clients/hiveserver/hiveserver.ts';
import { connectHiveServer } from '../../../clients/hiveserver/session.ts';
import { connectKafka } from '../../../clients/kafka/cluster.ts';
import type { KafkaCluster } from '../../../clients/kafka/kafka.ts';
import type { Config } from '../../../config/config.ts';
import { parseConfig } from '../../../config/load.ts';
import { runDaemon } from '../../../daemon/daemon.ts';
import { count } from '../../../errors.ts';
import type { Logger } from '../../../log.ts';
import {
  CREATE_TABLE,
  PIPELINE,
  QUERY,
  readEarthquakes,
  recordOf,
  replay,
  TOPIC,
} from '../../../sandbox/earthquakes.ts';
import { startHive } from '../../../sandbox/hive.ts';
import { startKafka } from '../../../sandbox/kafka.ts';
import { Sandbox } from '../../../sandbox/sandbox.ts';
import { createTopic } from '../../../sandbox/topic.ts';
import { pause } from '../../../time.ts';
import { createLogger } from '../../terminal/logger.ts';
import { type Cell, print, printTable } from '../../terminal/output.ts';
import { Waiting } from '../../terminal/waiting.ts';

const FEED_INTERVAL_MS = 500;

export async function runDemo(live: boolean, signal: AbortSignal): Promise<void> {
  const log = await createLogger({ level: 'warn', format: 'pretty' });
  const demo = new Demo(log, signal);
  try {
    await demo.sandbox.orStop(demo.run(live), signal);
  } catch (error) {
    // Ctrl-C is how the live feed is meant to end.
    if (!(signal.aborted && demo.isLive)) throw error;
  } finally {
    await demo.cleanUp();
  }
  await print('\nThe servers are stopped, and their data is deleted.');
}

class Demo {
  readonly sandbox = new Sandbox({ onProgress: (tasks) => this.#waiting.show(tasks) });
  isLive = false;
  readonly #waiting = new Waiting(process.stderr);
  readonly #earthquakes = readEarthquakes();
  readonly #log: Logger;
  readonly #signal: AbortSignal;

  constructor(log: Logger, signal: AbortSignal) {
    this.#log = log;
    this.#signal = signal;
    // Whatever still talks to the servers would complain of their end.
    signal.addEventListener('abort', () => {
      log.level = 'silent';
    });
  }

  async run(live: boolean): Promise<void> {
    const [broker, hive] = await Promise.all([startKafka(this.sandbox), startHive(this.sandbox)]);
    const settings = {
      hive: { ...hive, confDir: false },
      kafka: { brokers: [broker] },
      http: { listen: '127.0.0.1:0' },
      pipelines: [PIPELINE],
    };
    const config = parseConfig(settings);
    writeFileSync(this.#configFile, stringify(settings));
    await print(`Kafka is at ${broker}, and Hive at ${hive.metastore} and ${hive.server}.`);

    const kafka = connectKafka(config, this.#log);
    const session = await this.#step('connecting to Hive', connectHiveServer(config, this.#log));
    try {
      await this.#step('creating the table', session.execute(CREATE_TABLE));
      await print(`\n${CREATE_TABLE}`);
      await this.#step('creating the topic', createTopic(broker, TOPIC));
      await this.#step('sending to Kafka', kafka.produce(TOPIC, this.#earthquakes.map(recordOf)));
      await print(
        `\nSent ${count(this.#earthquakes.length, 'earthquake')} from the US Geological Survey to Kafka, as JSON.`,
      );
      await this.#step('streaming into Hive', runDaemon(config, this.#log, { drain: true, signal: this.#signal }));
      await print(`Streamed them into the table. Hive answers:\n\n${QUERY}\n`);
      await printTable(...(await this.#step('asking Hive', answer(session))));
      if (live) await this.#goLive(config, kafka);
    } finally {
      await Promise.all([session.close(), kafka.close()]);
    }
  }

  async cleanUp(): Promise<void> {
    await this.sandbox.stop();
    this.#waiting.show([]);
  }

  get #configFile(): string {
    return join(this.sandbox.folder, 'hivestream.yaml');
  }

  async #goLive(config: Config, kafka: KafkaCluster): Promise<void> {
    this.isLive = true;
    const onListening = (url: string): void => {
      const query = `hivestream sql -c ${this.#configFile} 'SELECT count(*) FROM earthquakes'`;
      const lines = [
        '\nThe week is now replayed as a live feed, until Ctrl-C.',
        `Status page: ${url}`,
        `Ask Hive:    ${query}`,
      ];
      print(lines.join('\n')).catch(() => undefined);
    };
    await Promise.all([runDaemon(config, this.#log, { signal: this.#signal, onListening }), this.#feed(kafka)]);
  }

  async #feed(kafka: KafkaCluster): Promise<void> {
    for (const wave of replay(this.#earthquakes)) {
      await kafka.produce(TOPIC, wave.map(recordOf));
      await pause(FEED_INTERVAL_MS, this.#signal);
      if (this.#signal.aborted) return;
    }
  }

  async #step<T>(task: string, work: Promise<T>): Promise<T> {
    this.#waiting.show([task]);
    const result = await work.finally(() => this.#waiting.show([]));
    this.#signal.throwIfAborted();
    return result;
  }
}

async function answer(session: HiveServerSession): Promise<[headings: string[], rows: Cell[][]]> {
  const result = await session.execute(QUERY);
  const rows: Cell[][] = [];
  for await (const { rowCount, columns } of result.pages()) {
    for (let row = 0; row < rowCount; row++) rows.push(columns.map((values) => values[row] as Cell));
  }
  return [result.columns.map(({ name }) => name), rows];
}
