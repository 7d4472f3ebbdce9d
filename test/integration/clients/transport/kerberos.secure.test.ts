import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connectHiveServer } from '../../../../src/clients/hiveserver/session.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { hiveJars } from '../../../../src/sandbox/artifacts.ts';
import { startHive } from '../../../../src/sandbox/hive.ts';
import { javaCommand } from '../../../../src/sandbox/java.ts';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { hasKerberos, REALM } from '../../../support/kdc.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { secure, secureHive, secureSettings } from '../../../support/secure.ts';
import { waitFor } from '../../../support/servers.ts';
import { kerberosHadoopSettings, kerberosHiveSettings } from '../../../support/start-secure-servers.ts';
import { ask, findings, LARGE_TEXT, roundTrip, versionFrom, withMetastore } from './helpers.ts';

const sandbox = new Sandbox();
afterAll(() => sandbox.stop());

describe.skipIf(!hasKerberos)('Kerberos with privacy (needs the MIT KDC)', () => {
  const withPrincipal = (principal?: string) => {
    const { kerberos, hive } = secureSettings();
    return { kerberos, hive: { ...hive, metastoreOptions: { principal }, serverOptions: { principal } } };
  };

  test("carries large messages, set up by Hadoop's files and a keytab alone", async () => {
    const { keytab, krb5Conf } = secure.kdc.accounts.etl;
    const settings = { kerberos: { keytab, krb5Conf }, hive: { confDir: secure.hive.confDir } };
    expect(await roundTrip(settings)).toBe(LARGE_TEXT);
    expect(await ask(settings, "SELECT logged_in_user(), repeat('ü', 150000)")).toEqual(['etl', LARGE_TEXT]);
  });

  test('logs in from a ticket cache, with a pasted URL', async () => {
    const { keytab, principal, krb5Conf } = secure.kdc.accounts.stranger;
    const ticketCache = join(sandbox.folder, 'tickets');
    const settings = {
      kerberos: { ticketCache, krb5Conf },
      hive: { server: `jdbc:${secure.hive.server}/default;principal=hive/_HOST@${REALM};saslQop=auth-conf` },
    };
    await expect(ask(settings)).rejects.toMatchObject({
      code: 'KERBEROS_NO_TICKET',
      message: expect.stringContaining('kinit'),
    });
    execFileSync('kinit', ['-k', '-t', keytab, '-c', ticketCache, principal], {
      env: { ...process.env, KRB5_CONFIG: krb5Conf },
    });
    expect(await ask(settings)).toEqual(['stranger']);
  });

  test('gets new tickets, and keeps an open connection past the end of its own', async () => {
    const settings = secureSettings('brief');
    const logins = () => readFileSync(secure.kdc.log, 'utf8').match(/AS_REQ.*ISSUE.*brief@/g)?.length ?? 0;
    await withMetastore(settings, async (open) => {
      await open.facts();
      const [before, expiry] = [logins(), Date.now() + 4500];
      await waitFor('the first ticket to expire', async () => {
        const isLate = Date.now() > expiry;
        return (await versionFrom(settings)) && isLate;
      });
      expect(logins()).toBeGreaterThan(before);
      await open.commit(await open.openTransaction('test'));
    });
  });

  test.each([
    [undefined, 'TRANSPORT_MISMATCH', /principal/],
    [`nobody/_HOST@${REALM}`, 'KERBEROS_WRONG_PRINCIPAL', /nobody\/localhost/],
    ['hdfs/_HOST', 'AUTHENTICATION_FAILED', /principal is the server's own/],
  ])('explains the principal %s', async (principal, code, words) => {
    const failure = { status: 'failed', code, message: expect.stringMatching(words) };
    expect(await findings(withPrincipal(principal))).toMatchObject({ metastore: failure, hiveserver: failure });
  });

  test('explains a keytab that is missing, or is for someone else', async () => {
    const { hive, kerberos } = secureSettings();
    await expect(versionFrom({ hive, kerberos: { ...kerberos, keytab: '/absent' } })).rejects.toThrow(
      /keytab file \/absent/,
    );
    const keytab = secure.kdc.accounts.stranger.keytab;
    await expect(versionFrom({ hive, kerberos: { ...kerberos, keytab } })).rejects.toThrow(/as etl@.*klist -k/);
  });

  test('keeps calling a broken encrypted session unavailable', async () => {
    const { hive, kerberos } = secureSettings();
    const proxy = await TcpProxy.start(hive.server);
    const config = parseConfig({ kerberos, hive: { ...hive, server: `hive2://localhost:${proxy.port}` } });
    const session = await connectHiveServer(config, silentLogger);
    await proxy.close();
    const gone = { code: 'HIVESERVER_UNAVAILABLE' };
    await expect(session.execute('SELECT 1')).rejects.toMatchObject(gone);
    await expect(session.execute('SELECT 1')).rejects.toMatchObject(gone);
    await session.close();
  });

  test('retries when the KDC is down', async () => {
    const { hive, kerberos } = secureSettings();
    const krb5Conf = join(sandbox.folder, 'no-kdc.conf');
    writeFileSync(krb5Conf, readFileSync(kerberos.krb5Conf, 'utf8').replace(/:\d+/, `:${await freePort()}`));
    await expect(versionFrom({ hive, kerberos: { ...kerberos, krb5Conf } })).rejects.toMatchObject({
      code: 'KDC_UNAVAILABLE',
      retryable: true,
    });
  });

  test('check finds who may write', async () => {
    const database = await secureHive.createDatabase(secure.hdfs.warehouse);
    await secureHive.query(`CREATE TABLE ${database}.t (x int) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
    const pipelines = [{ name: 'p', http: true, table: `${database}.t` }];
    const allowed = await findings({ ...secureSettings(), pipelines });
    expect(Object.values(allowed).filter(({ status }) => status !== 'ok')).toEqual([]);
    expect(allowed.kafka.message).toContain('with TLS and GSSAPI');
    expect((await findings({ ...secureSettings('stranger'), pipelines }))['p: storage']).toMatchObject({
      status: 'failed',
      code: 'STORAGE_DENIED',
    });
  });
});

describe.skipIf(!hasKerberos)('the other Kerberos set-ups (needs the MIT KDC)', () => {
  const PASSWORD = 'open:sesame';
  /** Stands in for a directory: it answers LDAP's bind request, by whether that ends with the password. */
  const directory = createServer((socket) =>
    socket
      .on('error', () => {})
      .once('data', (request) => {
        const result = request.includes(PASSWORD) ? 0 : 49;
        socket.write(Buffer.of(0x30, 12, 2, 1, 1, 0x61, 7, 10, 1, result, 4, 0, 4, 0));
      }),
  );
  let [metastore, binary, http, zooKeeper] = ['', '', '', ''];

  beforeAll(async () => {
    const [httpPort, zooKeeperPort] = [await freePort(), await freePort()];
    await once(directory.listen(0, '127.0.0.1'), 'listening');
    const { kdc, certificates } = secure;
    const options = { host: 'localhost', javaFlags: kdc.javaFlags } as const;
    // Hive 4.0.1 does not register its PLAIN mechanism when it also has Kerberos, and hangs up on every password.
    const providers = join(sandbox.folder, 'java.security');
    writeFileSync(providers, 'security.provider.12=org.apache.hive.service.auth.PlainSaslServer$SaslPlainProvider');
    const [first, second] = await Promise.all([
      startHive(sandbox, {
        ...options,
        only: 'metastore',
        hadoopSettings: { ...kerberosHadoopSettings(kdc), 'hadoop.rpc.protection': 'integrity' },
        settings: { ...kerberosHiveSettings(kdc), 'metastore.thrift.compact.protocol.enabled': true },
      }),
      startZooKeeper(zooKeeperPort).then(() =>
        startHive(sandbox, {
          ...options,
          only: 'hiveserver',
          prefix: 'both-',
          javaFlags: [...kdc.javaFlags, `-Djava.security.properties=${providers}`],
          hadoopSettings: kerberosHadoopSettings(kdc),
          settings: {
            ...kerberosHiveSettings(kdc),
            'hive.server2.use.SSL': true,
            'hive.server2.keystore.path': certificates.server.keyStore,
            'hive.server2.keystore.password': certificates.password,
            'hive.metastore.uris': secure.hive.metastore,
            'hive.compactor.worker.threads': 0,
            'hive.server2.transport.mode': 'all',
            'hive.server2.thrift.http.port': httpPort,
            'hive.server2.thrift.sasl.qop': 'auth',
            'hive.server2.authentication': 'KERBEROS,LDAP',
            'hive.server2.authentication.ldap.url': `ldap://127.0.0.1:${(directory.address() as AddressInfo).port}`,
            'hive.server2.authentication.ldap.baseDN': 'dc=test',
            'hive.server2.csrf.filter.enabled': true,
            'hive.server2.support.dynamic.service.discovery': true,
            'hive.zookeeper.quorum': `127.0.0.1:${zooKeeperPort}`,
            'hive.zookeeper.kerberos.enabled': false,
          },
        }),
      ),
    ]);
    [metastore, binary] = [first.metastore, second.server];
    [http, zooKeeper] = [`hive2://localhost:${httpPort}`, `hive2://127.0.0.1:${zooKeeperPort}`];
  });
  afterAll(() => directory.close());

  async function startZooKeeper(port: number) {
    const file = join(sandbox.folder, 'zoo.cfg');
    const lines = [`dataDir=${sandbox.folder}/zoo`, `clientPort=${port}`, 'clientPortAddress=127.0.0.1'];
    writeFileSync(file, [...lines, 'admin.enableServer=false'].join('\n'));
    const { classpath } = await hiveJars(sandbox, 4);
    const main = 'org.apache.zookeeper.server.ZooKeeperServerMain';
    await sandbox.launch({ name: 'zookeeper', port, ...javaCommand({ classpath, main, args: [file] }) });
  }

  const settingsOf = (hive: object) => ({ kerberos: secure.kdc.accounts.etl, hive });
  const trust = () => ({ tls: { ca: secure.certificates.ca } });
  const principal = `hive/_HOST@${REALM}`;

  test('the metastore with integrity and the compact protocol', async () => {
    const metastoreOptions = { principal, compact: true };
    expect(await roundTrip(settingsOf({ metastore, metastoreOptions }))).toBe(LARGE_TEXT);
    await expect(
      versionFrom(settingsOf({ metastore, metastoreOptions: { ...metastoreOptions, protection: 'privacy' } })),
    ).rejects.toThrow(/offers the Kerberos protection integrity, but privacy is required/);
  });

  test.each(['binary', 'http'])('HiveServer2 over %s with TLS, by Kerberos or LDAP', async (transport) => {
    const server = `jdbc:${transport === 'http' ? http : binary}/;ssl=true;transportMode=${transport}`;
    const as = (login: object) => ask(settingsOf({ server, serverOptions: { ...trust(), ...login } }));
    expect(await as({ principal })).toEqual(['etl']);
    expect(await as({ user: 'alice', password: PASSWORD })).toEqual(['alice']);
    const refusal = await as({ user: 'alice', password: 'hunter2' }).catch((error) => error);
    expect(refusal).toMatchObject({ code: 'AUTHENTICATION_FAILED', retryable: false });
    expect(refusal.message).not.toContain('hunter2');
    await expect(ask(settingsOf({ server }))).rejects.toMatchObject({ code: 'TLS_FAILED' });
  });

  test('a wrong HTTP path is named', async () => {
    const serverOptions = { ...trust(), principal, transport: 'http', httpPath: 'elsewhere' };
    await expect(ask(settingsOf({ server: http, serverOptions }))).rejects.toThrow(/elsewhere.*httpPath/);
  });

  test('HiveServer2 is found through ZooKeeper', async () => {
    const server = `jdbc:${zooKeeper}/;serviceDiscoveryMode=zooKeeper`;
    const answer = () =>
      ask(settingsOf({ server, serverOptions: { ...trust(), principal } })).catch((error) => {
        if (!error.retryable) throw error;
      });
    expect(await waitFor('the server to register', answer, 30_000)).toEqual(['etl']);
    await expect(ask({ hive: { server: `${server};zooKeeperNamespace=other` } })).rejects.toThrow(
      /no HiveServer2 under other/,
    );
  });
});
