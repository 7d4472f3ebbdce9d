import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hiveJars } from '../../../../src/sandbox/artifacts.ts';
import { startHive } from '../../../../src/sandbox/hive.ts';
import { findJava } from '../../../../src/sandbox/java.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import type { Table } from '../../../../src/schema/table.ts';
import { makeCertificates } from '../../../support/certificates.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { ask, findings, LARGE_TEXT, roundTrip, versionFrom, withMetastore } from './helpers.ts';

const sandbox = new Sandbox();
const certificates = makeCertificates(join(sandbox.folder, 'certificates'));
const options = { tls: { ca: certificates.ca }, framed: true, compact: true };
let [metastore, server] = ['', ''];

const javaTool = (name: string, ...args: string[]) =>
  execFileSync(findJava().replace(/java$/, name), args, { stdio: 'pipe' });

beforeAll(async () => {
  const classes = join(sandbox.folder, 'classes');
  const classpath = (await hiveJars(sandbox, 4)).classpath.filter((jar) => /metastore|hadoop-common|thrift/.test(jar));
  javaTool(
    'javac',
    '-proc:none',
    '-cp',
    classpath.join(delimiter),
    '-d',
    classes,
    join(import.meta.dirname, 'WriteListener.java'),
  );
  [{ metastore }, { server }] = await Promise.all([
    startHive(sandbox, {
      only: 'metastore',
      host: 'localhost',
      extraJars: [classes],
      settings: {
        'metastore.use.SSL': true,
        'metastore.keystore.path': certificates.server.keyStore,
        'metastore.keystore.password': certificates.password,
        'metastore.thrift.framed.transport.enabled': true,
        'metastore.thrift.compact.protocol.enabled': true,
        'hive.metastore.dml.events': true,
        'hive.metastore.event.listeners': 'WriteListener',
        'hive.compactor.initiator.on': false,
        'hive.max.open.txns': 3,
        'metastore.housekeeping.threads.on': true,
        'hive.metastore.acid.txn.cleaner.interval': '1s',
        'hive.compactor.cleaner.on': false,
        'hive.txn.timeout': '2min',
        'hive.exec.default.partition.name': 'unknown',
      },
    }),
    startHive(sandbox, {
      only: 'hiveserver',
      prefix: 'nosasl-',
      settings: {
        'hive.metastore.uris': hive4.addresses.metastore,
        'hive.server2.authentication': 'NOSASL',
        'hive.compactor.worker.threads': 0,
      },
    }),
  ]);
});
afterAll(() => sandbox.stop());

