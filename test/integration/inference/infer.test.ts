import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { drain } from '../../support/pipeline.ts';
import { avroRecord, StandInRegistry } from '../../support/registry.ts';
import { debeziumSample } from '../../support/sample.ts';
import { servers } from '../../support/servers.ts';
import { transformFile } from '../../support/transform.ts';

const folder = mkdtempSync(join(tmpdir(), 'infer-'));
afterAll(() => rmSync(folder, { recursive: true }));
let database: string;
beforeAll(async () => {
  database = await hive4.createDatabase();
});

function hivestream(words, env = {}) {
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      ['src/cli/main.ts', ...words],
      { env: { ...process.env, ...env } },
      (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

const infer = (topic, ...flags) => hivestream(['infer', topic, '--brokers', servers.kafka, ...flags]);

async function topicWith(records, partitions = 1) {
  const topic = await createTopic(partitions);
  await produce(topic, records);
  return topic;
}

test('what it prints for the earthquakes runs as it is, and keeps the references of the configuration', async () => {
  const { features } = JSON.parse(readFileSync('node_modules/vega-datasets/data/earthquakes.json', 'utf8'));
  const quakes = features.slice(0, 400);
  const topic = await topicWith([...quakes.map((quake) => JSON.stringify(quake)), null, 'not JSON'], 3);
  const [base, printed] = ['base.yaml', 'printed.yaml'].map((name) => join(folder, name));
  writeFileSync(
    base,
    `hive: { metastore: '${servers.hive4.metastore}' }\nkafka: { brokers: [\${BROKER}] }\nhttp: { listen: '127.0.0.1:0' }`,
  );
  const env = { BROKER: servers.kafka };

  const { stdout, stderr } = await hivestream(['infer', topic, '-c', base, '--table', `${database}.quakes`], env);
  expect(stderr).toBe('');
  expect(stdout).toMatch(/^# Inferred from 401 records.*\n# 1 of them would go to the rejects table/);
  expect(stdout).toContain('# ) PARTITIONED BY (`dt` string)');
  expect(stdout).not.toContain(servers.kafka);
  writeFileSync(printed, stdout);
  expect(await hivestream(['run', '-c', printed, '--drain'], env)).toMatchObject({ status: 0 });

  const stored = await hive4.query(`SELECT id, properties.mag, geometry.coordinates[0], dt FROM ${database}.quakes`);
  const dayOf = (millis) => new Date(millis).toISOString().slice(0, 10);
  expect(stored.map(([id, mag, longitude, dt]) => [id, Number(mag), Number(longitude), dt]).sort()).toEqual(
    quakes
      .map(({ id, properties, geometry }) => [id, properties.mag, geometry.coordinates[0], dayOf(properties.time)])
      .sort(),
  );
});

test('its DDL runs in Hive, and holds the oldest and the newest records', async () => {
  const middle = Array.from({ length: 20 }, () => ({ ts: 1767225600000, n: 1 }));
  const records = [
    { ts: 1767225600000, 'a.b': 'old', order: { from: 1 } },
    ...middle,
    { ts: 1767312000000, n: 0.5, 'User Name': 'new' },
  ];
  const topic = await topicWith(records.map((record) => JSON.stringify(record)));
  const flags = ['--table', `${database}.events`, '--sample', '4'];
  const [ddl, config] = await Promise.all([infer(topic, ...flags, '--ddl'), infer(topic, ...flags)]);
  await hive4.query(ddl.stdout.replace(/;\s*$/, ''));
  const { kafka, pipelines } = parse(config.stdout);
  expect(kafka).toEqual({ brokers: [servers.kafka] });
  expect(await drain({ ...pipelines[0], createTable: false })).toMatchObject({ rows: 22, rejects: [] });
  expect((await hive4.query(`SELECT * FROM ${database}.events WHERE n IS NULL OR n < 1`)).sort()).toEqual([
    ['2026-01-01 00:00:00.0', 'old', '{"from":1}', null, null, '2026-01-01'],
    ['2026-01-02 00:00:00.0', null, null, '0.5', 'new', '2026-01-02'],
  ]);
});

test('it recognises delimited text, and asks for the registry of Avro', async () => {
  const registry = await StandInRegistry.start();
  onTestFinished(() => registry.close());
  const serialize = registry.serializer('orders-value', avroRecord('Order', { id: 'int' }));
  const [text, avro] = await Promise.all([topicWith(['1\ta', '2\tb']), topicWith([serialize({ id: 1 })])]);
  const [delimited, unread, read] = await Promise.all([
    infer(text, '--fields', 'id,name'),
    infer(avro),
    infer(avro, '--registry', registry.url),
  ]);
  expect(parse(delimited.stdout).pipelines[0]).toMatchObject({
    format: { type: 'delimited', delimiter: '\t', fields: ['id', 'name'] },
    createTable: { columns: { id: 'bigint', name: 'string' } },
  });
  expect(unread).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('--registry') });
  expect(parse(read.stdout).pipelines[0]).toMatchObject({
    format: { registry: { url: registry.url } },
    createTable: { columns: { id: 'int' } },
  });
});

/** Infers a pipeline for the topic, and runs it as it was printed. */
async function inferAndDrain(topic, table, ...flags) {
  const { stdout, stderr } = await infer(topic, '--table', `${database}.${table}`, ...flags);
  expect(stderr).toBe('');
  const [pipeline] = parse(stdout).pipelines;
  return { stdout, pipeline, codes: (await drain(pipeline)).rejects.map(({ code }) => code) };
}

const debeziumTopic = (name) => topicWith(debeziumSample(name).records.map(({ value }) => Buffer.from(value)));

test("Debezium's changes become a log with the source's types", async () => {
  const { pipeline, codes } = await inferAndDrain(await debeziumTopic('schemas-true'), 'changes');
  expect([pipeline.envelope, codes]).toEqual(['debezium', ['UNSUPPORTED_CHANGE']]);
  const query = `SELECT kafka_offset, change_op, amount, ratio, created_ms, day, dt FROM ${database}.changes WHERE id = 1`;
  expect((await hive4.query(query)).sort().map((row) => row.slice(1))).toEqual([
    ['snapshot', '1234.56', '3.14159', '2026-01-02 03:04:05.123', '2026-01-02', '2026-12-20'],
    ['update', '99.99', '3.14159', '2026-01-02 03:04:05.123', '2026-01-02', '2026-12-20'],
  ]);
});

test('it keeps every digit, and writes the unit, the days and the lateness that it saw', async () => {
  const topic = await topicWith([
    '{"ts":1767225900,"total":1234567890123456.78,"day":20455,"due":"0000-00-00"}',
    '[{"ts":1767225610,"total":0.5,"day":20456,"due":"2026-03-04"}]',
  ]);
  const { pipeline, codes } = await inferAndDrain(topic, 'exact');
  expect(pipeline).toMatchObject({
    columns: { ts: { epochUnit: 'seconds' } },
    watermark: { column: 'ts', lateness: '5m' },
  });
  expect(codes).toEqual([]);
  expect((await hive4.query(`SELECT * FROM ${database}.exact`)).sort()).toEqual([
    ['2026-01-01 00:00:10.0', '0.500000000000000000', '2026-01-03', '2026-03-04', '2026-01-01'],
    ['2026-01-01 00:05:00.0', '1234567890123456.780000000000000000', '2026-01-02', null, '2026-01-01'],
  ]);
});

test('it reads Protobuf by a file and a message', async () => {
  const file = join(folder, 'items.proto');
  writeFileSync(file, 'syntax = "proto3"; message Other {} message Item { int32 id = 1; string name = 2; }');
  const topic = await topicWith([Buffer.from('\x08\x07\x12\x04bolt')]);
  const { pipeline } = await inferAndDrain(topic, 'items', '--schema-file', file, '--message', 'Item');
  expect(pipeline.format).toEqual({ type: 'protobuf', schemaFile: file, message: 'Item' });
  expect(await hive4.query(`SELECT * FROM ${database}.items`)).toEqual([['7', 'bolt']]);
});

test('createTable follows a transform, which does not remember the sample', async () => {
  const transform = transformFile(
    '({ id, amount }, { op, offset }) => (seen.has(offset) || !seen.add(offset) ? null : { id, op, amount: Number(amount) })',
    'const seen = new Set();',
  );
  const topics = [await debeziumTopic('schemas-true')];
  const settings = { envelope: 'debezium', where: { id: 1 }, transform, createTable: true };
  await drain({ topics, table: `${database}.made`, ...settings }, { config: { workers: 1 } });
  expect((await hive4.query(`SELECT id + 1, op, amount FROM ${database}.made`)).sort()).toEqual([
    ['2', 'snapshot', '1234.56'],
    ['2', 'update', '99.99'],
  ]);
});
