import { userInfo } from 'node:os';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createTopic, produce, withAdmin } from '../../../support/kafka.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { range, scene, VERSIONS, whileWriting } from '../../../support/scene.ts';
import { servers, waitFor } from '../../../support/servers.ts';

describe.each(VERSIONS)('on %s', (_, hive) => {
  test('a lost or cut-off reply to any call doubles nothing', async () => {
    const s = await scene({ hive });
    const { proxy, options } = await s.proxied();
    const running = s.start({}, options);
    const faults = [
      [whileWriting('commit_txn'), 'drop-reply'],
      [whileWriting('commit_txn'), 'drop-request'],
      [whileWriting('commit_txn'), 'reset-mid-reply'],
      ['hivestream_fence_', 'drop-reply'],
      ['allocate_table_write_ids', 'reset-mid-reply'],
      [whileWriting('heartbeat'), 'drop-reply'],
    ];
    for (const [index, [call, fault]] of faults.entries()) {
      const happened = proxy.intercept(call, fault);
      await s.sendIds(index * 4, index * 4 + 4);
      await happened;
      await waitFor(`the commit after fault ${index}`, () => running.rows() === index * 4 + 4);
    }
    const { retries } = await running.stop();
    expect(retries.length).toBeGreaterThanOrEqual(5);
    expect(await s.ids()).toEqual(range(0, 24));
    expect((await s.leftOpen()).locks).toEqual([]);
  });
});

test('says so while the metastore is gone or hangs, keeps its lag moving, and recovers unattended', async () => {
  const s = await scene();
  const { proxy, options } = await s.proxied({ timeout: '3s' });
  proxy.cut();
  const running = s.start({}, options);
  await waitFor('the outage to show', () => running.pipeline.status().error?.code === 'METASTORE_UNAVAILABLE');
  proxy.heal();
  await s.sendIds(0, 5);
  await waitFor('the first commit', () => running.rows() === 5);

  proxy.hang();
  await s.sendIds(5, 12);
  await waitFor('the lag to show', () => {
    const { state, partitions } = running.pipeline.status();
    return state === 'retrying' && partitions[0]?.latestOffset === 12 && partitions[0].committedOffset === 5;
  });
  proxy.heal();
  await waitFor('the recovery', () => running.rows() === 12 && running.pipeline.status().state === 'running');
  await running.stop();
  expect(await s.ids()).toEqual(range(0, 12));
});

test('keeps its batch while storage is full or gone, and recovers unattended', async () => {
  const s = await scene({ location: `${servers.hdfs.uri}/outages` });
  const proxy = await TcpProxy.start(servers.hdfs.webhdfs);
  onTestFinished(() => proxy.close());
  const { pathname } = new URL(await s.folderOf('events'));
  const setQuota = (bytes) =>
    fetch(
      `${servers.hdfs.webhdfs}/webhdfs/v1${pathname}?op=SETQUOTA&storagespacequota=${bytes}&user.name=${userInfo().username}`,
      { method: 'PUT' },
    );
  const running = s.start({}, { config: { storage: { webhdfs: `http://${proxy.address}` } } });
  const retryingAfter = (code) => waitFor(code, () => running.pipeline.status().error?.code === code);

  await setQuota(1024);
  await s.sendIds(0, 6);
  await retryingAfter('STORAGE_FULL');
  proxy.cut();
  await setQuota(2 ** 40);
  await retryingAfter('STORAGE_UNAVAILABLE');
  expect(await s.ids()).toEqual([]);
  proxy.heal();
  await waitFor('the recovery', () => running.rows() === 6);
  await running.stop();
  expect(await s.ids()).toEqual(range(0, 6));
});

test('fails over to the next metastore in the middle of a commit', async () => {
  const s = await scene();
  const proxies = [(await s.proxied()).proxy, (await s.proxied()).proxy];
  await s.sendIds(0, 6);
  const metastore = proxies.map((proxy) => `thrift://${proxy.address}`);
  const running = s.start({}, { config: { hive: { metastore } } });
  const first = await Promise.race(
    proxies.map((proxy) => proxy.intercept(whileWriting('commit_txn'), 'hold-reply').then(() => proxy)),
  );
  for (const proxy of proxies) proxy.heal();
  first.cut();
  await waitFor('the commit to be settled', () => running.rows() === 6);
  await running.stop();
  expect(await s.ids()).toEqual(range(0, 6));
});

test('waits out a DDL lock, and takes its write id after the holder', async () => {
  const s = await scene();
  const { metastore } = s.runtime;
  const table = { database: s.database, table: 'events' };
  const ddl = await metastore.openTransaction('ddl');
  await metastore.lock(ddl, [{ mode: 'exclusive', table }], 'ddl');
  await s.sendIds(0, 4);
  const running = s.start();
  await waitFor('the commit to queue', async () =>
    (await metastore.showLocks(s.database)).some(({ acquired }) => !acquired),
  );
  expect(await metastore.allocateWriteId(ddl, table)).toBe(1);
  await metastore.commit(ddl);
  await waitFor('the commit', () => running.rows() === 4);
  await running.stop();
  expect(await s.ids()).toEqual(range(0, 4));
});

test('replicas share the partitions, also new ones and new topics, and hand them over', async () => {
  const s = await scene({ partitions: 2 });
  const settings = { topics: [], topicPattern: `${s.topic}.*` };
  const replicas = [s.start(settings), s.start(settings)];
  const shares = () => replicas.map(({ pipeline }) => pipeline.status().partitions.length);
  const committed = () => replicas[0].rows() + replicas[1].rows();
  await waitFor('a partition each', () => shares().join() === '1,1');
  await s.sendIds(0, 10, { partition: 0 });
  await s.sendIds(10, 20, { partition: 1 });
  await waitFor('both to commit', () => replicas.every((replica) => replica.rows() === 10));

  await withAdmin((admin) => admin.createPartitions({ topicPartitions: [{ topic: s.topic, count: 3 }] }));
  await createTopic(1, {}, `${s.topic}_more`);
  await waitFor('two partitions each', () => shares().join() === '2,2');
  await s.sendIds(20, 25, { partition: 2 });
  await produce(`${s.topic}_more`, ['{"id":25}']);
  await waitFor('the new partitions to be read', () => committed() === 26);

  await replicas[0].stop();
  await s.sendIds(26, 50);
  await waitFor('the survivor to take over', () => committed() === 50);
  await replicas[1].stop();
  expect(await s.ids()).toEqual(range(0, 50));
});
