import { buffer } from 'node:stream/consumers';
import zlib from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import * as arrow from 'apache-arrow';
import avsc from 'avsc';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { describe, expect, test } from 'vitest';
import { isArrow, openArrow, openFile, openRows, readBody, rowJson } from '../../../../src/formats/files/input.ts';
import { avroRecord } from '../../../support/registry.ts';
import { loaded, loadedFile, recordsOf, saved } from './harness.ts';

/** Cases are `name: [value, Hive's type, Hive's text]`. */
const part = (cases, index) => Object.fromEntries(Object.entries(cases).map(([name, each]) => [name, each[index]]));
const firstRow = (cases) => Object.values(part(cases, 2));
const nulls = (cases) => Object.keys(cases).map(() => null);

/** Any damage gives records or a coded error. */
async function expectSurvivesDamage(name, bytes) {
  const outcomes = new Set();
  for (let at = 8; at < bytes.length; at += Math.ceil(bytes.length / 40)) {
    for (const damaged of [bytes.subarray(0, at), Buffer.from(bytes).fill(0x7f, at, at + 1)]) {
      const read = async () => {
        for await (const _ of (await openFile(saved(name, damaged))).pieces());
      };
      outcomes.add(
        await read().then(
          () => 'read',
          (error) => (/^(INPUT|AVRO)_/.test(error.code) ? 'refused' : error.stack),
        ),
      );
    }
  }
  expect(outcomes).toEqual(new Set(['read', 'refused']));
}

describe('rows', () => {
  const CASES = {
    big: [2n ** 63n - 1n, 'bigint', '9223372036854775807'],
    huge: [10n ** 30n, 'decimal(38,0)', `1${'0'.repeat(30)}`],
    vast: [10n ** 38n, 'string', `1${'0'.repeat(38)}`],
    nan: [Number.NaN, 'double', 'NaN'],
    zero: [0.5, 'double', '0.5'],
    at: [new Date('1965-06-01T12:00:00.250Z'), 'timestamp', '1965-06-01 12:00:00.25'],
    bytes: [Buffer.from('-hive-').subarray(1, 5), 'binary', 'hive'],
    text: ['2024-01-01', 'string', '2024-01-01'],
    map: [new Map([[1, [true]]]), 'map<bigint,array<boolean>>', '{1:[true]}'],
    nested: [
      { set: new Set(['a']), floats: Float64Array.of(1.5) },
      'struct<set:array<string>,floats:array<double>>',
      '{"set":["a"],"floats":[1.5]}',
    ],
    custom: [new URL('http://localhost/'), 'string', 'http://localhost/'],
  };

  test('keep their types and exact values, from an iterable that runs once', async () => {
    async function* rows() {
      yield part(CASES, 0);
      yield { big: null, nan: undefined };
    }
    expect(await loaded(openRows(rows()))).toEqual({
      types: part(CASES, 1),
      rows: [firstRow(CASES), nulls(CASES)],
      lines: [1, 2],
    });
  });

  test('that no column could hold are rejected or refused, never nulled', async () => {
    const { rows } = await loaded(openRows([{ at: new Date(Number.NaN) }, 7]), { at: 'timestamp' });
    expect(rows).toEqual([expect.stringMatching(/Invalid Date/), expect.stringMatching(/^[A-Z_]+ /)]);
    const loop = {};
    loop.self = loop;
    for (const row of [loop, { f() {} }, { late: Promise.resolve() }])
      expect(() => rowJson(row)).toThrow(/no column can store/);
  });
});

