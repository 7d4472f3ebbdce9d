import { expect, test } from 'vitest';
import { hive4 } from '../../../../support/hive.ts';
import { range } from '../../../../support/scene.ts';
import { contents, put, remove, upserter } from '../../../../support/upserter.ts';
import { ACID, database, run, useServers } from '../reading/judge.ts';

// Only this compactor rebalances.
useServers({ services: ['hive4'], hiveSettings: { 'hive.compactor.crud.query.based': true } });

test('the index survives minor, major and rebalance compaction, the last of which renumbers the rows', async () => {
  await run(`CREATE TABLE t (id INT, v STRING) ${ACID}`);
  const table = `${database}.t`;
  const [apply, map] = [upserter(table, ['id']), new Map()];
  async function change(round) {
    const gone = range(0, 300).filter((id) => id % 7 === round);
    const kept = range(0, 300).filter((id) => round === 0 || id % 5 === round);
    await apply([...kept.map((id) => put(id, `round${round}`)), ...gone.map(remove)]);
    for (const id of kept) map.set(id, `round${round}`);
    for (const id of gone) map.delete(id);
    expect(await contents(table)).toEqual([...map].map((entry) => entry.join(' ')).sort());
  }
  await change(0);
  await change(1);
  await hive4.compact(table, 'minor', undefined, { cleaned: true });
  await change(2);
  await hive4.compact(table, 'major', undefined, { cleaned: true });
  await change(3);

  await run("ALTER TABLE t COMPACT 'rebalance' CLUSTERED INTO 3 BUCKETS AND WAIT");
  expect(await hive4.query('SELECT DISTINCT ROW__ID.bucketid FROM t')).toHaveLength(3);
  await change(4);
});
