import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { connectHiveServer } from '../../../clients/hiveserver/session.ts';
import { connectKafka } from '../../../clients/kafka/cluster.ts';
import type { KafkaCluster } from '../../../clients/kafka/kafka.ts';
import type { Config } from '../../../config/config.ts';
import { parseConfig } from '../../../config/load.ts';
import { runDaemon } from '../../../daemon/daemon.ts';
import { count } from '../../../errors.ts';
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
import { createTopic } from '../../../sandbox/topic.ts';
import { pause } from '../../../time.ts';
import { print, printTable } from '../../terminal/output.ts';
import { answer, onStage, type Stage } from './stage.ts';

const FEED_INTERVAL_MS = 500;

export function runDemo(live: boolean, signal: AbortSignal): Promise<void> {
  return onStage(signal, (stage) => new Demo(stage).run(live));
}

class Demo {
  readonly #earthquakes = readEarthquakes();
  readonly #stage: Stage;

  constructor(stage: Stage) {
    this.#stage = stage;
  }

  async run(live: boolean): Promise<void> {
    const { sandbox, log, signal } = this.#stage;
    const [broker, hive] = await Promise.all([startKafka(sandbox), startHive(sandbox)]);
    const settings = {
      hive: { ...hive, confDir: false },
      kafka: { brokers: [broker] },
      http: { listen: '127.0.0.1:0' },
      pipelines: [PIPELINE],
    };
    const config = parseConfig(settings);
    writeFileSync(this.#configFile, stringify(settings));
    await print(`Kafka is at ${broker}, and Hive at ${hive.metastore} and ${hive.server}.`);

    const kafka = connectKafka(config, log);
    const session = await this.#stage.step('connecting to Hive', connectHiveServer(config, log));
    try {
      await this.#stage.step('creating the table', session.execute(CREATE_TABLE));
      await print(`\n${CREATE_TABLE}`);
      await this.#stage.step('creating the topic', createTopic(broker, TOPIC));
      await this.#stage.step('sending to Kafka', kafka.produce(TOPIC, this.#earthquakes.map(recordOf)));
      await print(
        `\nSent ${count(this.#earthquakes.length, 'earthquake')} from the US Geological Survey to Kafka, as JSON.`,
      );
      await this.#stage.step('streaming into Hive', runDaemon(config, log, { drain: true, signal }));
      await print(`Streamed them into the table. Hive answers:\n\n${QUERY}\n`);
      await printTable(...(await this.#stage.step('asking Hive', answer(session, QUERY))));
      if (live) await this.#goLive(config, kafka);
    } finally {
      await Promise.all([session.close(), kafka.close()]);
    }
  }

  get #configFile(): string {
    return join(this.#stage.sandbox.folder, 'hivestream.yaml');
  }

  async #goLive(config: Config, kafka: KafkaCluster): Promise<void> {
    const { log, signal } = this.#stage;
    this.#stage.endsWithInterrupt = true;
    const onListening = (url: string): void => {
      const query = `hivestream sql -c ${this.#configFile} 'SELECT count(*) FROM earthquakes'`;
      const lines = [
        '\nThe week is now replayed as a live feed, until Ctrl-C.',
        `Status page: ${url}`,
        `Ask Hive:    ${query}`,
      ];
      print(lines.join('\n')).catch(() => undefined);
    };
    await Promise.all([runDaemon(config, log, { signal, onListening }), this.#feed(kafka)]);
  }

  async #feed(kafka: KafkaCluster): Promise<void> {
    for (const wave of replay(this.#earthquakes)) {
      await kafka.produce(TOPIC, wave.map(recordOf));
      await pause(FEED_INTERVAL_MS, this.#stage.signal);
      if (this.#stage.signal.aborted) return;
    }
  }
}
