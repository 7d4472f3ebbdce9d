import fc from 'fast-check';
import { expect, test } from 'vitest';
import { columnNamesFor, matchColumns } from '../../../../src/formats/records/loose-names.ts';

test.each([
  [['user.id', 'Unit Price (€)', 'userId2', '_x', '%', ''], 'user_id unit_price userid2 _x percent unnamed'],
  [['Price', 'Price ($)', 'Price (€)', 'Price (₹)'], 'price price_dollar price_euro price_u20b9'],
  [['a_b', 'a.b', 'a b'], 'a_b a_dot_b a_space_b'],
  [['userName', 'user_name'], 'username user_name'],
])('the fields %j make the columns %s', (fields, columns) => {
  expect(columnNamesFor(fields).join(' ')).toBe(columns);
});

test.each([
  [
    ['User Name', 'userId'],
    ['user_id', 'user_name'],
    ['user_name', 'user_id'],
  ],
  [['Price (€)'], ['price', 'price_dollar', 'price_euro'], ['price_euro']],
  [['Price ($)', 'Price (€)'], ['price'], [undefined, undefined]],
  [['Unit Price', 'unit_price'], ['unit_price'], [undefined, 'unit_price']],
  [['Unit Price'], ['unit price', 'unit_price'], ['unit price']],
])('the fields %j feed, of %j, %j', (fields, columns, matches) => {
  expect(matchColumns(fields, columns)).toEqual(matches);
});

test('fields find the columns that were made of them, in any order', () => {
  const name = fc.string({ unit: fc.constantFrom(...'aB_ .$€(é'), maxLength: 4 });
  const property = fc.property(fc.uniqueArray(name, { selector: (each) => each.toLowerCase() }), (fields) => {
    const columns = columnNamesFor(fields);
    expect(new Set(columns).size).toBe(fields.length);
    expect(matchColumns(fields.toReversed(), columns)).toEqual(columns.toReversed());
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
