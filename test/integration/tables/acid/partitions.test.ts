import { renameSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { check } from '../../../../src/admin/check/check.ts';
import { hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { scene } from '../../../support/scene.ts';

const INSERT_ONLY = "'transactional'='true', 'transactional_properties'='insert_only'";

async function tableFinding(s) {
  return (await Array.fromAsync(check(s.runtime.config))).find(({ subject }) => subject.endsWith(': table'));
}

withRepeats(test, ['ORC', 'TEXTFILE', 'PARQUET'])(
  'a column that was widened without CASCADE holds wide values: %s',
  async (format) => {
    const s = await scene({
      definition: '(n INT, s VARCHAR(3)) PARTITIONED BY (p STRING)',
      storedAs: format,
      properties: format === 'ORC' ? undefined : INSERT_ONLY,
    });
    await s.send([{ n: 1, s: 'abc', p: 'a' }]);
    await s.drain();
    await hive4.query(`ALTER TABLE ${s.table} CHANGE COLUMN n n BIGINT`);
    await hive4.query(`ALTER TABLE ${s.table} CHANGE COLUMN s s VARCHAR(10)`);
    await s.send([{ n: 5_000_000_000, s: 'abcdefghij', p: 'a' }]);
    await s.drain();
    await hive4.compact(s.table, 'major', "p='a'");
    expect((await hive4.query(`SELECT n, s FROM ${s.table}`)).sort()).toEqual([
      ['1', 'abc'],
      ['5000000000', 'abcdefghij'],
    ]);
  },
);

test('a partition whose name is not ASCII keeps its rows through a compaction', async () => {
  const s = await scene({ batch: { maxRows: 2 } });
  const long = '京'.repeat(80);
  await s.send([0, 1, 2, 3].map((id) => ({ id, p: id % 2 ? long : 'Zürich' })));
  await s.drain();
  for (const value of ['Zürich', long]) await hive4.compact(s.table, 'major', `p='${value}'`);
  await hive4.query(`MSCK REPAIR TABLE ${s.table}`);
  expect(await s.ids()).toEqual([0, 1, 2, 3]);

  // What the warning advises.
  const session = hive4.newSession();
  onTestFinished(() => session.close());
  await session.query('SET hive.acid.direct.insert.enabled=false');
  await session.query(`UPDATE ${s.table} SET id = id + 10 WHERE id < 2`);
  await session.query(`INSERT INTO ${s.table} VALUES (20, 'Zürich')`);
  expect(await s.ids()).toEqual([2, 3, 10, 11, 20]);
});

test('one that has rows at its default location is named by check, and stops the pipeline until it is moved', async () => {
  const s = await scene();
  await s.send([{ id: 1, p: 'Zürich' }]);
  await s.drain({}, { config: { hive: { ...hive4.addresses, allowNonAsciiPaths: true } } });
  expect(await tableFinding(s)).toMatchObject({
    status: 'warning',
    message: expect.stringContaining(`${s.table} has 1 partition`),
  });

  await s.send([{ id: 2, p: 'Zürich' }]);
  const { code, message } = await s.drain().catch((error) => error);
  expect(code).toBe('NON_ASCII_PATH');
  const [, from, to] = /is at file:(\S+), .* folder to file:(\S+), /.exec(message);
  renameSync(from, to);
  await hive4.query(`ALTER TABLE ${s.table} PARTITION (p='Zürich') SET LOCATION 'file:${to}'`);
  await s.drain();
  await hive4.compact(s.table, 'major', "p='Zürich'");
  expect(await s.ids()).toEqual([1, 2]);
  expect((await tableFinding(s)).message).toMatch(/at a safe location.*direct.insert/);
});

test('a partition column that would hide every row from Hive is refused', async () => {
  const s = await scene({ definition: '(id INT) PARTITIONED BY (`__ds` STRING)' });
  await s.send([{ id: 1, __ds: 'a' }]);
  const refusal = { code: 'PATH_HIDDEN', message: expect.stringContaining('__ds') };
  await expect(s.drain()).rejects.toMatchObject(refusal);
  expect(await tableFinding(s)).toMatchObject({ status: 'failed', ...refusal });

  const createTable = { partitionedBy: { __ds: 'string' } };
  await expect(s.drain({ table: `${s.database}.fresh`, createTable })).rejects.toMatchObject(refusal);
  expect(await hive4.query(`SHOW TABLES IN ${s.database} LIKE 'fresh'`)).toEqual([]);

  await hive4.query(`CREATE TABLE ${s.database}.plain (id INT) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  await expect(s.drain({ table: `${s.database}.plain`, offsetsTable: '_offsets' })).rejects.toMatchObject({
    code: 'PATH_HIDDEN',
  });
});

test('an insert-only table that a pipeline creates is safe from minor compaction', async () => {
  const s = await scene();
  await s.send([{ id: 1 }]);
  const createTable = { properties: { transactional_properties: 'insert_only' } };
  const { logs } = await s.drain({ table: `${s.database}.fresh`, createTable });
  expect(logs.filter(({ code }) => code)).toEqual([]);
  expect((await s.runtime.metastore.getTable({ database: s.database, table: 'fresh' })).properties).toMatchObject({
    transactional_properties: 'insert_only',
    'compactorthreshold.hive.compactor.delta.pct.threshold': '0',
  });
});
