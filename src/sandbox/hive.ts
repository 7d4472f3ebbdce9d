import { cpSync, existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { type HiveVersion, hiveJars } from './artifacts.ts';
import { buildOnce, type Jars } from './jars.ts';
import { type JavaProgram, javaCommand, writeUrlLauncher } from './java.ts';
import { freePort, LOOPBACK } from './ports.ts';
import type { Command } from './process.ts';
import type { Sandbox } from './sandbox.ts';
import { type Settings, type Variation, writeConfFolder } from './settings.ts';
import { placeTezJar } from './tez-jar.ts';

const SCHEMA_TOOLS: Readonly<Record<HiveVersion, { readonly main: string; readonly home: string }>> = {
  3: { main: 'org.apache.hadoop.hive.metastore.tools.MetastoreSchemaTool', home: 'apache-hive-metastore-3.1.3-bin' },
  4: {
    main: 'org.apache.hadoop.hive.metastore.tools.schematool.MetastoreSchemaTool',
    home: 'apache-hive-metastore-4.0.1-bin',
  },
};

/** On Derby, Hive's transaction calls can block each other unseen by its deadlock check, by default for a minute. */
export const DERBY_LOCK_FLAGS = ['-Dderby.locks.waitTimeout=4', '-Dderby.locks.deadlockTimeout=2'];

/** Hive loads many classes, Derby makes one for each statement, and Hadoop runs `ls` or `chmod` for each file. */
const BUSY_SERVER_FLAGS = [
  '-XX:ReservedCodeCacheSize=192m',
  '-XX:MetaspaceSize=256m',
  ...(process.platform === 'linux' ? ['-XX:+UseTransparentHugePages', '-Djdk.lang.Process.launchMechanism=VFORK'] : []),
];

export interface HiveOptions extends Variation {
  /** Hive 3.1 listens on every interface, with no authentication, so it is for tests only. */
  readonly version?: HiveVersion;
  readonly metastorePort?: number;
  readonly serverPort?: number;
  /** For core-site.xml and hdfs-site.xml. */
  readonly hadoopSettings?: Settings;
  readonly extraJars?: readonly string[];
  /** Starts just one of the two. HiveServer2 alone needs `hive.metastore.uris` in `settings`. */
  readonly only?: 'metastore' | 'hiveserver';
  /** In place of Derby: the `javax.jdo.option` settings of a database that has Hive's schema already. */
  readonly database?: Settings;
}

export interface HiveAddresses {
  /** Such as `thrift://127.0.0.1:9083`. */
  readonly metastore: string;
  /** Such as `hive2://127.0.0.1:10000`. */
  readonly server: string;
}

/** The metastore on Derby, HiveServer2 and the compactor, over a local warehouse folder. */
export async function startHive(sandbox: Sandbox, options: HiveOptions = {}): Promise<HiveAddresses> {
  const { version = 4, prefix = '', host = LOOPBACK, only, hadoopSettings = {}, database } = options;
  const jars = await hiveJars(sandbox, version);
  const folder = join(sandbox.folder, `${prefix}hive${version}`);
  const metastorePort = options.metastorePort ?? (await freePort());
  const serverPort = options.serverPort ?? (await freePort());
  const derbyPort = await freePort();
  const addresses = { metastore: `thrift://${host}:${metastorePort}`, server: `hive2://${host}:${serverPort}` };
  const settings = {
    ...commonSettings(folder),
    ...(version === 4
      ? hive4Settings(folder)
      : { 'hive.execution.engine': 'mr', 'hive.fetch.task.conversion.threshold': -1 }),
    'hive.metastore.uris': addresses.metastore,
    'hive.server2.thrift.bind.host': host,
    'hive.server2.thrift.port': serverPort,
    'hive.server2.thrift.http.port': serverPort,
    ...database,
    ...options.settings,
  };
  const conf = join(folder, 'conf');
  const hadoop = { 'hadoop.tmp.dir': `${folder}/scratch/tmp`, ...hadoopSettings };
  writeConfFolder(conf, { 'hive-site': settings, 'tez-site': settings, 'core-site': hadoop, 'hdfs-site': hadoop });
  if (version === 4 && only !== 'metastore') placeTezJar(jars.classpath, `${folder}/scratch/jars`);
  const java = (program: Omit<JavaProgram, 'classpath'>): Command =>
    javaCommand({
      ...program,
      classpath: [conf, ...jars.classpath, ...(options.extraJars ?? [])],
      launcher: version === 3 ? writeUrlLauncher(folder) : undefined,
      flags: [
        ...BUSY_SERVER_FLAGS,
        ...(program.flags ?? []),
        `-Dderby.stream.error.file=${folder}/derby.log`,
        ...(options.javaFlags ?? []),
      ],
      env: { AWS_EC2_METADATA_DISABLED: 'true' },
    });
  // Hive 4's server opens the metastore's database itself to request a compaction, so there Derby listens too.
  const sharesDerby = version === 4 && database === undefined;
  const derbyListens = ['startNetworkServer=true', `host=${LOOPBACK}`, `portNumber=${derbyPort}`];
  const derbyClient = [
    `ConnectionURL=jdbc:derby://${LOOPBACK}:${derbyPort}/${folder}/db`,
    'ConnectionDriverName=org.apache.derby.jdbc.ClientDriver',
  ];
  const metastore = java({
    main: 'org.apache.hadoop.hive.metastore.HiveMetaStore',
    args: ['-p', String(metastorePort)],
    flags: [
      ...['-Xmx2g', '-Dderby.language.statementCacheSize=2000'],
      ...DERBY_LOCK_FLAGS,
      ...(sharesDerby ? derbyListens.map((flag) => `-Dderby.drda.${flag}`) : []),
    ],
  });
  const hiveServer = java({
    main: 'org.apache.hive.service.server.HiveServer2',
    args: sharesDerby ? derbyClient.flatMap((option) => ['--hiveconf', `javax.jdo.option.${option}`]) : [],
    flags: ['-Xmx4g'],
  });
  const launchMetastore = async (): Promise<void> => {
    if (database === undefined) await createDatabase(sandbox, version, jars, join(folder, 'db'));
    await sandbox.launch({ name: `${prefix}metastore${version}`, port: metastorePort, ...metastore });
  };
  await Promise.all([
    only !== 'hiveserver' && launchMetastore(),
    only !== 'metastore' && sandbox.launch({ name: `${prefix}hiveserver${version}`, port: serverPort, ...hiveServer }),
  ]);
  return addresses;
}

/** Hive's schema tool is slow, so it runs once, and each sandbox starts from a copy of what it made. */
async function createDatabase(sandbox: Sandbox, version: HiveVersion, jars: Jars, database: string): Promise<void> {
  if (existsSync(database)) return;
  const template = join(jars.folder, 'empty-metastore');
  await buildOnce(template, (draft) => {
    const conf = join(draft, 'conf');
    writeConfFolder(conf, { 'hive-site': { 'javax.jdo.option.ConnectionURL': `jdbc:derby:${draft}/db;create=true` } });
    const schemaTool = javaCommand({
      classpath: [conf, ...jars.classpath],
      main: SCHEMA_TOOLS[version].main,
      args: ['-dbType', 'derby', '-initSchema'],
      env: { METASTORE_HOME: join(jars.folder, SCHEMA_TOOLS[version].home) },
    });
    return sandbox.run(`creating the schema of Hive ${version}`, schemaTool);
  });
  cpSync(join(template, 'db'), `${database}.draft`, { recursive: true });
  renameSync(`${database}.draft`, database);
}

export function commonSettings(folder: string): Settings {
  return {
    'javax.jdo.option.ConnectionURL': `jdbc:derby:${folder}/db`,
    'hive.metastore.thrift.bind.host': LOOPBACK,
    'hive.metastore.warehouse.dir': `file://${folder}/warehouse`,
    'hive.metastore.warehouse.external.dir': `file://${folder}/external`,
    'hive.metastore.event.db.notification.api.auth': false,
    'hive.exec.scratchdir': `${folder}/scratch/hive`,
    'hive.exec.local.scratchdir': `${folder}/scratch/local`,
    'hive.downloaded.resources.dir': `${folder}/scratch/resources`,
    'hive.support.concurrency': true,
    'hive.txn.manager': 'org.apache.hadoop.hive.ql.lockmgr.DbTxnManager',
    'hive.lock.sleep.between.retries': '1s',
    'hive.exec.dynamic.partition.mode': 'nonstrict',
    'hive.compactor.initiator.on': true,
    'hive.compactor.worker.threads': 1,
    'hive.compactor.check.interval': '5s',
    'hive.compactor.cleaner.run.interval': '2000ms',
    // Derby cannot make the comparison of an Iceberg commit, and by default the metastore tries it for 20 seconds.
    'hive.hmshandler.retry.interval': '100ms',
    // HiveServer2 starts beside its metastore, and waits for it.
    'hive.metastore.connect.retries': 600,
    'hive.server2.sleep.interval.between.start.attempts': '1s',
    // Jobs run inside HiveServer2, as its own user.
    'mapreduce.framework.name': 'local',
    'mapreduce.client.completion.pollinterval': 100,
    'mapreduce.client.progressmonitor.pollinterval': 100,
    'hive.exec.submit.local.task.via.child': false,
    'hive.server2.enable.doAs': false,
    'hive.driver.parallel.compilation': true,
    // What is not needed is off, and so is a cache that could answer in the data's place.
    'hive.server2.webui.port': 0,
    'hive.server2.logging.operation.enabled': false,
    'hive.server2.materializedviews.registry.impl': 'DUMMY',
    'hive.notification.event.poll.interval': '0s',
    'hive.query.results.cache.enabled': false,
  };
}

export function hive4Settings(folder: string): Settings {
  return {
    'hive.execution.engine': 'tez',
    'tez.local.mode': true,
    'tez.local.mode.without.network': true,
    'tez.ignore.lib.uris': true,
    'tez.runtime.optimize.local.fetch': true,
    'tez.runtime.io.sort.mb': 32,
    'tez.am.resource.memory.mb': 512,
    'hive.tez.container.size': 512,
    // These polls suit jobs of minutes; a small query would spend most of its time between them.
    'tez.dag.status.pollinterval-ms': 50,
    'hive.tez.dag.status.check.interval': '50ms',
    'tez.task.am.heartbeat.interval-ms.max': 20,
    'tez.staging-dir': `${folder}/scratch/tez`,
    'hive.user.install.directory': `${folder}/scratch/user`,
    'hive.jar.directory': `${folder}/scratch/jars`,
    'hive.scheduled.queries.executor.enabled': false,
    'hive.metastore.runworker.in': 'hs2',
    'hive.compactor.cleaner.on': true,
    // Without this Hive 4 never times a transaction out.
    'metastore.housekeeping.threads.on': true,
    'hive.compactor.worker.sleep.time': '500ms',
    'hive.compactor.worker.max.sleep.time': '1000ms',
  };
}
