import { readdirSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { openUnnamedFile } from '../../../../../src/temporary-file.ts';
import { hive4 } from '../../../../support/hive.ts';
import { range, VERSIONS } from '../../../../support/scene.ts';
import { contents, put, remove, upserter } from '../../../../support/upserter.ts';

async function tableOf(definition: string, hive = hive4) {
  const table = `${await hive.createDatabase()}.t`;
  await hive.query(`CREATE TABLE ${table} ${definition} STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  return table;
}

test.each(VERSIONS)('%s applies our deletes to rows that move between partitions and buckets', async (_, hive) => {
  const table = await tableOf('(id INT, v STRING) PARTITIONED BY (p STRING) CLUSTERED BY (v) INTO 3 BUCKETS', hive);
  const apply = upserter(table, ['id'], { hive });
  await apply(range(0, 6).map((id) => put(id, `first${id}`, 'a')));
  expect(await apply([put(0, 'x', 'b'), put(1, 'y', 'b'), put(1, 'z', 'a'), remove(2), remove(9)])).toEqual({
    written: 2,
    deleted: 3,
    outdated: 0,
  });
  await upserter(table, ['id'], { hive })([remove(3), put(0, 'back', 'a')]);
  await apply([put(0, 'last', 'c'), put(3, 'again', 'a'), { ...put(4, null, 'b'), unsent: [1] }]);
  expect(await contents(table, hive)).toEqual(['0 last c', '1 z a', '3 again a', '4 first4 b', '5 first5 a']);
});

test.each(VERSIONS)('writers that race on %s leave one row for each key', async (_, hive) => {
  const table = await tableOf('(id INT, v STRING)', hive);
  await upserter(table, ['id'], { hive })([put(0, 'start')]);
  const rounds = async (name) => {
    const apply = upserter(table, ['id'], { hive });
    for (let round = 1; round <= 3; round++)
      await apply([put(0, 'shared'), put(round, 'shared'), put(name, `${round}`)]);
  };
  await Promise.all([rounds(10), rounds(11)]);
  expect(await contents(table, hive)).toEqual(['0 shared', '1 shared', '10 3', '11 3', '2 shared', '3 shared']);
});

test("starts from Hive's rows, and keeps up with its UPDATE and with a compaction", async () => {
  const table = await tableOf('(id INT, v STRING)');
  await hive4.query(`INSERT INTO ${table} VALUES (1, 'a'), (2, 'b'), (2, 'twice'), (3, 'c'), (NULL, 'keyless')`);
  const apply = upserter(table, ['id']);
  await apply([put(2, 'ours'), put(4, 'd')]);
  await hive4.query(`UPDATE ${table} SET id = id + 10 WHERE id IN (1, 4)`);
  await apply([put(11, 'moved'), put(1, 'new')]);
  const folder = (await hive4.query(`DESCRIBE FORMATTED ${table}`)).find(([name]) => name.startsWith('Location'))[1];
  expect(readdirSync(`${folder.trim().replace(/^file:/, '')}/delete_delta_0000002_0000002_0000`).sort()).toEqual([
    '_orc_acid_version',
    'bucket_00000',
  ]);
  await hive4.compact(table, 'major');
  await apply([remove(14), put(3, 'after')]);
  expect(await contents(table)).toEqual([' keyless', '1 new', '11 moved', '2 ours', '3 after']);
});

test('a changed key takes its large value from the last deleted row, and not from one that a failed commit saw', async () => {
  const table = await tableOf('(id INT, v STRING)');
  const apply = upserter(table, ['id']);
  const unsent = (id) => ({ ...put(id, null), unsent: [1] });
  const leave = { ...remove(1), tie: 1 };
  await apply([put(1, 'old')]);
  await expect(apply([leave, unsent(9)])).rejects.toMatchObject({ code: 'CHANGES_REFUSED' });
  await hive4.query(`UPDATE ${table} SET v = 'new'`);
  await apply([leave]);
  await apply([
    { ...remove(1), kind: 'formerKey' },
    { ...unsent(2), kind: 'rekey', order: 0, place: 1, tie: 1 },
  ]);
  expect(await contents(table)).toEqual(['2 new']);
});

test('an index that could not be written to disk fails its commit, and is built again for the next', async () => {
  const table = await tableOf('(id INT, v STRING)');
  const apply = upserter(table, ['id'], { indexMemory: 0 });
  await apply([put(1, 'old')]);
  const file = await openUnnamedFile();
  await file.close();
  const write = vi.spyOn(Object.getPrototypeOf(file), 'write').mockRejectedValueOnce(new Error('no space left'));
  await expect(apply([put(1, 'lost')]).finally(() => write.mockRestore())).rejects.toMatchObject({
    code: 'SPOOL_FAILED',
  });
  await apply([put(1, 'new')]);
  expect(await contents(table)).toEqual(['1 new']);
});
