import { mkdirSync, readdirSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Daemon } from '../../../support/daemon.ts';
import { hive4 } from '../../../support/hive.ts';
import { produce, withAdmin } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { range, scene, VERSIONS } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

describe.each(VERSIONS)('on %s', (_, hive) => {
  test('commits rows with their offsets, and a second run goes on from there', async () => {
    const s = await scene({ hive, partitions: 2 });
    await s.sendIds(0, 30, { partition: 0 });
    await s.sendIds(30, 50, { partition: 1, compression: 'gzip' });
    expect((await s.drain()).rows).toBe(50);
    expect((await s.drain()).commits).toEqual([]);
    await s.sendIds(50, 60, { partition: 1 });
    await s.drain();

    expect(await s.ids()).toEqual(range(0, 60));
    expect(await s.offsets()).toEqual([30, 30]);
    const stored = await hive.query(`SELECT kafka_partition, kafka_offset FROM ${s.database}.hivestream_offsets`);
    expect(stored.slice(-2).sort()).toEqual([
      ['0', '30'],
      ['1', '30'],
    ]);
    const [copy] = await withAdmin((admin) => admin.fetchOffsets({ groupId: s.pipeline.name, topics: [s.topic] }));
    expect(copy.partitions.map(({ offset }) => offset)).toEqual(['30', '30']);
  });

  test('names partitions as Hive does, and keeps each inside the table', async () => {
    const s = await scene({ hive, definition: '(id INT) PARTITIONED BY (p STRING, n INT)' });
    const names = ['a/b', '../../up', "it's 100%", 'K=v:x?', 'two words', 'Case', 'case'];
    await s.send([
      ...names.map((p, id) => ({ id, p, n: id % 2 ? '07' : 7 })),
      { id: 7, p: '', n: null },
      { id: 8 },
      ...['x'.repeat(300), '/'.repeat(100), 'ends ', 'nul\0', '__HIVE_DEFAULT_PARTITION__'].map((p) => ({
        id: 9,
        p,
        n: 1,
      })),
    ]);
    const { rejects } = await s.drain();

    const rows = await hive.query(`SELECT id, p, n FROM ${s.table} WHERE id < 7`);
    expect(rows.sort()).toEqual(names.map((p, id) => [`${id}`, p, '7']));
    expect(await s.ids()).toEqual(range(0, 9));
    const partitions = (await hive.query(`SHOW PARTITIONS ${s.table}`)).flat();
    expect(partitions).toHaveLength(names.length + 1);
    expect(partitions).toContain('p=__HIVE_DEFAULT_PARTITION__/n=__HIVE_DEFAULT_PARTITION__');
    expect(rejects.map(({ code }) => code)).toEqual(Array(5).fill('INVALID_PARTITION_VALUE'));
  });

  test('picks up a column that is added while it runs, also in an old partition', async () => {
    const s = await scene({ hive });
    const running = s.start();
    await s.send([{ id: 1, p: 'a' }]);
    await waitFor('the first commit', () => running.rows() === 1);
    await hive.query(`ALTER TABLE ${s.table} ADD COLUMNS (note STRING)`);
    await s.send([{ id: 2, p: 'a', note: 'kept' }]);
    await waitFor('the second commit', () => running.rows() === 2);
    await running.stop();
    expect((await hive.query(`SELECT id, note FROM ${s.table}`)).sort()).toEqual([
      ['1', null],
      ['2', 'kept'],
    ]);
  });
});

test('takes static and mixed partitions, and a custom location', async () => {
  const s = await scene({ definition: '(id INT) PARTITIONED BY (region STRING, n INT)' });
  const elsewhere = `${await s.folderOf('events')}_elsewhere`;
  mkdirSync(elsewhere);
  await hive4.query(`ALTER TABLE ${s.table} ADD PARTITION (region='eu', n=7)`);
  await hive4.query(`ALTER TABLE ${s.table} PARTITION (region='eu', n=7) SET LOCATION 'file://${elsewhere}'`);
  await s.send([{ id: 1, region: 'ignored', n: 3 }]);
  await s.drain({ name: `${s.pipeline.name}_static`, partition: "region='eu',n='07'" });
  await s.drain({ name: `${s.pipeline.name}_mixed`, partition: "region='a,b', n" });

  expect((await hive4.query(`SELECT region, n FROM ${s.table}`)).sort()).toEqual([
    ['a,b', '3'],
    ['eu', '7'],
  ]);
  expect(readdirSync(elsewhere)).toEqual([expect.stringMatching(/^delta_/)]);
});

test.each(['(id INT)', '(id INT) PARTITIONED BY (p STRING)'])('count(*) is not stale in %s', async (definition) => {
  const s = await scene({ definition });
  await hive4.query(`INSERT INTO ${s.table} VALUES (100${definition.includes('PARTITIONED') ? ", 'P0'" : ''})`);
  await s.send([{ id: 500, p: 'P0' }]);
  await s.drain();
  expect(await hive4.query(`SELECT count(*), max(id) FROM ${s.table}`)).toEqual([['2', '500']]);
});

