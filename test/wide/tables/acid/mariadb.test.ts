import { afterAll, beforeAll, expect, test } from 'vitest';
import { listRejects } from '../../../../src/admin/rejects.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { type Database, startHiveOn } from '../../../support/databases.ts';
import { Hive } from '../../../support/hive.ts';
import { scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';
import { startJdbcGateway, startTestServers } from '../../../support/start-servers.ts';

let sandbox: Sandbox;
let hive: Hive;
let database: Database;

// The cleaner works as it does by default in Hive 4.2.
const settings = { 'metastore.txn.use.minhistorywriteid': true, 'metastore.txn.use.minhistorylevel': false };

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka'] });
  const [addresses, jdbcPort] = await Promise.all([
    startHiveOn(sandbox, 'mariadb', { settings }),
    startJdbcGateway(sandbox),
  ]);
  database = addresses.database;
  hive = new Hive(() => ({ ...addresses, jdbcPort }));
});
afterAll(() => sandbox?.stop());

test('a partition that the database cannot name is rejected, and its batch is stored', async () => {
  const s = await scene({ hive, definition: '(id INT) PARTITIONED BY (a STRING, b STRING, c STRING, d STRING)' });
  const long = { a: 'a'.repeat(250), b: 'b'.repeat(250), c: 'c'.repeat(250) };
  const partitions = [
    { a: 'Zürich €' },
    { a: 'Łódź' },
    { a: '😀' },
    { a: '\u0081' },
    // The name may have 767 characters.
    { ...long, d: 'dddddd' },
    { ...long, d: 'ddddddd' },
  ];
  await s.send(partitions.map((values, id) => ({ id, b: 'x', c: 'x', d: 'x', ...values })));
  const { rejects, retries } = await s.drain();

  expect(retries).toEqual([]);
  expect(await s.ids()).toEqual([0, 4]);
  expect(await s.rejectedOffsets()).toEqual([1, 2, 3, 5]);
  expect(new Set(rejects.map(({ code }) => code))).toEqual(new Set(['INVALID_PARTITION_VALUE']));
  expect(rejects[0].message).toContain('holds "Ł", which the character set');
});

test('the cleaner leaves the files of rejects that are being read', async () => {
  const s = await scene({ hive, definition: '(id INT)', batch: { maxRows: 2 } });
  await s.send([0, 1, 2].flatMap((id) => [{ id }, { id: 'bad' }]));
  await s.drain();
  const reading = listRejects(s.config, s.runtime, {});
  const read = (await reading.next()).value;

  // What the cleaner goes by with this setting. That of 4.0.1 also fails beside any open transaction, which hides the harm.
  const held = () => database.query('SELECT MH_TABLE FROM MIN_HISTORY_WRITE_ID WHERE MH_WRITEID = 1').flat();
  expect(held()).toEqual(['hivestream_rejects']);
  await hive.compact(`${s.database}.hivestream_rejects`, 'major', `pipeline='${s.pipeline.name}'`);
  for await (const rejects of reading) read.push(...rejects);
  expect(read.map(({ offset }) => offset)).toEqual([1, 3, 5]);
  await waitFor('the hold to end', () => held().length === 0);
});
