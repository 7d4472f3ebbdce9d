import { describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { ConfigTemplate } from '../../../src/cli/commands/infer/config-template.ts';
import { formatSchema } from '../../../src/config/format.ts';
import { pipelineSchema } from '../../../src/config/pipeline.ts';
import { mappedColumns } from '../../../src/inference/columns.ts';
import { commonType } from '../../../src/inference/common-type.ts';
import { columnsForNewTable } from '../../../src/inference/new-table.ts';
import { proposeTable } from '../../../src/inference/propose.ts';
import { parseType, typeName } from '../../../src/schema/type-names.ts';
import { avroRecord, StandInRegistry } from '../../support/registry.ts';
import { fieldsOf } from '../../support/rows.ts';
import { sampleOf } from '../../support/sample.ts';

const listed = (fields) => fields.map(({ name, type }) => `${name} ${typeName(type)}`);
const propose = (records, format = { type: 'json' }) => proposeTable(formatSchema.parse(format), sampleOf(records));

test.each([
  ['int', 'bigint', 'bigint'],
  ['bigint', 'double', 'double'],
  ['date', 'timestamp', 'timestamp'],
  ['decimal(10,2)', 'decimal(5,4)', 'decimal(12,4)'],
  ['array<struct<a:int>>', 'array<struct<A:bigint,b:date>>', 'array<struct<a:bigint,b:date>>'],
  ['bigint', 'decimal(10,2)', 'decimal(21,2)'],
  ['decimal(38,0)', 'decimal(10,2)', 'string'],
  ['boolean', 'int', 'string'],
])('%s and %s both fit %s', (a, b, common) => {
  expect(typeName(commonType(parseType(a), parseType(b)))).toBe(common);
});

test("a new table follows the pipeline's mapping", () => {
  const fields = fieldsOf({
    Old: 'int',
    ts: 'timestamp',
    when: 'string',
    user: 'struct<ids:array<bigint>>',
    'a.b': 'int',
    'no:name': 'int',
  });
  const mapping = {
    fresh: { from: 'old' },
    dt: { from: 'ts', format: 'yyyy-MM-dd' },
    when: { parse: "dd 'th' MMM yyyy" },
    first_id: { from: 'user.ids[0]' },
    a_b: { from: ['a.b'] },
    position: { from: '$offset' },
    version: { value: 2 },
  };
  expect(listed(mappedColumns(fields, mapping))).toEqual([
    'fresh int',
    'ts timestamp',
    'when date',
    'user struct<ids:array<bigint>>',
    'a_b int',
    'dt string',
    'first_id bigint',
    'position bigint',
    'version bigint',
  ]);
});

test.each([
  [{ createTable: true }, /HTTP pipeline has no topic/],
  [{ createTable: true, format: { type: 'delimited' } }, /`format.fields`/],
  [{ createTable: { columns: { n: 'number' } } }, /createTable.columns.n: "number"/],
  [{ createTable: { columns: { dt: 'date' }, partitionedBy: { DT: 'date' } } }, /no column besides/],
])('no table comes of %j', async (settings, message) => {
  const pipeline = pipelineSchema.parse({ name: 'p', http: true, table: 't', ...settings });
  await expect(columnsForNewTable(pipeline, undefined)).rejects.toMatchObject({
    code: 'CONFIG_INVALID',
    message: expect.stringMatching(message),
  });
});

describe('a proposal', () => {
  const NOW = '2026-01-01T00:00:00Z';

  test.each([
    [{ updated_at: NOW, Timestamp: NOW }, 'Timestamp', 'timestamp'],
    [{ response_time: 120, ts: 1767225600000 }, 'ts', 'ts', 'millis'],
    [{ '@timestamp': NOW }, '@timestamp', 'timestamp'],
    [{ id: 1, properties: { time: 1767225600 } }, 'properties.time', undefined, 'seconds'],
    [{ user_id: 1767225600, response_time: 120, born_at: NOW }, undefined, undefined],
  ])('for %j takes its day from %s', async (record, from, column, epochUnit = undefined) => {
    const { mapping, eventTimeColumn, columns, partitionColumns, rejections } = await propose([record]);
    expect(mapping.dt).toEqual(from && { from, epochUnit, format: 'yyyy-MM-dd' });
    expect(listed(partitionColumns)).toEqual(from ? ['dt string'] : []);
    expect(eventTimeColumn).toBe(column);
    if (column) expect(listed(columns)).toContain(`${column} timestamp`);
    expect(rejections).toEqual([]);
  });

  test("takes the records' own day, but leaves another dt alone, and no time that is often missing", async () => {
    expect(await propose([{ ts: NOW, dt: '2026-01-01' }])).toMatchObject({
      mapping: {},
      columns: [{ name: 'ts' }],
      partitionColumns: [{ name: 'dt' }],
    });
    expect(listed((await propose([{ ts: NOW, dt: 0.5 }])).partitionColumns)).toEqual(['dt_2 string']);
    expect((await propose([{ ts: NOW }, { n: 1 }])).partitionColumns).toEqual([]);
  });

  test('renames what no column can be called, and counts the records that would be rejected', async () => {
    const { columns, mapping, rejections } = await propose([
      { 'a.b': 1, a_b: 2, $id: 'x', '': true, 'User Name': 'y' },
      '{"a_b":',
    ]);
    expect(listed(columns)).toEqual(['a_b_2 bigint', 'a_b bigint', 'id string', 'field boolean', 'user name string']);
    expect(mapping).toEqual({ a_b_2: { from: ['a.b'] }, id: { from: ['$id'] }, field: { from: [''] } });
    expect(rejections).toHaveLength(1);
  });

  test('holds every version in the sample, or the latest for an empty topic', async () => {
    const registry = await StandInRegistry.start();
    onTestFinished(() => registry.close());
    const format = { type: 'avro', registry: { url: registry.url } };
    const first = registry.serializer('events-value', avroRecord('E', { id: 'int', gone: 'string' }));
    const second = registry.serializer(
      'events-value',
      avroRecord('E', { id: 'long', at: { type: 'long', logicalType: 'timestamp-millis' } }),
    );
    const both = await propose([first({ id: 1, gone: 'x' }), second({ id: 2, at: 0 })], format);
    expect(listed(both.columns)).toEqual(['id bigint', 'at timestamp', 'gone string']);
    expect(await propose([], format)).toMatchObject({
      columns: [{ name: 'id' }, { name: 'at' }],
      eventTimeColumn: 'at',
    });
  });

  test("infers the types of a pattern's groups", async () => {
    const { columns } = await propose(['7 ok', '- ok'], {
      type: 'regex',
      pattern: '(?<n>\\S+) (?<word>.*)',
      nullValue: '-',
    });
    expect(listed(columns)).toEqual(['n bigint', 'word string']);
  });
});

test('a configuration is printed again with its references, and without its secrets', () => {
  const reference = (name) => `\${${name}}`;
  const template = new ConfigTemplate(`
    hive: { server: 'jdbc:hive2://localhost/;password=hunter2' }
    kafka: { brokers: [${reference('BROKER')}], sasl: { password: hunter2 }, tls: { passphrase: { file: key.pass } } }
    http: { token: '${reference('TOKEN:-hunter2')}' }
    storage: { s3: { secretAccessKey: '${reference('KEY')}' } }`);
  const pipelines = [
    { createTable: { columns: { password: 'string' } }, columns: { a: { from: [reference('HOME')] } } },
  ];
  const { yaml, variables } = template.print({ ...template.settings, pipelines });
  expect(yaml).not.toContain('hunter2');
  expect(variables).toEqual(['HIVE_SERVER', 'KAFKA_SASL_PASSWORD', 'HTTP_TOKEN']);
  expect(parse(yaml)).toMatchObject({
    kafka: {
      brokers: [reference('BROKER')],
      sasl: { password: reference('KAFKA_SASL_PASSWORD') },
      tls: { passphrase: { file: 'key.pass' } },
    },
    storage: { s3: { secretAccessKey: reference('KEY') } },
    pipelines: [
      { createTable: { columns: { password: 'string' } }, columns: { a: { from: [`$${reference('HOME')}`] } } },
    ],
  });
});
