import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import * as arrow from 'apache-arrow';
import avsc from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openArrow, openFile, readBody, rowJson } from '../../../../src/formats/files/input.ts';
import { Reading, RowTooLarge } from '../../../../src/formats/files/options.ts';
import { variantJson } from '../../../../src/formats/files/parquet/variant.ts';
import { avroRecord } from '../../../support/registry.ts';
import { loaded, loadedFile, recordsOf, saved } from './harness.ts';

const sample = (name) => readFileSync(new URL(`samples/${name}`, import.meta.url));
const upTo = (length, item) => Array.from({ length }, (_, index) => item(index));

async function rowsOf(bytes, options = {}) {
  const rows = [];
  for await (const piece of (await openFile(saved('data', bytes), options)).pieces()) rows.push(recordsOf(piece));
  return rows.flat().map(String);
}

/** Those of samples/make.py. */
const ROWS = upTo(150, (n) =>
  rowJson({
    down: 2 ** 32 - 1 - n,
    wild: n % 7 === 0 ? null : BigInt.asUintN(64, BigInt(n) * 0x9e3779b97f4a7c15n) - 2n ** 63n,
    half: n / 2,
    flag: n % 5 === 0 ? null : n % 3 === 0,
    word: n % 11 === 0 ? null : `\ufeffword ${n % 40} of many`,
    deep: n % 6 === 0 ? null : upTo(n % 4, (j) => ({ tags: upTo(j, (k) => (k === 1 ? null : `t${k}`)) })),
  }),
);

const WRITERS = ['pyarrow_v1.parquet', 'pyarrow_v2.parquet', 'duckdb_v2.parquet', 'polars.arrow', 'pyarrow.orc'];

test.each(WRITERS)('%s gives the rows that were written', async (name) => {
  expect(await rowsOf(sample(name))).toEqual(ROWS);
});

