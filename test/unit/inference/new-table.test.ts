import { expect, test } from 'vitest';
import { pipelineSchema } from '../../../src/config/pipeline.ts';
import { columnsForNewTable, inferredColumns } from '../../../src/inference/new-table.ts';
import { typeName } from '../../../src/schema/type-names.ts';
import { trialInWorker } from '../../../src/workers/worker-trial.ts';
import { avroRecord } from '../../support/registry.ts';
import { debeziumSample, sampleOf } from '../../support/sample.ts';
import { transformFile } from '../../support/transform.ts';

const typesOf = (columns) => Object.fromEntries(columns.map(({ name, type }) => [name, typeName(type)]));

async function created(settings, sample) {
  const pipeline = pipelineSchema.parse({ name: 'p', topics: ['events'], table: 't', createTable: true, ...settings });
  return typesOf(await inferredColumns(pipeline, sample, trialInWorker(pipeline.limits)));
}

const ENVELOPE_COLUMNS = {
  op: { from: '$op' },
  source: { from: '$table' },
  at: { from: '$envelope.source.ts_ms' },
  lsn: { from: '$envelope.source.lsn' },
  dt: { from: '$envelope.source.ts_ms', format: 'yyyy-MM-dd' },
};
const ENVELOPE_TYPES = { op: 'string', source: 'string', at: 'timestamp', lsn: 'bigint', dt: 'string' };

test("a table for changes has the types of Debezium's schema", async () => {
  const columns = { ...ENVELOPE_COLUMNS, old: { from: '$envelope.before.amount' } };
  expect(await created({ envelope: 'debezium', columns }, debeziumSample('schemas-true'))).toMatchObject({
    ...ENVELOPE_TYPES,
    id: 'int',
    amount: 'decimal(12,2)',
    old: 'decimal(12,2)',
    day: 'date',
    nums: 'array<int>',
  });
});

test('with no schema, it has the types that the settings imply', async () => {
  const columns = { ...ENVELOPE_COLUMNS, amount: { base64Scale: 2 }, day: { epochUnit: 'days' } };
  expect(await created({ envelope: 'debezium', columns }, debeziumSample('schemas-false'))).toMatchObject({
    ...ENVELOPE_TYPES,
    amount: 'decimal(38,2)',
    day: 'date',
    created: 'bigint',
  });
});

test.each([
  [
    { where: { kind: 'a' } },
    [
      { kind: 'a', n: 1 },
      { kind: 'b', n: 'x', other: 1 },
    ],
    { kind: 'string', n: 'bigint' },
  ],
  [
    { explode: 'items', columns: { qty: { from: 'items.qty' } } },
    [{ items: [{ qty: 1 }] }],
    { items: 'struct<qty:bigint>', qty: 'bigint' },
  ],
  [{ format: { type: 'json', wrappers: 'avro' } }, [{ n: { int: 1 } }], { n: 'bigint' }],
  [
    { columns: { n: { nullIf: ['N/A'] } } },
    [
      { n: 1, m: 1 },
      { n: 'N/A', m: 'N/A' },
    ],
    { n: 'bigint', m: 'string' },
  ],
  [{ columns: { prices: { base64Scale: 1 } } }, [{ prices: ['BQ=='] }], { prices: 'array<decimal(38,1)>' }],
  [
    {
      format: { type: 'delimited', fields: ['Kind', 'Due Day'] },
      where: { kind: 'a' },
      columns: { due_day: { nullIf: ['0000-00-00'] } },
    },
    ['a,2026-01-01', 'a,0000-00-00', 'b,soon'],
    { kind: 'string', due_day: 'date' },
  ],
  [
    { format: { type: 'delimited', fields: ['Price ($)', 'Price (€)'] } },
    ['1,0.5'],
    { price_dollar: 'bigint', price_euro: 'double' },
  ],
])('under %j', async (settings, values, types) => {
  expect(await created(settings, sampleOf(values))).toEqual(types);
});

test("a transform's rows give the columns, and it runs in another thread", async () => {
  const transform = transformFile(
    '({ n }) => ({ n, at: new Date(0), raw: Buffer.of(255), [isMainThread ? "main" : "worker"]: true })',
    "import { isMainThread } from 'node:worker_threads';",
  );
  expect(await created({ transform }, sampleOf(['{"n":1234567890123456.78,"gone":1}']))).toEqual({
    n: 'decimal(38,18)',
    at: 'timestamp',
    raw: 'binary',
    worker: 'boolean',
  });
});

test.each([
  [{ where: { n: 2 } }, /gives a field after `where`/],
  [{ envelope: 'maxwell' }, /is not a change from Maxwell/],
])('under %j the pipeline waits, and says why', async (settings, message) => {
  await expect(created(settings, sampleOf([{ n: 1 }]))).rejects.toMatchObject({
    code: 'SAMPLE_EMPTY',
    retryable: true,
    message: expect.stringMatching(message),
  });
});

test('a schema file of changes needs no sample', async () => {
  const fields = {
    after: ['null', avroRecord('Value', { id: 'int' })],
    op: 'string',
    source: avroRecord('Source', { lsn: 'long' }),
  };
  const format = { type: 'avro', schema: JSON.stringify(avroRecord('Envelope', fields)) };
  const settings = { format, envelope: 'debezium', columns: { lsn: ENVELOPE_COLUMNS.lsn }, createTable: true };
  const pipeline = pipelineSchema.parse({ name: 'p', http: true, table: 't', ...settings });
  expect(typesOf(await columnsForNewTable(pipeline, undefined))).toEqual({ id: 'int', lsn: 'bigint' });
});
