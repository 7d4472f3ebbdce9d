import { connectMetastore } from '../../src/clients/metastore/client.ts';
import type { Metastore } from '../../src/clients/metastore/metastore.ts';
import { parseConfig } from '../../src/config/load.ts';
import { silentLogger } from '../../src/log.ts';
import { startHdfs } from '../../src/sandbox/hdfs.ts';
import { startHive } from '../../src/sandbox/hive.ts';
import { startKafka } from '../../src/sandbox/kafka.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { startHiveOn } from '../support/databases.ts';
import { hive4 as hive } from '../support/hive.ts';
import { startIcebergJudge } from '../support/iceberg.ts';
import { TcpProxy } from '../support/proxy.ts';
import { SERVERS_VARIABLE } from '../support/servers.ts';
import { reportingSandbox, startJdbcGateway } from '../support/start-servers.ts';

export const SESSION_TIMEOUT_MS = 3000;
export const TRANSACTION_TIMEOUT_MS = 8000;
export const LONGEST_STALL_MS = 300_000;

/** Hive's housekeeping at the pace of the run: it aborts, compacts, cleans and forgets within seconds. */
const HASTY_HIVE = {
  'metastore.housekeeping.threads.on': true,
  'hive.txn.timeout': `${TRANSACTION_TIMEOUT_MS}ms`,
  'hive.metastore.acid.housekeeper.interval': '1s',
  'hive.metastore.acid.txn.cleaner.interval': '2s',
  'hive.compactor.check.interval': '30s',
  'hive.compactor.delta.num.threshold': 5,
  // A single aborted transaction that is left keeps the housekeeper from cleaning TXN_TO_WRITE_ID.
  'hive.compactor.abortedtxn.threshold': 0,
  // Hive 4.0.1's cleaner of aborts waits for no reader, yet also deletes what a compaction replaced. See docs/guarantees.md.
  'hive.compactor.clean.aborts.using.cleaner': false,
  // Nor does any cleaner spare the lists in which Hive's own statements note the files that they write in place.
  'hive.acid.direct.insert.enabled': false,
  'hive.compactor.worker.timeout': '120s',
  'hive.compactor.initiator.failed.retry.time': '5s',
  'hive.compactor.history.retention.succeeded': 100,
};

/** There is one DataNode, and by default Hive waits 400 ms to close a file that it has not reported yet. */
const HDFS_CLIENT = {
  'dfs.replication': 1,
  'dfs.client.block.write.locateFollowingBlock.initial.delay.ms': 20,
  'dfs.client.block.write.locateFollowingBlock.retries': 12,
};

/** By default it sends a heartbeat every four minutes, and would lose its lock here. */
const ICEBERG_CLIENT = { ...HDFS_CLIENT, 'iceberg.hive.lock-heartbeat-interval-ms': 1000 };

/** A heap that has to grow does so through full collections. */
const ROOMY_HEAP = ['-Xms1500m', '-XX:MetaspaceSize=256m'];

export interface StageOptions {
  /** At least 3, which is one for each pipeline. */
  readonly replicas: number;
  /** Further replicas, for the pipeline of upserts. With none, the run leaves it out. */
  readonly mirrors: number;
  readonly postgres?: boolean;
  readonly hdfs?: boolean;
  /** Starts Iceberg's own library too. */
  readonly iceberg?: boolean;
}

/** One replica's own way to each server, so that it can be cut off alone. */
export interface Links {
  readonly kafka: TcpProxy;
  readonly metastore: TcpProxy;
  readonly namenode?: TcpProxy;
}

export interface Stage {
  readonly sandbox: Sandbox;
  readonly links: readonly Links[];
  readonly mirrorLinks: readonly Links[];
  /** Reached with no proxy. */
  readonly metastore: Metastore;
  /** Where databases keep their tables, if not on the local disk. */
  readonly warehouse?: string;
  close(): Promise<void>;
}

/** Starts servers that may be killed, and points test/support at them in this process. */
export async function openStage(options: StageOptions): Promise<Stage> {
  const sandbox = reportingSandbox();
  const doors = [];
  for (let index = 0; index < options.replicas + options.mirrors; index++) {
    const port = await freePort();
    doors.push({ name: `REPLICA${index}`, port, proxy: await TcpProxy.start(`127.0.0.1:${port}`, await freePort()) });
  }
  const port = await freePort();
  const listeners = Object.fromEntries(doors.map(({ name, port }) => [name, { port, protocol: 'PLAINTEXT' }]));
  const advertised = [`PLAINTEXT://127.0.0.1:${port}`, ...doors.map(({ name, proxy }) => `${name}://${proxy.address}`)];
  // Small segments are quick to recover after a kill.
  const settings = { 'advertised.listeners': advertised.join(), 'log.segment.bytes': 2 ** 24 };
  const hiveOptions = { settings: HASTY_HIVE, hadoopSettings: HDFS_CLIENT, javaFlags: ROOMY_HEAP };
  const [kafka, { metastore: address, server }, jdbcPort, hdfs, icebergPort] = await sandbox.orStop(
    Promise.all([
      startKafka(sandbox, { port, listeners, settings }),
      options.postgres ? startHiveOn(sandbox, 'postgres', hiveOptions) : startHive(sandbox, hiveOptions),
      startJdbcGateway(sandbox),
      options.hdfs ? startHdfs(sandbox) : undefined,
      options.iceberg ? startIcebergJudge(sandbox, { hadoopSettings: ICEBERG_CLIENT }) : undefined,
    ]),
  );
  process.env[SERVERS_VARIABLE] = JSON.stringify({
    kafka,
    hive4: { metastore: address, server },
    jdbcPort,
    icebergPort,
  });
  const metastore = connectMetastore(parseConfig({ hive: hive.addresses }), silentLogger);
  const links = await Promise.all(
    doors.map(async ({ proxy }) => ({
      kafka: proxy,
      metastore: await TcpProxy.start(address),
      ...(hdfs && { namenode: await TcpProxy.start(hdfs.webhdfs) }),
    })),
  );
  const close = async () => {
    await Promise.all([metastore, ...links.flatMap(Object.values)].map((each) => each.close()));
    await sandbox.stop();
  };
  const shares = { links: links.slice(0, options.replicas), mirrorLinks: links.slice(options.replicas) };
  return { sandbox, ...shares, metastore, warehouse: hdfs && `${hdfs.uri}/warehouse`, close };
}
