import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createColumn, type DoubleColumn, type TimestampColumn } from '../../../../src/columns/column.ts';
import { columnFromText } from '../../../../src/formats/records/from-text.ts';
import { Decimal, Time } from '../../../../src/formats/records/values/scalars.ts';
import type { TypedValue } from '../../../../src/formats/records/values/typed.ts';
import { writeValue } from '../../../../src/formats/records/values/write-value.ts';
import { ValueWriter } from '../../../../src/formats/records/values/writer.ts';
import { parseType } from '../../../../src/schema/type-names.ts';
import { jdbcText, table } from './harness.ts';
import { VALUE_CASES } from './value-cases.ts';

const seeded = { seed: 4, numRuns: 1000 };

describe.each(Object.entries(VALUE_CASES))('%s', async (type, cases) => {
  const { row } = await table({ before: 'string', v: type, after: 'int' });

  test.each(Object.entries(cases))('%s', (json, outcome) => {
    const result = row(`{"before":"b","v":${json},"after":1}`);
    if (outcome instanceof RegExp) {
      expect(result).toMatch(outcome);
      expect(result).toContain('Column v: ');
    } else {
      expect(result).toEqual(['b', outcome, '1']);
    }
  });
});

describe('numbers', () => {
  const digits = (maxLength: number) => fc.string({ unit: fc.constantFrom(...'00123456789'), minLength: 1, maxLength });
  const parts = fc.tuple(fc.constantFrom('', '-'), digits(22), digits(22), fc.integer({ min: -30, max: 30 }));

  test('a DOUBLE is the nearest one', async () => {
    const { decode, batch } = await table({ v: 'double' });
    fc.assert(
      fc.property(parts, ([sign, whole, fraction, exponent]) => {
        const text = `${sign}${BigInt(whole)}.${fraction}e${exponent}`;
        for (const each of [text, text.split('e')[0]]) {
          expect(decode(`{"v":${each}}`)).toBeUndefined();
          expect((batch.children[0] as DoubleColumn).values[batch.length - 1]).toBe(Number(each));
        }
      }),
      seeded,
    );
  });

  test('a FLOAT is the nearest one, also a hair from halfway', async () => {
    const { decode, batch } = await table({ v: 'float' });
    fc.assert(
      fc.property(fc.integer({ min: 0, max: 0x7f7f_fffe }), fc.constantFrom(-1n, 0n, 1n), (bits, hair) => {
        const [below, above] = new Float32Array(Int32Array.of(bits, bits + 1).buffer);
        decode(`{"v":${BigInt(((below + above) / 2) * 2 ** 150) * 5n ** 150n * 10n + hair}e-151}`);
        const nearest = hair > 0n || (hair === 0n && bits % 2 === 1) ? above : below;
        expect((batch.children[0] as DoubleColumn).values[batch.length - 1]).toBe(nearest);
      }),
      seeded,
    );
  });

  test.each([
    [9, 2],
    [18, 6],
    [38, 10],
  ])('DECIMAL(%i,%i) agrees with exact arithmetic', async (precision, scale) => {
    const { decode, batch } = await table({ v: `decimal(${precision},${scale})` });
    fc.assert(
      fc.property(parts, ([sign, whole, fraction, exponent]) => {
        const unit = 10n ** 60n;
        const rounded =
          (BigInt(whole + fraction) * 10n ** BigInt(60 + scale + exponent - fraction.length) + unit / 2n) / unit;
        const rejection = decode(`{"v":"${sign}${whole}.${fraction}e${exponent}"}`);
        const stored =
          rejection?.code ?? (batch.children[0] as { bigIntAt(row: number): bigint }).bigIntAt(batch.length - 1);
        expect(stored).toBe(rounded >= 10n ** BigInt(precision) ? 'OUT_OF_RANGE' : sign ? -rounded : rounded);
      }),
      seeded,
    );
  });

  test.each(['tinyint', 'int', 'bigint', 'double', 'decimal(5,2)', 'decimal(18,4)', 'decimal(30,9)'])(
    '%s reads a bare number, which has a shortcut, as it reads a quoted one',
    async (type) => {
      const { row } = await table({ v: type });
      const outcome = (json: string) => String(row(`{"v":${json}}`)).replaceAll('"', '');
      fc.assert(
        fc.property(
          fc.constantFrom('', '-'),
          digits(17),
          fc.option(digits(5), { freq: 2 }),
          (sign, whole, fraction) => {
            const text = `${sign}${BigInt(whole)}${fraction ? `.${fraction}` : ''}`;
            expect(outcome(text)).toBe(outcome(`"${text}"`));
          },
        ),
        { ...seeded, numRuns: 300 },
      );
    },
  );

  test('BIGINT holds every 64-bit integer, and no other', async () => {
    const { row } = await table({ v: 'bigint' });
    fc.assert(
      fc.property(fc.bigInt(-(2n ** 65n), 2n ** 65n), fc.nat(40), (large, shift) => {
        const value = large >> BigInt(shift % 2 ? shift : 0);
        const fits = BigInt.asIntN(64, value) === value;
        expect(row(`{"v":${value}}`)).toEqual(fits ? [String(value)] : expect.stringMatching(/^OUT_OF_RANGE/));
      }),
      seeded,
    );
  });

  test.each(['int', 'bigint', 'decimal(38,10)', 'double', 'float', 'timestamp', 'boolean'])(
    '%s answers for a million digits, in a short message',
    async (type) => {
      const { row } = await table({ v: type });
      const zeros = '0'.repeat(1e6);
      expect(row(`{"v":1${zeros}}`)).toMatch(/^\w+ Column v: 10{59}… .{10,150}$/);
      expect(row(`{"v":1e1${zeros}}`)).toMatch(/^\w+ Column v: /);
      if (type === 'timestamp' || type === 'boolean') return;
      expect(Number(row(`{"v":0.${zeros}1e1000001}`)[0])).toBe(1);
      expect(Number(row(`{"v":1.${zeros}}`)[0])).toBe(1);
    },
  );
});

