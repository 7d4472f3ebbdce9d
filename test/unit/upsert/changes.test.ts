import { expect, it } from 'vitest';
import { CHANGE, ChangeBlock, ChangeMarks } from '../../../src/upsert/changes.ts';
import { valueAt } from '../../support/orc.ts';
import { batchOf, Dice, fieldsOf, randomRows, randomType, SCALAR_FIELDS } from '../../support/rows.ts';

it.each([1, 2, 3, 4, 5])('gives back the rows and marks that were packed, wherever the bytes lie (seed %i)', (seed) => {
  const dice = new Dice(seed);
  const fields = [...SCALAR_FIELDS, ...fieldsOf({ a: randomType(dice, 3), b: randomType(dice, 3) })];
  const batch = batchOf(fields, randomRows(dice, fields, 50));
  const marks = new ChangeMarks();
  for (let row = 0; row < 50; row++) marks.append(CHANGE.put, 2 ** 40 + row, row % 3, row % 2 ? [row, 1] : []);
  const rows = Uint32Array.from(dice.shuffled([...Array(50).keys()]).slice(seed * 7));

  const segment = new ChangeBlock(fields).pack(batch, marks, rows);
  const shifted = Buffer.concat([Buffer.alloc(seed - 1), segment.bytes]).subarray(seed - 1);
  const block = new ChangeBlock(fields).view({ ...segment, bytes: shifted });
  const seen = (values, own, row) => [
    valueAt(values, row),
    own.orders.values[row],
    own.places.values[row],
    own.unsentAt(row),
  ];
  expect([...rows.keys()].map((row) => seen(block.rows, block.marks, row))).toEqual(
    [...rows].map((row) => seen(batch, marks, row)),
  );
});
