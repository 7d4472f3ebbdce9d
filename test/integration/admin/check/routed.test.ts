import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { checkPipeline } from '../../../../src/admin/check/pipeline.ts';
import { preview } from '../../../../src/admin/preview.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { commandIn } from '../../../support/command.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain, settingsFor } from '../../../support/pipeline.ts';
import { servers, uniqueName } from '../../../support/servers.ts';

const folder = mkdtempSync(join(tmpdir(), 'hivestream-routed-'));
const prefix = uniqueName('shop');
const runtime = openRuntime(parseConfig({ ...settingsFor({ http: true, table: 't' }), workers: 1 }), silentLogger);
let database: string;

const change = (table, op, row, key = undefined) => ({
  key: key && JSON.stringify(key),
  value: JSON.stringify({ op, [op === 'd' ? 'before' : 'after']: row, source: { table } }),
});
const SOURCES = {
  people: [
    change('people', 'c', { id: 1, name: 'Ann' }, { id: 1 }),
    change('people', 'c', { id: 2, name: 'Bob' }, { id: 2 }),
    change('people', 'd', { id: 1, name: '' }, { id: 1 }),
    { key: '{"id":1}', value: null },
    { key: '{"id":9}', value: null },
  ],
  lines: [change('lines', 't', null), change('lines', 'c', { sale: 1, line: 2, qty: 3 }, { sale: 1, line: 2 })],
  log: [change('log', 'c', { text: 'x' })],
  frozen: [change('frozen', 'c', { id: 1 }, { id: 1 })],
};

beforeAll(async () => {
  const send = async ([table, messages]) =>
    produce(await createTopic(table === 'log' ? 2 : 1, {}, `${prefix}.${table}`), messages);
  [database] = await Promise.all([hive4.createDatabase(), ...Object.entries(SOURCES).map(send)]);
  const acid = "STORED AS ORC TBLPROPERTIES ('transactional'='true'";
  await hive4.query(`CREATE TABLE ${database}.people (id INT, name STRING) ${acid})`);
  await hive4.query(`CREATE TABLE ${database}.frozen (id INT) ${acid}, 'transactional_properties'='insert_only')`);
});
afterAll(async () => {
  await runtime.close();
  rmSync(folder, { recursive: true });
});

function mirror(tables, settings = {}) {
  const source = settings.http ? {} : { topicPattern: `${prefix}\\.(${tables})` };
  const own = { envelope: 'debezium', mode: 'upsert', table: `${database}.{$table}`, createTable: true };
  return parseConfig(settingsFor({ name: 'p', ...source, ...own, ...settings })).pipelines[0];
}

async function said(tables, settings = {}) {
  const lines = [];
  const findings = checkPipeline(mirror(tables, settings), runtime, { kafka: true, metastore: true });
  for await (const { subject, status, code = '', message } of findings)
    lines.push(`${status} ${subject.slice(3)} ${code}: ${message}`);
  return lines.join('\n');
}

const tablesInHive = async () => (await runtime.metastore.listTables(database)).sort();

test('check names the tables that exist, would be created or cannot be written, and their keys', async () => {
  const lines = await said('.*', { columns: { nmae: { from: 'name' } } });
  expect(lines).toContain(`ok tables : Can write to 1 table in ${database}: people.`);
  expect(lines).toContain(`warning tables : Would create 2 tables in ${database}: lines, log.`);
  expect(lines.match(/^failed.*/gm)).toEqual([expect.stringMatching(/TABLE_UNSUPPORTED: frozen: .*not a full ACID/)]);
  expect(lines).toContain('ok keys : Rows are told apart by (line, sale) in lines; (id) in people.');
  expect(lines).toContain('warning keys KEY_MISSING: log: ');
  expect(lines).toContain(`TRUNCATE_UNORDERED: A truncate in ${prefix}.log (2 partitions) would`);
  expect(lines).toMatch(/^ok storage : .* 1 table\.$/m);
  expect(lines).toMatch(/ index : .*32 bytes a row/);
  expect(await tablesInHive()).toEqual(['frozen', 'people']);
});

