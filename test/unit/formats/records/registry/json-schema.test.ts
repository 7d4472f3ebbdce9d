import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { registeredFields } from '../../../../../src/formats/records/schema-fields.ts';
import { typeName } from '../../../../../src/schema/type-names.ts';
import { framed, StandInRegistry } from '../../../../support/registry.ts';
import { table } from '../harness.ts';

// Model-written, after the source of Confluent's JsonSchemaData.

const DECIMAL = {
  type: 'string',
  title: 'org.apache.kafka.connect.data.Decimal',
  'connect.type': 'bytes',
  'connect.parameters': { scale: '2', 'connect.decimal.precision': '12' },
};
const MICROS = { type: 'integer', title: 'io.debezium.time.MicroTimestamp', 'connect.type': 'int64' };
const optional = (schema) => ({ oneOf: [{ type: 'null' }, schema] });
const object = (properties) => ({ type: 'object', properties });
const struct = (properties) =>
  object(
    Object.fromEntries(
      Object.entries(properties)
        .map(([name, part], at) => [name, { ...part, 'connect.index': at }])
        .reverse(),
    ),
  );

let registry: StandInRegistry;
beforeAll(async () => {
  registry = await StandInRegistry.start();
});
afterAll(() => registry.close());

async function rowsOf(schema, value, columns, pipeline = {}, references = []) {
  const id = registry.register('events-value', schema, { schemaType: 'JSON', references });
  const { rows } = await table(columns, { format: { type: 'json', registry: { url: registry.url } }, ...pipeline });
  return rows(framed(id, Buffer.from(JSON.stringify(value))));
}

const fieldsOf = (schema) => registeredFields({ schemaType: 'JSON', schema: JSON.stringify(schema), references: [] });

test("the converter's schema gives a change its logical types, and a table its columns", async () => {
  const row = struct({
    id: { type: 'integer', 'connect.type': 'int16' },
    amount: optional(DECIMAL),
    at: MICROS,
    code: { type: 'string' },
    prices: { type: 'array', 'connect.type': 'map', items: struct({ key: { type: 'integer' }, value: DECIMAL }) },
    fees: { type: 'object', 'connect.type': 'map', additionalProperties: DECIMAL },
  });
  const columns = Object.fromEntries((await fieldsOf(row))[0].map(({ name, type }) => [name, typeName(type)]));
  expect(Object.values(columns).join(' ')).toBe(
    'smallint decimal(12,2) timestamp string map<bigint,decimal(12,2)> map<string,decimal(12,2)>',
  );
  const after = {
    id: 1,
    amount: '1234',
    at: 1,
    code: '1234',
    prices: [{ key: 7, value: 'AQ==' }],
    fees: { a: 'Ag==' },
  };
  const schema = struct({ after: optional(row), op: { type: 'string' } });
  expect(await rowsOf(schema, { after, op: 'c' }, { ...columns, code: 'int' }, { envelope: 'debezium' })).toEqual([
    ['1', '-26588.24', '1970-01-01 00:00:00.000001', '1234', '{7:0.01}', '{"a":0.02}'],
  ]);
});

test('any other schema states nothing, so an envelope refuses what could be a decimal', async () => {
  const schema = object({ amount: { type: 'string' } });
  const sent = [{ amount: '1234' }, { amount: 'decimal(12,2)' }];
  expect(await fieldsOf(schema)).toEqual([]);
  expect(await rowsOf(schema, ...sent)).toEqual([['1234.00']]);
  expect(await rowsOf(schema, ...sent, { envelope: 'connect' })).toMatch(/^AMBIGUOUS_VALUE/);
  expect(await rowsOf(schema, { other: 1 }, sent[1])).toMatch(/^SCHEMA_MISMATCH .*"other"/);
});

test.for([
  [DECIMAL, '-26588.24'],
  [{ ...DECIMAL, type: ['string', 'null'] }, '-26588.24'],
  [{ $ref: '#/definitions/a~1b' }, '-26588.24'],
  [{ $ref: 'money.json' }, '-26588.24'],
  [{ oneOf: [{ type: 'string' }, { type: 'number' }] }, '1234.00'],
  [{ oneOf: [DECIMAL, { type: 'number' }] }, /^SCHEMA_UNUSABLE .*union/],
  [{ $ref: 'lost.json' }, /^SCHEMA_UNUSABLE .*lost.json/],
  [{ $ref: '#' }, /^SCHEMA_UNUSABLE/],
])('a logical type is applied or refused: %j', async ([amount, outcome]) => {
  registry.register('money', DECIMAL, { schemaType: 'JSON' });
  const schema = { ...object({ amount }), definitions: { 'a/b': DECIMAL } };
  const references = [{ name: 'money.json', subject: 'money', version: 1 }];
  expect(await rowsOf(schema, { amount: '1234' }, { amount: 'decimal(12,2)' }, {}, references)).toEqual(
    outcome instanceof RegExp ? expect.stringMatching(outcome) : [[outcome]],
  );
});

test('any schema gives fields or a coded error', async () => {
  const keys = ['type', 'properties', 'items', 'oneOf', 'additionalProperties', '$ref', 'title', 'scale', 'toString'];
  const key = fc.constantFrom(...keys, 'connect.type', 'connect.parameters', 'connect.index');
  const word = fc.constantFrom(
    'object',
    'array',
    'map',
    'null',
    '#',
    '#/properties/v',
    DECIMAL.title,
    DECIMAL,
    null,
    1,
  );
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 4 },
      word,
      fc.array(tie('json'), { maxLength: 2 }),
      fc.dictionary(key, tie('json'), { maxKeys: 4 }),
    ),
  }));
  const outcomes = new Set();
  const property = fc.asyncProperty(json, fc.boolean(), async (part, isInDecimal) => {
    const v = isInDecimal ? { ...DECIMAL, 'connect.parameters': part } : part;
    outcomes.add(
      await fieldsOf(struct({ v })).then(
        () => 'fields',
        (error) => error.code ?? error,
      ),
    );
  });
  await fc.assert(property, { seed: 14, numRuns: 4000 });
  expect(outcomes).toEqual(new Set(['fields', 'JSON_SCHEMA_INVALID']));
});
