import { createHash } from 'node:crypto';
import { readdirSync, readlinkSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { hive4 } from '../../../support/hive.ts';
import { range, scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

afterEach(() => vi.unstubAllEnvs());

/** Text that hardly compresses, and that Hive can check by itself. */
const digestOf = (id) => createHash('sha512').update(`${id}`).digest('hex');
const RECORDS = 100_000;
/** So that a segment is full before the records end. */
const ONE_THREAD = { config: { workers: 1 } };

async function largeBatch(settings = {}) {
  const definition = '(id INT, digest STRING) PARTITIONED BY (p INT)';
  const s = await scene({ definition, batch: { maxWait: '1h' }, ...settings });
  await s.send(range(0, RECORDS).map((id) => ({ id, digest: digestOf(id), p: id % 7 === 0 ? 0 : 1 })));
  const rightRows = async () => {
    const isRight = 'digest = sha2(cast(id AS STRING), 512) AND p = if(id % 7 = 0, 0, 1)';
    return hive4.query(`SELECT count(*), count(DISTINCT if(${isRight}, id, NULL)) FROM ${s.table}`);
  };
  return { ...s, expectAllRows: async () => expect(await rightRows()).toEqual([[`${RECORDS}`, `${RECORDS}`]]) };
}

function openSpools() {
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).endsWith('.spool (deleted)');
    } catch {
      return false;
    }
  }).length;
}

/** By the pipeline, and not by the collector, which would warn. */
async function expectSpoolsClosed(stop: () => Promise<unknown>) {
  const warned = vi.fn();
  process.on('warning', warned);
  await stop();
  await waitFor('the file to be closed', () => openSpools() === 0).finally(() => process.off('warning', warned));
  expect(warned).not.toHaveBeenCalledWith(expect.objectContaining({ message: expect.stringMatching(/garbage/) }));
}

describe.runIf(process.platform === 'linux')('a large batch waits in a file without a name', () => {
  test.for([
    ['ORC', "'transactional'='true'"],
    ['PARQUET', "'transactional'='true','transactional_properties'='insert_only'"],
  ])('and comes out whole as %s', async ([storedAs, properties]) => {
    const s = await largeBatch({ storedAs, properties });
    const running = s.start({}, ONE_THREAD);
    await waitFor('the file', () => openSpools() === 1);
    await expectSpoolsClosed(running.stop);
    await s.drain();
    await s.expectAllRows();
  });

  test('which is closed when the batch is given up', async () => {
    const s = await largeBatch({ partitions: 2 });
    const running = s.start({}, ONE_THREAD);
    await waitFor('the file', () => openSpools() === 1);
    await expectSpoolsClosed(async () => {
      const rival = s.start();
      await waitFor('a rebalance', () => rival.pipeline.status().partitions.length === 1);
      await Promise.all([running.stop(), rival.stop()]);
    });
  });
});

test('without a temporary folder, batches wait in memory, and one warning says so', async () => {
  const s = await largeBatch({ batch: { maxWait: '1h', maxRows: RECORDS / 2 } });
  vi.stubEnv('TMPDIR', join(realpathSync('package.json'), 'no-folder'));
  const { logs, commits } = await s.drain();
  expect(commits).toHaveLength(2);
  expect(logs.filter(({ level }) => level >= 40)).toMatchObject([
    { msg: expect.stringContaining('Batches wait in memory'), err: { code: 'SPOOL_FAILED' } },
  ]);
  await s.expectAllRows();
});
