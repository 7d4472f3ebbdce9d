import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { hive3, hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain, startPipeline } from '../../../support/pipeline.ts';
import { avroRecord, avroType, framed, StandInRegistry } from '../../../support/registry.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';

let database: string;
let registry: StandInRegistry;
beforeAll(async () => {
  [database, registry] = await Promise.all([hive4.createDatabase(), StandInRegistry.start()]);
});
afterAll(() => registry.close());

/** A pipeline from a new topic with these records to a table that does not exist yet. */
async function pipelineFor(records, settings, inDatabase = database) {
  const topic = await createTopic();
  if (records.length > 0) await produce(topic, records);
  return { topics: [topic], table: `${inDatabase}.${uniqueName('t')}`, ...settings };
}

const rowsOf = ({ table }, hive = hive4) => hive.query(`SELECT * FROM ${table}`).then((rows) => rows.sort());
const rejected = ({ rejects }) => rejects.map(({ offset, code }) => `${offset} ${code}`);

async function columnsOf({ table }, hive = hive4) {
  const lines = (await hive.query(`DESCRIBE ${table}`)).filter(([name]) => name && !name.startsWith('#'));
  return [...new Set(lines.map(([name, type]) => `${name} ${type}`))];
}

test('delimited text in a code page lands in a table of stated columns', async () => {
  const records = [
    '1,5;"Zoë; ""Z""\nJr";a|b;k:1|j:\\N;9007199254740993;2026-01-02\r\n',
    '\\N;€;;\\N;2;2026-01-03',
    '1;too;few',
    'x;;;;3;2026-01-02',
  ];
  const pipeline = await pipelineFor(
    records.map((record) => iconv.encode(record, 'cp1252')),
    {
      format: {
        type: 'delimited',
        delimiter: ';',
        decimal: ',',
        encoding: 'windows-1252',
        collectionDelimiter: '|',
        mapKeyDelimiter: ':',
        fields: ['amount', 'User Name', 'tags', 'counts', 'id', 'dt'],
      },
      createTable: {
        columns: {
          id: 'BIGINT',
          user_name: 'varchar(20)',
          amount: 'decimal(8,2)',
          tags: 'array<string>',
          counts: 'map<string,int>',
        },
        partitionedBy: { dt: 'date' },
      },
    },
  );
  expect(rejected(await drain(pipeline))).toEqual(['2 MALFORMED_RECORD', '3 INVALID_VALUE']);
  expect(await rowsOf(pipeline)).toEqual([
    ['2', '€', null, '[]', null, '2026-01-03'],
    ['9007199254740993', 'Zoë; "Z"\nJr', '1.50', '["a","b"]', '{"k":1,"j":null}', '2026-01-02'],
  ]);
});

test("a pattern's groups land in a table inferred from a sample", async () => {
  const pipeline = await pipelineFor(
    ['[10/Oct/2025:13:55:36 -0700] /café 200', 'noise', '[11/Oct/2025:00:00:00 +0000] / -'],
    {
      format: { type: 'regex', pattern: '\\[(?<at>[^\\]]+)\\] (?<path>\\S+) (?<status>\\S+)', nullValue: '-' },
      columns: { at: { parse: 'dd/MMM/yyyy:HH:mm:ss Z' } },
      createTable: true,
    },
  );
  expect(rejected(await drain(pipeline))).toEqual(['1 MALFORMED_RECORD']);
  expect(await columnsOf(pipeline)).toEqual(['at timestamp', 'path string', 'status bigint']);
  expect(await rowsOf(pipeline)).toEqual([
    ['2025-10-10 20:55:36.0', '/café', '200'],
    ['2025-10-11 00:00:00.0', '/', null],
  ]);
});

