import { expect, it } from 'vitest';
import { createProgram } from '../../../src/cli/program.ts';
import { asFlag } from '../../../src/formats/files/flags.ts';
import { reworded } from '../../../src/warehouse/load/wording.ts';

const flags = createProgram()
  .commands.find((command) => command.name() === 'load')
  .options.map(({ long }) => long);

it.each([
  ['Raise `limits.nesting`.', 'Raise --limit nesting=VALUE.'],
  ['is long (limits.partitionValueLength).', 'is long (--limit partitionValueLength=VALUE).'],
  ['Set `format: yyyy-MM-dd` to keep it.', 'Set --column COLUMN.format=yyyy-MM-dd to keep it.'],
  ['Set `default` to fill it.', 'Set --column COLUMN.default=VALUE to fill it.'],
  ['`columns` names "x".', '--parse or --column names "x".'],
  [
    'Check `delimiter`, or set `allowShortRecords` (--allow-short-records).',
    'Check --delimiter, or set --allow-short-records.',
  ],
  ['"a `parse`" is no time. Set `epochUnit`.', '"a `parse`" is no time. Set --epoch-unit.'],
])('a load words %j with a flag that it has', (message, expected) => {
  expect(reworded(message, asFlag)).toBe(expected);
  expect(flags).toEqual(expect.arrayContaining(expected.match(/--[\w-]+/g)));
});
