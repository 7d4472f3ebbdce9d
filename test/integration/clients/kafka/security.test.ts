import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { KafkaCluster } from '../../../../src/clients/kafka/kafka.ts';
import { startKafka } from '../../../../src/sandbox/kafka.ts';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { makeCertificates } from '../../../support/certificates.ts';
import { commandIn } from '../../../support/command.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { hasKerberos, type Kdc, startKdc } from '../../../support/kdc.ts';
import { SERVERS_VARIABLE, uniqueName } from '../../../support/servers.ts';
import { closeClusters, connect, joinGroup, readTopic, readUntil, valuesOf } from './helpers.ts';

const PASSWORD = 'correct-horse';
const LOGIN_LIFETIME_MS = 2000;
const PROTOCOLS = { TLS: 'SSL', MUTUAL: 'SSL', SASL: 'SASL_PLAINTEXT', SASLTLS: 'SASL_SSL' };

const sandbox = new Sandbox();
const { ca, client, server, password: storePassword } = makeCertificates(join(sandbox.folder, 'certificates'));
const at = {} as Record<keyof typeof PROTOCOLS | 'PLAIN', string>;
let kdc: Kdc | undefined;
let topic: string;

beforeAll(async () => {
  kdc = hasKerberos ? await startKdc(sandbox) : undefined;
  const modules = {
    PLAIN: `org.apache.kafka.common.security.plain.PlainLoginModule required user_etl="${PASSWORD}" user_stranger="${PASSWORD}";`,
    'SCRAM-SHA-256': 'org.apache.kafka.common.security.scram.ScramLoginModule required;',
    'SCRAM-SHA-512': 'org.apache.kafka.common.security.scram.ScramLoginModule required;',
    OAUTHBEARER:
      'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="kafka";',
    ...(kdc && {
      GSSAPI: `com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true keyTab="${kdc.accounts.kafka.keytab}" principal="${kdc.accounts.kafka.principal}";`,
    }),
  };
  const listeners: Record<string, { port: number; protocol: string }> = {};
  for (const [name, protocol] of Object.entries(PROTOCOLS)) {
    listeners[name] = { port: await freePort(), protocol };
    at[name as keyof typeof at] = `localhost:${listeners[name].port}`;
  }
  const logins = Object.entries(modules).map(([name, module]) => [
    `listener.name.sasltls.${name.toLowerCase()}.sasl.jaas.config`,
    module,
  ]);
  at.PLAIN = await startKafka(sandbox, {
    host: 'localhost',
    listeners,
    javaFlags: kdc?.javaFlags,
    formatArgs: ['256', '512'].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=etl,password=${PASSWORD}]`]),
    settings: {
      ...Object.fromEntries(logins),
      'listener.name.sasltls.sasl.enabled.mechanisms': Object.keys(modules).join(),
      'listener.name.sasl.sasl.enabled.mechanisms': 'PLAIN',
      'listener.name.sasl.plain.sasl.jaas.config': modules.PLAIN,
      'listener.name.mutual.ssl.client.auth': 'required',
      'sasl.kerberos.service.name': 'kafka',
      'connections.max.reauth.ms': LOGIN_LIFETIME_MS,
      'ssl.keystore.type': 'PKCS12',
      'ssl.keystore.location': server.keyStore,
      'ssl.keystore.password': storePassword,
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': ca,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS;User:etl;User:CN=etl',
    },
  });
  process.env[SERVERS_VARIABLE] = JSON.stringify({ kafka: at.PLAIN });
  topic = await createTopic();
  await produce(topic, ['hello']);
});

afterAll(async () => {
  await closeClusters();
  await sandbox.stop();
});

const withPassword = (mechanism: string, password = PASSWORD, username = 'etl') => ({ mechanism, username, password });
const overTls = (sasl: object) => ({ brokers: at.SASLTLS, tls: { ca }, sasl });

/** The unsigned kind, which Kafka's own validator for tests takes. */
function tokenFor(seconds: number): string {
  const claims = { sub: 'etl', exp: Math.floor(Date.now() / 1000) + seconds };
  return `${[{ alg: 'none' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
}

async function expectToWork(cluster: KafkaCluster): Promise<void> {
  await joinGroup(cluster, { group: uniqueName('group'), topics: [topic] }).holds(1);
  expect(valuesOf(await readTopic(cluster, topic))).toEqual(['hello']);
}

describe('the ways in', () => {
  test.each([
    ['TLS', () => ({ brokers: at.TLS, tls: { ca } })],
    ['mutual TLS', () => ({ brokers: at.MUTUAL, tls: { ca, cert: client.cert, key: client.key } })],
    ['PLAIN without TLS', () => ({ brokers: at.SASL, sasl: withPassword('PLAIN') })],
    ['PLAIN', () => overTls(withPassword('PLAIN'))],
    ['SCRAM-SHA-256', () => overTls(withPassword('SCRAM-SHA-256'))],
    ['SCRAM-SHA-512', () => overTls(withPassword('SCRAM-SHA-512'))],
    ['OAUTHBEARER', () => overTls({ mechanism: 'OAUTHBEARER', token: tokenFor(600), extensions: { pool: 'a' } })],
  ])('%s', (_, settings) => expectToWork(connect(settings())));

  test('SCRAM from the command, whose build has its own copy of that code', async () => {
    const events = await createTopic();
    await produce(events, ['{"latitude": 1.5}']);
    const kafka = { ...overTls(withPassword('SCRAM-SHA-512')), brokers: [at.SASLTLS] };
    writeFileSync(
      join(sandbox.folder, 'scram.yaml'),
      JSON.stringify({ hive: { metastore: 'thrift://127.0.0.1:1' }, kafka }),
    );
    const { stdout, stderr } = await commandIn(sandbox.folder).run(['infer', '-c', 'scram.yaml', events]);
    expect(stdout, stderr).toMatch(/latitude: double/i);
  });

  test.skipIf(!hasKerberos)('GSSAPI', () => expectToWork(connect(overTls({ mechanism: 'GSSAPI' }), kdc?.accounts.etl)));

  test('OAUTHBEARER with client credentials, asking once for a token that lasts', async () => {
    const requests: string[] = [];
    const provider = createServer(async (request, response) => {
      requests.push(`${request.headers.authorization} ${await text(request)}`);
      if (request.headers.authorization !== `Basic ${btoa(`app:${PASSWORD}`)}`) response.statusCode = 401;
      response.end(JSON.stringify({ access_token: tokenFor(600), expires_in: 600 }));
    });
    await once(provider.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(provider.address() as AddressInfo).port}/token`;
    const through = (clientSecret: string) =>
      connect(
        overTls({ mechanism: 'OAUTHBEARER', tokenEndpoint: { url, clientId: 'app', clientSecret, scope: 'read' } }),
      );
    await expectToWork(through(PASSWORD));
    expect(requests).toEqual([`Basic ${btoa(`app:${PASSWORD}`)} grant_type=client_credentials&scope=read`]);
    await expect(through('wrong').describeTopics({ topics: [topic] })).rejects.toMatchObject({
      code: 'AUTHENTICATION_FAILED',
    });
    provider.close();
  });

  test('reads large replies over TLS past the end of its login, with a token that was renewed meanwhile', async () => {
    const [file, busy] = [join(sandbox.folder, 'token'), await createTopic()];
    const big = 'x'.repeat(400_000);
    await produce(busy, ['read with the first token']);
    writeFileSync(file, tokenFor(8));
    const expiry = Date.now() + 8000;
    const cluster = connect(overTls({ mechanism: 'OAUTHBEARER', token: { file } }));
    const reader = cluster.reader([{ topic: busy, partition: 0, offset: 0 }], { maxBytes: 2 ** 22, maxWaitMs: 100 });
    await readUntil(reader, (chunks) => chunks.length > 0);
    writeFileSync(file, tokenFor(600));
    await readUntil(reader, () => Date.now() > expiry + LOGIN_LIFETIME_MS);
    await produce(busy, [big, big]);
    expect(valuesOf(await readUntil(reader, (chunks) => chunks.at(-1)?.nextOffset === 3))).toEqual([big, big]);
  });
});

describe.concurrent('a mistake is named, with its fix and without the secret', () => {
  const [wrong, expired] = ['wrong-horse', tokenFor(-600)];
  const refused = 'AUTHENTICATION_FAILED';
  test.each([
    ['no TLS', () => ({ brokers: at.TLS }), 'TLS_EXPECTED', /TLS expected.*kafka\.tls/],
    ['TLS where there is none', () => ({ brokers: at.PLAIN, tls: true }), 'KAFKA_UNAVAILABLE', /remove `kafka\.tls`/],
    ['an unknown authority', () => ({ brokers: at.TLS, tls: true }), 'TLS_FAILED', /kafka\.tls\.ca/],
    ['another name', () => ({ brokers: at.TLS, tls: { ca, serverName: 'other' } }), 'TLS_FAILED', /ALTNAME/],
    ['no client certificate', () => ({ brokers: at.MUTUAL, tls: { ca } }), 'TLS_FAILED', /kafka\.tls\.cert/],
    [
      'the key of another certificate',
      () => ({ brokers: at.MUTUAL, tls: { ca, cert: client.cert, key: server.key } }),
      'CONFIG_INVALID',
      /its own key/,
    ],
    ['no SASL', () => ({ brokers: at.SASL }), refused, /SASL expected.*mechanism PLAIN/],
    ['SASL where there is none', () => ({ brokers: at.PLAIN, sasl: withPassword('PLAIN') }), refused, /takes no SASL/],
    ['another mechanism', () => ({ brokers: at.SASL, sasl: withPassword('SCRAM-SHA-256') }), refused, /only PLAIN/],
    ['a wrong PLAIN password', () => overTls(withPassword('PLAIN', wrong)), refused, /Invalid username or password/],
    ['a wrong SCRAM password', () => overTls(withPassword('SCRAM-SHA-512', wrong)), refused, /invalid credentials/],
    ['an expired token', () => overTls({ mechanism: 'OAUTHBEARER', token: expired }), refused, /invalid_token/],
    ['no rights', () => overTls(withPassword('PLAIN', PASSWORD, 'stranger')), 'KAFKA_NOT_AUTHORIZED', /Grant/],
  ])('%s', async (_, settings, code, message) => {
    const error = await connect(settings())
      .describeTopics({ topics: [topic] })
      .catch((failure) => failure);
    expect(error).toMatchObject({
      code,
      message: expect.stringMatching(message),
      retryable: code === 'KAFKA_UNAVAILABLE',
    });
    for (const secret of [PASSWORD, wrong, expired]) expect(inspect(error, { depth: 9 })).not.toContain(secret);
  });
});
