import { expect, onTestFinished, test } from 'vitest';
import { pipelineSchema } from '../../../src/config/pipeline.ts';
import { adviceFor, recognise } from '../../../src/inference/recognise.ts';
import { Random } from '../../support/random.ts';
import { avroRecord, framed, StandInRegistry } from '../../support/registry.ts';
import { debeziumSample, headersOf, sampleOf } from '../../support/sample.ts';

const pipelineWith = (settings) => pipelineSchema.parse({ name: 'p', topics: ['events'], table: 't', ...settings });
const CONNECT = { schema: { type: 'struct', fields: [{ field: 'id', type: 'int32' }] }, payload: { id: 1 } };
const MAXWELL = { database: 'shop', table: 'items', type: 'insert', ts: 1767225600, data: { id: 1 } };
const CHANGE = { before: null, after: { id: 1 }, source: {}, op: 'c' };

test.each([
  [['\ufeff {"a":1,"b":2}', 'junk'], 'JSON'],
  [['[{"a":1,"b":2},{"a":3,"b":4}]'], 'JSON, several in a record'],
  [[JSON.stringify('{"a":1,"b":2}')], 'JSON, within a string'],
  [['a|1,5', 'b|2,5'], 'delimited text'],
  [['some words'], 'text that is neither JSON nor evenly delimited'],
  [[Buffer.of(0xff)], 'in a binary format'],
  [[framed(1, Buffer.from('{\u0002'))], "Avro or Protobuf with the id of a registry's schema"],
  [
    [framed(1, Buffer.from(JSON.stringify(CHANGE)))],
    "changes from Debezium, in JSON with the id of a registry's schema",
  ],
  [[CONNECT], "rows in Kafka Connect's envelope, in JSON"],
  [[MAXWELL], 'changes from Maxwell, in JSON'],
  [[{ type: 'INSERT', isDdl: false, data: [{ id: '1' }] }], 'changes from Canal, in JSON'],
  [[{ _id: { $oid: '65f0aa00bb11cc22dd33ee01' } }], "MongoDB's extended JSON"],
  [
    [
      { id: 1, note: { string: 'a' } },
      { id: 2, note: null },
    ],
    "Avro's JSON encoding",
  ],
  [[{ id: 1, to: { 'shop.Address': { zip: 1 } } }], "Avro's JSON encoding"],
  [[{ ...CHANGE, added: 1 }], 'changes from Debezium, in JSON with no schema'],
  // These only look alike.
  [[{ ...CONNECT, id: 7 }], 'JSON'],
  [[{ schema: 'v1', payload: { id: 1 } }], 'JSON'],
  [[{ op: 'add', before: 1, after: 2 }], 'JSON'],
  [[{ ...MAXWELL, type: 'query' }], 'JSON'],
  [[{ place: { long: 5 } }, { place: { lat: 1, long: 5 } }], 'JSON'],
  [[{ string: 'a' }], 'JSON'],
  [['{"id":1,"mean":NaN}'], 'JSON'],
  [[{ place: { long: 12.5 }, sent: { bytes: '1234' }, tags: { 'error.Type': 'x' } }], 'JSON'],
  [[{ 'shop.Created': { id: 1 } }, { 'shop.Deleted': { id: 1 } }], 'JSON'],
  [[{ op: 'c', before: null, after: { id: 1 }, user: 'ann' }], 'JSON'],
])('%j seem to be %s', async (values, words) => {
  expect((await recognise(sampleOf(values))).words).toBe(words);
});

test.each([
  ['schemas-true', 'changes from Debezium, in JSON'],
  ['schemas-false', 'changes from Debezium, in JSON with no schema'],
  ['unwrapped', 'unwrapped changes from Debezium, in JSON with no schema'],
])("Debezium's %s messages are %s", async (name, words) => {
  expect(await recognise(debeziumSample(name))).toMatchObject({ words, envelope: 'debezium' });
});

test.each([
  [[CONNECT], {}, /envelope, in JSON\. Set `envelope: connect`\.$/],
  [[CHANGE], { envelope: 'maxwell' }, /Set `envelope: debezium`/],
  [[{ id: 1 }], { envelope: 'connect' }, /be JSON\. Remove `envelope`/],
  [[{ id: { $numberLong: '1' } }], {}, /Set `format: { type: json, wrappers: mongodb }`/],
  [['a|b'], { format: { type: 'delimited' } }, /delimiter: "\|"/],
  [[{ id: 1 }], { format: { type: 'avro', schema: JSON.stringify(avroRecord('R', { id: 'int' })) } }, /type: json/],
  [[framed(1, Buffer.of(2))], {}, /type: avro, registry/],
  [[CHANGE], { envelope: 'debezium' }, undefined],
  [['a b'], { format: { type: 'regex', pattern: '(.) (.)' } }, undefined],
  [[Buffer.of(2)], { format: { type: 'avro', schema: JSON.stringify(avroRecord('R', { id: 'int' })) } }, undefined],
])('the advice for %j under %j', async (values, settings, advice) => {
  expect(await adviceFor(sampleOf(values), pipelineWith(settings))).toEqual(advice && expect.stringMatching(advice));
});

test("the registry's schema shows an envelope, also of an empty topic", async () => {
  const server = await StandInRegistry.start();
  onTestFinished(() => server.close());
  const row = avroRecord('Value', { id: 'int' });
  const serialize = server.serializer(
    'events-value',
    avroRecord('Envelope', { before: ['null', row], after: ['null', 'Value'], op: 'string' }),
  );
  const { registry } = pipelineWith({ format: { type: 'avro', registry: { url: server.url } } }).format as never;
  for (const values of [[serialize({ before: null, after: { id: 1 }, op: 'c' })], []]) {
    expect(await recognise(sampleOf(values), { registry })).toMatchObject({
      format: { type: 'avro' },
      envelope: 'debezium',
      lacksSchema: false,
    });
  }
});

test('an id in a header counts as one before the value, but JSON is read without it', async () => {
  const headers = headersOf({ __value_schema_id: Buffer.alloc(17, 1) });
  const [binary, json] = [Buffer.of(2), '{"a":1}'].map((value) => sampleOf([value], () => ({ headers })));
  expect(await recognise(binary)).toMatchObject({
    format: undefined,
    words: expect.stringMatching(/^Avro or Protobuf/),
  });
  expect((await recognise(json)).format).toEqual({ type: 'json' });
});

test('damaged records are still called something', async () => {
  const random = new Random(14);
  const seeds = [CONNECT, MAXWELL, CHANGE, { a: { $date: { $numberLong: '1' } }, b: [{ int: 1 }] }];
  for (let round = 0; round < 300; round++) {
    const bytes = Buffer.from(JSON.stringify(random.pick(seeds)));
    bytes[random.between(0, bytes.length - 1)] = random.pick([0, 0xff, ...Buffer.from('"{[,1a')]);
    expect((await recognise(sampleOf([bytes]))).words).toMatch(/JSON|text|binary|Avro/);
  }
});
