import { expect, test } from 'vitest';
import { table } from './harness.ts';

test.each([
  [20455, {}, /^AMBIGUOUS_VALUE .* as a count of days since 1970 it is 2026-01-02\. Set `epochUnit` to days/],
  ['20455', {}, /it is 2026-01-02/],
  [20455, { epochUnit: 'days' }, '2026-01-02'],
  [-25567, { epochUnit: 'days' }, '1900-01-01'],
  [10956, {}, /no unit puts it between 2000 and 2100/],
  [20455, {}, /A spreadsheet would mean 1956-01-01/],
  [46024, {}, /spreadsheet's day number it is 2026-01-02\. Export the dates as text, .* would store 2096-01-04/],
  ['46024.75', {}, /spreadsheet's day number it is 2026-01-02/],
  [47847, {}, /spreadsheet's day number it is 2030-12-30/],
  [73416, {}, /no unit puts it between 2000 and 2100/],
  [20260102, {}, '2026-01-02'],
  [20260231, {}, /^INVALID_VALUE .* names no such day/],
  [99991231, {}, /or `parse: yyyyMMdd`/],
  [99991231, { parse: 'yyyyMMdd' }, '9999-12-31'],
  [20260102, { epochUnit: 'days' }, /^OUT_OF_RANGE .* `parse: yyyyMMdd`/],
  [20455, { epochUnit: 'millis' }, /unit may be wrong.*`epochUnit: days`/],
  [20260102, { epochUnit: 'seconds' }, /unit may be wrong.*`parse: yyyyMMdd`/],
])('%j in a DATE with %j', async (day, settings, outcome) => {
  const { row } = await table({ day: 'date' }, { columns: { day: settings } });
  expect(row({ day })).toEqual(outcome instanceof RegExp ? expect.stringMatching(outcome) : [outcome]);
});
