import { describe, expect, test } from 'vitest';
import { openFileFormat } from '../../../../src/formats/open-format.ts';
import type { FileSpec } from '../../../../src/formats/writing/file-format.ts';
import { partitionName } from '../../../../src/schema/partition-names.ts';
import { bucketOf } from '../../../../src/tables/buckets.ts';
import { batchOf, Dice, fieldsOf, randomRows, SCALAR_FIELDS, type Value } from '../../../support/rows.ts';

const FORMATS = ['orc', 'parquet', 'text'] as const;
const ESCAPED = { 'escape.delim': '\\', 'serialization.escape.crlf': 'true' };

function open(format: FileSpec['format'], type: string, properties = {}, hiveMajorVersion = 4) {
  return openFileFormat({ format, acid: false, columns: fieldsOf({ note: type }), properties, hiveMajorVersion });
}

describe('a table that Hive could not read back is refused with the reason', () => {
  test.each<[FileSpec['format'], string, Record<string, string>, number, RegExp]>([
    ['orc', 'int', { 'orc.compress': 'zstd' }, 3, /orc\.compress=ZSTD.*Hive 3/],
    ['orc', 'int', { 'orc.compress': 'LZO' }, 4, /orc\.compress=LZO/],
    ['orc', 'int', { 'orc.bloom.filter.fpp': '2' }, 4, /orc\.bloom\.filter\.fpp/],
    ['orc', 'array<timestamp with local time zone>', {}, 4, /column note.*Make it a TIMESTAMP/],
    ['parquet', 'timestamp with local time zone', {}, 3, /column note/],
    ['parquet', 'int', { 'parquet.compression': 'BROTLI' }, 4, /parquet\.compression=BROTLI/],
    ['text', 'array<int>', { 'field.delim': ',', 'collection.delim': ',' }, 4, /overlap/],
    ['text', 'int', { 'field.delim': ',', 'escape.delim': ',' }, 4, /overlap/],
    ['text', 'int', { 'line.delim': '|' }, 4, /line\.delim/],
    ['text', 'int', { 'skip.header.line.count': '1' }, 4, /skip\.header\.line\.count/],
    ['text', 'int', { 'serialization.encoding': 'GBK' }, 4, /serialization\.encoding/],
    ['text', `${'array<'.repeat(8)}int${'>'.repeat(8)}`, {}, 4, /nesting\.levels/],
  ])('%s with %s and %j', async (format, type, properties, version, message) => {
    await expect(open(format, type, properties, version)).rejects.toMatchObject({
      code: 'TABLE_UNSUPPORTED',
      message: expect.stringMatching(message),
    });
  });
});

describe('a value that would come back changed is refused with the fix', () => {
  test.each<[FileSpec['format'], string, Record<string, string>, Value, RegExp]>([
    ['orc', 'map<int,struct<at:timestamp>>', {}, [['1', ['1969-12-31 23:59:59.5']]], /"1969-12-31 23:59:59.5".*STRING/],
    ['parquet', 'timestamp', {}, '1582-10-10 00:00:00', /1582/],
    ['text', 'string', { 'field.delim': ',' }, 'a,b', /"a,b" holds ",".*escape\.delim/],
    ['text', 'string', {}, 'a\nb', /ends a line.*serialization\.escape\.crlf/],
    ['text', 'string', { 'escape.delim': '\\' }, 'a\rb', /serialization\.escape\.crlf/],
    ['text', 'string', ESCAPED, '\ufeffa', /byte-order mark/],
    ['text', 'string', {}, '\\N', /serialization\.null\.format/],
    ['text', 'string', { ...ESCAPED, 'serialization.null.format': '' }, '', /serialization\.null\.format/],
    ['text', 'timestamp', { ...ESCAPED, 'field.delim': ':' }, '2026-01-01 00:00:00', /another 'field\.delim'/],
    ['text', 'array<string>', ESCAPED, [''], /one empty element/],
    ['text', 'array<int>', ESCAPED, [null], /read as NULL/],
  ])('%s with %s, %j and %j', async (format, type, properties, value, message) => {
    const { refuse } = await open(format, type, properties);
    const batch = batchOf(fieldsOf({ note: type }), [[null], [value]]);
    expect(refuse?.(batch, 0)).toBeUndefined();
    expect(refuse?.(batch, 1)).toMatchObject({
      code: 'VALUE_UNSTORABLE',
      message: expect.stringMatching(/^Column note: /),
    });
    expect(refuse?.(batch, 1)?.message).toMatch(message);
  });
});

test('a text table with an escape character takes delimiters, line ends and the null marker', async () => {
  const format = await open('text', 'string', { 'field.delim': ',', ...ESCAPED });
  const { bytes } = format.encode(batchOf(fieldsOf({ note: 'string' }), [['a,b\\\r\n'], ['\\N'], [null], ['']]));
  expect(Buffer.from(bytes).toString()).toBe('a\\,b\\\\\\r\\n\n\\\\N\n\\N\n\n');
});

test.each(FORMATS)('a %s segment owns its bytes, and leaves out the partition columns', async (kind) => {
  const format = await openFileFormat({
    format: kind,
    acid: false,
    columns: SCALAR_FIELDS,
    properties: ESCAPED,
    hiveMajorVersion: 4,
  });
  const rows = randomRows(new Dice(1), SCALAR_FIELDS, 50);
  const segment = format.encode(batchOf(SCALAR_FIELDS, rows));
  const copy = structuredClone(segment);
  expect(segment.bytes.buffer.byteLength).toBe(segment.bytes.length);

  format.encode(batchOf(SCALAR_FIELDS, randomRows(new Dice(2), SCALAR_FIELDS, 80)));
  expect(structuredClone(segment)).toEqual(copy);
  const partitioned = batchOf(
    [...SCALAR_FIELDS, ...fieldsOf({ dt: 'string' })],
    rows.map((row) => [...row, 'x']),
  );
  expect(structuredClone(format.encode(partitioned))).toEqual(copy);
});

test('ORC files that are assembled at the same time do not disturb each other', async () => {
  const format = await openFileFormat({
    format: 'orc',
    acid: true,
    columns: SCALAR_FIELDS,
    properties: {},
    hiveMajorVersion: 4,
  });
  const segment = format.encode(batchOf(SCALAR_FIELDS, randomRows(new Dice(1), SCALAR_FIELDS, 50)));
  const [alone, mixed, other] = [7, 7, 8].map((writeId) => format.assemble({ writeId, bucket: writeId - 5 }));
  const expected = Buffer.concat([...alone.append(segment), ...alone.append(segment), ...alone.finish()]);
  const steps = [mixed.append(segment), other.append(segment), mixed.append(segment), other.finish(), mixed.finish()];
  expect(Buffer.concat(steps.filter((_, step) => step % 2 === 0).flat())).toEqual(expected);
});

test.each(['timestamp', 'decimal(10,2)', 'binary', 'array<int>'])('%s is refused as a bucket key', (type) => {
  for (const version of [1, 2] as const) {
    expect(() => bucketOf(batchOf(fieldsOf({ key: type }), []), { count: 4, version, columns: [0] })).toThrow(
      /bucketed by key/,
    );
  }
});

test('a partition value cannot name another folder', () => {
  expect(partitionName(['Region', 'at'], ['../É u', 'a\\b\n%2F'])).toBe('region=..%2FÉ u/at=a%5Cb%0A%252F');
});