test.each([
  ['millis', 10n ** 3n, 6n * 10n ** 13n],
  ['micros', 10n ** 6n, 2n ** 53n],
  ['nanos', 10n ** 9n, 2n ** 53n],
  ['nanos', 10n ** 9n, 2n ** 63n],
])('%s since 1970 are split exactly', async (epochUnit, perSecond, largest) => {
  const { decode, batch } = await table({ v: 'timestamp' }, { epochUnit });
  const column = batch.children[0] as TimestampColumn;
  fc.assert(
    fc.property(
      fc.bigInt(-largest / perSecond, largest / perSecond),
      fc.constantFrom(0n, 1n, perSecond - 1n),
      (seconds, part) => {
        expect(decode(`{"v":${seconds * perSecond + part}}`)).toBeUndefined();
        const row = batch.length - 1;
        expect([BigInt(column.seconds[row]), BigInt(column.nanos[row])]).toEqual([
          seconds,
          (part * 10n ** 9n) / perSecond,
        ]);
      },
    ),
    { ...seeded, numRuns: 300 },
  );
});

test('ISO times agree with Date over all of the years', async () => {
  const { decode, batch } = await table({ quick: 'timestamp', slow: 'timestamp' });
  const dates = fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });
  fc.assert(
    fc.property(dates, fc.constantFrom('Z', '+05:45', '-11:00'), (date, zone) => {
      const quick = date.toISOString().replace('Z', zone);
      expect(decode(JSON.stringify({ quick, slow: quick.replace('T', '  ') }))).toBeUndefined();
      for (const { seconds, nanos } of batch.children as TimestampColumn[]) {
        expect(seconds[batch.length - 1] * 1000 + nanos[batch.length - 1] / 1e6).toBe(Date.parse(quick));
      }
    }),
    seeded,
  );
});

test.each<[string, TypedValue, string | RegExp]>([
  ['bigint', 2n ** 63n - 1n, '9223372036854775807'],
  ['bigint', 2n ** 63n, /out of range/],
  ['tinyint', 128, /out of range/],
  ['int', 1.5, /not a whole number/],
  ['int', Number.NaN, /not a number/],
  ['float', 1e39, /out of range/],
  ['double', -0, '-0.0'],
  ['decimal(5,2)', 1.005, '1.01'],
  ['decimal(5,2)', new Decimal(-12_345n, 3), '-12.35'],
  ['decimal(5,2)', new Decimal(123_456n, 2), /too many digits/],
  ['string', new Decimal(-50n, 3), '-0.050'],
  ['string', Uint8Array.of(0xff), /not valid UTF-8/],
  ['string', '\ud83d', /surrogate/],
  ['string', new Date(1500), '1970-01-01T00:00:01.500Z'],
  ['string', { a: [1n, null, new Time('date', 86_400, 0)] }, '{"a":[1,null,"1970-01-02"]}'],
  ['timestamp', new Date(-1500), '1969-12-31 23:59:58.5'],
  ['timestamp', new Date(Number.NaN), /out of range/],
  ['date', new Time('date', 3e6 * 86_400, 0), /out of range/],
  ['int', new Date(0), /cannot be stored as int/],
  ['map<int,array<string>>', new Map([[1, ['a']]]), '{1:["a"]}'],
  ['struct<a:int,b:int>', { B: 1, c: 2 }, '{"a":null,"b":1}'],
  ['struct<a:int>', { a: 1, A: 2 }, /comes twice/],
  ['array<int>', { a: 1 }, /cannot be stored as array/],
])('%s takes the typed value %o', (type, value, outcome) => {
  const column = createColumn(parseType(type));
  const result = writeValue(new ValueWriter(column), value)?.message ?? jdbcText(column, 0);
  expect(result).toEqual(typeof outcome === 'string' ? outcome : expect.stringMatching(outcome));
});

test('a static partition value becomes a column of one row', () => {
  const field = { name: 'hour', type: parseType('int') };
  expect(columnFromText('07', field)).toMatchObject({ length: 1, values: { 0: 7 } });
  expect(columnFromText('x', field)).toEqual({ code: 'INVALID_VALUE', message: 'Column hour: "x" is not a number.' });
});
