import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { condensed } from '../../../../src/admin/check/table-remarks.ts';
import { checkIndexFolder, checkKeys, checkTruncates } from '../../../../src/admin/check/upserts.ts';
import { pipelineSchema } from '../../../../src/config/pipeline.ts';

const mirror = (settings = {}) =>
  pipelineSchema.parse({
    name: 'p',
    topicPattern: '.*',
    envelope: 'debezium',
    mode: 'upsert',
    table: 'db.{$table}',
    ...settings,
  });
const keyed = (name, ...keys) => ({ name, trial: { plan: { upsert: {} }, findings: { keys }, rejects: [] } });
const hundred = Array.from({ length: 100 }, (_, at) => `t${at}`);

test('a hundred tables take a few lines, and no failure is lost among them', () => {
  const lines = condensed([
    ...hundred.map((table) => ({ table, status: 'warning', code: 'A', message: 'The same.' })),
    ...hundred.map((table) => ({ table, status: 'warning', code: 'B', message: `About ${table}.` })),
    { table: 't99', status: 'failed', code: 'B', message: 'Broken.' },
  ]);
  expect(lines.map(({ status, code, message }) => `${status} ${code} ${message}`)).toEqual([
    'failed B t99: Broken.',
    'warning A t0, t1, t2, t3, t4, t5, t6, t7, t8, t9 and 90 more: The same.',
    'warning B t0: About t0.',
    'warning B t1: About t1.',
    'warning B t2: About t2.',
    'warning B More of this kind, in 97 tables: t3, t4, t5, t6, t7, t8, t9, t10, t11, t12 and 87 more.',
  ]);
  const [keys] = checkKeys(
    mirror(),
    hundred.map((name) => keyed(name, [`${name}_id`])),
  );
  expect(keys.message).toMatch(/^Rows are told apart by \(t0_id\) in t0; .* in t11; other keys in 88 tables\.$/);
});

test('keys that disagree fail, and a table without the version column is named', () => {
  expect(checkKeys(mirror({ version: 'v' }), [keyed('a', ['id'], ['id', 'line'])])).toMatchObject([
    { status: 'failed', code: 'KEY_CHANGED', message: expect.stringMatching(/^a: .*\(id\), \(id, line\)/) },
    { status: 'warning', code: 'VERSION_MISSING', message: expect.stringContaining('a: It has no column v') },
  ]);
});

test('a truncate without an order is a warning until the sample has one, unless it would be skipped', () => {
  const topics = [
    { topic: 's.a', partitionCount: 1 },
    { topic: 's.b', partitionCount: 3 },
  ];
  const truncateIn = (topic) => [{ topic, partition: 0, offset: 5, table: topic.slice(2) }];
  expect(checkTruncates(mirror(), topics, truncateIn('s.a'))).toMatchObject([
    { status: 'warning', message: expect.stringContaining('in s.b (3 partitions) would stop') },
  ]);
  expect(checkTruncates(mirror(), topics, truncateIn('s.b'))).toMatchObject([
    { status: 'failed', code: 'TRUNCATE_UNORDERED', message: expect.stringContaining('offset 5') },
  ]);
  expect(checkTruncates(mirror(), topics.slice(0, 1), [])).toEqual([]);
  expect(checkTruncates(mirror({ where: { $op: ['insert', 'delete'] } }), topics, [])).toEqual([]);
});

test('a temporary folder that cannot be written is a warning', async () => {
  expect(JSON.stringify(await checkIndexFolder(mirror()))).not.toContain('cannot be written');
  vi.stubEnv('TMPDIR', join(tmpdir(), 'no-such-folder'));
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await checkIndexFolder(mirror({ version: 'v' }))).toEqual({
    warning: expect.stringMatching(/no-such-folder, at up to 64 bytes a row\. It cannot be written.*TMPDIR/),
  });
});
