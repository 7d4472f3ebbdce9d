import { expect, test } from 'vitest';
import { hive4 } from '../../../../support/hive.ts';
import { range } from '../../../../support/scene.ts';
import { waitFor } from '../../../../support/servers.ts';
import { contents, put, remove, upserter } from '../../../../support/upserter.ts';
import { useServers } from '../reading/judge.ts';

useServers({ services: ['hive4'] });

async function tableOf(definition = '(id INT, v STRING)') {
  const properties = "'transactional'='true', 'no_auto_compaction'='true'";
  const database = await hive4.createDatabase();
  await hive4.query(`CREATE TABLE ${database}.t ${definition} STORED AS ORC TBLPROPERTIES (${properties})`);
  return { database, table: `${database}.t` };
}

const PARTITIONED = '(id INT, v STRING) PARTITIONED BY (p STRING)';

test("the index follows Hive's DELETE, MERGE, INSERT OVERWRITE and TRUNCATE", async () => {
  const { table } = await tableOf('(id INT, v STRING) CLUSTERED BY (id) INTO 2 BUCKETS');
  const apply = upserter(table, ['id']);
  await apply(range(0, 4).map((id) => put(id, 'ours')));
  await hive4.query(`DELETE FROM ${table} WHERE id = 0`);
  await hive4.query(
    `MERGE INTO ${table} t USING (SELECT 1 id UNION ALL SELECT 9) s ON t.id = s.id ` +
      "WHEN MATCHED THEN UPDATE SET v = 'merged' WHEN NOT MATCHED THEN INSERT VALUES (s.id, 'merged')",
  );
  expect(await apply([put(0, 'new'), put(1, 'new'), put(9, 'new')])).toMatchObject({ written: 3, deleted: 2 });
  expect(await contents(table)).toEqual(['0 new', '1 new', '2 ours', '3 ours', '9 new']);

  await hive4.query(`INSERT OVERWRITE TABLE ${table} VALUES (3, 'over'), (4, 'over')`);
  expect(await apply([put(2, 'after'), put(4, 'after')])).toMatchObject({ deleted: 1 });
  expect(await contents(table)).toEqual(['2 after', '3 over', '4 after']);
  await hive4.query(`TRUNCATE TABLE ${table}`);
  expect(await apply([put(2, 'last')])).toMatchObject({ deleted: 0 });
  expect(await contents(table)).toEqual(['2 last']);
});

test('the index follows partitions that are dropped and renamed, and a key that is widened', async () => {
  const { table } = await tableOf(PARTITIONED);
  const apply = upserter(table, ['id']);
  await apply([put(1, 'one', 'a'), put(2, 'two', 'b'), put(3, 'three', 'c')]);
  await apply([remove(9)]);
  await hive4.query(`ALTER TABLE ${table} DROP PARTITION (p='a')`);
  await hive4.query(`ALTER TABLE ${table} PARTITION (p='b') RENAME TO PARTITION (p='renamed')`);
  expect(await apply([put(1, 'back', 'c'), put(2, 'moved', 'c')])).toMatchObject({ deleted: 1 });
  await hive4.query(`ALTER TABLE ${table} CHANGE id id BIGINT CASCADE`);
  await apply([put(3, 'wide', 'd'), put(2 ** 40, 'wide', 'd')]);
  expect(await contents(table)).toEqual(['1 back c', `${2 ** 40} wide d`, '2 moved c', '3 wide d']);
});

test('rows are found and kept after their decimals have got more places', async () => {
  const { table } = await tableOf('(id DECIMAL(8,2), v DECIMAL(8,2))');
  const apply = upserter(table, ['id']);
  await hive4.query(`INSERT INTO ${table} VALUES (1.25, 1.25), (2.5, 2.5), (3, -3.75)`);
  for (const [column, type] of [
    ['id', 'DECIMAL(28,3)'],
    ['v', 'DECIMAL(18,4)'],
  ])
    await hive4.query(`ALTER TABLE ${table} CHANGE ${column} ${column} ${type}`);
  await apply([
    { kind: 'put', row: ['2.5', '0.0001'] },
    { kind: 'put', row: ['3', null], unsent: [1] },
  ]);
  for (const compaction of [undefined, 'major']) {
    if (compaction) await hive4.compact(table, compaction);
    expect(await contents(table)).toEqual(['1.250 1.2500', '2.500 0.0001', '3.000 -3.7500']);
    expect(await hive4.query(`SELECT count(*) FROM ${table} WHERE v = 1.25 AND id = 1.25`)).toEqual([['1']]);
    expect(await hive4.query(`SELECT sum(v) FROM ${table} WHERE v < 2`)).toEqual([['-2.4999']]);
  }
});

