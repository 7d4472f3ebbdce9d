import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { Access } from '../../../src/daemon/access.ts';
import { Activity } from '../../../src/daemon/activity.ts';
import { Metrics } from '../../../src/daemon/metrics.ts';
import { byteSize, compact, dateTime, timeSpan, whole } from '../../../src/daemon/status-page/figures.ts';
import { logDrainSummary } from '../../../src/daemon/summary.ts';
import { HivestreamError } from '../../../src/errors.ts';
import { commitReport, serveStandIn } from './stand-in.ts';

const partition = (number, latestOffset) => ({ topic: 't', partition: number, committedOffset: 5, latestOffset });
const reject = (text) => ({
  topic: 't',
  partition: 0,
  offset: 3,
  value: Buffer.from(text),
  code: 'BAD',
  message: text,
});

test('lag follows the log, and the series of a revoked partition go away', async () => {
  const { get, pipeline } = await serveStandIn({ status: { partitions: [partition(0, 8), partition(1, 9)] } });
  const lag = async () => (await get('/metrics')).body.match(/(?<=^hivestream_consumer_lag_records).*/gm);
  expect(await lag()).toEqual(['{pipeline="p",topic="t",partition="0"} 3', '{pipeline="p",topic="t",partition="1"} 4']);
  pipeline.current.partitions = [partition(0, 50)];
  expect(await lag()).toEqual(['{pipeline="p",topic="t",partition="0"} 45']);
  expect((await get('/metrics')).body).not.toContain('partition="1"');
});

describe('many tables', () => {
  const changed = { table: 'db.a', rows: 4, deletedRows: 3, outdatedChanges: 2 };

  test('are counted each on its own, and together as before', async () => {
    const tables = [changed, { table: 'db.b', rows: 6 }];
    const { get, pipeline } = await serveStandIn({ status: { tables } });
    pipeline.observer.committed(commitReport({ tables }));
    pipeline.observer.committed(commitReport({ rows: 4, tables: [changed] }));
    expect((await get('/metrics')).body.match(/(?<=^hivestream_)(table|rows_).*/gm)).toEqual([
      'rows_committed_total{pipeline="p"} 14',
      'table_rows_committed_total{pipeline="p",table="db.a"} 8',
      'table_rows_committed_total{pipeline="p",table="db.b"} 6',
      'table_rows_deleted_total{pipeline="p",table="db.a"} 6',
      'table_rows_deleted_total{pipeline="p",table="db.b"} 0',
      'table_changes_outdated_total{pipeline="p",table="db.a"} 4',
      'table_changes_outdated_total{pipeline="p",table="db.b"} 0',
      'tables{pipeline="p"} 2',
    ]);
  });

  test('are on the status page, the busiest only, and as text', async () => {
    const quiet = Array.from({ length: 99 }, (_, at) => ({ table: `db.t${at}`, rows: at }));
    const tables = [...quiet, { table: 'db.<b>', rows: 0, deletedRows: 1234, outdatedChanges: 5 }];
    const { get, pipeline } = await serveStandIn({ status: { table: 'db.{<i>}', tables } });
    const { body } = await get('/');
    expect(body).toContain('the 16 busiest, of 100');
    expect(body).toContain('<td>db.&#60;b&#62;</td><td>0</td><td>1,234</td><td>5</td>');
    expect(body.match(/(?<=<td>db\.t)\d+/g).map(Number)).toEqual(quiet.slice(-15).map(({ rows }) => rows));
    expect(body).not.toContain('<i>');
    pipeline.current.table = 'db.t';
    expect((await get('/')).body).not.toContain('busiest');
  });

  test("are in a drain's summary", () => {
    const activity = new Activity();
    activity.committed(commitReport({ tables: [changed, { ...changed, table: 'db.b' }] }), 0);
    const config = { name: 'p', table: 'db.{$table}', mode: 'upsert', rejects: {} };
    const lines = [];
    const status = () => ({ state: 'stopped', tables: [changed, changed] });
    logDrainSummary({ config, activity, status }, { info: (...line) => lines.push(...line) });
    expect(lines).toEqual([
      expect.objectContaining({ rows: 10, tables: 2, deletedRows: 6, outdatedChanges: 4 }),
      expect.stringContaining(
        'It wrote to 2 tables. It deleted or replaced 6 stored rows. It dropped 4 outdated changes.',
      ),
    ]);
  });
});

