import { describe, expect, onTestFinished, test } from 'vitest';
import { hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { scene, whileWriting } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const QUIET = "'transactional'='true', 'no_auto_compaction'='true'";

withRepeats(describe, [
  { kind: 'partition', definition: '(id INT) PARTITIONED BY (p STRING)', partition: "PARTITION (p='a')" },
  { kind: 'table', definition: '(id INT, p STRING)', partition: '' },
])('the statistics of a $kind', ({ definition, partition }) => {
  async function counted() {
    const s = await scene({ definition, properties: QUIET });
    const name = { database: s.database, table: 'events' };
    const { metastore } = s.runtime;
    const analyze = `ANALYZE TABLE ${s.table} ${partition} COMPUTE STATISTICS`;
    const stored = async () =>
      partition ? (await metastore.getPartitions(name, ['p=a']))[0] : metastore.getTable(name);
    return {
      ...s,
      analyze,
      stored,
      write: (from, to) => s.send(Array.from({ length: to - from }, (_, index) => ({ id: from + index, p: 'a' }))),
      insert: (id) => hive4.query(`INSERT INTO ${s.table} ${partition} VALUES (${id}${partition ? '' : ", 'a'"})`),
      /** The statement that the compactor runs when it has finished. */
      asTheCompactorDoes: () => hive4.query(`${analyze} NOSCAN`),
      answers: async () => (await hive4.query(`SELECT count(*), max(id) FROM ${s.table}`))[0].map(Number),
      count: async () => Number(await hive4.query(`SELECT count(*) FROM ${s.table}`)),
    };
  }

  test('are right after a compaction, and after an INSERT that follows it', async () => {
    const s = await counted();
    await s.insert(0);
    await s.write(1, 10);
    await s.drain({ batch: { maxRows: 5 } });
    await hive4.compact(s.table, 'major', partition ? "p='a'" : undefined);
    await waitFor('the compactor to analyze', async () => (await s.stored()).properties.COLUMN_STATS_ACCURATE);
    expect(await s.count()).toBe(10);

    // Hive adds its row to a count that is not there, and calls the sum accurate.
    await s.insert(10);
    await s.drain();
    expect(await s.count()).toBe(11);
  });

  test('that were left with an old count are mended, and a real count stays', async () => {
    const s = await counted();
    await s.insert(0);
    const session = hive4.newSession();
    onTestFinished(() => session.close());
    await session.query('SET hive.stats.autogather=false');
    await session.query(`INSERT INTO ${s.table} ${partition} VALUES (1${partition ? '' : ", 'a'"})`);
    await s.asTheCompactorDoes();
    expect(await s.count()).toBe(1);
    await s.drain();
    expect(await s.count()).toBe(2);

    await hive4.query(s.analyze);
    await s.drain();
    expect((await s.stored()).properties).toMatchObject({ numRows: '2', COLUMN_STATS_ACCURATE: expect.any(String) });
  });

  withRepeats(test, ['', 'FOR COLUMNS'])(
    'do not keep the count of an ANALYZE %s that overlaps a commit',
    async (columns) => {
      const s = await counted();
      await s.write(0, 10);
      await s.drain();
      await s.write(10, 20);
      const { proxy, options } = await s.proxied();
      const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
      const draining = s.drain({}, options);
      const { release } = await held;
      await hive4.query(`${s.analyze} ${columns}`);
      // The rows are committed, but the writer gets no further, as if it had died.
      const unanswered = proxy.intercept('get_max_allocated', 'hold-request');
      release();
      const afterCommit = await unanswered;
      // On a partition, Hive 4.0.1 flags the statistics of columns without looking at the write id.
      if (!(partition && columns)) expect(await s.answers()).toEqual([20, 19]);

      afterCommit.release();
      await draining;
      expect(await s.answers()).toEqual([20, 19]);
      await s.asTheCompactorDoes();
      expect(await s.answers()).toEqual([20, 19]);
    },
  );

  test('do not keep a count that is stored long after the commit that it missed', async () => {
    const s = await counted();
    const { metastore } = s.runtime;
    const name = { database: s.database, table: 'events' };
    const running = s.start();
    await s.write(0, 10);
    await waitFor('the first rows', () => running.rows() === 10);
    // A slow ANALYZE, step by step.
    const analysis = await metastore.openTransaction('analyze');
    await metastore.allocateWriteId(analysis, name);
    await s.write(10, 20);
    await waitFor('the other rows', () => running.rows() === 20);
    await hive4.query(`ALTER TABLE ${s.table} ${partition} UPDATE STATISTICS SET ('numRows'='10', 'rawDataSize'='0')`);
    await s.asTheCompactorDoes();
    await metastore.commit(analysis);
    await running.stop();
    expect(await s.count()).toBe(20);
  });
});

test('a count that Hive made up for a text table is removed too', async () => {
  const properties = `${QUIET}, 'transactional_properties'='insert_only'`;
  const s = await scene({ definition: '(id INT)', storedAs: 'TEXTFILE', properties });
  await s.sendIds(0, 10);
  await s.drain();
  await hive4.query(`ANALYZE TABLE ${s.table} COMPUTE STATISTICS NOSCAN`);
  await hive4.query(`INSERT INTO ${s.table} VALUES (10)`);
  await s.drain();
  expect(await hive4.query(`SELECT count(*) FROM ${s.table}`)).toEqual([['11']]);
});

test('commits do not replace a table without partitions, so they cannot undo SET TBLPROPERTIES', async () => {
  const s = await scene({ definition: '(id INT)', properties: QUIET, batch: { maxRows: 1 } });
  await s.sendIds(0, 1);
  await s.drain();
  await s.sendIds(1, 4);
  const { proxy, options } = await s.proxied();
  let alters = 0;
  proxy.intercept((request) => request.includes('alter_table') && ++alters < 0, 'hold-request');
  expect((await s.drain({}, options)).commits).toHaveLength(3);
  expect(alters).toBe(0);
});