test('Avro lands in a table made from its schema file', async () => {
  const schema = avroRecord('Order', {
    Id: 'long',
    at: { type: 'long', logicalType: 'timestamp-micros' },
    total: ['null', { type: 'bytes', logicalType: 'decimal', precision: 20, scale: 2 }],
    state: { type: 'enum', name: 'State', symbols: ['NEW', 'PAID'] },
    lines: {
      type: 'array',
      items: avroRecord('Line', { skuCode: 'string', born: { type: 'int', logicalType: 'date' } }),
    },
    either: ['string', 'int'],
  });
  const folder = mkdtempSync(join(tmpdir(), 'avro-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'order.avsc'), JSON.stringify(schema));
  const order = avroType(schema).toBuffer({
    Id: 2n ** 63n - 1n,
    at: 1767225600000001,
    total: Buffer.of(0xff, 0x85),
    state: 'PAID',
    lines: [{ skuCode: 'é', born: -1 }],
    either: 7,
  });
  const pipeline = await pipelineFor([order, order.subarray(0, 12)], {
    format: { type: 'avro', schemaFile: join(folder, 'order.avsc') },
    columns: { dt: { from: 'at', format: 'yyyy-MM-dd' } },
    createTable: { partitionedBy: { dt: 'string' } },
  });
  expect(rejected(await drain(pipeline))).toEqual(['1 MALFORMED_RECORD']);
  expect(await columnsOf(pipeline)).toEqual([
    'id bigint',
    'at timestamp',
    'total decimal(20,2)',
    'state string',
    'lines array<struct<skucode:string,born:date>>',
    'either string',
    'dt string',
  ]);
  expect(await rowsOf(pipeline)).toEqual([
    [
      '9223372036854775807',
      '2026-01-01 00:00:00.000001',
      '-1.23',
      'PAID',
      '[{"skucode":"é","born":"1969-12-31"}]',
      '7',
      '2026-01-01',
    ],
  ]);
});

test('a registry outage is waited out, and then old and new versions land in one file', async () => {
  const first = registry.serializer('orders-value', avroRecord('Order', { id: 'int', note: 'string' }));
  const second = registry.serializer('orders-value', avroRecord('Order', { total: 'double', id: 'long' }));
  const pipeline = await pipelineFor(
    [
      first({ id: 1, note: 'a' }),
      second({ id: 2, total: 2.5 }),
      framed(999, Buffer.of(2)),
      first({ id: 3, note: 'c' }),
    ],
    {
      format: { type: 'avro', registry: { url: registry.url, username: 'key', password: 'hunter2' } },
      createTable: { columns: { id: 'bigint', note: 'string' } },
      addColumns: true,
    },
  );
  registry.authorization = `Basic ${btoa('key:hunter2')}`;
  registry.fault = 503;
  const { seen, ended } = startPipeline(pipeline, { drain: true });
  await waitFor('a retry', () => seen.retries.some(({ code }) => code === 'REGISTRY_UNAVAILABLE'));
  expect(seen.commits).toEqual([]);
  registry.fault = undefined;

  const result = await ended;
  expect(rejected(result)).toEqual(['2 SCHEMA_NOT_FOUND']);
  expect(JSON.stringify(result.logs)).not.toContain('hunter2');
  expect(await rowsOf(pipeline)).toEqual([
    ['1', 'a', null],
    ['2', null, '2.5'],
    ['3', 'c', null],
  ]);
  expect(new Set((await hive4.query(`SELECT INPUT__FILE__NAME FROM ${pipeline.table}`)).flat()).size).toBe(1);
});

test.each([
  ['Hive 4', hive4],
  ['Hive 3.1', hive3],
])('on %s a pipeline waits for a first record to make its table from', async (_, hive) => {
  const pipeline = await pipelineFor(
    [],
    { createTable: true, batch: { maxWait: '100ms' } },
    await hive.createDatabase(),
  );
  const { seen, rows, stop } = startPipeline(pipeline, { hive });
  onTestFinished(stop);
  await waitFor('the empty topic to be noticed', () => seen.retries.some(({ code }) => code === 'SAMPLE_EMPTY'));
  await produce(pipeline.topics[0], [
    JSON.stringify({ 'User Name': 'Ann', Größe: 1.5, date: '2026-01-01', __ds: { a: [1] }, nothing: null }),
  ]);
  await waitFor('the row', () => rows() === 1);
  expect(await columnsOf(pipeline, hive)).toEqual([
    'user name string',
    'größe double',
    'date date',
    '__ds struct<a:array<bigint>>',
    'nothing string',
  ]);
  expect(await rowsOf(pipeline, hive)).toEqual([['Ann', '1.5', '2026-01-01', '{"a":[1]}', null]]);
});
