import { copyFileSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { HivestreamError } from '../errors.ts';
import { pause } from '../time.ts';
import { type JarSet, resolveJars } from './jars.ts';
import { javaCommand } from './java.ts';
import { freePort, LOOPBACK } from './ports.ts';
import type { Sandbox } from './sandbox.ts';
import { type Settings, writeProperties } from './settings.ts';

export const CONNECT_JARS: JarSet = {
  title: 'Kafka Connect 4.1.1',
  artifacts: ['org.apache.kafka:connect-runtime:4.1.1', 'org.slf4j:slf4j-simple:1.7.36'],
};

const DEBEZIUM_JARS: JarSet = {
  title: 'Debezium 3.4.3',
  artifacts: ['io.debezium:debezium-connector-postgres:3.4.3.Final'],
};

const JSON_CONVERTER = 'org.apache.kafka.connect.json.JsonConverter';
const SNAPSHOT_TIMEOUT_MS = 300_000;

export interface Connect {
  /** Returns once the connector has sent a row of its snapshot. Its topics are `NAME.SCHEMA.TABLE`. */
  capture(name: string, postgresPort: number, settings?: Settings): Promise<void>;
}

/** A Kafka Connect worker with Debezium's connector for PostgreSQL. Unless told otherwise, it sends JSON with schemas. */
export async function startConnect(sandbox: Sandbox, kafka: string, plugins: readonly JarSet[] = []): Promise<Connect> {
  const folder = join(sandbox.folder, 'connect');
  const { classpath } = await resolveJars(sandbox, CONNECT_JARS);
  for (const [index, plugin] of [DEBEZIUM_JARS, ...plugins].entries()) {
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
    // Scanning is slow, but a further plugin may have no service manifest.
    'plugin.discovery': plugins.length > 0 ? 'only_scan' : 'service_load',
  });
  const main = 'org.apache.kafka.connect.cli.ConnectStandalone';
  const command = javaCommand({ classpath, main, args: [file], flags: ['-Xmx1g'] });
  await sandbox.launch({ name: 'connect', port, readyLine: /Kafka Connect started/, ...command });
  return {
    capture: (name, postgresPort, settings) =>
      startConnector(`http://${LOOPBACK}:${port}/connectors/${name}`, {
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
        // By default it leaves truncates out.
        'skipped.operations': 'none',
        'topic.creation.default.partitions': 1,
        'topic.creation.default.replication.factor': 1,
        ...settings,
      }),
  };
}

async function startConnector(url: string, config: Settings): Promise<void> {
  const failure = (reason: string): Error => new HivestreamError('SANDBOX_FAILED', `Debezium did not start: ${reason}`);
  const body = JSON.stringify(config, (_, value) => (typeof value === 'object' ? value : String(value)));
  const reply = await fetch(`${url}/config`, { method: 'PUT', headers: { 'content-type': 'application/json' }, body });
  if (!reply.ok) throw failure(await reply.text());
  for (const deadline = Date.now() + SNAPSHOT_TIMEOUT_MS; Date.now() < deadline; await pause(300)) {
    const { tasks = [] } = (await (await fetch(`${url}/status`)).json()) as { tasks?: Record<string, string>[] };
    if (tasks[0]?.state === 'FAILED') throw failure(tasks[0].trace);
    if ((await (await fetch(`${url}/topics`)).text()).includes(`${config['topic.prefix']}.`)) return;
  }
  throw failure(`it sent nothing in ${SNAPSHOT_TIMEOUT_MS / 1000} s.`);
}
