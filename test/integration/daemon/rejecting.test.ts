import { afterAll, beforeAll, expect, test } from 'vitest';
import { Daemon, jsonLines } from '../../support/daemon.ts';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { range } from '../../support/scene.ts';
import { servers, uniqueName } from '../../support/servers.ts';

let table: string;

beforeAll(async () => {
  table = `${await hive4.createDatabase()}.events`;
  await hive4.query(
    `CREATE TABLE ${table} (id INT) PARTITIONED BY (p STRING) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
  );
});
afterAll(() => Daemon.killAll());

const start = (pipelines, flags = []) =>
  new Daemon(
    {
      hive: { metastore: hive4.addresses.metastore },
      kafka: { brokers: [servers.kafka] },
      http: { token: 'key' },
      pipelines: pipelines.map((each) => ({ table, partition: "p='eu'", ...each })),
    },
    flags,
  );

/** But for a retry after Derby has deadlocked, which says nothing of the records. */
const warningsOf = ({ log }: Daemon) =>
  log.filter(({ level, code, msg }) => level === 'warn' && !(code === 'METASTORE_FAILED' && /^Will try/.test(msg)));

async function over(records, settings = {}) {
  const topic = await createTopic();
  await produce(
    topic,
    records.map((record) => record && JSON.stringify(record)),
  );
  return { name: uniqueName('p'), topics: [topic], batch: { maxWait: '50ms' }, ...settings };
}

test('a drain warns of rejects with their reason, counts records and not rows, and ends with a summary', async () => {
  const mixed = await over(
    [{ id: [1, 2, 3], p: 'us' }, { id: [] }, null, ...range(0, 300).map(() => ({ id: ['x\u202e'] }))],
    { explode: 'id', batch: { maxWait: '1h' } },
  );
  const clean = await over([{ id: 1 }]);
  const daemon = start([mixed, clean], ['--drain']);
  let raw = '';
  daemon.process.stderr.on('data', (text) => (raw += text));
  expect(await daemon.exited).toBe(0);

  const warnings = warningsOf(daemon);
  expect(warnings.map(({ code, notShown }) => code ?? notShown)).toEqual([
    ...Array(5).fill('INVALID_VALUE'),
    295,
    'PARTITION_OVERRIDDEN',
    'DRAIN_SUMMARY',
  ]);
  expect(warnings[0]).toMatchObject({ offset: 3, msg: expect.stringContaining('Column id: "x\u202e"') });
  expect(raw).not.toContain('\u202e');
  expect(daemon.log.slice(-2)).toMatchObject([
    { level: 'warn', records: 302, rows: 3, rejected: 300, rejects: { INVALID_VALUE: 300 }, skipped: 1, tombstones: 1 },
    { level: 'info', code: 'DRAIN_SUMMARY', records: 1, rows: 1, rejected: 0 },
  ]);
});

test('rejects.maxShare is a share of records, however many rows each gives', async () => {
  const records = range(0, 100).map((index) => ({ id: index < 20 ? ['x'] : range(0, 50) }));
  const daemon = start([await over(records, { explode: 'id', rejects: { maxShare: 0.1 } })], ['--drain']);
  expect(await daemon.exited).toBe(1);
  expect(daemon.log.at(-1).msg).toContain('20 of the last 100 records are bad');
  expect(daemon.log.at(-2)).toMatchObject({ level: 'warn', msg: expect.stringMatching(/^The drain failed/) });
});

test('a header that no record has is warned of', async () => {
  const settings = { partition: undefined, columns: { p: { from: '$header.regoin' } } };
  const daemon = start([await over([{ id: 1 }], settings)], ['--drain']);
  expect(await daemon.exited).toBe(0);
  expect(warningsOf(daemon)).toMatchObject([
    { code: 'PATH_NOT_FOUND', setting: 'columns.p.from', path: '$header.regoin' },
  ]);
});

test('a pipeline that rejects most records, or skips all, is ready but not green, until it stores again', async () => {
  const skipping = await over(
    range(0, 20).map((id) => ({ id, kind: 'a' })),
    { where: { knd: 'a' } },
  );
  const strict = { name: 'strict', http: true, rejects: { policy: 'stop' } };
  const daemon = await start([skipping, { name: 'posted', http: true }, strict]).ready();
  const post = (name, records) => daemon.send(name, jsonLines(records), { authorization: 'Bearer key' });
  await post('posted', [{ id: 1, p: 'us' }, { id: 'private' }, { id: 'private' }]);
  await post('strict', [{ id: 'private' }]);
  await daemon.until('the commit', async () => (await daemon.metric('records_skipped_total')) === 20);

  const { status, body } = await daemon.get('/readyz');
  expect([status, ...body.pipelines.map(({ state, concern }) => `${state} ${concern.code}`)]).toEqual([
    200,
    'running ALL_SKIPPED',
    'running MOSTLY_REJECTED',
    'running MOSTLY_REJECTED',
  ]);
  const page = (await daemon.get('/')).body;
  expect(page).toMatch(/<title>2 rejecting, 1 skipping.*2 of the last 3 records.*2 INVALID_VALUE/s);
  expect(page + JSON.stringify(body)).not.toMatch(/state running|private/);
  expect(await daemon.metric('pipeline_concern')).toBe(3);
  expect(await daemon.metric('records_committed_total')).toBe(23);
  expect(await daemon.metric('notices_total{pipeline="posted",code="PARTITION_OVERRIDDEN"')).toBe(1);
  for (const line of [
    { code: 'PATH_NOT_FOUND', path: 'knd' },
    { pipeline: 'strict', code: 'RECORD_REJECTED' },
  ]) {
    expect(daemon.log).toContainEqual(expect.objectContaining({ level: 'warn', ...line }));
  }

  await post('posted', [{ id: 2 }]);
  expect((await daemon.get('/readyz')).body.pipelines[1]).toEqual({ name: 'posted', state: 'running' });
});

test('a request whose records are all skipped is answered as a success', async () => {
  const daemon = await start([{ name: 'choosy', http: true, where: { id: 1 } }]).ready();
  const reply = await daemon.send('choosy', jsonLines([{ id: 2 }]), { authorization: 'Bearer key' });
  expect(reply).toMatchObject({ status: 200, body: { stored: 0 } });
  expect(await daemon.metric('records_skipped_total')).toBe(1);
});
