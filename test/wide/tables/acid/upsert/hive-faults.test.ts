import { existsSync, mkdirSync, rmSync, watch, writeFileSync } from 'node:fs';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { checkCompactorLimit } from '../../../../../src/admin/check/upserts.ts';
import { parseConfig } from '../../../../../src/config/load.ts';
import { silentLogger } from '../../../../../src/log.ts';
import { openRuntime } from '../../../../../src/pipeline/runtime.ts';
import { hive3, hive4 } from '../../../../support/hive.ts';
import { waitFor } from '../../../../support/servers.ts';
import { contents, put, upserter } from '../../../../support/upserter.ts';
import { ACID, database, folderOf, run, useServers } from '../reading/judge.ts';

/** Faults of Hive's compactors and its cleaner that the manual warns of. */

useServers({ services: ['hive4', 'hive3'], hiveSettings: { 'hive.compactor.max.num.delta': 2 } });

function runtimeOn(hive) {
  const runtime = openRuntime(parseConfig({ hive: hive.addresses }), silentLogger);
  onTestFinished(() => runtime.close());
  return runtime;
}

function logOfWarnings() {
  const codes = [];
  return { codes, log: pino({ level: 'warn' }, { write: (line) => codes.push(JSON.parse(line).code) }) };
}

async function compactedAfterTwoUpserts(hive) {
  const { codes, log } = logOfWarnings();
  const table = `${await hive.createDatabase()}.t`;
  await hive.query(`CREATE TABLE ${table} (id INT, v STRING) ${ACID}`);
  const apply = upserter(table, ['id'], { hive, log });
  for (const v of ['old', 'new']) await apply([put(1, v)]);
  expect(await contents(table, hive)).toEqual(['1 new']);
  await hive.compact(table, 'major');
  return { rows: await contents(table, hive), codes };
}

test('Hive 3.1 loses a replaced row when it compacts more folders than its limit, and Hive 4 does not', async () => {
  expect(await compactedAfterTwoUpserts(hive3)).toEqual({ rows: [], codes: ['COMPACTION_UNSAFE'] });
  expect(await compactedAfterTwoUpserts(hive4)).toEqual({ rows: ['1 new'], codes: [] });
  expect(await checkCompactorLimit(runtimeOn(hive3))).toEqual({
    warning: expect.stringContaining('more than 2 delta'),
  });
});

test.each([
  [true, 3],
  [true, 1],
  [false, 3],
])('a major compaction after an overwrite, with direct insert %s and %i files', async (isDirect, files) => {
  const [table, isExposed] = [`seeded_${isDirect}_${files}`, isDirect && files > 1];
  await run(
    `CREATE TABLE ${table} (id INT) ${ACID}`,
    `SET mapreduce.job.reduces=${files}`,
    `SET hive.acid.direct.insert.enabled=${isDirect}`,
    `INSERT OVERWRITE TABLE ${table} SELECT * FROM (SELECT explode(array(1, 2, 3, 4, 5, 6)) id) ids DISTRIBUTE BY id`,
    'SET mapreduce.job.reduces=-1',
    'SET hive.acid.direct.insert.enabled=true',
  );
  const { codes, log } = logOfWarnings();
  await upserter(`${database}.${table}`, ['id'], { log })([{ kind: 'put', row: ['7'] }]);
  expect(await contents(table)).toHaveLength(7);
  await hive4.compact(`${database}.${table}`, 'major');
  expect([(await contents(table)).length < 7, codes.includes('COMPACTION_UNSAFE')]).toEqual([isExposed, isExposed]);
});

test("the cleaner deletes the folder in which Hive's own INSERT lists its files, and upserts pass over it", async () => {
  await run(`CREATE TABLE listed (id INT, v STRING) ${ACID}`);
  const [table, folder, names] = [`${database}.listed`, await folderOf('listed'), []];
  const watcher = watch(folder, (_, name) => names.push(name));
  onTestFinished(() => watcher.close());
  await run("INSERT INTO listed VALUES (1, 'old')");
  const list = `${folder}/${await waitFor('the list of files', () => names.find((name) => name.startsWith('-tmp.')))}`;
  async function upsertWhileListing(v: string) {
    mkdirSync(list);
    writeFileSync(`${list}/000000_0.manifest`, 'bucket_00000_0');
    await upserter(table, ['id'])([put(1, v)]);
  }

  await upsertWhileListing('without a base');
  rmSync(list, { recursive: true });
  await hive4.compact(table, 'major', undefined, { cleaned: true });
  await upsertWhileListing('with a base');
  await hive4.compact(table, 'major', undefined, { cleaned: true });
  expect([existsSync(list), await contents(table)]).toEqual([false, ['1 with a base']]);
});