test.each([...WRITERS, 'variants.parquet'])('%s with any bytes changed gives rows or a coded error', async (name) => {
  const bytes = sample(name);
  const changes = fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(fc.noBias(changes), async (some) => {
    const damaged = Buffer.from(bytes);
    for (const [at, byte] of some) damaged[at] = byte;
    await rowsOf(damaged).catch((error) => expect(error.code, error.stack).toMatch(/^INPUT_/));
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

describe('a Parquet file with one list of 50 sevens', () => {
  function changed(from, to) {
    const bytes = sample('one_list.parquet');
    bytes.write(to, bytes.indexOf(from, 'hex'), 'hex');
    return bytes;
  }

  test('is read if its compressed page is marked as not compressed, as Arrow before 3.0 marked it', async () => {
    expect(await rowsOf(changed('1508111c', '1508121c'))).toEqual([rowJson({ a: upTo(50, () => 7) })]);
  });

  test('is refused if its footer counts 49 values', async () => {
    await expect(rowsOf(changed('15021664', '15021662'))).rejects.toThrow(/more values than it says/);
  });
});

test.each(['parquet', 'arrow'])('a span of time in %s is the same text in any unit', async (format) => {
  expect(await loadedFile('data', sample(`spans.${format}`))).toMatchObject({
    types: { seconds: 'string', micros: 'string', listed: 'array<string>' },
    rows: [['0 00:01:30', '0 00:01:30', '["-1 01:00:00.5"]']],
  });
  expect((await loadedFile('data', sample(`interval.${format}`))).rows).toEqual([['1-2 3 00:00:04.5']]);
  const { rows } = await loadedFile('data', sample(`spans.${format}`), {}, { micros: 'bigint' });
  expect(rows).toEqual([expect.stringMatching(/^INVALID_VALUE/)]);
});

test("Parquet's VARIANT is its value as JSON", async () => {
  const [row] = await rowsOf(sample('variant.parquet'));
  expect(row).toContain('"id":9007199254740993');
  expect(row).toContain('"at":"2020-01-01T00:00:00.123456"');
});

test('a VARIANT keeps each value exactly, in columns of a type or in its own encoding', async () => {
  const typed = '{"tags":["\ufeffa",null],"price":1234567890123456.78,"bytes":"DCI=","value":21}';
  const numbers = '12345678901234567890123.45,1234567890123456.78,-1.5';
  const times = '"1957-11-07","12:33:54.5","2020-01-01T00:00:00.123456"';
  const others = '{"ok":true,"value":-300},"f24f9b64-81fa-49d1-b74e-8c09a6e31c56","\ufeffa"';
  expect((await loadedFile('data', sample('variants.parquet'))).rows).toEqual([
    [typed],
    [typed],
    ['{"note":null,"value":"high"}'],
    [`[${numbers},${times},${others}]`],
  ]);
});

test('a VARIANT whose lists name the same bytes over and over is never built', () => {
  let value = Buffer.of(0);
  for (let depth = 0; depth < 40; depth++) value = Buffer.concat([Buffer.of(3, 2, 0, 0, value.length), value]);
  const stored = rowJson({ metadata: Buffer.of(1, 0, 0), value });
  expect(() => variantJson(stored, { kind: 'struct', fields: [] }, 10_000)).toThrow(RowTooLarge);
});

test('Arrow streams that were joined give the rows of all', async () => {
  const stream = (n) => arrow.tableToIPC(arrow.tableFromArrays({ n: Int32Array.of(n) }), 'stream');
  expect(await rowsOf(Buffer.concat([stream(1), stream(2)]))).toEqual(['{"n":1}', '{"n":2}']);
});

describe('an intact file that cannot be read is not called damaged', () => {
  // A message with a schema of no fields, whose endianness is 1.
  const schema = '10000000 0a000c00 0a000900 04000000 0c000000 10000000 00010400 06000800 06000000 08000000 00000100';
  const bigEndian = Buffer.from(`ffffffff 30000000 ${schema} 00000000`.replaceAll(' ', ''), 'hex');

  test.each([
    ['big-endian numbers', bigEndian],
    ['list views', sample('list_view.arrow')],
    ['a union from before Arrow 1.0', sample('old_union.arrow')],
    ['an encrypted footer', Buffer.from('PAREd\0\0\0\0PARE', 'latin1')],
  ])('%s', async (cause, bytes) => {
    const message = expect.stringMatching(new RegExp(`${cause}, which hivestream does not read`));
    await expect(rowsOf(bytes)).rejects.toMatchObject({ code: 'INPUT_UNSUPPORTED', message });
  });
});

test('an Arrow file of no batches has no rows, also with a column of lists', async () => {
  const schema = new arrow.Schema([new arrow.Field('a', new arrow.List(new arrow.Field('item', new arrow.Int32())))]);
  const bytes = new arrow.RecordBatchFileWriter().reset(undefined, schema).finish().toUint8Array(true);
  expect(await loadedFile('none.arrow', bytes)).toMatchObject({ types: { a: 'array<int>' }, rows: [] });
});

describe('memory', () => {
  test('holds a page of millions of values a piece at a time', async () => {
    const before = process.memoryUsage().heapUsed;
    for await (const piece of (await openFile(saved('data', sample('one_page.parquet')))).pieces()) {
      expect(String(recordsOf({ ...piece, lines: [1] })[0])).toBe('{"n":null}');
      expect(process.memoryUsage().heapUsed - before).toBeLessThan(80 * 2 ** 20);
      break;
    }
  });

  test.each(['large_page.parquet', 'large_batch.arrow'])('%s is refused before it is unpacked', async (name) => {
    const before = process.memoryUsage().rss;
    await expect(rowsOf(sample(name))).rejects.toMatchObject({
      code: 'INPUT_TOO_LARGE',
      message: expect.stringMatching(/more than 256 MB.*Raise `memory`/),
    });
    expect(process.memoryUsage().rss - before).toBeLessThan(100 * 2 ** 20);
  });

  test('a large file may hold more at once, as one with many columns of text must', () => {
    const reading = new Reading('data', {});
    reading.allowForSize(24 * 2 ** 20);
    expect(reading.maxHeldBytes).toBe(384 * 2 ** 20);
    reading.allowForSize(2 ** 40);
    expect(reading.maxHeldBytes).toBeLessThanOrEqual(2 ** 30);
  });

  test('a row that a dictionary or a list of nulls blows up is never built', async () => {
    const refusal = { code: 'INPUT_RECORD_TOO_LARGE', message: expect.stringContaining('--limit recordSize') };
    await expect(rowsOf(sample('long_list.parquet'))).rejects.toMatchObject(refusal);

    const child = arrow.makeData({ type: new arrow.Null(), length: 2 ** 30 });
    const type = new arrow.List(new arrow.Field('item', child.type));
    const list = arrow.makeData({ type, length: 1, valueOffsets: Int32Array.of(0, 2 ** 30), child });
    const table = new arrow.Table({ list: arrow.makeVector(list) });
    await expect(loaded(openArrow(table, { maxRecordBytes: 1000 }))).rejects.toMatchObject(refusal);
    await expect(readBody(arrow.tableToIPC(table), { format: 'arrow', maxBytes: 1000 })).rejects.toMatchObject({
      code: 'INPUT_TOO_LARGE',
    });
  });

  function container(texts) {
    const options = { codec: 'deflate', blockSize: 2 ** 23 };
    const encoder = new avsc.streams.BlockEncoder(avroRecord('Row', { s: 'string' }), options);
    for (const s of texts) encoder.write({ s });
    return buffer(encoder.end());
  }

  test("an Avro block is unpacked no further than its records' limit", async () => {
    await expect(rowsOf(await container(['x'.repeat(9000)]), { maxRecordBytes: 1000 })).rejects.toMatchObject({
      code: 'INPUT_RECORD_TOO_LARGE',
    });
  });

  test('a large Avro block comes in pieces', async () => {
    const texts = upTo(4000, (n) => String(n).padEnd(1000));
    const [read, sizes] = [[], []];
    const type = avsc.Type.forSchema(avroRecord('Row', { s: 'string' }));
    for await (const piece of (await openFile(saved('data', await container(texts)))).pieces()) {
      read.push(...recordsOf(piece).map((record) => type.fromBuffer(record).s));
      sizes.push(piece.bytes.buffer.byteLength);
    }
    expect(read).toEqual(texts);
    expect(Math.max(...sizes)).toBeLessThan(1.1 * 2 ** 20);
  });
});
