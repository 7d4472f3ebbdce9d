import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readOffsets } from '../../../src/admin/offsets.ts';
import { replayRejects } from '../../../src/admin/rejects.ts';
import { parseConfig } from '../../../src/config/load.ts';
import { HiveStreamingConnection } from '../../../src/index.ts';
import { silentLogger } from '../../../src/log.ts';
import { openRuntime } from '../../../src/pipeline/runtime.ts';
import type { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { drain, settingsFor, startPipeline } from '../../support/pipeline.ts';
import { TcpProxy } from '../../support/proxy.ts';
import { range, whileWriting } from '../../support/scene.ts';
import { uniqueName, waitFor } from '../../support/servers.ts';
import { startTestServers } from '../../support/start-servers.ts';
import { startNewerMetastore } from './newer-metastore.ts';
import { startTrino, type Trino } from './trino.ts';

const CATALOGS = { '4.1.0': 'hive41', '4.2.0': 'hive42' } as const;
const BUSY_HOUSEKEEPER = { 'metastore.acid.housekeeper.interval': '1s', 'metastore.acid.txn.cleaner.interval': '1s' };

let sandbox: Sandbox;
let trino: Trino;
const addresses: Record<string, string> = {};

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka'] });
  for (const [version, catalog] of Object.entries(CATALOGS)) {
    addresses[catalog] = await startNewerMetastore(sandbox, version, BUSY_HOUSEKEEPER);
  }
  trino = await startTrino(sandbox, addresses);
});
afterAll(() => sandbox?.stop());

const described = (columns: Record<string, string>) => Object.entries(columns).map(([name, type]) => ({ name, type }));

