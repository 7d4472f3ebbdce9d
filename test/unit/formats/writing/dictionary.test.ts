import { expect, test } from 'vitest';
import { BytesColumn } from '../../../../src/columns/column.ts';
import { buildDictionary } from '../../../../src/formats/writing/dictionary.ts';
import { Dice } from '../../../support/rows.ts';

/** Each row as its entry gives it back, and the number of entries. */
function throughDictionary(values: string[]) {
  const column = new BytesColumn({ kind: 'string' });
  for (const value of values) column.appendText(value);
  const rows = Uint32Array.from(values.keys());
  const found = buildDictionary(column, [rows.subarray(0, 700), rows.subarray(0, 0), rows.subarray(700)]);
  return (
    found && {
      size: found.entryRows.length,
      values: values.map((_, row) => column.textAt(found.entryRows[found.entryOf[row]])),
    }
  );
}

test('values that differ in one byte, or only in length, get entries of their own', () => {
  const dice = new Dice(1);
  const values = Array.from({ length: 20_000 }, () =>
    Array.from({ length: dice.below(11) }, () => dice.pick(['\0', 'a'])).join(''),
  );
  expect(throughDictionary(values)).toEqual({ size: new Set(values).size, values });
});

test('there is a dictionary when values repeat, however far apart, and none when they do not', () => {
  const dice = new Dice(2);
  const drawn = (choices: number) => Array.from({ length: 20_000 }, () => `value ${dice.below(choices)}`);
  expect(throughDictionary(drawn(3000))?.size).toBeGreaterThan(2900);
  expect(throughDictionary(drawn(100_000))).toBeUndefined();
});
