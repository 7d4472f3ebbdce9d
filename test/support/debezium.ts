import { copyFileSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type JarSet, resolveJars } from '../../src/sandbox/jars.ts';
import { javaCommand } from '../../src/sandbox/java.ts';
import { freePort, LOOPBACK } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { type Settings, writeProperties } from '../../src/sandbox/settings.ts';
import { waitFor } from './servers.ts';

const CONNECT_JARS: JarSet = {
  title: 'Kafka Connect 4.1.1',
  artifacts: ['org.apache.kafka:connect-runtime:4.1.1', 'org.slf4j:slf4j-simple:1.7.36'],
};

const PLUGINS: readonly JarSet[] = [
  { title: 'Debezium 3.4.3', artifacts: ['io.debezium:debezium-connector-postgres:3.4.3.Final'] },
  {
    title: 'Apicurio converter 2.3.1',
    artifacts: ['io.apicurio:apicurio-registry-utils-converter:2.3.1.Final'],
    exclusions: ['io.apicurio:apicurio-registry-serdes-jsonschema-serde', 'org.apache.kafka:*'],
  },
];

const JSON_CONVERTER = 'org.apache.kafka.connect.json.JsonConverter';

export interface Connect {
  /** Returns once the connector has taken its snapshot. Its topics are `NAME.SCHEMA.TABLE`. */
  capture(name: string, postgresPort: number, settings?: Settings): Promise<void>;
}

/** For a connector's values, in Avro with Confluent's framing. `registry` is Apicurio's own API. */
export function avroConverter(registry: string): Settings {
  const own = {
    url: registry,
    'auto-register': true,
    'as-confluent': true,
    'use-id': 'contentId',
    'headers.enabled': false,
  };
  return {
    'schema.name.adjustment.mode': 'avro',
    'value.converter': 'io.apicurio.registry.utils.converter.AvroConverter',
    ...Object.fromEntries(
      Object.entries(own).map(([key, value]) => [`value.converter.apicurio.registry.${key}`, value]),
    ),
  };
}

/** A Kafka Connect worker with Debezium's connector for PostgreSQL. Unless told otherwise, it sends JSON with schemas. */
export async function startConnect(sandbox: Sandbox, kafka: string): Promise<Connect> {
  const folder = join(sandbox.folder, 'connect');
  const { classpath } = await resolveJars(sandbox, CONNECT_JARS);
  for (const [index, plugin] of PLUGINS.entries()) {
    const own = join(folder, 'plugins', String(index));
    mkdirSync(own, { recursive: true });
    for (const jar of (await resolveJars(sandbox, plugin)).classpath) copyFileSync(jar, join(own, basename(jar)));
  }
  const port = await freePort();
  const file = join(folder, 'worker.properties');
  writeProperties(file, {
    'bootstrap.servers': kafka,
    listeners: `http://${LOOPBACK}:${port}`,
    'key.converter': JSON_CONVERTER,
    'value.converter': JSON_CONVERTER,
    'offset.storage.file.filename': join(folder, 'offsets'),
    'plugin.path': join(folder, 'plugins'),
    // Apicurio's converter has no service manifest.
    'plugin.discovery': 'only_scan',
  });
  const main = 'org.apache.kafka.connect.cli.ConnectStandalone';
  const command = javaCommand({ classpath, main, args: [file], flags: ['-Xmx1g'] });
  await sandbox.launch({ name: 'connect', port, readyLine: /Kafka Connect started/, ...command });
  const api = `http://${LOOPBACK}:${port}/connectors`;

  return {
    async capture(name, postgresPort, settings = {}) {
      const config = {
        'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
        'database.hostname': LOOPBACK,
        'database.port': postgresPort,
        'database.user': 'hive',
        'database.password': 'unused',
        'database.dbname': 'postgres',
        'plugin.name': 'pgoutput',
        'topic.prefix': name,
        'slot.name': name,
        'publication.name': name,
        'skipped.operations': 'none',
        ...settings,
      };
      const body = JSON.stringify(config, (_, value) => (typeof value === 'object' ? value : String(value)));
      const headers = { 'content-type': 'application/json' };
      const reply = await fetch(`${api}/${name}/config`, { method: 'PUT', headers, body });
      if (!reply.ok) throw new Error(await reply.text());
      await waitFor(`the snapshot of ${name}`, async () => {
        const { tasks = [] } = await (await fetch(`${api}/${name}/status`)).json();
        if (tasks[0]?.state === 'FAILED') throw new Error(tasks[0].trace);
        const topics = await (await fetch(`${api}/${name}/topics`)).text();
        return topics.includes(`${name}.`);
      });
    },
  };
}
