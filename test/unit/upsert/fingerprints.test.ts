import { expect, it } from 'vitest';
import { fingerprintsOf } from '../../../src/upsert/fingerprints.ts';
import { compareVersions, hasVersion, writeVersion } from '../../../src/upsert/versions.ts';
import { AWKWARD, batchOf, fieldsOf } from '../../support/rows.ts';

function prints(types: Record<string, string>, rows: string[][], partitionValues: string[] = []) {
  const words = fingerprintsOf(batchOf(fieldsOf(types), rows).children, partitionValues, rows.length);
  return rows.map((_, row) => words.subarray(row * 4, row * 4 + 3).join());
}

it.each(Object.keys(AWKWARD))('tells the values of %s apart, wherever they stand', (type) => {
  const values = [...new Set(AWKWARD[type])].filter((value) => value !== '-0.0').map((value) => [value]);
  const all = prints({ key: type }, values);
  expect(new Set(all).size).toBe(values.length);
  expect(prints({ key: type }, values.toReversed()).toReversed()).toEqual(all);
});

it('does not let the parts of a key run together', () => {
  const texts = [...Array(40).keys()].flatMap((length) => ['a'.repeat(length), `${'a'.repeat(length)}\0`]);
  const pairs = texts.flatMap((first) => texts.map((second) => [first, second]));
  expect(new Set(prints({ a: 'string', b: 'string' }, pairs)).size).toBe(pairs.length);
  expect(prints({ a: 'int' }, [['1']], ['x', 'yz'])).not.toEqual(prints({ a: 'int' }, [['1']], ['xy', 'z']));
});

it('takes the two zeros for one key', () => {
  expect(new Set(prints({ key: 'double' }, [['0'], ['-0']])).size).toBe(1);
});

it.each([
  ['int', ['-2147483648', '-1', '0', '1', '2147483647']],
  ['bigint', ['-9223372036854775808', '-4294967296', '-1', '0', '2147483648', '4294967296', '9223372036854775807']],
  ['decimal(38,0)', [`-${'9'.repeat(38)}`, '-18446744073709551616', '-1', '0', '2147483648', '9'.repeat(38)]],
  [
    'timestamp',
    ['0001-01-01 00:00:00', '1969-12-31 23:59:59.5', '2040-01-01 00:00:00', '2040-01-01 00:00:00.000000001'],
  ],
])('orders versions of %s, with NULL first', (type, values) => {
  const [column] = batchOf(fieldsOf({ v: type }), [[null], ...values.map((value) => [value])]).children;
  const versions = new Int32Array(column.length * 4);
  for (let row = 0; row < column.length; row++) writeVersion(column, row, versions, row * 4);
  for (let a = 0; a < column.length; a++) {
    expect(hasVersion(versions, a * 4)).toBe(a > 0);
    for (let b = 0; b < column.length; b++)
      expect(Math.sign(compareVersions(versions, a * 4, versions, b * 4))).toBe(Math.sign(a - b));
  }
});
