import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { checkPipeline } from '../../../../src/admin/check/pipeline.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime, type Runtime } from '../../../../src/pipeline/runtime.ts';
import { freePort, LOOPBACK } from '../../../../src/sandbox/ports.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';

const ACID = "STORED AS ORC TBLPROPERTIES ('transactional'='true')";
const ROW = { id: 1, name: 'Ann' };
const CONNECT = {
  schema: {
    type: 'struct',
    fields: [
      { field: 'id', type: 'int32' },
      { field: 'name', type: 'string' },
    ],
  },
  payload: ROW,
};
const DEBEZIUM = {
  before: null,
  after: ROW,
  source: { connector: 'postgresql', table: 't', ts_ms: 1 },
  op: 'c',
  ts_ms: 1,
};
const MAXWELL = { database: 'd', table: 't', type: 'insert', ts: 1, data: ROW };
const CANAL = {
  id: 7,
  data: [{ id: '1', name: 'Ann' }],
  database: 'd',
  table: 't',
  type: 'INSERT',
  isDdl: false,
  old: null,
};

const folder = mkdtempSync(join(tmpdir(), 'hivestream-check-'));
let database: string;
let runtime: Runtime;

beforeAll(async () => {
  database = await hive4.createDatabase();
  await hive4.query(`CREATE TABLE ${database}.people (id INT, name STRING) ${ACID}`);
  await hive4.query(`CREATE TABLE ${database}.daily (id INT) PARTITIONED BY (dt STRING) ${ACID}`);
  runtime = openRuntime(parseConfig({ ...settingsFor({ http: true, table: 't' }), workers: 1 }), silentLogger);
});
afterAll(async () => {
  await runtime.close();
  rmSync(folder, { recursive: true });
});

const topics = new Map<string, string>();

/** What `check` says of the table and the records, a line for each finding. */
async function said(records, { table = 'people', ...settings } = {}) {
  const values = records.map((each) =>
    typeof each === 'string' || Buffer.isBuffer(each) || each.value ? each : JSON.stringify(each),
  );
  const key = JSON.stringify(values);
  if (!topics.has(key)) {
    topics.set(key, await createTopic());
    await produce(topics.get(key), values);
  }
  const source = settings.http ? {} : { topics: [topics.get(key)] };
  const [pipeline] = parseConfig(settingsFor({ ...source, table: `${database}.${table}`, ...settings })).pipelines;
  const lines = [];
  for await (const { subject, status, code, message } of checkPipeline(pipeline, runtime, {
    kafka: true,
    metastore: true,
  })) {
    if (subject.endsWith('records') || status === 'failed') lines.push(`${status} ${code ?? ''}: ${message}`);
  }
  return lines.join('\n');
}

const SOUND = /^ok : A sample of .* 0 rejected.*$/;

