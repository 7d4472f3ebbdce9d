import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ACID, changeAndCompact, expectRowsAndIds, folderOf, run, useServers, values } from './judge.ts';

/** This compactor writes other files than the default one, and is the only one that rebalances. */

useServers({ services: ['hive4'], hiveSettings: { 'hive.compactor.crud.query.based': true } });

test('inserts, updates, deletes and merges, through each compaction and an overwrite', changeAndCompact);

test('a rebalanced table', async () => {
  await run(`CREATE TABLE uneven (id int, note string) ${ACID}`);
  for (const id of [0, 10]) await run(`INSERT INTO uneven VALUES ${values(id, id + 10)}`);
  await run(
    'DELETE FROM uneven WHERE id = 3',
    "ALTER TABLE uneven COMPACT 'rebalance' CLUSTERED INTO 3 BUCKETS AND WAIT",
  );
  const folder = await folderOf('uneven');
  const base = readdirSync(folder).find((name) => name.startsWith('base_'));
  expect(readdirSync(join(folder, base))).toContain('bucket_00002');
  await run('DELETE FROM uneven WHERE id = 18');
  await expectRowsAndIds('uneven', 18);
});
