import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatSchema } from '../../../../../src/config/format.ts';
import { registeredFields, statedFields } from '../../../../../src/formats/records/schema-fields.ts';
import { typeName } from '../../../../../src/schema/type-names.ts';
import { ORDER_COLUMNS, ORDER_FOLDER, ORDER_VALUES } from '../../../../support/protobuf-order.ts';
import { table } from '../harness.ts';
import { int, joined, part, rowsOf, written } from './wire.ts';

const sample = (name) => readFileSync(`${ORDER_FOLDER}/${name}`);
const columnsOf = (fields) => Object.fromEntries(fields.map(({ name, type }) => [name, typeName(type)]));
const statedColumns = async (schemaFile, message?) =>
  columnsOf((await statedFields({ type: 'protobuf', schemaFile, message }))[0]);
const proto3 = (text) => `syntax = "proto3"; ${text}`;

describe.for([
  ['text with imports', () => `${ORDER_FOLDER}/shop/order.proto`],
  ["protoc's descriptor set", () => `${ORDER_FOLDER}/order.desc`],
  ['that in base64', () => written({ 'order.txt': `${sample('order.desc').toString('base64')}\n` })],
])('%s', ([, schemaFile]) => {
  test('gives the columns', async () => {
    expect(Object.entries(await statedColumns(schemaFile(), 'shop.Order'))).toEqual(Object.entries(ORDER_COLUMNS));
  });

  test('reads what protoc encoded', async () => {
    const format = { type: 'protobuf', schemaFile: schemaFile(), message: 'Order' };
    expect((await table(ORDER_COLUMNS, { format })).row(sample('order.bin'))).toEqual(Object.values(ORDER_VALUES));
  });
});

test('a name means the type in the innermost scope that has it', async () => {
  const text = `package a.b; import "other.proto";
    message Near { message Id { bool wrong = 1; } }
    message Id { int32 n = 1; }
    message Row { Id own = 1; .Id outer = 2; Near.Id near = 3; }`;
  const file = written({ 'row.proto': proto3(text), 'other.proto': proto3('message Id { string s = 1; }') });
  const columns = { own: 'struct<n:int>', outer: 'struct<s:string>', near: 'struct<wrong:boolean>' };
  expect(await statedColumns(file, 'Row')).toEqual(columns);
});

test.for([
  ['import', 'SOLD_OUT'],
  ['// import public "near.proto";\nimport', 'SOLD_OUT'],
  ['import public', 'OPEN'],
])('a name means a type of the files that its own file sees, with %j between them', async ([how, expected]) => {
  const schemaFile = written({
    'row.proto': proto3(`package shop.orders; import "item.proto"; import "far.proto";
      enum Size { NO_SIZE = 0; HUGE = 1; } message Row { State state = 1; Item item = 2; }`),
    'item.proto': proto3(`package shop.orders; ${how} "near.proto"; import "far.proto"; message Item { Size s = 1; }`),
    'near.proto': proto3('package shop.orders; enum State { NONE = 0; OPEN = 1; }'),
    'far.proto': proto3('package shop; enum State { UNKNOWN = 0; SOLD_OUT = 1; } enum Size { ANY = 0; SMALL = 1; }'),
  });
  const { row } = await table({ state: 'string', item: 'string' }, { format: { type: 'protobuf', schemaFile } });
  expect(row(joined(int(1, 1), part(2, int(1, 1))))).toEqual([expected, '{"s":"SMALL"}']);
});

test('takes a byte-order mark, a cycle of imports, and a missing import that no field needs', async () => {
  const file = written({
    'a.proto': `\ufeff${proto3('import "b.proto"; import "validate.proto"; message A { B b = 1 [(validate.rules).x = 1]; }')}`,
    'b.proto': proto3(
      'import "a.proto"; import "google/protobuf/type.proto"; message B { A a = 1; google.protobuf.Syntax s = 2; }',
    ),
  });
  expect(await statedColumns(file)).toEqual({ b: 'struct<a:string,s:string>' });
});

