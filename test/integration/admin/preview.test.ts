import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { commandIn } from '../../support/command.ts';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce, withAdmin } from '../../support/kafka.ts';
import { drain, settingsFor } from '../../support/pipeline.ts';
import { uniqueName } from '../../support/servers.ts';

const folder = mkdtempSync(join(tmpdir(), 'hivestream-preview-'));
afterAll(() => rmSync(folder, { recursive: true }));

function command(pipeline: object, ...words: string[]) {
  writeFileSync(join(folder, 'hivestream.yaml'), stringify(settingsFor(pipeline)));
  return commandIn(folder).run(words);
}

test('shows the rows that Hive has after a real run, and changes nothing', async () => {
  const [database, topic] = await Promise.all([hive4.createDatabase(), createTopic()]);
  const records = [
    { id: 1, price: '1.25', tags: ['a', 'b'], note: 'x\x1b[2J\u202e', dt: '2026-01-01', kind: 'sale' },
    { id: 2, kind: 'ping' },
    { id: 'three', kind: 'sale' },
    { id: 4, dt: '2026-01-02', region: 'us', kind: 'sale' },
  ];
  await produce(
    topic,
    records.map((record) => JSON.stringify(record)),
  );
  const pipeline = {
    name: uniqueName('p'),
    topics: [topic],
    table: `${database}.sales`,
    createTable: {
      columns: { id: 'int', price: 'decimal(5,2)', tags: 'array<string>' },
      partitionedBy: { region: 'string', dt: 'string' },
    },
    addColumns: true,
    partition: "region='eu', dt",
    where: { kind: 'sale' },
  };

  const text = await command(pipeline, 'preview', '--limit', '1');
  expect(text, text.stderr).toMatchObject({ status: 0, stderr: '' });
  expect(text.stdout).toMatch(
    /would be created.*first 1 of 2 rows.*x\\x1b\[2J\\u202e.*INVALID_VALUE.*1 skipped.*PARTITION_OVERRIDDEN/s,
  );
  const json = await command(pipeline, 'preview', '--json');
  for (const mark of ['\x1b', '\u202e']) expect(text.stdout + json.stdout).not.toContain(mark);
  expect(await hive4.query(`SHOW TABLES IN ${database}`)).toEqual([]);
  const { groups } = await withAdmin((admin) => admin.listGroups());
  expect(groups.map(({ groupId }) => groupId)).not.toContain(pipeline.name);

  const [{ rows, rejects, counts, columns }] = JSON.parse(json.stdout).pipelines;
  const real = await drain(pipeline);
  const stored = await hive4.query(`SELECT ${columns.map(({ name }) => name)} FROM ${pipeline.table}`);
  expect(rows.map(({ values }) => Object.values(values))).toEqual(stored.sort());
  expect(rejects).toMatchObject(real.rejects.map(({ offset, code, message }) => ({ offset, code, message })));
  expect(counts).toEqual({ records: 4, rows: 2, rejected: 1, skipped: 1 });

  const wrong = { ...pipeline, columns: { dt: { from: 'dtt' } } };
  const checked = await command(wrong, 'check');
  expect(checked).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/FAILED.*records.*"dtt".*default partition/),
  });
});

test('says so when there is nothing to sample', async () => {
  const pipeline = { name: 'p', table: 'absent', createTable: true };
  const empty = await command({ ...pipeline, topics: [await createTopic()] }, 'preview');
  expect(empty).toMatchObject({ status: 0, stdout: expect.stringContaining('no record to show') });
  const posted = await command({ ...pipeline, http: true }, 'preview', '-p', 'p');
  expect(posted).toMatchObject({ status: 2, stderr: expect.stringContaining('no topic to sample') });
});

test('names the pipeline that would fail', async () => {
  const failed = await command({ name: 'p', table: 'absent', topics: [await createTopic()] }, 'preview');
  expect(failed).toMatchObject({ status: 1, stderr: expect.stringMatching(/pipeline p would fail.*TABLE_NOT_FOUND/) });
});
