import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hiveJars } from './artifacts.ts';
import type { Jars } from './jars.ts';
import { javaCommand } from './java.ts';
import { freePort, LOOPBACK } from './ports.ts';
import type { Command } from './process.ts';
import type { Sandbox } from './sandbox.ts';
import { type Settings, type Variation, writeConfFolder, writeProperties } from './settings.ts';

export const NAMENODE = 'org.apache.hadoop.hdfs.server.namenode.NameNode';
export const DATANODE = 'org.apache.hadoop.hdfs.server.datanode.DataNode';

export interface HdfsOptions extends Variation {
  readonly port?: number;
  readonly webPort?: number;
  /** Another Hadoop than Hive 4's. */
  readonly jars?: Jars;
}

export interface HdfsAddresses {
  /** Such as `hdfs://127.0.0.1:8020`. */
  readonly uri: string;
  /** Such as `http://127.0.0.1:9870`. */
  readonly webhdfs: string;
}

/** A NameNode and a DataNode. */
export async function startHdfs(sandbox: Sandbox, options: HdfsOptions = {}): Promise<HdfsAddresses> {
  const { prefix = '', host = LOOPBACK, settings, javaFlags } = options;
  const { classpath } = options.jars ?? (await hiveJars(sandbox, 4));
  const folder = join(sandbox.folder, `${prefix}hdfs`);
  const port = options.port ?? (await freePort());
  const webPort = options.webPort ?? (await freePort());
  const dataPort = await freePort();
  const scheme = settings?.['dfs.http.policy'] === 'HTTPS_ONLY' ? 'https' : 'http';
  const conf = writeHdfsConf(folder, {
    'fs.defaultFS': `hdfs://${host}:${port}`,
    [`dfs.namenode.${scheme}-address`]: `${host}:${webPort}`,
    [`dfs.datanode.${scheme}.address`]: `${host}:${dataPort}`,
    'dfs.datanode.hostname': host,
    ...settings,
  });
  const java = (main: string, ...args: string[]): Command =>
    javaCommand({
      classpath: [conf, ...classpath],
      main,
      args,
      flags: ['-Xmx512m', `-Dhadoop.log.dir=${folder}`, ...(javaFlags ?? [])],
    });
  const formatted = join(folder, 'formatted');
  if (!existsSync(formatted)) {
    // Forced, because an earlier attempt may have been interrupted.
    await sandbox.run(`formatting ${prefix}hdfs`, java(NAMENODE, '-format', '-force'));
    writeFileSync(formatted, '');
  }
  await Promise.all([
    sandbox.launch({ name: `${prefix}namenode`, port, ...java(NAMENODE) }),
    sandbox.launch({ name: `${prefix}datanode`, port: dataPort, readyLine: /sent block report/, ...java(DATANODE) }),
  ]);
  return { uri: `hdfs://${host}:${port}`, webhdfs: `${scheme}://${host}:${webPort}` };
}

/** Returns the folder for the class path of an HDFS process that keeps its data in `folder`. */
export function writeHdfsConf(folder: string, settings: Settings): string {
  const conf = join(folder, 'conf');
  const all = {
    'hadoop.tmp.dir': folder,
    'dfs.replication': 1,
    'dfs.datanode.address': `${LOOPBACK}:0`,
    'dfs.datanode.ipc.address': `${LOOPBACK}:0`,
    'dfs.namenode.safemode.extension': 0,
    'dfs.heartbeat.interval': 1,
    // Closing a file waits this long when the DataNode's report is a moment late; the default is 400 ms.
    'dfs.client.block.write.locateFollowingBlock.initial.delay.ms': 20,
    'dfs.client.block.write.locateFollowingBlock.retries': 12,
    ...settings,
  };
  const logging = { 'logger.datanode.name': DATANODE, 'logger.datanode.level': 'INFO' };
  writeConfFolder(conf, { 'core-site': all, 'hdfs-site': all, 'ssl-server': all }, logging);
  // Without Hive's jars, Hadoop logs through Log4j 1.
  writeProperties(join(conf, 'log4j.properties'), {
    'log4j.rootLogger': 'WARN, console',
    'log4j.appender.console': 'org.apache.log4j.ConsoleAppender',
    'log4j.appender.console.layout': 'org.apache.log4j.SimpleLayout',
    [`log4j.logger.${DATANODE}`]: 'INFO',
  });
  // The servers insist on folders for the web pages that their jars lack.
  for (const name of ['hdfs', 'datanode', 'router', 'static'])
    mkdirSync(join(conf, 'webapps', name), { recursive: true });
  return conf;
}