test.each([
  ['people|lines', {}, /^ok records : A sample of 6 records: 6 gave 6 rows, 0 rejected/m],
  ['lines', { createTable: undefined }, /^failed tables TABLE_NOT_FOUND: lines: No such table/m],
  ['people|lines', { maxTables: 2 }, /^failed tables TOO_MANY_TABLES: lines: /m],
  ['people|lines', { key: { people: ['code'] } }, /^failed tables CONFIG_INVALID: people: .*"code", which is not a/m],
  ['people|lines', { version: 'name' }, /^failed tables CONFIG_INVALID: people: .*version column name/m],
  ['people|lines', { columns: { name: { from: 'nmae' } }, key: ['id'] }, /^failed records PATH_NOT_FOUND: people: /m],
  ['people', { columns: { nmae: { default: 'x' } } }, /^warning records COLUMN_UNUSED: `columns` names nmae/m],
  ['people', { table: 'no_such_database.{$table}' }, /^failed tables \w+: .*no_such_database/m],
  ['', { http: true }, /^warning tables TABLE_UNSUPPORTED: frozen: A row for it would stop/m],
])('check of %s with %j', async (tables, settings, line) => {
  expect(await said(tables, settings)).toMatch(line);
});

test('check of upserts into one table', async () => {
  expect(await said('people', { table: `${database}.people` })).toContain(`by (id) in ${database}.people.`);
  expect(await said('frozen', { table: `${database}.frozen` })).toMatch(/^failed table TABLE_UNSUPPORTED/m);
  expect(await said('log', { table: `${database}.log` })).toMatch(/^failed records .*KEY_MISSING/m);
  expect(await said('log', { table: `${database}.log`, key: ['id'] })).toMatch(/^failed table .*no column id/m);
  await expect(preview(mirror('frozen'), runtime)).rejects.toThrow(`A row goes to ${database}.frozen.`);
});

test("infer prints the mirror's pipeline, preview shows its changes by table, and it runs", async () => {
  const { run } = commandIn(folder);
  const [topicPattern, table] = [`${prefix}\\.(people|lines)`, `${database}.{$table}`];
  const connections = ['--brokers', servers.kafka, '--metastore', servers.hive4.metastore];
  const { stdout } = await run(['infer', '--topic-pattern', topicPattern, '--table', table, ...connections]);
  expect(stdout).toContain('# - lines: 3 columns, with the key (sale, line).');
  const [pipeline] = parse(stdout).pipelines;
  expect(pipeline).toEqual({
    name: prefix,
    topicPattern,
    envelope: 'debezium',
    mode: 'upsert',
    table,
    createTable: true,
    addColumns: true,
  });

  writeFileSync(join(folder, 'hivestream.yaml'), stdout);
  const [text, json] = await Promise.all([run(['preview']), run(['preview', '--json'])]);
  expect(text.stdout).toMatch(/\.lines, which would be created\n.*\ntruncate .*\.people\n.*\nremove +9 /s);
  const [shown] = JSON.parse(json.stdout).pipelines;
  expect(shown.tables.map(({ createsTable }) => createsTable)).toEqual([true, false]);
  expect(shown.rows.map((row) => `${row.table} ${row.change} ${Object.values(row.values)}`)).toEqual(
    [
      'lines truncate ,,',
      'lines put 1,2,3',
      'people put 1,Ann',
      'people put 2,Bob',
      'people remove 1,',
      'people remove 9,',
    ].map((row) => `${database}.${row}`),
  );
  expect(await tablesInHive()).toEqual(['frozen', 'people']);

  await drain(pipeline);
  expect(await hive4.query(`SELECT * FROM ${database}.people`)).toEqual([['2', 'Bob']]);
  expect(await hive4.query(`SELECT * FROM ${database}.lines`)).toEqual([['1', '2', '3']]);
});

test('infer keeps its log for one topic of several tables, and offers the mirror beside it', async () => {
  const topic = await createTopic();
  await produce(topic, [SOURCES.people[0], SOURCES.lines[1]]);
  const infer = (...flags) => commandIn(folder).run(['infer', topic, '--brokers', servers.kafka, ...flags]);
  const [log, upserts, merged] = await Promise.all([
    infer(),
    infer('--mode', 'upsert'),
    infer('--mode', 'upsert', '--table', 't'),
  ]);
  expect(parse(log.stdout).pipelines[0]).toMatchObject({ table: `default.${topic}`, columns: { change_table: {} } });
  const offered = parse(/^# {3}pipelines:.*?^#$/ms.exec(log.stdout)[0].replace(/^#/gm, ''));
  expect(offered.pipelines).toMatchObject([{ mode: 'upsert', table: 'default.{$table}' }]);
  expect(parse(upserts.stdout).pipelines).toEqual(offered.pipelines);
  expect(merged.stderr).toContain('whose rows would replace each other');
});