describe('records that the settings do not read', () => {
  test.each([
    ['connect', CONNECT],
    ['debezium', DEBEZIUM],
    ['maxwell', MAXWELL],
    ['canal', CANAL],
  ])('fail with `envelope: %s` as the fix, and pass with it', async (envelope, record) => {
    expect(await said([record])).toMatch(
      new RegExp(`^failed (SAMPLE_REJECTED|RECORDS_MISREAD).*envelope: ${envelope}`),
    );
    expect(await said([record], { envelope })).toMatch(SOUND);
  });

  test.each([
    ['CSV', ['1,Ann', '2,Bob'], /delimited/],
    ['registry framing', [Buffer.from([0, 0, 0, 0, 1, 2, 6, 65, 110, 110])], /registry/],
  ])('%s fails, and is named', async (_, records, setting) => {
    expect(await said(records)).toMatch(new RegExp(`^failed SAMPLE_REJECTED.*seem.*${setting.source}`));
    expect(await said(records, { table: 'absent', createTable: true })).toMatch(
      new RegExp(`^failed.*${setting.source}`),
    );
  });

  test('an envelope that would become the columns of a new table is warned of', async () => {
    expect(await said([CONNECT], { table: 'absent', createTable: true })).toMatch(
      /warning RECORDS_MISREAD.*envelope: connect/,
    );
    expect(await said([CONNECT], { addColumns: true })).toMatch(
      /failed RECORDS_MISREAD.*NULL in id, name.*envelope: connect/,
    );
  });

  test('an envelope that is read by paths or by a transform is no fault', async () => {
    const columns = { id: { from: 'payload.id' }, name: { from: 'payload.name' } };
    expect(await said([CONNECT], { columns })).not.toMatch(/failed|envelope/);
    const transform = join(folder, 'payload.mjs');
    writeFileSync(transform, 'export default ({ payload }) => payload;');
    expect(await said([CONNECT], { transform })).toMatch(SOUND);
  });

  test.each([
    ['unwrapped changes', { id: 1, __op: 'd', __deleted: 'true' }, 'envelope: debezium'],
    [
      "MongoDB's wrappers",
      { id: { $numberInt: '1' }, data: { $oid: '5f1d7f3b9d1e8a3b2c4d5e6f' } },
      'wrappers: mongodb',
    ],
  ])('%s give rows as they are, and so are only warned of', async (_, record, setting) => {
    expect(await said([record])).toMatch(new RegExp(`^ok.*\nwarning RECORDS_MISREAD.*${setting}`));
  });

  test('half is not most, and skipped records count for neither side', async () => {
    const records = [ROW, { id: 'x', name: 'Bob' }, { id: 'y', name: 'Cy' }, ROW];
    expect(await said(records)).toMatch(/^warning SAMPLE_REJECTED.*2 INVALID_VALUE.*offset 1.*Column id: "x"/);
    expect(await said(records, { where: { name: 'Bob' } })).toMatch(/^failed SAMPLE_REJECTED.*3 skipped/);
  });
});

test("old records that are good do not hide that a producer's new ones are all rejected", async () => {
  expect(await said([...Array(1100).fill(ROW), ...Array(1000).fill(MAXWELL)])).toMatch(
    /^failed SAMPLE_REJECTED: Most of the newest.*1,000 SCHEMA_MISMATCH.*envelope: maxwell.*offset 2099/,
  );
});

test('a registry that is down is one failure', async () => {
  const format = { type: 'avro', registry: { url: `http://${LOOPBACK}:${await freePort()}` } };
  expect(await said([ROW], { format })).toMatch(/^failed REGISTRY_UNAVAILABLE.*\nskipped : Needs the registry.$/);
});

test('a partition column whose field is always null or empty is warned of', async () => {
  const records = [
    { id: 1, dt: null },
    { id: 2, dt: '' },
  ];
  expect(await said(records, { table: 'daily' })).toMatch(/^ok.*\nwarning DEFAULT_PARTITION.*for dt.$/);
  expect(await said([...records, { id: 3, dt: 'a' }], { table: 'daily' })).toMatch(SOUND);
});

