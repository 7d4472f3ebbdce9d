import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connectMetastore } from '../../../../src/clients/metastore/client.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { Daemon } from '../../../support/daemon.ts';
import { createTopic, produce, useBroker } from '../../../support/kafka.ts';
import { hasKerberos, REALM } from '../../../support/kdc.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { hasMoto } from '../../../support/s3.ts';
import { secure, secureHive, secureSettings } from '../../../support/secure.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { fileOf, namesIn, storageWith } from '../../../support/storage-contract.ts';

const TICKET_MILLISECONDS = 4000;
/** ASCII, because Hive's own compactor loses the rows of a partition whose name is not. */
const KIND = 'a/b 10:00+%';
const PARTITION = 'kind=a%2Fb 10%3A00+%25';

/** A topic, and an empty table in a database of its own at the location. */
async function prepare(location: string) {
  const database = await secureHive.createDatabase(location);
  const table = `${database}.events`;
  await secureHive.query(
    `CREATE TABLE ${table} (id INT) PARTITIONED BY (kind STRING) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
  );
  const topic = await createTopic(2);
  return {
    database,
    table,
    partition: `${location}/${database}/events/${PARTITION}`,
    pipelines: [{ name: uniqueName('secure'), topics: [topic], table, batch: { maxWait: '200ms' } }],
    send: (...ids: unknown[]) =>
      produce(
        topic,
        ids.map((id) => JSON.stringify({ id, kind: KIND })),
      ),
    expectRows: async (...ids: number[]) =>
      expect((await secureHive.query(`SELECT id, kind FROM ${table}`)).sort()).toEqual(
        ids.map((id) => [String(id), KIND]),
      ),
  };
}

/** Hive compacts and cleans what we wrote, and takes the folder of a writer that froze before its transaction ended. */
async function expectCleanUp({ database, table, partition }: Awaited<ReturnType<typeof prepare>>, settings: object) {
  const metastore = connectMetastore(parseConfig(settings), silentLogger);
  const storage = storageWith(settings);
  onTestFinished(async () => void (await Promise.all([metastore.close(), storage.close()])));
  const name = { database, table: 'events' };
  const transaction = await metastore.openTransaction('frozen');
  const writeId = String(await metastore.allocateWriteId(transaction, name)).padStart(7, '0');
  await metastore.lock(
    transaction,
    [{ mode: 'sharedRead', table: name, partition: PARTITION, records: 'insert' }],
    'frozen',
  );
  const files = [fileOf('_orc_acid_version', '2'), fileOf('bucket_00000')];
  const staged = await storage.stage(`${partition}/delta_${writeId}_${writeId}_0000`, files);
  await metastore.abort(transaction);

  await secureHive.compact(table, 'major', `kind='${KIND}'`, { cleaned: true });
  await expect(staged.publish()).rejects.toMatchObject({ code: 'STORAGE_FOLDER_DELETED' });
  expect(await namesIn(storage, partition)).toEqual([expect.stringMatching(/^base_/)]);
}

/** How many tickets for the service the KDC has given to the principal whose tickets are brief. */
function ticketsFor(service: string): number {
  const lines = readFileSync(secure.kdc.log, 'utf8').split('\n');
  return lines.filter((line) => line.includes('ISSUE') && line.includes(`brief@${REALM} for ${service}/`)).length;
}

describe.skipIf(!hasKerberos)('streaming with Kerberos everywhere (needs the MIT KDC)', () => {
  beforeAll(() => useBroker(secure.kafka.plain));
  afterAll(() => Daemon.killAll());

  it("goes from Kafka to HDFS across its tickets' expiry", async () => {
    const stream = await prepare(secure.hdfs.warehouse);
    const settings = secureSettings('brief');
    const proxy = await TcpProxy.start(settings.hive.metastore);
    onTestFinished(() => proxy.close());
    const hive = { ...settings.hive, metastore: `thrift://localhost:${proxy.port}` };
    const daemon = await new Daemon({ ...settings, hive, pipelines: stream.pipelines }).ready();
    const committed = (rows: number) =>
      daemon.until(`${rows} rows`, async () => (await daemon.metric('rows_committed_total')) === rows);
    await stream.send(1, 2, 3);
    await committed(3);

    const services = ['krbtgt', 'kafka', 'hive', 'HTTP'];
    const before = services.map(ticketsFor);
    const expiry = Date.now() + TICKET_MILLISECONDS + 1000;
    await waitFor('every ticket so far to expire', () => Date.now() > expiry);
    // An open connection to the metastore would outlive its ticket.
    proxy.reset();
    await stream.send(4, 5, 'six');
    await committed(5);
    expect(await daemon.stop()).toBe(0);
    expect(services.filter((service, index) => ticketsFor(service) > before[index])).toEqual(services);
    expect(JSON.stringify(daemon.log)).not.toMatch(/delegation=\w|hadoop\.auth|Negotiate \w{20}/);

    await stream.expectRows(1, 2, 3, 4, 5);
    expect(await secureHive.query(`SELECT count(*) FROM ${stream.database}.hivestream_rejects`)).toEqual([['1']]);
    await expectCleanUp(stream, secureSettings());
    await stream.expectRows(1, 2, 3, 4, 5);
  });

  it.for([
    ['S3', () => secure.s3.uri],
    ['a local disk', () => `file://${dirname(secure.hive.confDir)}/elsewhere`],
  ] as const)("goes to %s with the settings in Hadoop's files, and resumes", async ([place, locate], { skip }) => {
    skip(place === 'S3' && !hasMoto, 'needs moto');
    const stream = await prepare(locate());
    const { kerberos, kafka } = secureSettings();
    const settings = { kerberos, kafka, hive: { confDir: secure.hive.confDir } };
    for (const ids of [[1, 2], [3]]) {
      await stream.send(...ids);
      const daemon = new Daemon({ ...settings, pipelines: stream.pipelines }, ['--drain']);
      expect(await daemon.exited, JSON.stringify(daemon.log)).toBe(0);
    }
    await stream.expectRows(1, 2, 3);
    await expectCleanUp(stream, settings);
    await stream.expectRows(1, 2, 3);
  });
});
