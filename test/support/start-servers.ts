import { fileURLToPath } from 'node:url';
import { hiveJars } from '../../src/sandbox/artifacts.ts';
import { startHdfs } from '../../src/sandbox/hdfs.ts';
import { startHive } from '../../src/sandbox/hive.ts';
import { javaCommand } from '../../src/sandbox/java.ts';
import { startKafka } from '../../src/sandbox/kafka.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import { Sandbox } from '../../src/sandbox/sandbox.ts';
import { type Settings, writeConfFolder } from '../../src/sandbox/settings.ts';
import { startIcebergJudge } from './iceberg.ts';
import { WITH_REPEATS } from './repeats.ts';
import { SERVERS_VARIABLE } from './servers.ts';

type Service = 'kafka' | 'hive4' | 'hive3' | 'hdfs' | 'icebergPort';

export interface TestServerOptions {
  readonly services?: readonly Service[];
  readonly kafkaSettings?: Settings;
  readonly hiveSettings?: Settings;
  readonly hive4JavaFlags?: readonly string[];
  readonly icebergJavaFlags?: readonly string[];
}

/** A test that cuts a connection may orphan a transaction, which holds up the cleaner for every other test. */
const SHORT_TIMEOUT = { 'hive.txn.timeout': '45s', 'hive.metastore.acid.housekeeper.interval': '5s' };

/**
 * At every round, Hive 3.1's initiator looks at each partition that was ever written, which soon takes a whole core.
 * Only repeats wait for it, so otherwise it keeps Hive's own pace.
 */
const RARE_INITIATOR = WITH_REPEATS ? {} : { 'hive.compactor.check.interval': '300s' };

/** Tests stamp records with fixed times, which the broker would find too old at its next check. */
const KEEP_RECORDS = { 'log.retention.ms': -1 };

/** Says what it waits for, but not at each change, since several things start at once. */
export function reportingSandbox(): Sandbox {
  const told = new Set<string>();
  return new Sandbox({
    onProgress(tasks) {
      for (const task of tasks.filter((task) => !told.has(task))) {
        told.add(task);
        console.error(`sandbox: ${task}`);
      }
    },
  });
}

/** Starts servers on free ports, and points `servers` at them, in this process and its children. */
export async function startTestServers(options: TestServerOptions = {}): Promise<Sandbox> {
  const {
    services = ['kafka', 'hive4', 'hive3', 'hdfs', 'icebergPort'],
    kafkaSettings,
    hiveSettings,
    hive4JavaFlags,
  } = options;
  // A real cluster's files on this machine must not fill in its principals.
  Object.assign(process.env, { HIVE_CONF_DIR: '', HADOOP_CONF_DIR: '' });
  const sandbox = reportingSandbox();
  const starters = {
    kafka: () => startKafka(sandbox, { settings: { ...KEEP_RECORDS, ...kafkaSettings } }),
    hive4: () =>
      startHive(sandbox, { version: 4, settings: { ...SHORT_TIMEOUT, ...hiveSettings }, javaFlags: hive4JavaFlags }),
    hive3: () => startHive(sandbox, { version: 3, settings: { ...RARE_INITIATOR, ...hiveSettings } }),
    hdfs: () => startHdfs(sandbox),
    icebergPort: () => startIcebergJudge(sandbox, { flags: options.icebergJavaFlags }),
    jdbcPort: () => startJdbcGateway(sandbox),
  };
  const names = [...services, ...(services.some((name) => name.startsWith('hive')) ? (['jdbcPort'] as const) : [])];
  const addresses = await sandbox.orStop(Promise.all(names.map(async (name) => [name, await starters[name]()])));
  process.env[SERVERS_VARIABLE] = JSON.stringify(Object.fromEntries(addresses));
  return sandbox;
}

/** Returns its port. */
export async function startJdbcGateway(
  sandbox: Sandbox,
  kerberos?: { principal: string; keytab: string; javaFlags: readonly string[] },
): Promise<number> {
  const { classpath } = await hiveJars(sandbox, 4);
  const conf = `${sandbox.folder}/jdbc`;
  writeConfFolder(conf, { 'core-site': kerberos ? { 'hadoop.security.authentication': 'kerberos' } : {} });
  const port = await freePort();
  const command = javaCommand({
    classpath: [conf, ...classpath],
    main: fileURLToPath(new URL('JdbcGateway.java', import.meta.url)),
    args: [String(port), ...(kerberos ? [kerberos.principal, kerberos.keytab] : [])],
    flags: ['-Xmx2g', ...(kerberos?.javaFlags ?? [])],
  });
  await sandbox.launch({ name: 'jdbc', port, ...command });
  return port;
}