describe('a path that no record has', () => {
  const EVENT = {
    id: 1,
    ts: '2026-01-01T00:00:00Z',
    kind: 'click',
    user: { name: 'Ann' },
    items: [{ sku: 'a' }],
    body: '{"city":"Oslo"}',
    gone: null,
  };
  const records = [{ value: JSON.stringify(EVENT), headers: { trace: 'abc' } }];
  const from = (path, more = {}) => ({ columns: { name: { from: path, ...more } } });

  test.each([
    ['tss', { table: 'daily', columns: { dt: { from: 'tss', format: 'yyyy-MM-dd' } } }, 'ts'],
    [
      'tss',
      {
        table: 'absent',
        createTable: { partitionedBy: { dt: 'string' } },
        columns: { dt: { from: 'tss', format: 'yyyy-MM-dd' } },
      },
      'ts',
    ],
    ['dt', { table: 'daily' }, 'id'],
    ['user.nmae', from('user.nmae'), 'user.name'],
    ['name', from('name'), 'user.name'],
    ['items.sku', from('items.sku'), 'items[0].sku'],
    ['body.ctiy', from('body.ctiy'), 'body.city'],
    ['$header.trce', from('$header.trce'), '$header.trace'],
    ['knd', { where: { knd: 'click' } }, 'kind'],
    ['itmes', { explode: 'itmes' }, 'items'],
  ])('fails: %s', async (path, settings, meant) => {
    const failures = (await said(records, settings)).match(/^failed.*/gm);
    expect(failures).toEqual([expect.stringContaining(`PATH_NOT_FOUND: No sampled record has "${path}"`)]);
    expect(failures[0]).toContain(`The nearest is "${meant}".`);
  });

  test.each([
    ['with a default', from('rare', { default: null })],
    ['a key that is null', from('$key')],
    ['in an object that is always null', from('gone.name')],
    ['that `where` expects to be missing', { where: { deleted: null } }],
  ])('is only warned of: %s', async (_, settings) => {
    expect(await said(records, settings)).toMatch(/^ok.*\nwarning PATH_NOT_FOUND/);
  });

  test('is looked for within the envelope, and in delimited text', async () => {
    expect(await said([DEBEZIUM], { envelope: 'debezium', ...from('nme') })).toMatch(/^failed.*nearest is "name"/);
    expect(await said([DEBEZIUM], { envelope: 'debezium', ...from('$envelope.source.tabel') })).toContain(
      'nearest is "$envelope.source.table"',
    );
    expect(await said(['1,Ann', '2,Bob'], { format: { type: 'delimited' }, where: { nme: 'Ann' } })).toMatch(
      /^failed.*nearest is "name"/,
    );
  });

  test('is looked for among the groups of a pattern', async () => {
    const format = { type: 'regex', pattern: '(\\d+),(.*)' };
    expect(await said(['1,Ann', 'odd', '2,Bob'], { format, where: { nme: 'Ann' } })).toMatch(
      /^failed PATH_NOT_FOUND.*nearest is "name"/,
    );
  });

  test('is not blamed when the records that have it are skipped or rejected', async () => {
    expect(await said(records, { where: { kind: 'clik' }, explode: 'items', ...from('items.sku') })).toBe(
      'warning ALL_SKIPPED: The whole sample of 1 record would be skipped. kind has "click".',
    );
    expect(await said([{ id: 1 }, { id: 'x', nick: 'Al' }], from('nick'))).not.toContain('PATH_NOT_FOUND');
  });
});

test('reports notices, columns without a field, and fields without a column', async () => {
  expect(await said([{ id: 1, dt: 'b' }], { table: 'daily', partition: "dt='a'" })).toMatch(
    /^ok.*\nwarning PARTITION_OVERRIDDEN.*$/,
  );
  expect(await said([{ id: 1, nmae: 'Ann' }])).toMatch(
    /^ok.*\nwarning COLUMN_UNFILLED.*for name.*\nwarning FIELD_NOT_STORED.*"nmae"/,
  );
});

test('judges by the table as the pipeline would make it, and makes nothing', async () => {
  const grown = [ROW, { city: 'Oslo' }, { id: 2 ** 40 }];
  expect(await said(grown, { addColumns: true })).toMatch(/^ok.*3 gave 3 rows.*add or alter 2 columns.$/);
  expect(await said(grown, { table: 'absent', createTable: true })).toMatch(SOUND);
  const stated = { table: 'absent', createTable: { columns: { id: 'int', name: 'int' } } };
  expect(await said([ROW], stated)).toMatch(/^failed SAMPLE_REJECTED.*Column name/);
  expect(await hive4.query(`SHOW TABLES IN ${database}`)).toEqual([['daily'], ['people']]);
  expect((await hive4.query(`DESCRIBE ${database}.people`)).map(([name, type]) => `${name} ${type}`)).toEqual([
    'id int',
    'name string',
  ]);
});

test('does not count on a widening that the table would refuse', async () => {
  await hive4.query(`CREATE TABLE ${database}.constrained (id INT NOT NULL) ${ACID}`);
  const settings = { table: 'constrained', addColumns: true };
  expect(await said([{ id: 2 ** 40 }], settings)).toMatch(/^failed SAMPLE_REJECTED.*OUT_OF_RANGE/);
  await hive4.query(`DROP TABLE ${database}.constrained`);
});

test.each([{}, { http: true }])('with no sample, tries the settings against a new table: %o', async (source) => {
  const settings = { ...source, table: 'absent', createTable: { columns: { id: 'int' } } };
  expect(await said([], settings)).toBe('');
  expect(await said([], { ...settings, columns: { di: { from: 'x' } } })).toMatch(
    /^failed CONFIG_INVALID.*Did you mean id/,
  );
});
