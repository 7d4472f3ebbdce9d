import { expect, test } from 'vitest';
import { avroRecord, avroType } from '../../../../support/registry.ts';
import { table } from '../harness.ts';
import { part, rowsOf } from '../protobuf/wire.ts';

test("Avro's string is its own bytes in a BINARY column, also after a step", async () => {
  const schema = avroRecord('R', { v: 'string', list: { type: 'array', items: 'int' } });
  const format = { type: 'avro', schema: JSON.stringify(schema) };
  for (const steps of [{}, { explode: 'list' }]) {
    const { rows } = await table({ v: 'binary' }, { format, ...steps });
    expect(await rows(avroType(schema).toBuffer({ v: '1234', list: [1] }))).toEqual([['1234']]);
  }
});

test("so is Protobuf's, whose next version may call it bytes", async () => {
  const { rows } = await rowsOf('message Row { string v = 1; }', { v: 'binary' });
  expect(await rows(part(1, '1234'))).toEqual([['1234']]);
});
