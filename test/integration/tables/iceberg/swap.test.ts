import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { hive3, hive4 } from '../../../support/hive.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { range } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

/** These metastores are on Derby, and cannot compare and set. test/wide/tables/iceberg has one that can. */

const isLock = (request: Buffer) => request.includes('\x04lock');
const isSwap = (request: Buffer) => request.includes('alter_table_with_environment_context');
const locksOn = async (s) =>
  (await s.runtime.metastore.showLocks(s.database)).filter(({ table }) => table === 'events');

async function filesOf(s, folder: 'data' | 'metadata') {
  const { location } = await s.java.do('describe');
  const entries = readdirSync(`${location.replace(/^file:/, '')}/${folder}`, { recursive: true, withFileTypes: true });
  return entries.filter((entry) => entry.isFile() && !entry.name.startsWith('.')).map(({ name }) => name);
}

async function interrupted(match, fault, settings = {}) {
  const s = await icebergScene(settings);
  const { proxy, options } = await s.proxied();
  await s.sendIds(0, 4);
  const sprung = proxy.intercept(match, fault);
  const draining = s.drain({}, options);
  return { ...s, proxy, draining, held: await sprung };
}

test("a conflict with Iceberg's own writer retries the metadata, not the data, and leaves no file behind", async () => {
  const s = await interrupted(isLock, 'hold-request');
  const written = await filesOf(s, 'data');
  await s.java.do('append', { rows: [{ id: 4, p: 'java' }] });
  s.held.release();
  expect(await s.draining).toMatchObject({ rows: 4, retries: [] });

  expect(await s.ids()).toEqual(range(0, 5));
  expect(await filesOf(s, 'data')).toEqual(
    expect.toSatisfy((all) => all.length === 3 && written.every((name) => all.includes(name))),
  );
  expect(await filesOf(s, 'metadata')).toHaveLength((await s.java.do('describe')).metadataFiles.length);
});

test("Iceberg's own writer waits for our lock, and neither commit is lost", async () => {
  const s = await interrupted(isSwap, 'hold-request');
  const appending = s.java.do('append', { rows: [{ id: 4, p: 'java' }] });
  await waitFor('it to wait', async () => (await locksOn(s)).some(({ acquired }) => !acquired));
  s.held.release();
  await Promise.all([s.draining, appending]);
  expect(await s.ids()).toEqual(range(0, 5));
});

test('a change to the table during a commit has the rows encoded again, and their first files deleted', async () => {
  const s = await interrupted(isLock, 'hold-request');
  await s.java.do('dropPartitionField', { name: 'p' });
  s.held.release();
  await s.draining;
  expect(await s.ids()).toEqual(range(0, 4));
  expect(await filesOf(s, 'data')).toHaveLength(1);
});

describe('a lost call is settled by reading', () => {
  test.each([
    ['the reply to the lock', isLock, 'drop-reply'],
    ['the reply to the commit', isSwap, 'drop-reply'],
    ['half of that reply', isSwap, 'reset-mid-reply'],
    ['the unlock', 'unlock', 'drop-request'],
  ])('%s', async (_, match, fault) => {
    const s = await interrupted(match, fault);
    expect((await s.draining).rows).toBe(4);
    expect(await s.ids()).toEqual(range(0, 4));
    expect((await s.java.do('describe')).snapshots).toHaveLength(1);
    expect(await locksOn(s)).toEqual([]);
  });

  test('a commit that got no answer is sent again, and its lock stays, so that a late copy can undo nothing', async () => {
    const s = await icebergScene();
    const { proxy, options } = await s.proxied({ timeout: '2s' });
    await s.sendIds(0, 4);
    const sprung = proxy.intercept(isSwap, 'hold-request');
    expect((await s.drain({}, options)).rows).toBe(4);
    expect(await locksOn(s)).toMatchObject([{ acquired: true, agent: expect.stringContaining('lasting') }]);
    (await sprung).release();
    expect(await s.ids()).toEqual(range(0, 4));
  });

  test('files are kept while the outcome cannot be read', async () => {
    const s = await icebergScene();
    const { proxy, options } = await s.proxied();
    await s.sendIds(0, 4);
    const sprung = proxy.intercept(isSwap, 'hold-reply');
    const running = s.start({}, { ...options, config: { ...options.config, shutdownTimeout: '1s' } });
    await sprung;
    proxy.cut();
    await waitFor('it to retry', () => running.seen.retries.length > 0);
    await running.stop();
    expect(await s.ids()).toEqual(range(0, 4));
    expect(await s.offsets()).toEqual([4]);
  });
});

test('Hive 4 on Derby cannot compare and set, which is found out once', async () => {
  const s = await icebergScene({ hive: hive4 });
  await s.sendIds(0, 3);
  const { logs, retries } = await s.drain({ batch: { maxRows: 1 } });
  expect([logs.filter(({ code }) => code === 'COMPARE_UNSUPPORTED').length, retries]).toEqual([1, []]);
  expect(await s.ids()).toEqual(range(0, 3));
});

test('writers get the lock in the order in which they asked', async () => {
  const s = await icebergScene();
  const request = { table: { database: s.database, table: 'events' }, agent: 'test', isBrief: false, keepsPlace: true };
  const order = [];
  const waiters = await s.runtime.metastore.holdingLock(request, async () => {
    const asked = [];
    for (const turn of range(0, 8)) {
      asked.push(s.runtime.metastore.holdingLock(request, async () => order.push(turn)));
      await waitFor('it to wait', async () => (await locksOn(s)).length === turn + 2);
    }
    return { asked };
  });
  await Promise.all(waiters.asked);
  expect([order, await locksOn(s)]).toEqual([range(0, 8), []]);
});

test("a dead writer's brief lock is ended, and its lasting one or a stranger's is named", async () => {
  const s = await icebergScene({ hive: hive3 });
  const { metastore } = s.runtime;
  const lock = (table, agent) =>
    metastore.lock(0, [{ mode: 'exclusive', table: { database: s.database, table } }], agent);
  await lock('events', 'hivestream dead brief:0123456789ab');
  await lock('lasting', 'hivestream dead lasting:0123456789ab');
  await lock('strange', 'Iceberg-1234');
  await s.sendIds(0, 1);
  expect(await s.drain()).toMatchObject({ rows: 1, takeovers: 1 });
  for (const [table, holder] of [
    ['lasting', 'hivestream dead lasting'],
    ['strange', 'Iceberg-1234'],
  ]) {
    const request = {
      table: { database: s.database, table },
      agent: 'test',
      isBrief: true,
      signal: AbortSignal.timeout(800),
    };
    await expect(metastore.holdingLock(request, async () => {})).rejects.toMatchObject({
      code: 'LOCK_WAIT',
      message: expect.stringContaining(holder),
    });
  }
});