test('leaves out aborted Kafka transactions and tombstones, and moves past them', async () => {
  const s = await scene();
  await s.sendIds(0, 5, { transaction: 'commit' });
  await s.sendIds(100, 105, { transaction: 'abort' });
  await produce(s.topic, [{ key: 'gone', value: null }]);
  await s.sendIds(5, 8);
  await s.sendIds(200, 202, { transaction: 'abort' });
  await waitFor(
    'the last marker',
    async () => (await withAdmin((admin) => admin.fetchTopicOffsets(s.topic)))[0].high === '19',
  );
  const { commits, rejects } = await s.drain();

  expect(await s.ids()).toEqual(range(0, 8));
  expect(await s.offsets()).toEqual([19]);
  expect(rejects).toEqual([]);
  expect(commits.reduce((sum, commit) => sum + commit.tombstones, 0)).toBe(1);
});

test('closes a batch on rows, with one file a partition whatever the threads', async () => {
  const s = await scene({ partitions: 3, batch: { maxRows: 1000, maxWait: '1h' } });
  await s.sendIds(0, 2500);
  const { commits } = await s.drain();
  expect(commits.map(({ rows, files }) => [rows, files])).toEqual([
    [1000, 2],
    [1000, 2],
    [500, 2],
  ]);
  expect(await s.ids()).toEqual(range(0, 2500));
});

test('closes a batch on bytes', async () => {
  const s = await scene({ definition: '(id INT, text STRING)', batch: { maxBytes: '20KB', maxWait: '1h' } });
  for (const id of range(0, 3)) await s.send([{ id, text: 'x'.repeat(30_000) }]);
  expect((await s.drain()).commits.map(({ rows }) => rows)).toEqual([1, 1, 1]);
});

test('SIGTERM commits what is held, and leaves no transaction or lock', async () => {
  const s = await scene({ batch: { maxWait: '1h' } });
  await s.sendIds(0, 10);
  const daemon = new Daemon(settingsFor(s.pipeline));
  onTestFinished(() => daemon.stop('SIGKILL'));
  await daemon.listening();
  await daemon.until('the records to be held', async () => (await daemon.metric('buffered_bytes')) > 0);
  expect(await s.ids()).toEqual([]);

  expect(await daemon.stop()).toBe(0);
  expect(await s.ids()).toEqual(range(0, 10));
  const { locks, isOpen } = await s.leftOpen();
  expect(locks).toEqual([]);
  expect(isOpen(daemon.log.find(({ msg }) => msg === 'Committed').transaction)).toBe(false);
});

test('refuses at the start what it cannot write, with the reason', async () => {
  const s = await scene();
  await hive4.query(`CREATE EXTERNAL TABLE ${s.database}.plain (id INT) STORED AS ORC`);
  await hive4.query(
    `CREATE TABLE ${s.database}.avro (id INT) STORED AS AVRO TBLPROPERTIES ('transactional'='true', 'transactional_properties'='insert_only')`,
  );
  await expect(s.drain({ table: `${s.database}.plain` })).rejects.toThrow(/plain is not transactional/);
  await expect(s.drain({ table: `${s.database}.avro` })).rejects.toThrow(/AvroSerDe.*new table of ORC/);
  await expect(s.drain({ table: `${s.database}.absent` })).rejects.toMatchObject({ code: 'TABLE_NOT_FOUND' });
  await expect(s.drain({ partition: 'day' })).rejects.toThrow(/"day", which is not a partition column/);
  await expect(s.drain({ watermark: { column: 'id' } })).rejects.toThrow(/TIMESTAMP or DATE/);
  await expect(s.drain({ offsetsTable: 'plain' })).rejects.toThrow(/not laid out as hivestream makes it/);
});

test('adds columns for new fields up to the cap, keeps their first values, and warns once of the rest', async () => {
  const s = await scene({ definition: '(id INT, never STRING)', addColumns: { max: 4 }, batch: { maxRows: 2 } });
  await s.send(range(0, 6).map((id) => ({ id, Score: id + 0.5, tags: ['a'], surplus: true })));
  const { logs } = await s.drain();

  expect((await hive4.query(`SELECT * FROM ${s.table} WHERE id = 0`))[0]).toEqual(['0', null, '0.5', '["a"]']);
  expect(await s.ids()).toEqual(range(0, 6));
  expect(logs.filter(({ level }) => level === 40).map(({ field, column }) => field ?? column)).toEqual([
    'surplus',
    'never',
  ]);
});

test('stops before it floods the metastore with partitions, and loses nothing', async () => {
  const s = await scene({ batch: { maxWait: '1h' } });
  await s.send(range(0, 60).map((id) => ({ id, p: `p${id}` })));
  await expect(s.drain({ limits: { newPartitionsPerHour: 59 } })).rejects.toMatchObject({
    code: 'TOO_MANY_PARTITIONS',
  });
  expect(await hive4.query(`SHOW PARTITIONS ${s.table}`)).toEqual([]);
  expect((await s.drain()).commits.map(({ rows, files }) => [rows, files])).toEqual([[60, 60]]);
  expect(await s.ids()).toEqual(range(0, 60));
});
