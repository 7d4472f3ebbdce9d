import { expect, test } from 'vitest';
import { valueText } from '../../../src/columns/value-text.ts';
import { partitionName } from '../../../src/schema/partition-names.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import { bucketOf } from '../../../src/tables/buckets.ts';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { drain } from '../../support/pipeline.ts';
import { withRepeats } from '../../support/repeats.ts';
import { batchOf, Dice, fieldsOf, randomRows, SCALAR_FIELDS } from '../../support/rows.ts';
import { uniqueName } from '../../support/servers.ts';
import { externalTable, HIVES } from '../formats/writing/external-table.ts';

const KEYS = SCALAR_FIELDS.filter(({ type }) => !['decimal', 'binary', 'timestamp'].includes(type.kind));
const HASH_FUNCTIONS = { 1: 'hash', 2: 'murmur_hash' };
const VERSIONS = [1, 2] as const;

test.each(HIVES)('every type of key hashes as in Hive $version', async ({ hive }) => {
  const table = await externalTable(hive, 'orc', KEYS);
  const rows = randomRows(new Dice(1), KEYS, 80);
  table.write(rows);
  const keyLists = [...KEYS.map((_, index) => [index]), [7, 3, 0]];
  for (const version of VERSIONS) {
    const hashes = keyLists.map(
      (list) => `${HASH_FUNCTIONS[version]}(${list.map((index) => KEYS[index].name)}) & 2147483647`,
    );
    const ours = keyLists.map((columns) => bucketOf(batchOf(KEYS, rows), { count: 2 ** 31, version, columns }));
    expect(await hive.query(`SELECT ${hashes} FROM ${table.name}`)).toEqual(
      rows.map((_, row) => ours.map((hash) => String(hash(row)))),
    );
  }
});

withRepeats(test, [
  { version: 2, kind: 'default' },
  { version: 1, kind: 'default' },
  { version: 2, kind: 'insert_only' },
])(
  "a row streamed into a $kind table of version $version joins the bucket of Hive's own INSERT",
  async ({ version, kind }) => {
    const table = uniqueName('bucketed');
    await hive4.query(`CREATE TABLE ${table} (id BIGINT, code CHAR(6), name STRING, score DOUBLE)
    CLUSTERED BY (name, id, score, code) INTO 3 BUCKETS STORED AS ORC
    TBLPROPERTIES ('transactional'='true', 'transactional_properties'='${kind}', 'bucketing_version'='${version}', 'no_auto_compaction'='true')`);
    const topic = await createTopic();
    const records = Array.from({ length: 60 }, (_, id) => ({
      id,
      code: `é${id}`,
      name: id % 9 ? `né${id}` : null,
      score: id / 7,
    }));
    await produce(
      topic,
      records.map((record) => JSON.stringify(record)),
    );
    await drain({ topics: [topic], table });
    await hive4.query(`INSERT INTO ${table} SELECT * FROM ${table}`);

    const buckets = records.map(() => [] as number[]);
    for (const [id, file] of await hive4.query(`SELECT id, INPUT__FILE__NAME FROM ${table}`)) {
      buckets[Number(id)].push(Number(/\/(?:bucket_)?(\d+)[^/]*$/.exec(String(file))?.[1]));
    }
    expect(buckets).toEqual(buckets.map(([first]) => [first, first]));
    expect(new Set(buckets.flat())).toEqual(new Set([0, 1, 2]));
  },
);

test("a partition gets the name that Hive's own INSERT gives it", async () => {
  const types = ['decimal(10,2)', 'char(4)', 'timestamp', 'date', 'float', 'double', 'boolean', 'string'];
  const fields = fieldsOf(Object.fromEntries(types.map((type, index) => [`p${index}`, type])));
  const values = ['1.5', 'ab', '2026-01-01 10:00:00.25', '0987-06-05', '1.1', '1.0E10', 'true', 'a/b=c:d%e #}{[]^*?"'];
  const table = uniqueName('named');
  await hive4.query(
    `CREATE EXTERNAL TABLE ${table} (id INT) PARTITIONED BY (${fields.map(({ name, type }) => `${name} ${typeName(type)}`)})`,
  );
  await hive4.query(
    `INSERT INTO ${table} SELECT 1, ${values.map((value, index) => `CAST('${value}' AS ${types[index]})`)}`,
  );
  const texts = batchOf(fields, [values]).children.map((column) => valueText(column, 0));
  expect(await hive4.query(`SHOW PARTITIONS ${table}`)).toEqual([
    [
      partitionName(
        fields.map(({ name }) => name),
        texts,
      ),
    ],
  ]);
});