test('the operations page lists exactly the metrics that there are', () => {
  const names = new Metrics(() => [], 1).registry.getMetricsAsArray().map(({ name }) => name);
  const listed = readFileSync('docs/operations.md', 'utf8').match(/(?<=^\| `)hivestream_\w+/gm);
  expect(listed.sort()).toEqual(names.filter((name) => name.startsWith('hivestream_')).sort());
});

test('readiness follows the pipelines and a shutdown; liveness follows neither', async () => {
  const { get, pipeline, stop } = await serveStandIn();
  const probes = async () => [(await get('/healthz')).status, (await get('/readyz')).status];
  for (const state of ['starting', 'retrying', 'failed', 'stopped', 'running']) {
    pipeline.current.state = state;
    expect(await probes()).toEqual([200, state === 'running' ? 200 : 503]);
  }
  stop.abort();
  expect(await probes()).toEqual([200, 503]);
});

test('a port that is taken is reported with the fix', async () => {
  const { url } = await serveStandIn();
  await expect(serveStandIn({ http: { listen: new URL(url).host } })).rejects.toThrow(/another process.*http.listen/);
});

describe('record text', () => {
  test('reaches no route without the token, and is escaped with it', async () => {
    const error = new HivestreamError('RECORD_REJECTED', 'The value <i>private</i> is bad.');
    const { get, pipeline } = await serveStandIn({ http: { token: 'key' }, status: { state: 'failed', error } });
    pipeline.observer.committed(commitReport({ rejects: [reject('<i>private</i>')] }));
    for (const path of ['/', '/readyz', '/metrics']) {
      const text = JSON.stringify((await get(path, { authorization: 'Bearer wrong' })).body);
      expect(text).toContain('RECORD_REJECTED');
      expect(text).not.toContain('private');
    }
    const { body } = await get('/', { authorization: 'Bearer key' });
    expect(body.match(/&#60;i&#62;private/g)).toHaveLength(3);
    expect(body).not.toContain('<i>');
  });

  test.each([
    ['127.0.0.1:1', '127.0.0.1:1', true],
    ['127.0.0.1:1', 'localhost:1', true],
    ['[::1]:1', '[::1]:1', true],
    ['127.0.0.1:1', 'example.com:1', false],
    ['0.0.0.0:1', '127.0.0.1:1', false],
  ])('with no token set, on %s, asked for as %s, is shown: %s', (listen, host, shown) => {
    expect(new Access(parseConfig({ http: { listen } }).http).maySeeRecords({ host })).toBe(shown);
  });
});

test('activity gives the rate over half a minute, and keeps a fixed amount', () => {
  const activity = new Activity();
  for (let step = 1; step <= 1000; step++) {
    if (step % 5 === 0) activity.committed(commitReport({ rows: 1000, rejects: [reject('x'.repeat(1000))] }), step);
    activity.sample({ partitions: [partition(0, 8), partition(1, 9), partition(2, undefined)] }, step * 2000);
  }
  expect(activity.samples.at(-1)).toMatchObject({ rowsPerSecond: 100, lag: 7 });
  const { samples, commits, rejects } = activity;
  expect([samples, commits, rejects, rejects[0].text].map(({ length }) => length)).toEqual([450, 8, 5, 241]);
});

test('figures are short and keep their units', () => {
  expect([0, 0.256, 999.7, 12_345, 4e12].map(compact)).toEqual(['0', '0.26', '1k', '12.3k', '4000G']);
  expect([0, 1536, 2 ** 28].map(byteSize)).toEqual(['0 B', '1.5 KB', '256 MB']);
  expect([40, 1250, 59_700, 3_605_000, 93_600_000].map(timeSpan)).toEqual(['40ms', '1.3s', '1m', '1h', '1d 2h']);
  expect([whole(1_234_567), dateTime(0), dateTime(1e20)]).toEqual(['1,234,567', '1970-01-01 00:00:00', '–']);
});
