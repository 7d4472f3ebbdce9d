import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { faultsFor } from '../../chaos/faults.ts';
import { NO_HARM } from '../../chaos/harm.ts';
import { runChaos } from '../../chaos/run.ts';
import { openStage, type Stage } from '../../chaos/stage.ts';
import { withoutHiddenCommits } from '../../chaos/warehouse.ts';
import { hive4 } from '../../support/hive.ts';
import { TcpProxy } from '../../support/proxy.ts';
import { waitFor } from '../../support/servers.ts';

let stage: Stage;
beforeAll(async () => {
  stage = await openStage({ replicas: 7, mirrors: 2, postgres: true, hdfs: true });
});
afterAll(() => stage?.close());

/** A new table, and a session whose calls to the metastore can be held. */
async function tableAndSlowSession() {
  const database = await hive4.createDatabase(stage.warehouse);
  const table = `${database}.numbers`;
  await hive4.query(`CREATE TABLE ${table} (id INT) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  const proxy = await TcpProxy.start(hive4.addresses.metastore);
  const slow = hive4.newSession();
  onTestFinished(async () => {
    slow.close();
    await proxy.close();
    // This takes its aborts with it, which would hold the housekeeper back in the next test.
    await hive4.query(`DROP TABLE ${table}`);
  });
  await slow.query(`SET hive.metastore.uris=thrift://${proxy.address}`);
  return { database, table, proxy, slow };
}

// If one of these two fails on a later Hive, the audit need no longer keep that fault out.
test('Hive alone hides a committed INSERT from its readers', async () => {
  const { database, table, proxy, slow } = await tableAndSlowSession();
  const rows = () => hive4.query(`SELECT id FROM ${table}`);

  // The first INSERT has the lower transaction id and the higher write id. The second one fails.
  const allocation = proxy.intercept('allocate_table_write_ids', 'hold-request');
  const first = slow.query(`INSERT INTO ${table} VALUES (1)`);
  const { release } = await allocation;
  const second = hive4.query(`INSERT INTO ${table} SELECT 2 FROM (SELECT 1) one WHERE assert_true(rand() < 0) IS NULL`);
  await expect(second).rejects.toThrow('ASSERT_TRUE');
  release();
  await first;

  await waitFor('the committed row to vanish', async () => (await rows()).length === 0);
  expect(await withoutHiddenCommits(stage.metastore, database, ['numbers'], rows)).toEqual([['1']]);
});

test('Hive alone miscounts after an ANALYZE that ends behind an INSERT, and a compaction', async () => {
  const { table, proxy, slow } = await tableAndSlowSession();
  await hive4.query(`INSERT INTO ${table} VALUES (1)`);

  const result = proxy.intercept('alter_table', 'hold-request');
  const analysis = slow.query(`ANALYZE TABLE ${table} COMPUTE STATISTICS`);
  const { release } = await result;
  await hive4.query(`INSERT INTO ${table} VALUES (2)`);
  release();
  await analysis;
  await hive4.compact(table, 'major');

  await waitFor('the wrong count', async () => (await hive4.query(`SELECT count(*) FROM ${table}`))[0][0] === '1');
  expect(await hive4.query(`SELECT id FROM ${table}`)).toHaveLength(2);
});

test('on PostgreSQL and HDFS nothing is lost, doubled or miscounted', { timeout: 1_800_000 }, async () => {
  const restarts = ['metastore4', 'kafka', 'namenode', 'hiveserver4'];
  const report = await runChaos(stage, { seed: 2, faults: 80, mirrorFaults: 20, records: 1_000_000, restarts });
  expect(report.harm, `The logs are in ${report.logs}`).toEqual(NO_HARM);
  expect(Object.keys(report.faults)).toEqual(expect.arrayContaining(faultsFor(['kafka', 'namenode'])));
  expect(Object.keys(report.mirror.faults).sort()).toEqual(faultsFor(['kafka', 'namenode']).sort());
  expect(['cleaned', 'hidden']).toContain(report.crossings.at(-1));
  expect(Object.keys(report.statements)).toHaveLength(5);
  for (const tried of ['repeatedRequests', 'snapshots', 'watermarks', 'answersFromStatistics']) {
    expect(report[tried], tried).toBeGreaterThan(0);
  }
});
