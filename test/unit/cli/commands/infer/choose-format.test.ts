import { expect, test } from 'vitest';
import { chooseFormat, formatFromFlags } from '../../../../../src/cli/commands/infer/choose-format.ts';
import { formatSchema } from '../../../../../src/config/format.ts';
import { framed } from '../../../../support/registry.ts';
import { sampleOf } from '../../../../support/sample.ts';

const choose = (values, written = undefined, options = {}) =>
  chooseFormat(
    sampleOf(values),
    { format: formatSchema.parse(written ?? { type: 'json' }), written },
    options as never,
  );

test.each([
  [['a|1,5', 'b|2,5'], undefined, { type: 'delimited', delimiter: '|', fields: ['column_1', 'column_2'] }],
  [[{ n: { $numberLong: '1' } }], { type: 'json' }, { type: 'json', wrappers: 'mongodb' }],
  [[{ n: 1 }], { type: 'json', wrappers: 'avro' }, { type: 'json', wrappers: 'avro' }],
  [
    ['a;b'],
    { type: 'delimited', delimiter: ';' },
    { type: 'delimited', delimiter: ';', fields: ['column_1', 'column_2'] },
  ],
  [['a b'], { type: 'regex', pattern: '(.) .' }, { type: 'regex', pattern: '(.) .', fields: ['column_1'] }],
  [['a b'], { type: 'regex', pattern: '(?<x>.) .' }, { type: 'regex', pattern: '(?<x>.) .' }],
])('for %j and the stated %j it writes %j', async (values, stated, written) => {
  expect((await choose(values, stated)).written).toEqual(written);
});

test.each([
  [framed(1, Buffer.of(2)), {}, /Avro or Protobuf.*--registry/s],
  [framed(1, Buffer.from('{"a":1}')), {}, /JSON with the id.*--registry/s],
  [Buffer.of(0xff), {}, /--schema-file/],
  ['some words', {}, /--pattern/],
  ['a,b', { fields: 'x' }, /1 names, but the records have 2 fields/],
])('it asks for the flag that it lacks, case %#', async (value, options, message) => {
  await expect(choose([value], undefined, options)).rejects.toThrow(message);
});

test('a schema file is Protobuf by its name, or with a message', () => {
  const typeFor = (options) => formatFromFlags(options)?.type;
  expect(['a.avsc', 'a.proto', 'a.desc'].map((schemaFile) => typeFor({ schemaFile }))).toEqual([
    'avro',
    'protobuf',
    'protobuf',
  ]);
  expect(typeFor({ schemaFile: 'set', message: 'M' })).toBe('protobuf');
  expect(() => typeFor({ message: 'M' })).toThrow(/--schema-file/);
});
