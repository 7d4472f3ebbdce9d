import { afterAll, beforeAll, expect, test } from 'vitest';
import { listRejects } from '../../src/pipeline/replay.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { scene } from '../integration/pipeline/scene.ts';
import { startHiveOn } from '../support/databases.ts';
import { Hive } from '../support/hive.ts';
import { startJdbcGateway, startTestServers } from '../support/start-servers.ts';

let sandbox: Sandbox;
let hive: Hive;

// The cleaner works as it does by default in Hive 4.2.
const settings = { 'metastore.txn.use.minhistorywriteid': true, 'metastore.txn.use.minhistorylevel': false };

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka'] });
  const [addresses, jdbcPort] = await Promise.all([
    startHiveOn(sandbox, 'mariadb', { settings }),
    startJdbcGateway(sandbox),
  ]);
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

  await hive.compact(`${s.database}.hivestream_rejects`, 'major', `pipeline='${s.pipeline.name}'`);
  // The cleaner takes compactions in their order, so by the end of this one it has had its chance.
  await hive.compact(s.table, 'major', undefined, { cleaned: true });
  for await (const rejects of reading) read.push(...rejects);
  expect(read.map(({ offset }) => offset)).toEqual([1, 3, 5]);
});
