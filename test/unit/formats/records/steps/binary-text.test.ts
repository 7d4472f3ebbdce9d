import { describe, expect, test } from 'vitest';
import { avroRecord, avroType } from '../../../../support/registry.ts';
import { transformFile } from '../../../../support/transform.ts';
import { table } from '../harness.ts';
import { part, rowsOf } from '../protobuf/wire.ts';

test("Avro's string is its own bytes in a BINARY column, also after a step", async () => {
  const schema = avroRecord('R', { v: 'string', list: { type: 'array', items: 'int' } });
  const format = { type: 'avro', schema: JSON.stringify(schema) };
  for (const steps of [{}, { explode: 'list' }, { transform: transformFile('(v) => v') }]) {
    const { rows } = await table({ v: 'binary' }, { format, ...steps });
    expect(await rows(avroType(schema).toBuffer({ v: '1234', list: [1] }))).toEqual([['1234']]);
  }
});

test("so is Protobuf's, whose next version may call it bytes", async () => {
  const { rows } = await rowsOf('message Row { string v = 1; }', { v: 'binary' });
  expect(await rows(part(1, '1234'))).toEqual([['1234']]);
});

describe("Debezium's Avro with connect.meta.data=false", () => {
  const fields = { at: 'long', amount: 'bytes', code: 'string' };
  const schema = avroRecord('Envelope', { after: avroRecord('Value', fields), op: 'string' });
  const after = { at: 1_209_600_000_000, amount: Buffer.from('12'), code: '1234' };
  const read = async (types, columns = {}) => {
    const format = { type: 'avro', schema: JSON.stringify(schema) };
    const { rows } = await table(types, { format, envelope: 'debezium', timezone: 'Europe/Oslo', columns });
    return rows(avroType(schema).toBuffer({ after, op: 'c' }));
  };

  test.for([{ at: 'timestamp' }, { amount: 'int' }])('is not guessed at in %j', async (types) => {
    expect(await read(types)).toMatch(/^AMBIGUOUS_VALUE/);
  });

  test('is read as the settings say', async () => {
    const columns = { at: { epochUnit: 'micros' }, amount: { base64Scale: 2 } };
    expect(await read({ at: 'timestamp', amount: 'decimal(9,2)', code: 'int' }, columns)).toEqual([
      ['1970-01-15 00:00:00.0', '125.94', '1234'],
    ]);
  });
});

test('a float within text has its own digits, as one alone has', async () => {
  const { rows } = await rowsOf('message Row { repeated float v = 1; }', { v: 'string' });
  expect(await rows(part(1, Buffer.from(Float32Array.of(1.1).buffer)))).toEqual([['[1.1]']]);
});
