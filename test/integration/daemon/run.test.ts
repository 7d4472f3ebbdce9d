import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Daemon } from '../../support/daemon.ts';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { TcpProxy } from '../../support/proxy.ts';
import { servers, uniqueName } from '../../support/servers.ts';

let database: string;

beforeAll(async () => {
  database = await hive4.createDatabase();
  await hive4.query(
    `CREATE TABLE ${database}.events (id INT, topic STRING) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
  );
});
afterAll(() => Daemon.killAll());

async function pipelineOver(messages, changes = {}) {
  const topic = await createTopic();
  await produce(topic, messages);
  const columns = { topic: { from: '$topic' } };
  return { name: uniqueName('p'), topics: [topic], table: `${database}.events`, columns, ...changes };
}

function start(pipelines, changes = {}, flags = []) {
  const hive = { metastore: hive4.addresses.metastore };
  return new Daemon({ hive, kafka: { brokers: [servers.kafka] }, pipelines, ...changes }, flags);
}

async function idsOf({ topics }) {
  return (await hive4.query(`SELECT id FROM ${database}.events WHERE topic = '${topics[0]}'`)).flat().sort();
}

async function metastoreProxy() {
  const proxy = await TcpProxy.start(hive4.addresses.metastore);
  onTestFinished(() => proxy.close());
  return proxy;
}

const HELD = { batch: { maxWait: '1h' } };

test('--drain stores what several pipelines find, and exits', async () => {
  const pipelines = await Promise.all([pipelineOver(['{"id":1}', '{"id":2}'], HELD), pipelineOver([])]);
  const posted = { name: 'posted', http: true, table: `${database}.events` };
  const daemon = start([...pipelines, posted], {}, ['--drain']);
  expect(await daemon.exited).toBe(0);
  expect(await idsOf(pipelines[0])).toEqual(['1', '2']);
  expect(daemon.log.filter(({ msg }) => msg === 'Stopped').map(({ rows }) => rows)).toEqual([2, 0]);
});

test('refuses to start, and writes nothing, if one table cannot be written', async () => {
  await hive4.query(`CREATE EXTERNAL TABLE ${database}.plain (id INT, topic STRING)`);
  const good = await pipelineOver(['{"id":1}']);
  const daemon = start([good, { ...good, name: 'bad', table: `${database}.plain` }]);
  expect(await daemon.exited).toBe(1);
  expect(daemon.log.at(-1)).toMatchObject({
    level: 'fatal',
    msg: expect.stringMatching(/bad cannot start.*transactional/),
  });
  expect(await idsOf(good)).toEqual([]);
});

test('a failed pipeline shows everywhere and stops no other; SIGTERM commits what is held', async () => {
  const [failing, healthy] = await Promise.all([
    pipelineOver(['{"id":"x"}'], { rejects: { policy: 'stop' }, batch: { maxWait: '50ms' } }),
    pipelineOver([], HELD),
  ]);
  const daemon = await start([failing, healthy]).listening();
  await daemon.until('the failure', () => daemon.metric(`pipeline_state{pipeline="${failing.name}",state="failed"`));
  await daemon.until('the other', () => daemon.metric(`pipeline_state{pipeline="${healthy.name}",state="running"`));
  await produce(healthy.topics[0], ['{"id":1}']);
  await daemon.until('the record to be held', () => daemon.metric(`buffered_bytes{pipeline="${healthy.name}"`));
  expect(await daemon.get('/readyz')).toMatchObject({
    status: 503,
    body: { pipelines: [{ state: 'failed', code: 'RECORD_REJECTED' }, { state: 'running' }] },
  });
  expect(await idsOf(healthy)).toEqual([]);

  expect(await daemon.stop()).toBe(1);
  expect(daemon.log).toContainEqual(expect.objectContaining({ level: 'error', pipeline: failing.name }));
  expect(await idsOf(healthy)).toEqual(['1']);
  const locks = await hive4.query('SHOW LOCKS');
  expect(locks.filter((row) => row.includes(database))).toEqual([]);
});

test('starts while Hive is down, shows lag while commits are stuck, and recovers', async () => {
  const proxy = await metastoreProxy();
  const pipeline = await pipelineOver(['{"id":1}'], { batch: { maxWait: '50ms' } });
  proxy.cut();
  const daemon = await start([pipeline], { hive: { metastore: proxy.address } }).listening();
  await daemon.until('a retry', () => daemon.metric('retries_total'));
  const statuses = await Promise.all(['/healthz', '/readyz', '/v1/offsets'].map((path) => daemon.get(path)));
  expect(statuses.map(({ status }) => status)).toEqual([200, 503, 503]);

  proxy.heal();
  await daemon.until('the first commit', () => daemon.metric('rows_committed_total'));
  proxy.hang();
  await produce(pipeline.topics[0], ['{"id":2}', '{"id":3}']);
  await daemon.until('lag to show', async () => (await daemon.metric('consumer_lag_records')) === 2);
  proxy.heal();
  await daemon.until('the second commit', async () => (await daemon.metric('committed_offset')) === 3);
  expect((await daemon.get('/v1/offsets')).body).toMatchObject([
    { pipeline: pipeline.name, partitions: [{ topic: pipeline.topics[0], partition: 0, offset: 3, lag: 0 }] },
  ]);
  expect(await daemon.stop('SIGINT')).toBe(0);
  expect(await idsOf(pipeline)).toEqual(['1', '2', '3']);
});

test('a drain that is interrupted does not exit as if it were done', async () => {
  const proxy = await metastoreProxy();
  proxy.cut();
  const daemon = await start([await pipelineOver(['{"id":1}'])], { hive: { metastore: proxy.address } }, [
    '--drain',
  ]).listening();
  expect(await daemon.stop()).toBe(1);
  expect(daemon.log.at(-1).code).toBe('DRAIN_INTERRUPTED');
});

test('gives up on a last commit that hangs, and the next start stores its records', async () => {
  const proxy = await metastoreProxy();
  const pipeline = await pipelineOver(['{"id":1}'], HELD);
  const kafka = { brokers: [servers.kafka], instanceId: 'only' };
  const daemon = await start([pipeline], {
    hive: { metastore: proxy.address },
    kafka,
    shutdownTimeout: '300ms',
  }).ready();
  await daemon.until('the record to be held', () => daemon.metric('buffered_bytes'));
  proxy.hang();
  expect(await daemon.stop()).toBe(1);
  expect(daemon.log).toContainEqual(expect.objectContaining({ code: 'SHUTDOWN_TIMEOUT' }));
  expect(await start([pipeline], { kafka }, ['--drain']).exited).toBe(0);
  expect(await idsOf(pipeline)).toEqual(['1']);
});