test("a change stops if rows lack the source's key, as after that was renamed", async () => {
  const { table } = await tableOf('(id INT, renamed INT)');
  await hive4.query(`INSERT INTO ${table} VALUES (1, NULL)`);
  const [apply, upsert] = [upserter(table, ['renamed']), { sourceKey: ['renamed'] }];
  await expect(apply([put(7, '1')], upsert)).rejects.toMatchObject({ code: 'KEY_CHANGED' });
  await hive4.query(`UPDATE ${table} SET renamed = id`);
  await apply([put(7, '1')], upsert);
  expect(await contents(table)).toEqual(['7 1']);
});

test('a partition column may be a part of the key, and a truncate keeps to the stated partition', async () => {
  const { table } = await tableOf(PARTITIONED);
  await hive4.query(`INSERT INTO ${table} VALUES (1, 'a', 'eu'), (1, 'b', 'us'), (2, 'c', 'eu'), (2, 'd', 'us')`);
  const apply = upserter(table, ['id', 'p']);
  await apply([put(1, 'new', 'eu'), { ...remove(2), partition: ['us'] }]);
  expect(await contents(table)).toEqual(['1 b us', '1 new eu', '2 c eu']);
  await apply([{ kind: 'truncate', row: [null, null], partition: ['eu'] }, put(3, 'e', 'eu')], { scope: ['eu'] });
  expect(await contents(table)).toEqual(['1 b us', '3 e eu']);
});

test('rows from before the table was ACID, and from LOAD DATA, are replaced too', async () => {
  const database = await hive4.createDatabase();
  const table = `${database}.t`;
  await hive4.query(`CREATE EXTERNAL TABLE ${table} (id INT, v STRING) STORED AS ORC`);
  for (const rows of ["(1, 'a'), (2, 'b')", "(3, 'c'), (4, 'd')"])
    await hive4.query(`INSERT INTO ${table} VALUES ${rows}`);
  await hive4.query(`ALTER TABLE ${table} SET TBLPROPERTIES ('EXTERNAL'='false', 'transactional'='true')`);
  await hive4.query(
    `CREATE EXTERNAL TABLE ${database}.loaded STORED AS ORC AS SELECT 5 id, 'e' v UNION ALL SELECT 6, 'f'`,
  );
  const [[file]] = await hive4.query(`SELECT INPUT__FILE__NAME FROM ${database}.loaded`);
  await hive4.query(`LOAD DATA INPATH '${file}' INTO TABLE ${table}`);
  const before = await contents(table);

  await upserter(table, ['id'])([put(2, 'new'), { ...put(3, null), unsent: [1] }, remove(4), put(5, 'new'), remove(6)]);
  expect([before.length > 4, await contents(table)]).toEqual([true, ['1 a', '2 new', '3 c', '5 new']]);
});

test.each([true, false])(
  'an UPDATE that waits for our commit loses nothing, with hive.txn.xlock.write=%s',
  async (isExclusive) => {
    const { database, table } = await tableOf();
    const apply = upserter(table, ['id']);
    await apply([put(1, 'first'), put(2, 'first')]);
    const session = hive4.newSession();
    await session.query(`SET hive.txn.xlock.write=${isExclusive}`);

    let update: Promise<unknown>;
    async function whenAlone() {
      update = session.query(`UPDATE ${table} SET v = concat(v, '+')`).catch((error) => error);
      await waitFor('the UPDATE to wait', async () =>
        (await hive4.query('SHOW LOCKS')).some((row) => row.includes(database) && row.includes('WAITING')),
      );
    }
    await apply([put(1, 'ours')], { whenAlone });
    const outcome = await update;
    session.close();
    // Hive either reads the table again, or finds our write set and gives up.
    if (outcome instanceof Error) expect(outcome.message).toMatch(/write conflict/);
    expect(await contents(table)).toEqual(outcome instanceof Error ? ['1 ours', '2 first'] : ['1 ours+', '2 first+']);
    await apply([put(1, 'last'), put(2, 'last')]);
    expect(await contents(table)).toEqual(['1 last', '2 last']);
  },
);
