import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { commandIn } from '../../../support/command.ts';
import { hive3, hive4 } from '../../../support/hive.ts';
import { createTopic, produce, withAdmin } from '../../../support/kafka.ts';
import { drain } from '../../../support/pipeline.ts';
import { servers, uniqueName } from '../../../support/servers.ts';
import { findings, withMetastore } from '../../clients/transport/helpers.ts';

const ACID = "STORED AS ORC TBLPROPERTIES ('transactional'='true')";
const folder = mkdtempSync(join(tmpdir(), 'hivestream-check-'));
let [database, topic] = ['', ''];

beforeAll(async () => {
  [database, topic] = await Promise.all([hive4.createDatabase(), createTopic(2)]);
  await hive4.query(`CREATE TABLE ${database}.good (x int) ${ACID}`);
  await hive4.query(`CREATE EXTERNAL TABLE ${database}.plain (x int)`);
});
afterAll(() => rmSync(folder, { recursive: true }));

const settingsFor = (...pipelines: object[]) => ({
  hive: hive4.addresses,
  kafka: { brokers: [servers.kafka] },
  pipelines: pipelines.map((pipeline) => ({ topics: [topic], table: `${database}.good`, ...pipeline })),
});
const failed = (code: string, words: string) => ({ status: 'failed', code, message: expect.stringContaining(words) });

async function command(settings: object): Promise<{ status: number; lines: string[] }> {
  const file = join(folder, `${uniqueName('settings')}.yaml`);
  writeFileSync(file, stringify(settings));
  const { status, stdout } = await commandIn(folder).run(['check', '-c', file]);
  return { status, lines: stdout.trimEnd().split('\n') };
}

const outline = (lines: string[]) => lines.map((line) => line.split(/ {2,}/, 2).join(' '));

test('passes a sound set-up, and leaves nothing behind', async () => {
  const { status, lines } = await command(settingsFor({ name: 'p' }));
  expect(outline(lines), lines.join('\n')).toEqual(
    [
      'configuration',
      'kafka',
      'metastore',
      'clock',
      'hiveserver',
      'p: topics',
      'p: table',
      'p: storage',
      'p: offsets',
      'compactor',
    ].map((subject) => `ok ${subject}`),
  );
  expect(status).toBe(0);
  expect(await hive4.query(`SHOW TABLES IN ${database}`)).toEqual([['good'], ['plain']]);
  const table = await withMetastore(settingsFor(), (client) => client.getTable({ database, table: 'good' }));
  expect(readdirSync(String(table?.storage.location).replace('file:', ''))).toEqual([]);
});

test('names each server that is down, skips what needs it, and exits with 1', async () => {
  const nowhere = `127.0.0.1:${await freePort()}`;
  const hive = { metastore: nowhere, server: `hive2://${nowhere}` };
  const { status, lines } = await command({ ...settingsFor({ name: 'p' }), hive, kafka: { brokers: [nowhere] } });
  expect(outline(lines)).toEqual([
    'ok configuration',
    ...['kafka', 'metastore', 'hiveserver'].map((subject) => `FAILED ${subject}`),
    ...['p: topics', 'p: table', 'compactor'].map((subject) => `skipped ${subject}`),
  ]);
  for (const line of lines.slice(1, 4)) expect(line).toMatch(new RegExp(`${nowhere}.*Check.*_UNAVAILABLE]$`));
  expect(status).toBe(1);
});

test("finds each pipeline's own fault", async () => {
  const settings = settingsFor(
    { name: 'topic', topics: [uniqueName('absent')] },
    { name: 'missing', table: `${database}.absent` },
    { name: 'external', table: `${database}.plain` },
    { name: 'mapping', columns: { y: { from: 'x' } } },
    { name: 'new', table: `${database}.absent`, createTable: true },
    { name: 'homeless', table: `${database}_absent.t`, createTable: true },
  );
  expect(await findings(settings)).toMatchObject({
    'topic: topics': failed('TOPIC_NOT_FOUND', 'absent'),
    'missing: table': failed('TABLE_NOT_FOUND', 'createTable'),
    'external: table': failed('TABLE_UNSUPPORTED', 'is not transactional'),
    'mapping: table': failed('CONFIG_INVALID', 'y'),
    'new: table': { status: 'warning' },
    'homeless: table': failed('DATABASE_NOT_FOUND', `${database}_absent`),
  });
});

test('finds a warehouse that is not mounted', async () => {
  const storage = { mounts: { 'file:/': join(folder, 'unmounted') } };
  expect((await findings({ ...settingsFor({ name: 'p' }), storage }))['p: storage'].code).toBe(
    'STORAGE_FOLDER_MISSING',
  );
});

test('finds stored offsets that retention has passed', async () => {
  const pipeline = { name: uniqueName('p'), topics: [await createTopic()], table: `${await hive4.createDatabase()}.t` };
  await hive4.query(`CREATE TABLE ${pipeline.table} (x int) ${ACID}`);
  await produce(pipeline.topics[0], ['{"x":1}']);
  await drain(pipeline);
  await produce(pipeline.topics[0], ['{"x":2}', '{"x":3}', '{"x":4}']);
  const partitions = [{ partition: 0, offset: '3' }];
  await withAdmin(async (admin) => {
    await admin.fetchTopicOffsets(pipeline.topics[0]);
    await admin.deleteTopicRecords({ topic: pipeline.topics[0], partitions });
  });
  expect((await findings(settingsFor(pipeline)))[`${pipeline.name}: offsets`]).toMatchObject(
    failed('OFFSET_OUT_OF_RANGE', 'offsets 1 to 2'),
  );
});

test('finds a clock that is off, on Hive 3.1 too', async () => {
  const hive = { metastore: hive3.addresses.metastore };
  expect(await findings({ hive })).toMatchObject({ clock: { status: 'ok' }, compactor: { status: 'ok' } });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 600_000, shouldAdvanceTime: true });
  const { clock } = await findings({ hive }).finally(() => vi.useRealTimers());
  expect(clock).toMatchObject({ status: 'warning', message: expect.stringMatching(/(5\d\d|600) s ahead.*NTP/) });
});
