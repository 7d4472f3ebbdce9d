import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeChange, withChange } from '../../../src/schema/column-changes.ts';
import { Encoder } from '../../../src/workers/encoder.ts';
import { copied, layoutWith, pipelineWith, planOf } from '../../support/growth.ts';

async function encode(layout, records, settings = {}) {
  const encoder = await Encoder.create(planOf(pipelineWith(settings), layout));
  const { rejects, goodRows } = await encoder.add(copied(records));
  return { encoder, rejects, goodRows, widenings: encoder.flush().findings.widenings };
}

async function needs(layout, records, settings = {}) {
  const { widenings = [] } = await encode(layout, records, settings);
  return widenings.map((changes) => changes.map((change) => describeChange(change).replace('widened ', '')).join('; '));
}

test.each([
  ['tinyint', '128', 'v to smallint'],
  ['tinyint', '-32769', 'v to int'],
  ['int', '2147483648', 'v to bigint'],
  ['int', '"-9223372036854775808"', 'v to bigint'],
  ['decimal(5,2)', '1000', 'v to decimal(18,2)'],
  ['decimal(5,2)', '999.995', 'v to decimal(18,2)'],
  ['decimal(18,2)', '-1e16', 'v to decimal(28,2)'],
  ['decimal(30,0)', '1e37', 'v to decimal(38,0)'],
  ['varchar(3)', '"abcd"', 'v to varchar(64)'],
  ['varchar(3)', `"${'😀'.repeat(64)}"`, 'v to varchar(64)'],
  ['varchar(64)', `"${'x'.repeat(65)}"`, 'v to varchar(256)'],
  ['varchar(65535)', `"${'x'.repeat(65_536)}"`, 'v to string'],
  ['char(2)', '"abc"', 'v to char(255)'],
  ['float', '1e39', 'v to double'],
  ['array<struct<a:tinyint,B:int>>', '[{"a":1},{"a":300,"b":3e9},{"a":70000}]', 'v.a to int; v.b to bigint'],
  ['map<varchar(1),array<smallint>>', '{"key":[1,70000]}', 'v.<keys> to varchar(64); v to int'],
])('finds what %s must become (case %#)', async (type, json, change) => {
  expect(await needs(layoutWith(`v:${type}`), [`{"v":${json}}`])).toEqual([change]);
});

test.each([
  ['fits no type', { n: 1e19, must: 1 }],
  ['is a fraction', { n: 3e9 + 0.5, must: 1 }],
  ['has another bad value', { n: 3e9, day: 'never', must: 1 }],
  ['lacks a NOT NULL column', { n: 3e9 }],
  ['has text that its file cannot hold', { n: 3e9, text: 'a\nb', must: 1 }],
  ['has a partition value that is too long', { n: 3e9, p: 'x'.repeat(300), must: 1 }],
])('a record that %s widens nothing', async (_, record) => {
  const layout = layoutWith('n:int,day:date,text:string,must:int', { format: 'text', partitions: 'p:string' });
  layout.file.columns[3] = { ...layout.file.columns[3], notNull: true };
  expect(await encode(layout, [record])).toMatchObject({ goodRows: 0, widenings: [] });
  expect(await needs(layout, [record, { n: 3e9, must: 1 }])).toEqual(['n to bigint']);
});

test.each([
  ['decimal(8,2)', 1.2345, ['v to decimal(10,4)'], 0],
  ['decimal(8,2)', '1.2300', [], 1],
  ['decimal(18,2)', 0.001, ['v to decimal(19,3)'], 0],
  ['decimal(8,2)', 1e-30, ['v to decimal(36,30)'], 0],
  ['decimal(38,2)', 0.001, [], 0],
])('a mirror gives %s the places for %s, and an append rounds it', async (type, v, wanted, stored) => {
  const plain = layoutWith(`id:int,v:${type},full:decimal(38,10)`);
  const layout = { ...plain, file: { ...plain.file, acid: true } };
  const records = [{ type: 'insert', table: 't', data: { id: 1, v, full: '9'.repeat(28) } }];
  const upserts = { envelope: 'maxwell', mode: 'upsert', key: ['id'] };
  expect(await needs(layout, records, upserts)).toEqual(wanted);
  expect((await encode(layout, records, upserts)).goodRows).toBe(stored);
  expect((await encode(layout, records, { envelope: 'maxwell' })).goodRows).toBe(1);
});

test('each record counts apart, alike ones once, and only until the flush', async () => {
  const layout = layoutWith('a:tinyint,b:int');
  const records = [{ a: 300 }, { a: 1 }, { b: 3e9 }, { a: 301 }, { a: 300, b: 3e9 }];
  expect(await needs(layout, records)).toEqual(['a to smallint', 'b to bigint', 'a to smallint; b to bigint']);
  const { encoder, rejects, goodRows } = await encode(layout, records);
  expect([goodRows, rejects.length, encoder.flush().findings.widenings]).toEqual([1, 4, []]);
  expect(await needs(layout, records, { addColumns: false })).toEqual([]);
});

test('follows a record through its transform, to all of its rows', async () => {
  const transform = join(mkdtempSync(join(tmpdir(), 'hivestream-widening-')), 'rows.mjs');
  writeFileSync(transform, 'export default async ({ a }) => [{ a: 1 }, { a: a * 100 }, { a: a * 1000 }];');
  expect(await needs(layoutWith('a:tinyint'), [{ a: 100 }], { transform })).toEqual(['a to int']);
});

test('one round of widening lets in every record that the widest types take', async () => {
  const whole = fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.integer({ min: -40_000, max: 40_000 }));
  const record = fc.record({
    a: whole,
    d: whole,
    s: fc.record({ v: fc.array(fc.string({ maxLength: 300, size: 'max' })) }),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(record, { maxLength: 5 }), async (records) => {
      const layout = layoutWith('a:tinyint,d:decimal(4,3),s:struct<v:array<varchar(2)>>');
      const columns = (await encode(layout, records)).widenings.flat().reduce(withChange, layout.file.columns);
      const again = await encode({ ...layout, file: { ...layout.file, columns } }, records);
      expect(again).toMatchObject({ goodRows: records.length, widenings: [] });
    }),
    { seed: 14, numRuns: 60 },
  );
});