describe.each(Object.entries(CATALOGS))('the metastore of Hive %s', (version, catalog) => {
  /** There is no HiveServer2, so hivestream creates the table, and Trino reads it. */
  async function scene({ columns = { id: 'int' }, partitionColumns = {}, format = 'orc', ...settings } = {}) {
    const options = { hive: { addresses: { metastore: addresses[catalog] } } };
    const [topic, table] = [await createTopic(), uniqueName('events')];
    const pipeline = { name: uniqueName('pipeline'), topics: [topic], table, batch: { maxWait: '100ms' }, ...settings };
    const configOf = (overrides = {}) => parseConfig(settingsFor({ ...pipeline, ...overrides }, options));
    const runtime = openRuntime(configOf(), silentLogger);
    onTestFinished(() => runtime.close());
    await runtime.metastore.createTable({
      name: { database: 'default', table },
      format,
      columns: described(columns),
      partitionColumns: described(partitionColumns),
      properties: { transactional: 'true', transactional_properties: format === 'orc' ? 'default' : 'insert_only' },
    });
    const send = (records) =>
      produce(
        topic,
        records.map((record) => JSON.stringify(record)),
      );
    const own = (name: string) => `${catalog}.default.${name} WHERE pipeline = '${pipeline.name}'`;
    return {
      table,
      pipeline,
      runtime,
      configOf,
      send,
      sendIds: (from: number, to: number) => send(range(from, to).map((id) => ({ id }))),
      drain: (overrides = {}) => drain({ ...pipeline, ...overrides }, options),
      start(metastore = addresses[catalog]) {
        const running = startPipeline(pipeline, { hive: { addresses: { metastore, timeout: '10m' } } });
        onTestFinished(running.stop);
        return running;
      },
      ids: () => trino.numbers(`SELECT id FROM ${catalog}.default.${table}`),
      lines: async () =>
        (await trino.query(`SELECT * FROM ${catalog}.default.${table}`)).map((row) => row.map(String).join('|')).sort(),
      offset: async () =>
        (await trino.numbers(`SELECT max_by(kafka_offset, commit_id) FROM ${own('hivestream_offsets')}`))[0],
      rejectedOffsets: () => trino.numbers(`SELECT kafka_offset FROM ${own('hivestream_rejects')}`),
    };
  }

  test.each(['orc', 'parquet', 'text'])(
    'streams into %s, and a restart goes on from the stored offsets',
    async (format) => {
      const s = await scene({ format, batch: { maxRows: 10 } });
      await s.sendIds(0, 30);
      expect((await s.drain()).rows).toBe(30);
      expect((await s.drain()).commits).toEqual([]);
      await s.sendIds(30, 45);
      expect((await s.drain()).rows).toBe(15);

      expect(await s.ids()).toEqual(range(0, 45));
      expect(await s.offset()).toBe(45);
      expect((await readOffsets(s.configOf().pipelines[0], s.runtime)).partitions).toMatchObject([{ offset: 45 }]);
      expect((await s.runtime.metastore.facts()).version).toContain(version.slice(0, 3));
    },
  );

  test('hides a commit that is held up, and writes its rows once after it is aborted', async () => {
    const s = await scene();
    await s.sendIds(0, 5);
    await s.drain();
    await s.sendIds(5, 9);
    const proxy = await TcpProxy.start(addresses[catalog]);
    onTestFinished(() => proxy.close());
    const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
    const running = s.start(`thrift://${proxy.address}`);
    const { release } = await held;
    const { metastore } = s.runtime;
    const { transactionId } = (await metastore.showLocks('default')).find(({ table }) => table === s.table);
    expect(await s.ids()).toEqual(range(0, 5));
    await metastore.abort(transactionId);
    expect(await s.ids()).toEqual(range(0, 5));
    release();
    await waitFor('the second attempt', () => running.rows() === 4);
    await running.stop();
    expect(await s.ids()).toEqual(range(0, 9));
    expect(await s.offset()).toBe(9);
  });

  test('two pipelines share a table and the offsets table', async () => {
    const s = await scene({ batch: { maxRows: 2 } });
    await s.sendIds(0, 12);
    await Promise.all([s.drain(), s.drain({ name: `${s.pipeline.name}_second` })]);
    expect(await s.ids()).toEqual(range(0, 12).flatMap((id) => [id, id]));
    expect((await s.drain()).commits).toEqual([]);
  });

  test('goes on after the metastore is killed', async () => {
    const s = await scene();
    const running = s.start();
    await s.sendIds(0, 5);
    await waitFor('the first commit', () => running.rows() === 5);
    await Promise.all([sandbox.server(`metastore${version}`).restart(), s.sendIds(5, 10)]);
    await waitFor('the rest', () => running.rows() === 10);
    await running.stop();
    expect(await s.ids()).toEqual(range(0, 10));
  });

  test('takes dynamic, static and mixed partitions', async () => {
    const s = await scene({ partitionColumns: { region: 'string', n: 'int' } });
    await s.send([{ id: 1, region: 'a/b', n: 3 }, { id: 2 }]);
    await s.drain();
    await s.drain({ name: `${s.pipeline.name}_static`, partition: "region='eu',n='07'" });
    await s.drain({ name: `${s.pipeline.name}_mixed`, partition: "region='us', n" });
    expect(await s.lines()).toEqual(['1|a/b|3', '1|eu|7', '1|us|3', '2|eu|7', '2|null|null', '2|us|null']);
  });

  test('adds a column, also to an old partition', async () => {
    const s = await scene({ partitionColumns: { p: 'string' }, addColumns: true });
    await s.send([{ id: 1, p: 'old' }]);
    await s.drain();
    await s.send([
      { id: 2, p: 'old', note: 'x' },
      { id: 3, p: 'new', note: 'y' },
    ]);
    await s.drain();
    expect(await s.lines()).toEqual(['1|null|old', '2|x|old', '3|y|new']);
  });

  test('replays the rejects that are good now, once', async () => {
    const s = await scene();
    await s.send([{ id: 1 }, { id: '?', n: 2 }, { id: '?', n: '?' }]);
    await s.drain();
    expect(await s.rejectedOffsets()).toEqual([1, 2]);
    const [mended] = s.configOf({ columns: { id: { from: 'n' } } }).pipelines;
    expect(await replayRejects(mended, s.runtime, { dryRun: false })).toEqual({ stored: 1, stillRejected: 1 });
    expect(await replayRejects(mended, s.runtime, { dryRun: false })).toEqual({ stored: 0, stillRejected: 1 });
    expect(await s.ids()).toEqual([1, 2]);
    expect(await s.rejectedOffsets()).toEqual([2]);
  });

  test("stores a library caller's position with its rows, and stops a writer that has fallen behind", async () => {
    const s = await scene();
    const connect = async () => {
      const target = { database: 'default', table: s.table, metastoreUri: addresses[catalog] };
      const connection = await HiveStreamingConnection.open({
        ...target,
        positionName: 'feed',
        settings: { workers: 1 },
      });
      onTestFinished(() => connection.close());
      return connection;
    };
    const commit = async (connection, id: number) => {
      await connection.beginTransaction();
      await connection.write({ id });
      await connection.commitTransaction({ position: `after ${id}` });
    };
    const [first, second] = [await connect(), await connect()];
    await commit(first, 1);
    await expect(commit(second, 1)).rejects.toMatchObject({ code: 'POSITION_MOVED' });
    expect(await second.readPosition()).toBe('after 1');
    await commit(second, 2);
    expect(await (await connect()).readPosition()).toBe('after 2');
    expect(await s.ids()).toEqual([1, 2]);
  });
});
