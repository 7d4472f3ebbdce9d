import { readdirSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { Daemon } from '../../../support/daemon.ts';
import { hive4 } from '../../../support/hive.ts';
import { produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { following, range, scene, VERSIONS, whileWriting } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

afterAll(() => Daemon.killAll());

/** With the length of its name, which tells it from get_open_txns. */
const OPEN_TXNS = '\x09open_txns';

/** The metastore call at which the process dies, and whether the metastore has acted on it by then. */
const crashes = () => [
  ['add_partition', 'hold-reply'],
  [OPEN_TXNS, 'hold-reply'],
  ['hivestream_fence_', 'hold-reply'],
  [following(OPEN_TXNS, 'get_valid_write_ids'), 'hold-request'],
  ['allocate_table_write_ids', 'hold-reply'],
  ['add_dynamic_partitions', 'hold-reply'],
  [whileWriting('heartbeat'), 'hold-request'],
  [whileWriting('commit_txn'), 'hold-request'],
  [whileWriting('commit_txn'), 'hold-reply'],
];

withRepeats(test, VERSIONS)('kill -9 at each step of the commit loses and doubles nothing on %s', async (_, hive) => {
  const s = await scene({ hive, batch: { maxWait: '1h' } });
  const { proxy, options } = await s.proxied({ user: s.pipeline.name });
  // With static membership the next process need not wait for the dead one's place in the group.
  const kafka = { ...settingsFor({}).kafka, instanceId: 'only' };
  await s.sendIds(0, 2);
  await s.drain({}, { config: { kafka } });

  const bad = [];
  const steps = crashes();
  for (const [step, [call, fault]] of steps.entries()) {
    await produce(s.topic, [JSON.stringify({ id: 2 + step, p: `step${step}` }), 'not JSON']);
    bad.push(3 + step * 2);
    const daemon = new Daemon(settingsFor(s.pipeline, { hive, config: { ...options.config, kafka, workers: 1 } }), [
      '--drain',
    ]);
    const reached = proxy.intercept(call, fault);
    const early = daemon.exited.then(() =>
      Promise.reject(new Error(`Step ${step} was not reached: ${JSON.stringify(daemon.log)}`)),
    );
    await Promise.race([reached, early]);
    await daemon.stop('SIGKILL');
    proxy.reset();
    if (call === OPEN_TXNS) {
      // It has no fence yet, so only Hive's timeout would end it, and till then it holds up the cleaner.
      const [[id]] = (await hive.query('SHOW TRANSACTIONS')).filter(
        (row) => row[1] === 'OPEN' && row[4] === s.pipeline.name,
      );
      await s.runtime.metastore.abort(Number(id));
    }
    const isCommitted = step === steps.length - 1;
    expect(await s.ids(), `after the crash at step ${step}`).toEqual(range(0, isCommitted ? 3 + step : 2 + step));

    await s.drain({}, { config: { kafka } });
    expect(await s.ids(), `after the restart at step ${step}`).toEqual(range(0, 3 + step));
  }
  expect(await s.rejectedOffsets()).toEqual(bad);
  expect((await s.leftOpen()).locks).toEqual([]);
});

test.each([
  ['before it stages its files', 'add_dynamic_partitions', 'hold-reply'],
  ['just after its last heartbeat', whileWriting('heartbeat'), 'hold-reply'],
  ['with its files in place', whileWriting('commit_txn'), 'hold-request'],
])('a former owner that froze %s commits nothing when it wakes', async (_, call, fault) => {
  const s = await scene({ batch: { maxWait: '1h', maxRows: 10 } });
  await s.sendIds(0, 10);
  const { proxy, options } = await s.proxied();
  const frozen = proxy.intercept(call, fault);
  // In a group of its own it is never told that it has been replaced: only the fence stands in its way.
  const former = s.start({ group: `${s.pipeline.name}_former` }, options);
  const { release } = await frozen;

  const successor = await s.drain();
  expect([successor.rows, successor.takeovers]).toEqual([10, 1]);
  release();
  await waitFor('the former owner to resume', () => former.seen.logs.some(({ code }) => code === 'OFFSETS_MOVED'));
  expect((await former.stop()).commits).toEqual([]);

  expect(await s.ids()).toEqual(range(0, 10));
  expect(readdirSync(`${await s.folderOf('events')}/p=P0`)).toEqual(['delta_0000002_0000002_0000']);
});

withRepeats(test, [
  ['full ACID', "'transactional'='true'"],
  ['insert-only', "'transactional'='true', 'transactional_properties'='insert_only'"],
])('a writer that sleeps through the cleaning of its aborted delta cannot bring it back: %s', async (_, properties) => {
  const s = await scene({ properties, batch: { maxWait: '1h', maxRows: 2 } });
  await s.send(range(0, 4).map((id) => ({ id, p: 'Mixed/Case' })));
  const { proxy, options } = await s.proxied({ timeout: '5m' });
  const frozen = proxy.intercept(whileWriting('heartbeat'), 'hold-reply');
  const former = s.start({ group: `${s.pipeline.name}_former` }, options);
  const { release } = await frozen;
  await s.drain();

  const partition = `${await s.folderOf('events')}/p=Mixed%2FCase`;
  expect(readdirSync(partition)).toHaveLength(3);
  await hive4.compact(s.table, 'major', "p='Mixed/Case'", { cleaned: true });
  expect(readdirSync(partition)).toEqual([expect.stringMatching(/^base_0000004/)]);
  const earlier = former.seen.retries.length;
  release();
  await waitFor('the former owner to fail', () => former.seen.retries.length > earlier);
  expect(former.seen.retries[earlier].code).toBe('STORAGE_FOLDER_DELETED');
  await former.stop();
  expect(readdirSync(partition)).toHaveLength(1);
  expect(await s.ids()).toEqual(range(0, 4));
});
