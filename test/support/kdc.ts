import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../src/sandbox/ports.ts';
import type { Command } from '../../src/sandbox/process.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { findTool } from '../../src/sandbox/tools.ts';

export const REALM = 'HIVESTREAM.TEST';
export const hasKerberos = ['krb5kdc', 'kdb5_util', 'kadmin.local'].every((name) => findTool(name) !== undefined);

/** Each has a keytab of its own. */
const ACCOUNTS = {
  hive: { principal: 'hive/localhost' },
  hdfs: { principal: 'hdfs/localhost' },
  http: { principal: 'HTTP/localhost' },
  kafka: { principal: 'kafka/localhost' },
  etl: { principal: 'etl' },
  stranger: { principal: 'stranger' },
  brief: { principal: 'brief', options: '-maxlife "4 seconds"' },
};

export interface Kdc {
  readonly krb5Conf: string;
  /** Has an AS_REQ line for each login. */
  readonly log: string;
  /** Each is a configuration's `kerberos` section. `brief` gets tickets that last four seconds. */
  readonly accounts: Record<keyof typeof ACCOUNTS, { principal: string; keytab: string; krb5Conf: string }>;
  readonly javaFlags: readonly string[];
}

/** An MIT KDC that needs no privileges and touches nothing outside the sandbox. */
export async function startKdc(sandbox: Sandbox): Promise<Kdc> {
  const folder = join(sandbox.folder, 'kdc');
  const [krb5Conf, kdcConf, log] = ['krb5.conf', 'kdc.conf', 'requests.log'].map((name) => join(folder, name));
  const port = await freePort();
  mkdirSync(folder);
  writeFileSync(
    krb5Conf,
    `[libdefaults]
  default_realm = ${REALM}
  dns_lookup_kdc = false
  dns_lookup_realm = false
  dns_canonicalize_hostname = false
  qualify_shortname = ""
  rdns = false
  udp_preference_limit = 1
[realms]
  ${REALM} = {
    kdc = 127.0.0.1:${port}
  }
`,
  );
  writeFileSync(
    kdcConf,
    `[realms]
  ${REALM} = {
    kdc_listen = 127.0.0.1:${port}
    kdc_tcp_listen = 127.0.0.1:${port}
    database_name = ${folder}/principals
    key_stash_file = ${folder}/stash
  }
[logging]
  kdc = FILE:${log}
`,
  );
  const tool = (name: string, ...args: string[]): Command => ({
    program: findTool(name) ?? name,
    args,
    env: { KRB5_CONFIG: krb5Conf, KRB5_KDC_PROFILE: kdcConf },
  });
  await sandbox.run('creating the realm', tool('kdb5_util', 'create', '-s', '-P', 'only-for-tests'));
  const accounts: Record<string, object> = {};
  for (const [name, account] of Object.entries(ACCOUNTS)) {
    const keytab = join(folder, `${name}.keytab`);
    const options = 'options' in account ? account.options : '';
    for (const query of [`addprinc -randkey ${options}`, `ktadd -k ${keytab}`]) {
      await sandbox.run('adding principals', tool('kadmin.local', '-q', `${query} ${account.principal}`));
    }
    accounts[name] = { principal: `${account.principal}@${REALM}`, keytab, krb5Conf };
  }
  await sandbox.launch({ name: 'kdc', port, ...tool('krb5kdc', '-n') });
  return { krb5Conf, log, accounts: accounts as Kdc['accounts'], javaFlags: [`-Djava.security.krb5.conf=${krb5Conf}`] };
}
