import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../../src/config/load.ts';
import { openFileFormat } from '../../../../src/formats/open-format.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { Committer } from '../../../../src/tables/acid/commit/committer.ts';
import { describeWritable } from '../../../../src/tables/acid/writable.ts';
import { type Hive, hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain } from '../../../support/pipeline.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { batchOf } from '../../../support/rows.ts';
import { uniqueName } from '../../../support/servers.ts';
import { HIVES } from './external-table.ts';

const FULL_ACID =
  "STORED AS ORC TBLPROPERTIES ('transactional'='true', 'no_auto_compaction'='true', 'orc.row.index.stride'='1000')";

function range(start: number, end: number): number[] {
  return Array.from({ length: end - start }, (_, index) => start + index);
}

/** Commits one file of (id, note) rows, with a stripe for each list of ids. */
async function commitStripes(hive: Hive, name: string, stripes: number[][]) {
  const runtime = openRuntime(parseConfig({ hive: hive.addresses }), pino({ level: 'silent' }));
  try {
    const { table, layout } = await describeWritable(runtime.metastore, { database: 'default', table: name });
    const format = await openFileFormat(layout.file);
    const segments = stripes.map((ids) =>
      format.encode(
        batchOf(
          layout.file.columns,
          ids.map((id) => [`${id}`, `n${id}`]),
        ),
      ),
    );
    const body = (writeId: number) => {
      const file = format.assemble({ writeId, bucket: 0 });
      return [...segments.flatMap((segment) => file.append(segment)), ...file.finish()];
    };
    const partitions = [{ values: [], files: [{ bucket: 0, body }] }];
    await new Committer(runtime, 'test').commit({ writes: [{ table, partitions, confirm: async () => table }] });
  } finally {
    await runtime.close();
  }
}

async function tableOfStripes(hive: Hive) {
  const name = uniqueName('stripes');
  await hive.query(`CREATE TABLE ${name} (id INT, note STRING) ${FULL_ACID}`);
  await commitStripes(hive, name, [range(0, 2513), [2513], range(2514, 2600)]);
  await commitStripes(hive, name, [[2600], range(2601, 3000)]);
  return name;
}

/** Hive refuses to compact again until something has been written, so a row with a negative id comes first. */
async function compact(hive: Hive, table: string, type: 'minor' | 'major') {
  await commitStripes(hive, table, [[-1]]);
  await hive.compact(`default.${table}`, type, undefined, { cleaned: true });
}

async function notes(hive: Hive, table: string) {
  const rows = await hive.query(`SELECT id, note FROM ${table} WHERE id >= 0`);
  return rows.sort((a, b) => Number(a[0]) - Number(b[0])).map(([, note]) => note);
}

withRepeats(describe, HIVES)('Hive $version', ({ hive }) => {
  test('numbers the rows of a file across its stripes, and keeps them through compaction', async () => {
    const table = await tableOfStripes(hive);
    const expected = range(0, 3000).map((id) => [
      `${id}`,
      `{"writeid":${id < 2600 ? 1 : 2},"bucketid":536870912,"rowid":${id < 2600 ? id : id - 2600}}`,
    ]);
    const select = async (where: string) =>
      (await hive.query(`SELECT id, ROW__ID FROM ${table} WHERE ${where}`)).sort((a, b) => Number(a[0]) - Number(b[0]));
    expect(await select('true')).toEqual(expected);
    expect(await select('id IN (2001, 2514)')).toEqual([expected[2001], expected[2514]]);
    for (const type of ['minor', 'major'] as const) {
      await compact(hive, table, type);
      expect(await select('id >= 0')).toEqual(expected);
    }
  });
});

test('Hive 4 updates and deletes rows at the edges of stripes, also when it splits the file', async () => {
  const table = await tableOfStripes(hive4);
  const deleted = [0, 1000, 2512, 2513, 2599, 2600];
  const updated = [2001, 2514, 2999];
  await hive4.query(`DELETE FROM ${table} WHERE id IN (${deleted})`);
  await hive4.query(`UPDATE ${table} SET note = 'changed' WHERE id IN (${updated})`);
  const expected = range(0, 3000)
    .filter((id) => !deleted.includes(id))
    .map((id) => (updated.includes(id) ? 'changed' : `n${id}`));
  expect(await notes(hive4, table)).toEqual(expected);

  const splitting = hive4.newSession();
  for (const setting of [
    'hive.fetch.task.conversion=none',
    'hive.exec.orc.split.strategy=ETL',
    'mapreduce.input.fileinputformat.split.minsize=1',
    'mapreduce.input.fileinputformat.split.maxsize=1',
  ]) {
    await splitting.query(`SET ${setting}`);
  }
  expect(await notes(splitting, table).finally(() => splitting.close())).toEqual(expected);

  for (const type of ['minor', 'major'] as const) {
    await compact(hive4, table, type);
    expect(await notes(hive4, table)).toEqual(expected);
  }
});

withRepeats(test, [
  'STORED AS ORC',
  'STORED AS PARQUET',
  "ROW FORMAT DELIMITED FIELDS TERMINATED BY ',' ESCAPED BY '\\\\' STORED AS TEXTFILE",
])('Hive 4 reads and compacts a streamed insert-only table, %s', async (format) => {
  const table = uniqueName('insert_only');
  await hive4.query(`CREATE TABLE ${table} (id INT, note STRING) ${format} TBLPROPERTIES ('transactional'='true',
    'transactional_properties'='insert_only', 'serialization.escape.crlf'='true', 'no_auto_compaction'='true')`);
  const topic = await createTopic();
  const expected = ['a,b', 'two\r\nlines', 'back\\slash\\', '\\N', '', null, '🐝', '\\n'];
  await produce(
    topic,
    expected.map((note, id) => JSON.stringify({ id, note })),
  );
  await drain({ topics: [topic], table, batch: { maxRows: 4 } });
  expect(await notes(hive4, table)).toEqual(expected);
  await hive4.compact(`default.${table}`, 'major');
  expect(await notes(hive4, table)).toEqual(expected);
});
