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
import { servers } from '../../support/servers.ts';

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
