import { userInfo } from 'node:os';
import { join } from 'node:path';
import { WebHdfs } from '../../src/clients/storage/webhdfs.ts';
import { parseConfig } from '../../src/config/load.ts';
import { silentLogger } from '../../src/log.ts';
import { startHdfs } from '../../src/sandbox/hdfs.ts';
import { startHive } from '../../src/sandbox/hive.ts';
import { resolveJars } from '../../src/sandbox/jars.ts';
import { startKafka } from '../../src/sandbox/kafka.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import type { Settings } from '../../src/sandbox/settings.ts';
import { type Certificates, makeCertificates } from './certificates.ts';
import { S3A_JARS } from './jars.ts';
import { type Kdc, startKdc } from './kdc.ts';
import { hasMoto, type S3Server, s3aSettings, startS3 } from './s3.ts';
import { SECURE_VARIABLE, type SecureServers } from './secure.ts';
import { reportingSandbox, startJdbcGateway } from './start-servers.ts';

/** Local Tez wants Hive's short name to be the owner of its staging folder. */
const HIVE_USER = userInfo().username;

/** Starts the Kerberised cluster on free ports, and points `secure` at it, in this process and its children. */
export async function startSecureServers(): Promise<Sandbox> {
  const sandbox = reportingSandbox();
  process.env[SECURE_VARIABLE] = JSON.stringify(await sandbox.orStop(startAll(sandbox)));
  return sandbox;
}

async function startAll(sandbox: Sandbox) {
  const [kdc, s3] = await Promise.all([startKdc(sandbox), hasMoto ? startS3(sandbox) : undefined]);
  const certificates = makeCertificates(join(sandbox.folder, 'certificates'));
  const [kafka, hdfs, hive, jdbcPort] = await Promise.all([
    startSecureKafka(sandbox, kdc, certificates),
    startSecureHdfs(sandbox, kdc, certificates),
    startSecureHive(sandbox, kdc, s3),
    startJdbcGateway(sandbox, { ...kdc.accounts.hive, javaFlags: kdc.javaFlags }),
  ]);
  return { kdc, certificates, kafka, hdfs, hive, s3, jdbcPort };
}

async function startSecureKafka(sandbox: Sandbox, kdc: Kdc, { server, password }: Certificates) {
  const [plaintextPort, sslPort] = [await freePort(), await freePort()];
  const { keytab, principal } = kdc.accounts.kafka;
  const login = `com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true keyTab="${keytab}" principal="${principal}";`;
  const plain = await startKafka(sandbox, {
    host: 'localhost',
    javaFlags: kdc.javaFlags,
    listeners: {
      SASL_PLAINTEXT: { port: plaintextPort, protocol: 'SASL_PLAINTEXT' },
      SASL_SSL: { port: sslPort, protocol: 'SASL_SSL' },
    },
    settings: {
      'sasl.enabled.mechanisms': 'GSSAPI',
      'sasl.kerberos.service.name': 'kafka',
      'connections.max.reauth.ms': 3000,
      'listener.name.sasl_plaintext.gssapi.sasl.jaas.config': login,
      'listener.name.sasl_ssl.gssapi.sasl.jaas.config': login,
      'ssl.keystore.type': 'PKCS12',
      'ssl.keystore.location': server.keyStore,
      'ssl.keystore.password': password,
    },
  });
  return { plain, saslPlaintext: `localhost:${plaintextPort}`, saslSsl: `localhost:${sslPort}` };
}

/** For core-site.xml and hdfs-site.xml, of any Kerberised server or client. */
export function kerberosHadoopSettings({ accounts }: Kdc): Settings {
  return {
    'hadoop.security.authentication': 'kerberos',
    'hadoop.rpc.protection': 'privacy',
    'hadoop.security.auth_to_local': `RULE:[2:$1](hive)s/.*/${HIVE_USER}/ DEFAULT`,
    'hadoop.user.group.static.mapping.overrides': `${HIVE_USER}=hive;etl=hive;brief=hive;stranger=;hdfs=`,
    [`hadoop.proxyuser.${HIVE_USER}.hosts`]: '*',
    [`hadoop.proxyuser.${HIVE_USER}.users`]: '*',
    'dfs.namenode.kerberos.principal': accounts.hdfs.principal,
    'dfs.datanode.kerberos.principal': accounts.hdfs.principal,
    'dfs.data.transfer.protection': 'authentication',
  };
}

async function startSecureHdfs(sandbox: Sandbox, kdc: Kdc, { ca, server, password }: Certificates) {
  const { hdfs, http } = kdc.accounts;
  const addresses = await startHdfs(sandbox, {
    host: 'localhost',
    javaFlags: kdc.javaFlags,
    settings: {
      ...kerberosHadoopSettings(kdc),
      'dfs.block.access.token.enable': true,
      'dfs.namenode.keytab.file': hdfs.keytab,
      'dfs.datanode.keytab.file': hdfs.keytab,
      'dfs.web.authentication.kerberos.principal': http.principal,
      'dfs.web.authentication.kerberos.keytab': http.keytab,
      'hadoop.http.authentication.type': 'kerberos',
      'hadoop.http.authentication.kerberos.principal': http.principal,
      'hadoop.http.authentication.kerberos.keytab': http.keytab,
      // In seconds, so that tests see the login cookie expire.
      'hadoop.http.authentication.token.validity': 3,
      'dfs.http.policy': 'HTTPS_ONLY',
      'ssl.server.keystore.type': 'pkcs12',
      'ssl.server.keystore.location': server.keyStore,
      'ssl.server.keystore.password': password,
    },
  });
  const config = parseConfig({ kerberos: hdfs, storage: { webhdfsOptions: { tls: { ca } } } });
  const superuser = new WebHdfs([addresses.webhdfs], config, silentLogger);
  for (const query of [
    { op: 'MKDIRS', permission: '770' },
    { op: 'SETOWNER', owner: HIVE_USER, group: 'hive' },
  ]) {
    await superuser.call({ method: 'PUT', path: '/warehouse', query, action: 'make the warehouse' });
  }
  await superuser.close();
  return { ...addresses, warehouse: `${addresses.uri}/warehouse` };
}

async function startSecureHive(sandbox: Sandbox, kdc: Kdc, s3?: S3Server): Promise<SecureServers['hive']> {
  const { principal } = kdc.accounts.hive;
  const addresses = await startHive(sandbox, {
    host: 'localhost',
    javaFlags: kdc.javaFlags,
    extraJars: s3 && (await resolveJars(sandbox, S3A_JARS)).classpath,
    hadoopSettings: { ...kerberosHadoopSettings(kdc), 'fs.permissions.umask-mode': '007', ...(s3 && s3aSettings(s3)) },
    settings: {
      ...kerberosHiveSettings(kdc),
      // Hive would otherwise hide the S3 keys from its own jobs.
      'hive.conf.hidden.list': 'javax.jdo.option.ConnectionPassword',
    },
  });
  return { ...addresses, principal, confDir: join(sandbox.folder, 'hive4', 'conf') };
}

export function kerberosHiveSettings(kdc: Kdc): Settings {
  const { principal, keytab } = kdc.accounts.hive;
  return {
    'hive.metastore.sasl.enabled': true,
    'hive.metastore.kerberos.principal': principal,
    'hive.metastore.kerberos.keytab.file': keytab,
    'hive.server2.authentication': 'KERBEROS',
    'hive.server2.authentication.kerberos.principal': principal,
    'hive.server2.authentication.kerberos.keytab': keytab,
    'hive.server2.thrift.sasl.qop': 'auth-conf',
    'yarn.resourcemanager.principal': principal,
  };
}
