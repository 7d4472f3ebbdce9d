import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { hive4 } from '../../../support/hive.ts';
import { range, scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';
import { startTestServers } from '../../../support/start-servers.ts';

let sandbox: Sandbox;

// Forgetting an abort waits for every older transaction, so this has a metastore to itself.
beforeAll(async () => {
  const hiveSettings = { 'hive.txn.timeout': '600s', 'hive.metastore.acid.txn.cleaner.interval': '1s' };
  sandbox = await startTestServers({ services: ['kafka', 'hive4'], hiveSettings });
});
afterAll(() => sandbox?.stop());

// With no committed write id in mind, Hive 4 tells its compactor only of the first aborted one.
test.each([
  ['a full ACID', "'transactional'='true'"],
  ['an insert-only', "'transactional'='true', 'transactional_properties'='insert_only'"],
])('a compaction of %s table after a run of crashes takes no aborted row', async (_, kind) => {
  const s = await scene({
    definition: '(id INT)',
    properties: `${kind}, 'no_auto_compaction'='true'`,
    batch: { maxRows: 5, maxWait: '1h' },
  });
  const { metastore } = s.runtime;
  const folder = await s.folderOf('events');
  const dataFiles = () =>
    readdirSync(folder, { recursive: true }).filter((path) => /^delta_\w+\/(bucket_)?[\d_]+$/.test(path));
  await s.sendIds(0, 5);

  /** A run that stands still with its files published, as if it had died. The next one takes its fence over. */
  async function runUpToItsCommit(attempt: number) {
    const { proxy, options } = await s.proxied({ timeout: '10m' });
    const isCommitOfFiles = (request: Buffer) => request.includes('commit_txn') && dataFiles().length === attempt;
    const held = proxy.intercept(isCommitOfFiles, 'hold-request');
    const running = s.start({ group: `${s.pipeline.name}_${attempt}` }, options);
    return { running, ...(await held) };
  }
  const dead = [];
  for (const attempt of range(1, 4)) dead.push(await runUpToItsCommit(attempt));
  const last = await runUpToItsCommit(4);
  const abortedIds = async () => (await metastore.snapshot({ database: s.database, table: 'events' })).writeIds.aborted;
  expect((await abortedIds()).size).toBe(3);

  await hive4.compact(s.table, 'major');
  await hive4.compact(`${s.database}.hivestream_offsets`, 'major', `pipeline='${s.pipeline.name}'`);
  last.release();
  await waitFor('the commit', () => last.running.rows() === 5);
  await waitFor('Hive to forget the aborts', async () => (await abortedIds()).size === 0, 300_000);
  expect(await s.ids()).toEqual(range(0, 5));

  for (const { release } of dead) release();
  await Promise.all([...dead, last].map(({ running }) => running.stop()));
  expect(await s.ids()).toEqual(range(0, 5));
});
