import { cpSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { hiveJars } from '../../src/sandbox/artifacts.ts';
import { DATANODE, NAMENODE, writeHdfsConf } from '../../src/sandbox/hdfs.ts';
import { resolveJars } from '../../src/sandbox/jars.ts';
import { javaCommand } from '../../src/sandbox/java.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { type Settings, writeConfFolder } from '../../src/sandbox/settings.ts';
import { HTTPFS_JARS } from './jars.ts';

/** The nameservice `prod`: two NameNodes that share a folder of edits, the second active; a DataNode; and HttpFS. */
export async function startHdfsPair(sandbox: Sandbox, overrides: Settings = {}) {
  const [hadoop, httpfs] = await Promise.all([hiveJars(sandbox, 4), resolveJars(sandbox, HTTPFS_JARS)]);
  const [rpc1, rpc2, web1, web2, dataPort, httpfsPort] = await Promise.all(Array.from({ length: 6 }, freePort));
  const folder = (name: string) => join(sandbox.folder, name);
  const settings = {
    'fs.defaultFS': 'hdfs://prod',
    'dfs.nameservices': 'prod',
    'dfs.ha.namenodes.prod': 'first,second',
    'dfs.namenode.rpc-address.prod.first': `127.0.0.1:${rpc1}`,
    'dfs.namenode.rpc-address.prod.second': `127.0.0.1:${rpc2}`,
    'dfs.namenode.http-address.prod.first': `127.0.0.1:${web1}`,
    'dfs.namenode.http-address.prod.second': `127.0.0.1:${web2}`,
    'dfs.namenode.shared.edits.dir': `file://${folder('edits')}`,
    'dfs.namenode.state.context.enabled': true,
    'dfs.client.failover.proxy.provider.prod':
      'org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider',
    'dfs.datanode.http.address': `127.0.0.1:${dataPort}`,
    'dfs.datanode.hostname': '127.0.0.1',
    'ipc.client.connect.max.retries': 1,
    [`hadoop.proxyuser.${userInfo().username}.hosts`]: '*',
    [`hadoop.proxyuser.${userInfo().username}.users`]: '*',
    ...overrides,
  };
  const java = (name: string, main: string, args: string[] = [], flags: string[] = []) => {
    const conf = writeHdfsConf(folder(name), { ...settings, ...(main === NAMENODE && { 'dfs.ha.namenode.id': name }) });
    return javaCommand({ classpath: [conf, ...hadoop.classpath, ...httpfs.classpath], main, args, flags });
  };
  const turn = (name: 'first' | 'second', role: 'Active' | 'Standby' | 'Observer') => {
    const args = [`-transitionTo${role}`, ...(role === 'Active' ? ['--forceactive'] : []), name];
    return sandbox.run(`turning ${name} ${role}`, java('admin', 'org.apache.hadoop.hdfs.tools.DFSHAAdmin', args));
  };

  await sandbox.run('formatting', java('first', NAMENODE, ['-format']));
  cpSync(folder('first/dfs'), folder('second/dfs'), { recursive: true });
  const conf = folder('httpfs/conf');
  writeConfFolder(conf, { 'httpfs-site': { 'httpfs.http.hostname': '127.0.0.1', 'httpfs.http.port': httpfsPort } });
  const homes = ['home', 'config', 'log', 'temp'].map((name) => `-Dhttpfs.${name}.dir=${conf}`);
  await Promise.all([
    sandbox.launch({ name: 'first', port: rpc1, ...java('first', NAMENODE) }),
    sandbox.launch({ name: 'second', port: rpc2, ...java('second', NAMENODE) }).then(() => turn('second', 'Active')),
    sandbox.launch({
      name: 'data',
      port: dataPort,
      readyLine: /(sent block report[\s\S]*){2}/,
      ...java('data', DATANODE),
    }),
    sandbox.launch({
      name: 'httpfs',
      port: httpfsPort,
      ...java('httpfs', 'org.apache.hadoop.fs.http.server.HttpFSServerWebServer', [], homes),
    }),
  ]);
  return {
    nameNodes: [web1, web2].map((port) => `http://127.0.0.1:${port}`),
    httpfs: `http://127.0.0.1:${httpfsPort}`,
    turn,
    settings,
  };
}
