import { expect, test } from 'vitest';
import { createColumn } from '../../../src/columns/column.ts';
import { cellText } from '../../../src/columns/value-text.ts';
import { canonicalNumber, Decimal, Digits, Float32, Time } from '../../../src/formats/records/values/scalars.ts';
import { Logical, type TypedValue } from '../../../src/formats/records/values/typed.ts';
import { writeValue } from '../../../src/formats/records/values/write-value.ts';
import { ValueWriter } from '../../../src/formats/records/values/writer.ts';
import { commonType } from '../../../src/inference/common-type.ts';
import { TypeGuess } from '../../../src/inference/type-guess.ts';
import { parseType, typeName } from '../../../src/schema/type-names.ts';
import { Random } from '../../support/random.ts';

function guessed(texts: string, see: 'seeJson' | 'seeText' = 'seeJson') {
  const guess = new TypeGuess();
  for (const bytes of texts.split('|').map((text) => Buffer.from(text))) guess[see](bytes, 0, bytes.length);
  return guess.type;
}

/** The type for these values, and what a column of that type makes of them. */
function stored(values: readonly TypedValue[]) {
  const guess = new TypeGuess();
  for (const value of values) guess.seeValue(value);
  const column = createColumn(guess.type ?? { kind: 'string' });
  const writer = new ValueWriter(column);
  expect(values.flatMap((value) => writeValue(writer, value) ?? [])).toEqual([]);
  return { type: typeName(column.type), cells: values.map((_, row) => cellText(column, row)) };
}

test.each([
  ['1234567890123456.78|1.5', 'decimal(38,18)'],
  ['0.1234567890123456789012', 'decimal(38,30)'],
  ['123456789012345678901234567890.123456789', 'string'],
  ['0.1|1e300|5e-324|NaN', 'double'],
  ['1e400', 'string'],
  ['1e-400', 'string'],
  ['1234567890123456.78|NaN', 'string'],
  ['0.10000000000000001|1.0000000000000001e+300', 'double'],
  ['1|"NaN"|"-Infinity"', 'double'],
  ['"NaN"', 'string'],
  ['{"scale":3,"value":"MDk="}|{"scale":0,"value":"good"}', 'decimal(38,18)'],
  ['{"scale":5,"value":"good"}|{"scale":2,"value":"1234"}', 'struct<scale:bigint,value:string>'],
  ['{"scale":50,"value":"MDk="}', 'struct<scale:bigint,value:string>'],
  ['{"$numberLong":"7"}|8', 'bigint'],
  ['{"$numberDecimal":"12.50"}', 'decimal(38,18)'],
  ['{"$date":1}|{"$date":"2026-01-01T00:00:00Z"}', 'timestamp'],
  ['{"e":"trade","E":1}', 'map<string,string>'],
])('the JSON %s is %s', (texts, type) => {
  expect(typeName(guessed(texts))).toBe(type);
});

test.each([
  ['1.10|1.1', 'string'],
  ['12E3|45E6', 'string'],
  ['12|12e3', 'string'],
  ['007|8', 'string'],
  ['1.10|2.50|3|0.00|0.0', 'double'],
  ['1.5E3|1e-05', 'double'],
  ['0.5|2e3|NaN', 'double'],
  ['1234567890123456.78', 'decimal(38,18)'],
])('the fields %s are %s', (texts, type) => {
  expect(typeName(guessed(texts, 'seeText'))).toBe(type);
});

test.each<[TypedValue[], string]>([
  [[Buffer.of(0xff)], 'binary'],
  [[new Decimal(1250n, 2), 3], 'decimal(38,18)'],
  [[new Float32(Math.fround(0.1)), new Float32(Number.NaN)], 'float'],
  [[new Float32(0.5), 0.1], 'double'],
  [[2n ** 63n - 1n, 1], 'bigint'],
  [[2n ** 64n], 'decimal(38,0)'],
  [[1e21, 0.5], 'double'],
  [[new Date(0), new Time('date', 0, 0)], 'timestamp'],
  [[new Logical(new Time('date', 86_400, 0), 1)], 'date'],
  [[new Logical(new Decimal(5n, 1), 'BQ==')], 'decimal(38,18)'],
  [[new Map([['a', [Buffer.of(0xff)]]]), { b: new Date(0) }], 'struct<a:array<binary>,b:timestamp>'],
  [[new Map([[1, new Float32(1)]])], 'map<string,float>'],
])('built values, case %#', (values, type) => {
  expect(stored(values).type).toBe(type);
});

test('any numbers come back from their type with every digit that a double was not the source of', () => {
  const random = new Random(14);
  const digits = (most: number) => Array.from({ length: random.between(1, most) }, () => random.between(1, 9)).join('');
  for (let round = 0; round < 1500; round++) {
    const most = random.pick([3, 9, 18, 25]);
    const texts = Array.from({ length: random.between(1, 4) }, () =>
      [
        random.pick(['', '-']),
        digits(most),
        random.pick(['', `.${digits(most)}`]),
        random.oneIn(8) ? `e${random.between(-30, 30)}` : '',
      ].join(''),
    );
    const { type, cells } = stored(texts.map((text) => new Digits(text)));
    for (const [row, text] of texts.entries()) {
      const longhand = Number(cells[row]).toPrecision(text.replace(/e.*|\D/g, '').length);
      expect([cells[row], ...(type === 'double' ? [longhand] : [])].map(canonicalNumber)).toContain(
        canonicalNumber(text),
      );
    }
  }
});

test('guesses from two threads or files meet in DOUBLE only if it holds the whole numbers', () => {
  const common = (...all: string[]) => typeName(all.map((texts) => structuredClone(guessed(texts))).reduce(commonType));
  expect(common('1', '1.5')).toBe('double');
  expect(common('1', '9007199254740993', '1.5')).toBe('string');
  expect(common('[1]', '[9007199254740993]', '[1.5]')).toBe('array<string>');
});

test('the types that versions of a schema declare are merged', () => {
  const guess = new TypeGuess();
  for (const type of ['struct<a:int>', 'struct<a:bigint,b:date>']) guess.declare(parseType(type));
  expect(typeName(guess.type)).toBe('struct<a:bigint,b:date>');
});