test('a short schema of an enormous type, or a long chain of messages, gives a bounded type', async () => {
  const chain = Array.from({ length: 5000 }, (_, n) => `message M${n} { M${n + 1} a = 1; M${n + 1} b = 2; }`);
  const file = written({ 'm.proto': proto3(`${chain.join('\n')} message M5000 {}`) });
  expect((await statedColumns(file, 'M0')).a.length).toBeLessThan(200_000);
});

test('a record may be a Struct, and new fields come with their declared types', async () => {
  const schemaFile = written({ 's.proto': proto3('package google.protobuf; message Struct {}') });
  const { row } = await table({ ok: 'boolean' }, { format: { type: 'protobuf', schemaFile } });
  expect(row(part(1, part(1, 'ok'), part(2, int(4, 1))))).toEqual(['true']);
  const typed = await rowsOf(
    'message Row { int32 id = 1; optional uint32 n = 2; }',
    { id: 'int' },
    { inferTypes: true },
  );
  typed.row(int(1, 1));
  expect(typed.findings().unknownFields).toEqual([{ name: 'n', type: { kind: 'bigint' } }]);
});

test.for([
  [proto3('message A {} message B {}'), undefined, /several messages.*one of A, B/s],
  [proto3('package p; message A {}'), 'B', /no message named "B".*one of p\.A/s],
  [proto3('message A { message C {} } message B { message C {} }'), 'C', /one of A\.C, B\.C/],
  [proto3('import "m.proto"; message A { Money m = 1; }'), 'A', /"Money" of the field "A\.m".*not found: "m\.proto"/],
  [proto3('import "other.proto"; message A { string s = 1; }'), 'A', /"A" is defined in two ways/],
  [proto3('message A { int32 n = 0; }'), 'A', /"A\.n" has no name and number/],
  [proto3('message A {\n int32 n 1; }'), 'A', /not valid \.proto text: .*line 2/],
  [Buffer.of(1, 2, 3), 'A', /neither \.proto text nor a descriptor/],
])('refuses %s for %s', async ([text, message, expected]) => {
  const file = written({ 'a.proto': text, 'other.proto': proto3('message A {}') });
  const error = await statedColumns(file, message).catch((thrown) => thrown);
  expect(error.code).toBe('CONFIG_INVALID');
  expect(`${error.message} ${error.fix}`).toMatch(expected);
});

test.for([{}, { schemaFile: 'a', registry: { url: 'http://a' } }, { message: 'A', registry: { url: 'http://a' } }])(
  'refuses the settings %j',
  (settings) => expect(formatSchema.safeParse({ type: 'protobuf', ...settings }).success).toBe(false),
);

test.for([
  ['shop/order.proto', 'utf8'],
  ['order.desc', 'base64'],
])('a damaged %s gives fields or a coded error', async ([name, encoding]) => {
  const whole = sample(name);
  const references = [{ name: 'shop/money.proto', schema: sample('shop/money.proto').toString() }];
  const edit = fc.tuple(
    fc.nat(whole.length - 1),
    fc.nat(3),
    fc.oneof(fc.uint8Array({ maxLength: 2 }), fc.string({ maxLength: 2 })),
  );
  const outcomes = new Set();
  const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 2 }), async (edits) => {
    const bytes = edits.reduce((all, [at, cut, put]) => {
      const added = Buffer.from(put);
      return Buffer.concat([all.subarray(0, at), added, all.subarray(at + (cut === 3 ? 1 : added.length))]);
    }, whole);
    const schema = { schemaType: 'PROTOBUF', schema: bytes.toString(encoding), references };
    outcomes.add(
      await registeredFields(schema).then(
        () => 'fields',
        (error) => error.code ?? error,
      ),
    );
  });
  await fc.assert(property, { seed: 14, numRuns: 600 });
  expect(outcomes).toEqual(new Set(['fields', 'PROTOBUF_SCHEMA_INVALID']));
});
