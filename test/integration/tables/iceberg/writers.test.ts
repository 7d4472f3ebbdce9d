import { readdirSync } from 'node:fs';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { HiveStreamingConnection, HiveWarehouseSession } from '../../../../src/index.ts';
import { Daemon, jsonLines } from '../../../support/daemon.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { range } from '../../../support/scene.ts';

afterAll(() => Daemon.killAll());

test('the sidecar keeps its idempotency keys through restarts and upkeep, and forgets those that were rolled back', async () => {
  const s = await icebergScene();
  const settings = settingsFor(
    { name: 'posts', http: true, table: s.table, batch: { maxWait: '5ms' } },
    { hive: hive3 },
  );
  const post = async (daemon, id) =>
    (await daemon.send('posts', jsonLines([{ id }, { id: 'bad' }]), { 'idempotency-key': `key ${id}` })).body;
  async function postAll(daemon, from, to) {
    const receipts = [];
    for (let next = from; next < to; next += 20)
      receipts.push(...(await Promise.all(range(next, next + 20).map((id) => post(daemon, id)))));
    return receipts.filter(({ repeated }) => repeated).length;
  }
  const [first, second] = await Promise.all([0, 1].map(() => new Daemon(settings).ready()));
  expect(await postAll(first, 0, 200)).toBe(0);
  const { head, location } = await s.java.do('describe');
  expect(await postAll(second, 160, 300)).toBe(40);
  expect(await s.ids()).toEqual(range(0, 300));
  expect(await s.rejects.rows()).toHaveLength(300);

  await s.java.do('rollback', { snapshot: head });
  expect(await postAll(second, 180, 220)).toBe(20);
  await Promise.all([first.stop(), second.stop()]);
  const third = await new Daemon(settings).ready();
  expect(await postAll(third, 0, 300)).toBe(220);
  for (const action of ['compact', 'expire']) await s.java.do(action);
  expect(await postAll(third, 0, 320)).toBe(300);
  await third.stop();
  expect(await s.ids()).toEqual(range(0, 320));
  expect(readdirSync(`${location.replace(/^file:/, '')}/../_hivestream_keys`).length).toBeLessThanOrEqual(3);
});

test("a connection's position is stored with its rows, and goes back with them", async () => {
  const s = await icebergScene();
  const open = async () => {
    const options = {
      table: s.table,
      metastoreUri: hive3.addresses.metastore,
      positionName: 'feed',
      partition: ['eu'],
    };
    const connection = await HiveStreamingConnection.open(options);
    onTestFinished(() => connection.close());
    return connection;
  };
  async function commit(connection, id) {
    await connection.beginTransaction();
    await connection.write({ id });
    await connection.commitTransaction({ position: `after ${id} é` });
  }
  const [connection, rival] = [await open(), await open()];
  await commit(connection, 0);
  const { head } = await s.java.do('describe');
  await expect(commit(rival, 0)).rejects.toMatchObject({ code: 'POSITION_MOVED' });
  await commit(connection, 1);

  await s.java.do('rollback', { snapshot: head });
  await expect(commit(connection, 2)).rejects.toMatchObject({ code: 'POSITION_MOVED' });
  expect(await connection.readPosition()).toBe('after 0 é');
  await commit(connection, 1);
  expect((await s.java.rows()).map(({ id, p }) => `${id} ${p}`).sort()).toEqual(['0 eu', '1 eu']);
});

test('a load appends, and refuses to overwrite or upsert', async () => {
  const s = await icebergScene({ hive: hive4, iceberg: { properties: { 'engine.hive.enabled': 'true' } } });
  const session = await HiveWarehouseSession.open({ hive: hive4.addresses });
  onTestFinished(() => session.close());
  const { table } = s;
  expect(
    await session.write(
      [
        { id: 0, p: 'a' },
        { id: 1, p: 'b' },
      ],
      { table },
    ),
  ).toMatchObject({ rows: 2 });
  await session.write([{ ID: 2 }], { table, partition: "p='c'" });
  await expect(session.write([{ id: 3 }], { table })).rejects.toThrow('no field for the partition column p');
  await expect(session.write([{ id: 3, p: 'a' }], { table, mode: 'overwrite' })).rejects.toThrow(
    'does not write overwrites',
  );
  await expect(session.write([{ id: 3 }], { table, mode: 'upsert', key: ['id'] })).rejects.toThrow(
    'does not write upserts',
  );
  expect((await s.java.rows()).map(({ id, p }) => `${id} ${p}`).sort()).toEqual(['0 a', '1 b', '2 c']);
  expect(await s.runtime.metastore.listTables(s.database)).toEqual(['events']);
});
