import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Daemon, jsonLines } from '../../support/daemon.ts';
import { hive4 } from '../../support/hive.ts';
import { TcpProxy } from '../../support/proxy.ts';
import { whileWriting } from '../../support/scene.ts';

let database: string;
let settings: { hive: object; pipelines: object[] };
let daemon: Daemon;

const records = (tag, count = 3) => jsonLines(Array.from({ length: count }, (_, id) => ({ id, tag })));
const key = (value) => ({ 'idempotency-key': value });

/** The ids that Hive has under a tag, in order. */
async function idsOf(tag) {
  const rows = await hive4.query(`SELECT id FROM ${database}.events WHERE tag = '${tag}'`);
  return rows.map(([id]) => Number(id)).sort((a, b) => a - b);
}

beforeAll(async () => {
  database = await hive4.createDatabase();
  await hive4.query(
    `CREATE TABLE ${database}.events (id BIGINT, tag STRING, note STRING) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
  );
  const common = { http: true, table: `${database}.events` };
  settings = {
    hive: { metastore: hive4.addresses.metastore },
    pipelines: [
      { name: 'events', ...common },
      { name: 'piped', ...common, format: { type: 'delimited', delimiter: '|', fields: ['tag', 'id'] } },
      { name: 'strict', ...common, rejects: { policy: 'stop' } },
    ],
  };
  daemon = await new Daemon(settings).ready();
});
afterAll(() => Daemon.killAll());

test('stores each kind of body, and Hive has it when the reply comes', async () => {
  const note = 'a, "b"\ncafé';
  const id = 9007199254740993n;
  const json = (tag) => `{"id": ${id}, "tag": "${tag}", "note": ${JSON.stringify(note)}}`;
  const csv = (tag, mark = ',') =>
    `${['Note', 'tag', 'ID'].join(mark)}\r\n"a, ""b""\ncafé"${mark}${tag}${mark}${id}\r\n`;
  const arrow = tableFromArrays({ id: BigInt64Array.of(id), tag: ['kind-arrow'], note: [note] });
  const type = (value) => ({ 'content-type': value });
  const bodies = [
    [json('kind-lines')],
    [`[\n  ${json('kind-array')}\n]`, type('application/json; charset=utf-8')],
    [csv('kind-csv'), type('text/csv')],
    [Buffer.from(csv('kind-latin', ';'), 'latin1'), type('text/csv; charset=windows-1252')],
    [tableToIPC(arrow, 'stream'), type('application/vnd.apache.arrow.stream')],
    [gzipSync(json('kind-gzip')), { 'content-encoding': 'gzip' }],
  ];
  for (const reply of await Promise.all(bodies.map((request) => daemon.send('events', ...request)))) {
    expect(reply.body).toEqual({ stored: 1, rejectedCount: 0, rejected: [], repeated: false });
  }
  const rows = await hive4.query(`SELECT tag, id, note FROM ${database}.events WHERE tag LIKE 'kind-%'`);
  const kinds = ['array', 'arrow', 'csv', 'gzip', 'latin', 'lines'];
  expect(rows.sort()).toEqual(kinds.map((kind) => [`kind-${kind}`, String(id), note]));
});

test("reads text in the pipeline's own format", async () => {
  await daemon.send('piped', 'own|1\nown|2\n', { 'content-type': 'application/octet-stream' });
  await daemon.send('piped', 'own|3\nown|4\n', { 'content-type': 'text/csv' });
  await daemon.send('piped', 'tag|id\nown|5\n', { 'content-type': 'text/csv; header=present' });
  expect(await idsOf('own')).toEqual([1, 2, 3, 4, 5]);
});

test('answers an empty body with nothing stored', async () => {
  for (const [body, type] of [
    ['', 'application/x-ndjson'],
    ['[]', 'application/json'],
    ['id,tag\n', 'text/csv'],
  ]) {
    expect((await daemon.send('events', body, { 'content-type': type })).body, type).toMatchObject({ stored: 0 });
  }
});

test('concurrent requests share commits, and each hears of its own rejects', async () => {
  const commits = () => daemon.metric('commit_duration_seconds_count{pipeline="events"');
  const before = await commits();
  const ids = (request) => Array.from({ length: 30 }, (_, index) => (index === request ? 'x' : request * 30 + index));
  const requests = Array.from({ length: 30 }, (_, request) => ids(request));
  const replies = await Promise.all(
    requests.map((each) => daemon.send('events', jsonLines(each.map((id) => ({ id, tag: 'many' }))))),
  );
  for (const [index, { body }] of replies.entries()) {
    const rejected = [{ index, code: 'INVALID_VALUE', message: expect.stringMatching(/\bid\b.*"x"/) }];
    expect(body).toEqual({ stored: 29, rejectedCount: 1, rejected, repeated: false });
  }
  expect((await commits()) - before).toBeLessThan(15);
  expect(await idsOf('many')).toEqual(requests.flat().filter((id) => id !== 'x'));
  expect(await hive4.query(`SELECT code FROM ${database}.hivestream_rejects WHERE pipeline = 'events'`)).toHaveLength(
    30,
  );
});

test('under the policy `stop`, a bad record refuses its own request and no other', async () => {
  const [bad, good] = await Promise.all([
    daemon.send('strict', `${records('spoilt')}{"id": "x"}`),
    daemon.send('strict', records('beside')),
  ]);
  expect([bad.status, bad.body.error.code, good.status]).toEqual([422, 'RECORD_REJECTED', 200]);
  expect([await idsOf('spoilt'), await idsOf('beside')]).toEqual([[], [0, 1, 2]]);
});

describe('an Idempotency-Key doubles nothing', () => {
  let proxy: TcpProxy;
  const behindProxy = () => new Daemon({ ...settings, hive: { metastore: proxy.address } }).ready();
  beforeAll(async () => {
    proxy = await TcpProxy.start(hive4.addresses.metastore);
  });
  afterAll(() => proxy.close());

  test('when the request is repeated, and is refused for other records', async () => {
    const body = `${records('again')}{"id": "x"}\n`;
    const odd = key('a,b\\c "d" ../%2F\'');
    expect((await daemon.send('events', body, odd)).body).toMatchObject({ stored: 3, repeated: false });
    expect((await daemon.send('events', gzipSync(body), { ...odd, 'content-encoding': 'gzip' })).body).toMatchObject({
      stored: 3,
      rejected: [{ index: 3 }],
      repeated: true,
    });
    expect((await daemon.send('events', records('again', 4), odd)).body.error.code).toBe('IDEMPOTENCY_KEY_REUSED');
    expect(await idsOf('again')).toEqual([0, 1, 2]);
  });

  test('at the same moment, at one replica or two', async () => {
    const other = await behindProxy();
    const ids = [0, 1, 2, 3, 4, 5];
    for (const id of ids) {
      const post = (replica) => replica.send('events', jsonLines([{ id, tag: 'race' }]), key(`race-${id}`));
      const replies = await Promise.all([daemon, other, daemon, other].map(post));
      expect(replies.map(({ body }) => body.stored)).toEqual([1, 1, 1, 1]);
      expect(replies.filter(({ body }) => !body.repeated)).toHaveLength(1);
    }
    expect(await idsOf('race')).toEqual(ids);
    expect(await other.stop()).toBe(0);
  });

  test.each([
    ['before the commit', 'hold-request', false],
    ['between the commit and the reply', 'hold-reply', true],
  ])('after a crash %s', async (_, fault, repeated) => {
    const doomed = await behindProxy();
    const committing = proxy.intercept(whileWriting('commit_txn'), fault);
    const unanswered = expect(doomed.post('events', records(fault), key(fault))).rejects.toThrow();
    await committing;
    await doomed.stop('SIGKILL');
    await unanswered;
    expect((await daemon.send('events', records(fault), key(fault))).body).toMatchObject({ stored: 3, repeated });
    expect(await idsOf(fault)).toEqual([0, 1, 2]);
  });

  test('through a lost reply and an outage, which leaves the daemon alive but not ready', async () => {
    const replica = await behindProxy();
    const post = () => replica.post('events', records('outage'), key('outage'));
    void proxy.intercept(whileWriting('commit_txn'), 'drop-reply').then(() => proxy.cut());
    const first = post();
    await replica.until('the outage to show', async () => (await replica.get('/readyz')).status === 503);
    expect((await replica.get('/healthz')).status).toBe(200);
    proxy.heal();
    expect([200, 503]).toContain((await first).status);
    await replica.ready();
    expect((await post()).body).toMatchObject({ stored: 3, repeated: true });
    expect(await idsOf('outage')).toEqual([0, 1, 2]);
  });
});

test('SIGTERM commits and answers the requests that are held', async () => {
  const patient = await new Daemon({
    ...settings,
    pipelines: [{ ...settings.pipelines[0], batch: { maxWait: '1h' } }],
  }).ready();
  const reply = patient.post('events', records('last'));
  await patient.until('the request to be held', () => patient.metric('buffered_bytes'));
  expect(await patient.stop()).toBe(0);
  expect((await reply).body.stored).toBe(3);
  expect(await idsOf('last')).toEqual([0, 1, 2]);
});
