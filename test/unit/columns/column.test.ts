import { expect, test } from 'vitest';
import { cellText } from '../../../src/columns/value-text.ts';
import { batchOf, Dice, fieldsOf, randomRows, randomType } from '../../support/rows.ts';

const textsOf = (batch) =>
  Array.from({ length: batch.length }, (_, row) => batch.children.map((column) => cellText(column, row)));

test('a batch of any types can gather some of its own rows where they lie', () => {
  const dice = new Dice(1);
  for (let run = 0; run < 200; run++) {
    const fields = fieldsOf({ a: randomType(dice, 3), b: randomType(dice, 1), c: 'string' });
    const values = randomRows(dice, fields, dice.below(150));
    const oneIn = dice.pick([2, 10, 100]);
    const rows = [...values.keys()].filter(() => dice.below(oneIn) > 0);
    const batch = batchOf(fields, values);
    const before = textsOf(batch);
    batch.truncate(0);
    batch.gather(batch, Uint32Array.from(rows));
    expect(textsOf(batch)).toEqual(rows.map((row) => before[row]));
  }
});
