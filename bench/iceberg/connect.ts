import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { CONNECT_JARS } from '../../src/sandbox/debezium.ts';
import { type JarSet, resolveJars } from '../../src/sandbox/jars.ts';
import { findJava, HADOOP_JAVA_FLAGS } from '../../src/sandbox/java.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import { writeProperties } from '../../src/sandbox/settings.ts';
import { pause } from '../../src/time.ts';
import { ICEBERG_JARS, ICEBERG_VERSION, METASTORE_CLIENT_JARS } from '../../test/support/jars.ts';
import { servers, uniqueName } from '../../test/support/servers.ts';
import { parallelisms } from '../comparisons.ts';
import { Measured, type Usage } from '../process.ts';
import { count, progress } from '../report.ts';
import type { Rig } from '../rig.ts';
import { withTable } from '../tables.ts';
import { comparison, type Run, takeTurns } from '../turns.ts';
import { EVENTS } from '../workloads.ts';
import { createEvents, type IcebergTable } from './tables.ts';

const SINK_JARS: JarSet = {
  title: `Iceberg sink ${ICEBERG_VERSION}`,
  artifacts: [`org.apache.iceberg:iceberg-kafka-connect:${ICEBERG_VERSION}`, ...ICEBERG_JARS.artifacts],
};

const COMMIT_INTERVAL_MS = 5000;
const POLL_MS = 250;

/** From its start until the table has every record. It never ends by itself. */
async function runSink(rig: Rig, topic: string, table: IcebergTable, records: number, tasks: number): Promise<Usage> {
  const name = uniqueName('sink');
  const folder = join(rig.sandbox.folder, name);
  const plugin = join(folder, 'plugins', 'iceberg');
  mkdirSync(plugin, { recursive: true });
  for (const set of [SINK_JARS, METASTORE_CLIENT_JARS])
    for (const jar of (await resolveJars(rig.sandbox, set)).classpath) copyFileSync(jar, join(plugin, basename(jar)));
  const files = ['worker', 'connector'].map((part) => join(folder, `${part}.properties`));
  writeProperties(files[0], {
    'bootstrap.servers': servers.kafka,
    listeners: `http://127.0.0.1:${await freePort()}`,
    'plugin.path': join(folder, 'plugins'),
    'plugin.discovery': 'service_load',
    'key.converter': 'org.apache.kafka.connect.converters.ByteArrayConverter',
    'value.converter': 'org.apache.kafka.connect.json.JsonConverter',
    'value.converter.schemas.enable': false,
    'offset.storage.file.filename': join(folder, 'offsets'),
    // Otherwise its last commit waits for up to a minute.
    'offset.flush.interval.ms': 1000,
  });
  writeProperties(files[1], {
    name,
    'connector.class': 'org.apache.iceberg.connect.IcebergSinkConnector',
    'tasks.max': tasks,
    topics: topic,
    'iceberg.tables': table.name,
    'iceberg.catalog.type': 'hive',
    'iceberg.catalog.uri': table.hive.addresses.metastore,
    'iceberg.control.topic': await rig.emptyTopic(1),
    'iceberg.control.commit.interval-ms': COMMIT_INTERVAL_MS,
    'iceberg.kafka.bootstrap.servers': servers.kafka,
  });
  const CLASSPATH = (await resolveJars(rig.sandbox, CONNECT_JARS)).classpath.join(delimiter);
  const flags = [...HADOOP_JAVA_FLAGS, '-Xmx1g', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn'];
  execFileSync('sync');
  const sink = new Measured(findJava(), [...flags, 'org.apache.kafka.connect.cli.ConnectStandalone', ...files], {
    CLASSPATH,
  });
  return withTable(table, async (_, metastore) => {
    const stored = async (): Promise<number> => Number((await metastore.getTable(table))?.properties.numRows ?? 0);
    while ((await stored()) < records) await Promise.race([pause(POLL_MS), sink.ended]);
    return sink.kill();
  });
}

async function measured(title: string, run: (table: IcebergTable) => Promise<Usage>): Promise<Run<IcebergTable>> {
  progress(title);
  const table = await createEvents('dt');
  const usage = await run(table);
  return { ...usage, table, fileBytes: await withTable(table, ({ properties }) => Number(properties.totalSize)) };
}

export async function againstConnect(rig: Rig, records: number): Promise<string> {
  const topic = await rig.topicOf(EVENTS, records);
  const sinks = parallelisms().map((tasks) => {
    const title = `Kafka Connect sink, ${tasks} task${tasks > 1 ? 's' : ''}`;
    return [title, () => measured(title, (table) => runSink(rig, topic, table, records, tasks))] as const;
  });
  const pipeline = { topics: [topic], batch: { maxWait: `${COMMIT_INTERVAL_MS}ms` } };
  const turns = await takeTurns(new Map(sinks), () =>
    measured('hivestream', (table) => rig.startProduct(table, [pipeline], ['--drain']).process.ended),
  );

  progress("Iceberg's library compares the rows");
  const [[theirs]] = turns.rivals.values();
  const sums = await Promise.all([theirs, turns.ours[0]].map(({ table }) => table.java.do('checksum')));
  if (sums[0] !== sums[1] || !sums[0].startsWith(`${records} `))
    throw new Error(`The rows differ: ${sums.join(' and ')}.`);
  return comparison(`${count(records)} events into Iceberg`, 'the sink', turns);
}
