import { expect, it } from 'vitest';
import { arrowBatches } from '../../../../src/warehouse/results/arrow.ts';
import { arrowOfColumns } from '../../../../src/warehouse/results/column-arrow.ts';
import { pagesOf } from '../../../../src/warehouse/results/column-values.ts';
import { flatten } from '../../../../src/warehouse/results/flatten.ts';
import { rowMaker } from '../../../../src/warehouse/results/page-rows.ts';
import { AWKWARD, batchOf, fieldsOf } from '../../../support/rows.ts';

it.each([
  ['timestamp', AWKWARD.timestamp],
  ['date', AWKWARD.date],
  ['string', AWKWARD.string],
  ['string', ['', 'plain', 'longer than thirteen']],
  ['string', ['é', '', 'plain', 'ends in é', 'plain too', '🐝 begins']],
  ['decimal(18,2)', ['0.00', '-0.01', '100.50', '90071992547409.91', '-90071992547409.93', '9999999999999999.99']],
  ['decimal(18,18)', ['0.000000000000000001', '-0.999999999999999999']],
])('gives %s as its text, over several pages', (type, texts) => {
  const values = Array.from({ length: 1100 }, (_, row) => texts[row % (texts.length + 1)] ?? null);
  const batch = batchOf(
    fieldsOf({ a: type }),
    values.map((value) => [value]),
  );
  expect([...pagesOf(batch.children)].flat(2)).toEqual(values);
});

it.each([
  ['nanosecond', '2262-04-11 23:47:16.854775807', '2262-04-11 23:47:16.854775808'],
  ['microsecond', '0001-01-01 00:00:00.000001', '2026-01-01 00:00:00.0000001'],
] as const)('gives Arrow in %ss as from values, or refuses', async (timestampUnit, fits, unfit) => {
  const fields = fieldsOf({ a: 'timestamp' });
  const ticks = async (batches) => (await Array.fromAsync(batches))[0].data.children[0].values;
  const direct = (text) => ticks(arrowOfColumns(fields, [batchOf(fields, [[text]]).children], { timestampUnit }));
  expect(await direct(fits)).toEqual(await ticks(arrowBatches(fields, [[[fits]]], { timestampUnit })));
  await expect(direct(unfit)).rejects.toMatchObject({ code: 'RESULT_OUT_OF_RANGE' });
});

it('gives rows whose names are any text', () => {
  const names = ['__proto__', 'constructor', '": 1, "', '\\', '}); throw 1; ({', '\u2028\n', ''];
  const [row] = rowMaker(names)(names.map((_, at) => [at]));
  expect(Object.entries(row)).toEqual(names.map((name, at) => [name, at]));
});

it('flattens as a generator would, also for calls that overlap, and ends its source', async () => {
  let ended = 0;
  async function* parts() {
    try {
      yield* [[1, 2], [], [3, 4]];
      throw new Error('broken');
    } finally {
      ended++;
    }
  }
  const items = flatten(parts());
  const results = await Promise.all([items.next(), items.next(), items.next(), items.return(), items.next()]);
  expect(results.map(({ done, value }) => done || value)).toEqual([1, 2, 3, true, true]);
  expect(ended).toBe(1);
  await expect(Array.fromAsync(flatten(parts()))).rejects.toThrow('broken');
});