describe('Arrow', () => {
  const field = (name, type) => new arrow.Field(name, type, true);
  const built = (value, type) => arrow.vectorFromArray([value, null], type);
  const raw = (type, data) =>
    arrow.makeVector(arrow.makeData({ type, length: 2, nullCount: 1, nullBitmap: Uint8Array.of(1), data }));
  const entries = new arrow.Struct([new arrow.Field('key', new arrow.Int32()), field('value', new arrow.Utf8())]);
  const CASES = {
    tiny: [built(-128, new arrow.Int8()), 'tinyint', '-128'],
    long: [built(2n ** 63n - 1n, new arrow.Int64()), 'bigint', '9223372036854775807'],
    unsigned: [built(2n ** 64n - 1n, new arrow.Uint64()), 'decimal(20,0)', '18446744073709551615'],
    float: [built(1.1, new arrow.Float32()), 'float', '1.1'],
    double: [built(Number.NEGATIVE_INFINITY, new arrow.Float64()), 'double', '-Infinity'],
    flag: [built(true, new arrow.Bool()), 'boolean', 'true'],
    text: [built('\ufeff"é"\n', new arrow.Utf8()), 'string', '\ufeff"é"\n'],
    coded: [built('x', new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32())), 'string', 'x'],
    bytes: [built(Buffer.from('hive'), new arrow.Binary()), 'binary', 'hive'],
    money: [
      raw(new arrow.Decimal(2, 38), new Uint32Array(BigInt64Array.of(-1n, -2n, 0n, 0n).buffer)),
      'decimal(38,2)',
      '-184467440737095516.17',
    ],
    day: [raw(new arrow.DateDay(), Int32Array.of(-719162, 0)), 'date', '0001-01-01'],
    at: [
      raw(new arrow.TimestampNanosecond('Asia/Tokyo'), BigInt64Array.of(-1n, 0n)),
      'timestamp',
      '1969-12-31 23:59:59.999999999',
    ],
    time: [raw(new arrow.TimeMicrosecond(), BigInt64Array.of(3600_000001n, 0n)), 'string', '01:00:00.000001'],
    list: [
      built([{ n: 1 }, null], new arrow.List(field('item', new arrow.Struct([field('n', new arrow.Int32())])))),
      'array<struct<n:int>>',
      '[{"n":1},null]',
    ],
    map: [built(new Map([[1, 'a']]), new arrow.Map_(field('entries', entries))), 'map<int,string>', '{1:"a"}'],
  };
  const table = new arrow.Table(part(CASES, 0));
  const expected = { types: part(CASES, 1), rows: [firstRow(CASES), nulls(CASES)], lines: [1, 2] };

  test.each([
    ['a table', () => loaded(openArrow(table))],
    ['batches', () => loaded(openArrow([table.batches[0].slice(0, 1), table.batches[0].slice(1, 2)].values()))],
    ['a stream', () => loadedFile('data', arrow.tableToIPC(table, 'stream'))],
    ['a file', () => loadedFile('data', arrow.tableToIPC(table, 'file'))],
    ['a file in gzip', () => loadedFile('data.gz', zlib.gzipSync(arrow.tableToIPC(table, 'file')))],
  ])('%s keeps its types and exact values', async (_, load) => {
    expect(await load()).toEqual(expected);
  });

  test('is told from rows', () => {
    expect([table, table.batches[0], [{ schema: 1 }], null].map(isArrow)).toEqual([true, true, false, false]);
  });

  test('in a body may be compressed, and is limited by what it unpacks to', async () => {
    arrow.compressionRegistry.set(arrow.CompressionType.LZ4_FRAME, {
      encode: (bytes) => compressFrameSync(Buffer.from(bytes)),
    });
    const text = 'x'.repeat(700_000);
    const body = arrow.tableToIPC(
      new arrow.Table({ s: arrow.vectorFromArray([text, text, 'y'], new arrow.Utf8()) }),
      'stream',
      arrow.CompressionType.LZ4_FRAME,
    );
    const piece = await readBody(body, { format: 'arrow', maxBytes: 2e6 });
    expect(recordsOf(piece).map((record) => JSON.parse(record).s)).toEqual([text, text, 'y']);
    await expect(readBody(body, { format: 'arrow', maxBytes: 1e6 })).rejects.toMatchObject({ code: 'INPUT_TOO_LARGE' });
    await expect(readBody(Buffer.from('{"s":1}'), { format: 'arrow', maxBytes: 1e6 })).rejects.toMatchObject({
      code: 'INPUT_INVALID',
    });
  });

  test('survives damage', () => expectSurvivesDamage('data.arrow', Buffer.from(arrow.tableToIPC(table, 'stream'))));
});

