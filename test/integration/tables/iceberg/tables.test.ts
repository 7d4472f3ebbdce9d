import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { hive3, hive4 } from '../../../support/hive.ts';
import { where } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { range, VERSIONS } from '../../../support/scene.ts';
import { servers, waitFor } from '../../../support/servers.ts';

const pathOf = (location: string) => location.replace(/^file:\/*/, '/');

/** Edits the current metadata file in place, to give it what no library here writes. */
async function editMetadata(s, edit: (text: string) => string) {
  const file = pathOf((await s.java.do('describe')).file);
  writeFileSync(file, edit(readFileSync(file, 'utf8')));
  rmSync(file.replace(/[^/]*$/, '.$&.crc'), { force: true });
}

describe.each(VERSIONS)('on %s', (_, hive) => {
  test('createTable makes a table that Iceberg reads and writes, and addColumns lets it grow', async () => {
    const columns = {
      id: 'smallint',
      price: 'decimal(4,2)',
      place: 'struct<city:varchar(9)>',
      tags: 'map<string,array<int>>',
    };
    const createTable = { kind: 'iceberg', columns, partitionedBy: { p: 'string' }, properties: { owner_team: 'a' } };
    const s = await icebergScene({ hive, iceberg: null, createTable, addColumns: true });
    await s.commit(0, 2);
    await s.java.do('append', { rows: [{ id: 2, p: 'java' }] });
    await s.send([{ id: 2 ** 40, price: 1234.5, place: { city: 'Oslo', zip: 'N1' }, Extra: [{ on: true }], p: 'P0' }]);
    expect((await s.drain()).rejects).toEqual([]);

    expect(await s.java.do('describe')).toMatchObject({
      schema:
        'struct<1: id: optional long, 2: price: optional decimal(18, 2), ' +
        '3: place: optional struct<6: city: optional string, 11: zip: optional string>, ' +
        '4: tags: optional map<string, list<int>>, 5: p: optional string, 10: extra: optional list<struct<13: on: optional boolean>>>',
      spec: '[ 1000: p: identity(5) ]',
      properties: { owner_team: 'a' },
    });
    expect(await s.ids()).toEqual([0, 1, 2, 2 ** 40]);
    expect(await s.java.rows({ filter: where('price', 'gt', '99.99') })).toMatchObject([
      { price: '1234.50', place: { city: 'Oslo', zip: 'N1' }, extra: [{ on: 'true' }] },
    ]);
    expect(await s.java.do('audit')).toEqual([]);
    const entry = await s.runtime.metastore.getTable({ database: s.database, table: 'events' });
    expect(entry).toMatchObject({ type: 'EXTERNAL_TABLE', properties: { table_type: 'ICEBERG', numRows: '4' } });
    expect(entry.storage.columns.map(({ name, type }) => `${name} ${type}`)).toContain('id bigint');
    expect(Object.keys(entry.properties).filter((name) => name.startsWith('hivestream.'))).toEqual([]);
  });
});

test('a running pipeline follows new, renamed and dropped columns, and a new partition spec', async () => {
  const s = await icebergScene({ iceberg: { columns: { id: 'int', p: 'string', old: 'int' }, partitionedBy: ['p'] } });
  const running = s.start();
  const store = async (record) => {
    await s.send([record]);
    await waitFor('the row', () => running.rows() > record.id);
  };
  await store({ id: 0, p: 'a', old: 1 });
  await s.java.do('addColumn', { name: 'Note', type: 'string' });
  await s.java.do('renameColumn', { from: 'old', to: 'renamed' });
  await store({ id: 1, p: 'a', note: 'new', renamed: 2 });
  await s.java.do('addBuckets', { column: 'id', count: 4 });
  await s.java.do('dropPartitionField', { name: 'p' });
  await s.java.do('dropColumn', { name: 'Note' });
  await store({ id: 2, p: 'b', renamed: 3 });
  await running.stop();

  const rows = await s.java.rows();
  expect(rows.map(({ id, p, renamed }) => `${id} ${p} ${renamed}`).sort()).toEqual(['0 a 1', '1 a 2', '2 b 3']);
  expect((await s.java.do('files')).map((file) => file.split('/').at(-2).split('=')[0]).sort()).toEqual([
    'id_bucket_4',
    'p',
    'p',
  ]);
  const { snapshots } = await s.java.do('describe');
  expect(await s.java.rows({ snapshot: snapshots[1].id })).toContainEqual(expect.objectContaining({ Note: 'new' }));
  expect(await s.java.do('audit')).toEqual([]);
});

test('a static partition fills its column', async () => {
  const columns = { region: 'string', id: 'int', day: 'date', note: 'string' };
  const s = await icebergScene({ iceberg: { columns, partitionedBy: ['region', 'day'] } });
  await s.send([{ id: 1, region: 'us', day: '2026-01-01' }]);
  const { logs } = await s.drain({ partition: "region='eu', day" });
  expect(await s.java.rows()).toEqual([{ region: 'eu', id: '1', day: '2026-01-01', note: null }]);
  expect(logs.some(({ msg }) => msg.includes('is stored in the static partition "eu"'))).toBe(true);
  await expect(s.drain({ partition: "regoin='eu'" })).rejects.toThrow('names "regoin", which is not a column');
});

test("a static partition is read as a record's value is, and one that cannot be stored stops the start", async () => {
  const columns = { id: 'int', code: 'binary', at: 'timestamptz', by: 'uuid', region: 'string' };
  const s = await icebergScene({ iceberg: { columns, partitionedBy: ['code', 'at', 'by', 'region'] } });
  await s.send([{ id: 1 }]);
  for (const [partition, words] of [
    ["by='nope'", 'is not a UUID'],
    [`region='${'x'.repeat(257)}'`, 'is longer than'],
    ["region='a',region='b'", 'names region twice'],
  ])
    await expect(s.drain({ partition })).rejects.toThrow(words);
  await s.drain({ partition: "code='YWJjZA==',at='2026-01-01 00:00:01'", timezone: 'Europe/Paris' });
  expect(await s.java.rows()).toMatchObject([{ code: '61626364', at: '2025-12-31T23:00:01Z' }]);
});

test('addColumns adds no name that would keep engines from the table', async () => {
  const columns = { id: 'int', ts: 'timestamp', region: 'string' };
  const partitionedBy = ['day(ts)', 'region', 'bucket[4](id)'];
  const s = await icebergScene({ iceberg: { columns, partitionedBy }, addColumns: true });
  await s.java.do('renameColumn', { from: 'region', to: 'area' });
  await s.java.do('dropPartitionField', { name: 'id_bucket4' });
  await s.send(['ts_day', 'region', 'id_bucket4', '_deleted', 'fine'].map((name, id) => ({ id, [name]: 'x' })));
  const { logs } = await s.drain();
  expect(Object.keys((await s.java.rows())[0])).toEqual(['id', 'ts', 'area', 'fine']);
  expect(logs.some(({ msg }) => msg.includes('Iceberg keeps that name'))).toBe(true);
});

test("a new table gets none of Iceberg's own column names, and no folder that has another table's files", async () => {
  const s = await icebergScene({ iceberg: null, createTable: { kind: 'iceberg' } });
  const [folder] = await s.runtime.metastore.databaseFolders(s.database);
  mkdirSync(`${pathOf(folder)}/events/p=old`, { recursive: true });
  await s.send([{ id: 1, _deleted: false }]);
  await expect(s.drain({ createTable: { kind: 'iceberg', columns: { _pos: 'int' } } })).rejects.toThrow('name _pos');
  await s.drain();
  expect(await s.java.rows()).toEqual([{ id: '1' }]);
  expect((await s.java.do('describe')).location).toMatch(/events-[\da-f-]{36}$/);
});

test('all that we do not know of the metadata is kept, to the digit', async () => {
  const s = await icebergScene();
  await s.java.do('append', { rows: [{ id: 9, p: 'java' }] });
  await s.java.do('tag', { name: 'audited' });
  const unknown = '"x-vendor":{"big":9223372036854775807,"exact":1.0,"text":"1e400 \\"12345678901234567890\\""}';
  await editMetadata(s, (text) => text.replace('{', `{${unknown},`).replace(/"name"\s*:\s*"id"/, '$&,"x-field":1.50'));
  await s.send([{ id: 0, p: 'a', added: 1 }]);
  await s.drain({ addColumns: true });

  const text = readFileSync(pathOf((await s.java.do('describe')).file), 'utf8');
  expect(text).toContain(unknown);
  expect(text.match(/"x-field":1\.50/g)).toHaveLength(2);
  expect(text).toContain('"audited":');
  expect(await s.ids()).toEqual([0, 9]);
});

test("it writes where the table's properties say, also over gzipped metadata", async () => {
  const s = await icebergScene();
  const { location } = await s.java.do('describe');
  const properties = {
    'write.data.path': `${location}-data/deep`,
    'write.metadata.path': `${location}-metadata`,
    'write.metadata.compression-codec': 'gzip',
    'write.object-storage.enabled': 'true',
  };
  await s.java.do('set', { properties });
  await s.commit(0, 1);
  await s.commit(1, 2);
  expect((await s.java.do('describe')).file).toMatch(/-metadata\/00003-.*\.gz\.metadata\.json$/);
  expect(await s.java.do('files')).toEqual(Array(2).fill(expect.stringMatching(/-data\/deep\/[\da-f]{4}\/p=P\d\//)));
  expect(await s.ids()).toEqual([0, 1]);
});

test('it goes on in a table that was upgraded from version 1, and merges only the newer manifests', async () => {
  const properties = { 'format-version': '1', 'commit.manifest.min-count-to-merge': '4' };
  const s = await icebergScene({ iceberg: { properties } });
  for (const id of [10, 11]) await s.java.do('append', { rows: [{ id, p: 'java' }] });
  await s.java.do('set', { properties: { 'format-version': '2' } });
  await s.commit(0, 6, { batch: { maxRows: 1 } });
  expect(await s.ids()).toEqual([...range(0, 6), 10, 11]);
  expect((await s.java.do('describe')).manifests).toBeLessThan(6);
  expect(await s.java.do('audit')).toEqual([]);
});

test('a table on HDFS is created, filled and tidied', async () => {
  const database = `hdfs_${Date.now()}`;
  await hive4.query(`CREATE DATABASE ${database} LOCATION '${servers.hdfs.uri}/external/${database}'`);
  const properties = { 'write.metadata.previous-versions-max': '1' };
  const createTable = { kind: 'iceberg', columns: { id: 'int' }, partitionedBy: { p: 'string' }, properties };
  const s = await icebergScene({ hive: hive4, iceberg: null, table: `${database}.events`, createTable });
  await s.sendIds(0, 4);
  await s.send([{ id: 'bad' }]);
  await s.drain({ batch: { maxRows: 2 } }, { config: { storage: { webhdfs: servers.hdfs.webhdfs } } });
  expect(await s.ids()).toEqual(range(0, 4));
  expect(await s.rejectedOffsets()).toEqual([4]);
  expect((await s.java.do('describe')).file).toMatch(/^hdfs:/);
});

describe('it refuses by name', () => {
  test.each([
    ['format version 1', { 'format-version': '1' }, {}, 'has format version 1, and hivestream writes only version 2'],
    ['format version 3', { 'format-version': '3' }, {}, 'has format version 3'],
    ['a codec', { 'write.parquet.compression-codec': 'brotli' }, {}, 'write.parquet.compression-codec=BROTLI'],
    ['upserts', {}, { mode: 'upsert', key: ['id'] }, 'is an Iceberg table, and hivestream does not write upserts'],
    ['no lock where nothing else guards', { 'engine.hive.lock-enabled': 'false' }, {}, 'cannot compare and set'],
  ])('%s', async (_, properties, settings, words) => {
    const s = await icebergScene({ hive: hive3, iceberg: { properties } });
    await s.sendIds(0, 1);
    await expect(s.drain(settings)).rejects.toMatchObject({
      code: 'TABLE_UNSUPPORTED',
      message: expect.stringContaining(words),
    });
    expect(await s.ids()).toEqual([]);
  });

  test.each([
    ['encryption', /"properties"\s*:\s*\{/, '$&"encryption.key-id":"k",', 'is encrypted'],
    ['an unknown transform', '"identity"', '"zorder"', 'whose transform zorder'],
    ['an unknown type', '"int"', '"variant"', 'Column id has the type variant'],
  ])('%s', async (_, from, to, words) => {
    const s = await icebergScene();
    await editMetadata(s, (text) => text.replace(from, to));
    await expect(s.drain()).rejects.toMatchObject({
      code: 'TABLE_UNSUPPORTED',
      message: expect.stringContaining(words),
    });
  });
});
