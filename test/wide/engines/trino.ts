import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { resolveJars } from '../../../src/sandbox/jars.ts';
import { freePort, LOOPBACK } from '../../../src/sandbox/ports.ts';
import type { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { writeProperties } from '../../../src/sandbox/settings.ts';
import { waitFor } from '../../support/servers.ts';
import { TRINO_VERSION, trinoJars } from './jars.ts';
import { jdk25 } from './java-25.ts';

const JAVA_FLAGS = [
  ...['-Xmx2500m', '-XX:TieredStopAtLevel=1', '-Dfile.encoding=UTF-8', '-Duser.timezone=UTC'],
  ...['-Djdk.attach.allowAttachSelf=true', '--add-modules=jdk.incubator.vector'],
  ...['--enable-native-access=ALL-UNNAMED', '--sun-misc-unsafe-memory-access=allow'],
];

/** Trino's own launcher is only in its archive, which Maven does not have. */
const LAUNCHER = `void main() { new io.trino.server.Server().start("${TRINO_VERSION}"); }\n`;

/** Trino's REST protocol. Each scalar comes back as the text that Trino sent, so that no number is rounded. */
export class Trino {
  readonly #url: string;

  constructor(url: string) {
    this.#url = url;
  }

  async query(sql: string) {
    // Without the capability, Trino rounds timestamps to milliseconds.
    const headers = { 'X-Trino-User': 'test', 'X-Trino-Client-Capabilities': 'PARAMETRIC_DATETIME' };
    const rows = [];
    let response = await fetch(`${this.#url}/v1/statement`, { method: 'POST', body: sql, headers });
    for (;;) {
      const text = await response.text();
      if (!response.ok) throw new Error(`Trino answered ${response.status}: ${text}\nin: ${sql}`);
      const { data = [], error, nextUri } = JSON.parse(text, keepingText);
      if (error) throw new Error(`${error.errorName}: ${causesOf(error.failureInfo)}\nin: ${sql}`);
      rows.push(...data);
      if (nextUri === undefined) return rows;
      response = await fetch(nextUri, { headers });
    }
  }

  /** The first column as numbers, sorted, with any duplicates. */
  async numbers(sql: string): Promise<number[]> {
    return (await this.query(sql)).map(([value]) => Number(value)).sort((a, b) => a - b);
  }
}

function causesOf({ message, cause }): string {
  return cause ? `${message}: ${causesOf(cause)}` : message;
}

function keepingText(_key: string, value: unknown, { source }: { source?: string }): unknown {
  return typeof value === 'number' || typeof value === 'boolean' ? source : value;
}

const CONNECTORS = {
  hive: {
    plugin: 'io.trino.plugin.hive.HivePlugin',
    settings: { 'hive.timestamp-precision': 'NANOSECONDS', 'hive.orc.bloom-filters.enabled': true },
  },
  iceberg: {
    plugin: 'io.trino.plugin.iceberg.IcebergPlugin',
    settings: { 'iceberg.expire-snapshots.min-retention': '0s', 'iceberg.remove-orphan-files.min-retention': '0s' },
  },
};

type Connector = keyof typeof CONNECTORS;

/** One node, with a catalog of the given name for each metastore's address. */
export async function startTrino(
  sandbox: Sandbox,
  metastores: Record<string, string>,
  connector: Connector = 'hive',
): Promise<Trino> {
  const java = jdk25('java');
  const folder = join(sandbox.folder, 'trino');
  const { classpath } = await resolveJars(sandbox, trinoJars('main'));
  await installPlugin(sandbox, connector, join(folder, 'plugin', connector));

  const port = await freePort();
  const url = `http://${LOOPBACK}:${port}`;
  mkdirSync(join(folder, 'catalog'));
  writeProperties(join(folder, 'config.properties'), {
    coordinator: true,
    'node-scheduler.include-coordinator': true,
    'node.environment': 'test',
    'node.id': 'one',
    'node.bind-ip': LOOPBACK,
    'node.internal-address': LOOPBACK,
    'node.external-address': LOOPBACK,
    'http-server.http.port': port,
    'discovery.uri': url,
    'web-ui.enabled': false,
    'plugin.dir': join(folder, 'plugin'),
    'catalog.config-dir': join(folder, 'catalog'),
  });
  for (const [name, address] of Object.entries(metastores)) {
    writeProperties(join(folder, 'catalog', `${name}.properties`), {
      'connector.name': connector,
      'hive.metastore.uri': address,
      'hive.metastore.thrift.client.read-timeout': '2m',
      'fs.hadoop.enabled': true,
      ...CONNECTORS[connector].settings,
    });
  }
  writeFileSync(join(folder, 'Launcher.java'), LAUNCHER);
  await sandbox.launch({
    name: 'trino',
    port,
    readyLine: /SERVER STARTED/,
    program: java,
    args: [...JAVA_FLAGS, `-Dconfig=${folder}/config.properties`, join(folder, 'Launcher.java')],
    env: { CLASSPATH: classpath.join(delimiter), LC_ALL: 'C.UTF-8' },
  });
  const trino = new Trino(url);
  await waitFor('Trino to take queries', () => trino.query('SELECT * FROM system.runtime.nodes').catch(() => false));
  return trino;
}

async function installPlugin(sandbox: Sandbox, connector: Connector, folder: string): Promise<void> {
  for (const [part, place] of [
    [connector, folder],
    ['hdfs', join(folder, 'hdfs')],
  ] as const) {
    mkdirSync(place, { recursive: true });
    const { classpath } = await resolveJars(sandbox, trinoJars(part));
    // Jars of different groups can share a name.
    for (const [at, jar] of classpath.entries()) symlinkSync(jar, join(place, `${at}-${basename(jar)}`));
  }
  // The published jars lack the file that names the plugin's class.
  const contents = join(sandbox.folder, 'trino-service');
  mkdirSync(join(contents, 'META-INF', 'services'), { recursive: true });
  writeFileSync(join(contents, 'META-INF', 'services', 'io.trino.spi.Plugin'), `${CONNECTORS[connector].plugin}\n`);
  const args = ['--create', '--file', join(folder, 'service.jar'), '-C', contents, '.'];
  await sandbox.run("naming Trino's plugin", { program: jdk25('jar'), args });
}