describe('Parquet', () => {
  const leaf = (type, more) => [{ type, ...more }];
  const required = (name, type, more) => ({ name, type, repetition_type: 'REQUIRED', ...more });
  const group = (converted_type, name, ...children) => [
    { converted_type, num_children: 1 },
    { name, repetition_type: 'REPEATED', num_children: children.length },
    ...children,
  ];
  const CASES = {
    long: [2n ** 63n - 1n, 'bigint', '9223372036854775807', leaf('INT64')],
    small: [-5, 'smallint', '-5', leaf('INT32', { converted_type: 'INT_16' })],
    unsigned: [2 ** 32 - 1, 'bigint', '4294967295', leaf('INT32', { converted_type: 'UINT_32' })],
    double: [Number.NaN, 'double', 'NaN', leaf('DOUBLE')],
    text: ['é', 'string', 'é', leaf('BYTE_ARRAY', { converted_type: 'UTF8' })],
    bytes: [Buffer.from('hive'), 'binary', 'hive', leaf('BYTE_ARRAY')],
    money: [
      -(10n ** 30n) - 1n,
      'decimal(38,10)',
      '-100000000000000000000.0000000001',
      leaf('FIXED_LEN_BYTE_ARRAY', { type_length: 16, converted_type: 'DECIMAL', precision: 38, scale: 10 }),
    ],
    day: [-1, 'date', '1969-12-31', leaf('INT32', { converted_type: 'DATE' })],
    at: [
      1767225600123456789n,
      'timestamp',
      '2026-01-01 00:00:00.123456789',
      leaf('INT64', { logical_type: { type: 'TIMESTAMP', unit: 'NANOS', isAdjustedToUTC: false } }),
    ],
    list: [
      [1, null],
      'array<int>',
      '[1,null]',
      group('LIST', 'list', { name: 'element', type: 'INT32', repetition_type: 'OPTIONAL' }),
    ],
    map: [
      new Map([[7, true]]),
      'map<int,boolean>',
      '{7:true}',
      group('MAP', 'key_value', required('key', 'INT32'), required('value', 'BOOLEAN')),
    ],
  };
  const bytes = Buffer.from(
    parquetWriteBuffer({
      rowGroupSize: 2,
      columnData: Object.entries(CASES).map(([name, [value]]) => ({ name, data: [value, null, value] })),
      schema: [
        { name: 'root', num_children: Object.keys(CASES).length },
        ...Object.entries(part(CASES, 3)).flatMap(([name, [first, ...rest]]) => [
          { name, repetition_type: 'OPTIONAL', ...first },
          ...rest,
        ]),
      ],
    }),
  );

  test.each([
    ['plain', bytes],
    ['in gzip', zlib.gzipSync(bytes)],
  ])('%s keeps its types and exact values', async (_, content) => {
    expect(await loadedFile('data', content)).toEqual({
      types: part(CASES, 1),
      rows: [firstRow(CASES), nulls(CASES), firstRow(CASES)],
      lines: [1, 2, 3],
    });
  });

  test("bytes are text for a table's STRING, since older writers do not mark their strings", async () => {
    expect((await loadedFile('data', bytes, {}, { bytes: 'string' })).rows[0]).toEqual(['hive']);
  });

  test('survives damage', () => expectSurvivesDamage('data.parquet', bytes));
});

describe('an Avro container', () => {
  const schema = avroRecord('Row', { n: 'int', tags: { type: 'array', items: 'string' } });
  const codecs = {
    null: (block) => block,
    deflate: zlib.deflateRawSync,
    zstandard: zlib.zstdCompressSync,
    snappy: (block) => Buffer.concat([compressSync(block), Buffer.from(Uint32Array.of(crc32(block)).buffer).reverse()]),
    xz: (block) => block,
  };
  function container(codec) {
    const encoder = new avsc.streams.BlockEncoder(schema, {
      blockSize: 64,
      codec,
      codecs: { [codec]: (block, done) => done(null, codecs[codec](block)) },
    });
    for (let n = 0; n < 30; n++) encoder.write({ n, tags: ['x'] });
    return buffer(encoder.end());
  }

  test.each(['null', 'deflate', 'snappy', 'zstandard'])('is read with the codec %s', async (codec) => {
    const { types, rows, lines } = await loadedFile('data', await container(codec));
    expect(types).toEqual({ n: 'int', tags: 'array<string>' });
    expect(rows).toEqual(Array.from({ length: 30 }, (_, n) => [String(n), '["x"]']));
    expect(lines.at(-1)).toBe(30);
  });

  test('names a codec that it lacks', async () => {
    await expect(loadedFile('data', await container('xz'))).rejects.toMatchObject({ code: 'INPUT_UNSUPPORTED' });
  });

  test('survives damage', async () => expectSurvivesDamage('data.avro', await container('null')));
});