describe('a metastore with TLS, frames and the compact protocol', () => {
  const settings = (changes = {}) => ({ hive: { metastore, metastoreOptions: { ...options, ...changes } } });

  test('carries large messages, and tells its settings', async () => {
    expect(await roundTrip(settings())).toBe(LARGE_TEXT);
    expect(await withMetastore(settings(), (client) => client.facts())).toMatchObject({
      transactionTimeoutMs: 120_000,
      defaultPartitionName: 'unknown',
      wantsWriteNotices: true,
    });
  });

  test('is verified unless that is turned off', async () => {
    const refused = (words: RegExp) => ({ code: 'TLS_FAILED', message: expect.stringMatching(words) });
    await expect(versionFrom(settings({ tls: true }))).rejects.toMatchObject(refused(/`ca` must hold/));
    const misnamed = { tls: { ...options.tls, serverName: 'other' } };
    await expect(versionFrom(settings(misnamed))).rejects.toMatchObject(refused(/serverName/));
    expect(await versionFrom(settings({ tls: { verify: false } }))).toBe('4.0.1');
  });

  test.each(['JKS', 'PKCS12'])('is trusted through a %s store', async (type) => {
    const ca = join(sandbox.folder, `trust.${type}`);
    const store = ['-keystore', ca, '-storetype', type, '-storepass', 'changeit'];
    javaTool('keytool', '-importcert', '-noprompt', '-file', certificates.ca, ...store);
    expect(await versionFrom(settings({ tls: { ca, caPassword: 'changeit' } }))).toBe('4.0.1');
    if (type === 'PKCS12') await expect(versionFrom(settings({ tls: { ca } }))).rejects.toThrow(/Check its password/);
  });

  test('check names what it expects, and that its compactor is off', async () => {
    expect((await findings(settings({ tls: false }))).metastore.message).toMatch(/expects TLS.*metastoreOptions.tls/);
    expect((await findings(settings({ framed: false, compact: false }))).metastore.message).toMatch(
      /set `framed: true` and `compact: true`/,
    );
    expect((await findings(settings())).compactor).toMatchObject({
      status: 'warning',
      message: expect.stringContaining('hive.compactor.initiator.on'),
    });
  });

  test('passes a write notification to its listeners', async () => {
    const name = { database: 'default', table: 'noticed' };
    const [columns, partitionColumns] = [[{ name: 'x', type: 'int' }], [{ name: 'p', type: 'string' }]];
    const transactionId = await withMetastore(settings(), async (client) => {
      await client.createTable({ name, format: 'orc', columns, partitionColumns, properties: {} });
      await client.addPartitions((await client.getTable(name)) as Table, [['a']]);
      const transactionId = await client.openTransaction('test');
      const writeId = await client.allocateWriteId(transactionId, name);
      const written = { partitionValues: ['a'], folder: 'file:/t/p=a/delta_1_1', files: ['bucket_00000'] };
      await client.notifyWrite({ transactionId, writeId, table: name, ...written });
      await client.commit(transactionId);
      return transactionId;
    });
    expect(readFileSync(sandbox.server('metastore4').log, 'utf8')).toContain(
      `WRITE ${transactionId} 1 noticed p=a [file:/t/p=a/delta_1_1/bucket_00000] [delta_1_1]`,
    );
  });

  // Here because this Hive 4 forgets empty aborts and runs no cleaner, which would rightly forget the others too.
  withRepeats(test, [4, 3])('Hive %i remembers an abort only if its write was recorded', async (major) => {
    await withMetastore(major === 4 ? settings() : { hive: hive3.addresses }, async (client) => {
      const table = { database: 'default', table: uniqueName('aborted') };
      const abortAfter = async (record: (id: number, writeId: number) => Promise<unknown>) => {
        const id = await client.openTransaction('test');
        await client.lock(id, [{ mode: 'sharedRead', table }], 'test');
        await record(id, await client.allocateWriteId(id, table));
        await client.abort(id);
        return id;
      };
      const recorded = [
        await abortAfter((id, writeId) => client.registerPartitions(id, writeId, table, ['p=A'])),
        await abortAfter((id) => client.lock(id, [{ mode: 'sharedRead', table, records: 'insert' }], 'test')),
      ];
      const unrecorded = await abortAfter(async () => {});
      await waitFor('Hive to forget the empty one', async () => {
        await client.commit(await client.openTransaction('test'));
        return !(await client.snapshot(table)).transactions.aborted.has(unrecorded);
      });
      const { transactions, writeIds } = await client.snapshot(table);
      expect(recorded.filter((id) => transactions.aborted.has(id))).toEqual(recorded);
      expect(writeIds.aborted).toEqual(new Set([1, 2]));
    });
  });

  test('says when too many transactions are open', async () => {
    await withMetastore(settings(), async (client) => {
      const refusal = await waitFor(
        'the cap',
        () =>
          client.openTransaction('test').then(
            () => undefined,
            (error) => error,
          ),
        30_000,
      );
      expect(refusal).toMatchObject({ code: 'TXN_LIMIT', retryable: true });
    });
  });
});

test('HiveServer2 with NOSASL carries a large reply', async () => {
  const hive = { server: `jdbc:${server}/;auth=noSasl;user=etl` };
  expect(await ask({ hive }, "SELECT logged_in_user(), repeat('ü', 150000)")).toEqual(['etl', LARGE_TEXT]);
  await expect(ask({ hive: { server, timeout: '1s' } })).rejects.toThrow(/may expect.*`auth`/);
});

test('plain servers explain a client that is set up otherwise', async () => {
  const { addresses } = hive4;
  // Hive 3.1 says why it refuses; Hive 4 only hangs up.
  await expect(ask({ hive: { server: `${hive3.addresses.server}/;auth=noSasl` } })).rejects.toThrow(/not use NOSASL/);
  await expect(ask({ hive: { server: `${addresses.server}/;auth=noSasl` } })).rejects.toThrow(/hung up.*`auth`/);
  await expect(ask({ hive: { ...addresses, serverOptions: { tls: true } } })).rejects.toThrow(/TLS/);
  await expect(ask({ hive: { ...addresses, serverOptions: { transport: 'http' } } })).rejects.toThrow(/`transport`/);
  const metastoreAsServer = `${addresses.metastore.replace('thrift', 'hive2')}/;auth=noSasl`;
  await expect(ask({ hive: { server: metastoreAsServer } })).rejects.toThrow(/does not name the metastore/);
});
