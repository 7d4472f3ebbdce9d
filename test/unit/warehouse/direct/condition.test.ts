import { expect, it } from 'vitest';
import { bindFilter, mayPass, rowTest } from '../../../../src/tables/filter.ts';
import { parseCondition } from '../../../../src/warehouse/direct/condition.ts';
import { Random } from '../../../support/random.ts';
import { batchOf, fieldsOf } from '../../../support/rows.ts';

const fields = fieldsOf({
  n: 'int',
  big: 'bigint',
  m: 'decimal(30,1)',
  f: 'float',
  s: 'string',
  c: 'char(3)',
  d: 'date',
  t: 'timestamp',
});
const bind = (sql: string) => bindFilter(parseCondition(sql), (name) => fields.find((field) => field.name === name));

it.each([
  'n + 1 = 2',
  'n = 5 - 3',
  'n = big',
  'abs(n) = 1',
  "s LIKE 'a%'",
  "s NOT LIKE 'a%'",
  'n <=> 1',
  'n < = 1',
  't.n = 1',
  "s = 'a' 'b'",
  'n IN (SELECT 1)',
  'n = 1 IS NULL',
  'd = current_date',
  '1 = 1',
  'n =',
  ["s = '$", "{name}'"].join(''),
  `${'('.repeat(5000)}n = 1${')'.repeat(5000)}`,
  'n',
  "n = '1'",
  's = 1',
  'big = 1e3',
  'f = 0.1',
  'm = 0.0000000001',
  "c = 'a '",
  "d = '2026-02-30'",
  "d = '2026-01-01 10:00:00'",
  "t = '2026-01-01T10:00:00'",
])('refuses filter %#', (sql) => {
  expect(() => bind(sql)).toThrow(expect.objectContaining({ code: 'DIRECT_UNSUPPORTED' }));
});

it("follows SQL's three values, and skips no range that has a passing row", () => {
  const random = new Random(1);
  const numbers = [null, -2, -1, 0, 1, 2];
  const OPERATORS = {
    '=': (a, b) => a === b,
    '<>': (a, b) => a !== b,
    '<': (a, b) => a < b,
    '<=': (a, b) => a <= b,
    '>': (a, b) => a > b,
    '>=': (a, b) => a >= b,
  };
  // 0, 0.5 and 1 stand for false, unknown and true.
  const compare = (operator, a, b) => (a === null || b === null ? 0.5 : Number(OPERATORS[operator](a, b)));
  const literal = () => (random.oneIn(8) ? null : random.between(-5, 5) / 2);
  function condition(depth) {
    const [column, operator, a, b] = [
      random.pick(['n', 'big', 'm']),
      random.pick(Object.keys(OPERATORS)),
      literal(),
      literal(),
    ];
    const [[left, isLeft], [right, isRight]] = depth > 0 ? [condition(depth - 1), condition(depth - 1)] : [[], []];
    return random.pick(
      depth > 0
        ? [
            [`(${left} AND ${right})`, (v) => Math.min(isLeft(v), isRight(v))],
            [`(${left} OR NOT ${right})`, (v) => Math.max(isLeft(v), 1 - isRight(v))],
            [`NOT ${left}`, (v) => 1 - isLeft(v)],
          ]
        : [
            [`${column} ${operator} ${a}`, (v) => compare(operator, v, a)],
            [`(${a}) ${operator} ${column}`, (v) => compare(operator, a, v)],
            [`${column} IN (${a}, ${b})`, (v) => Math.max(compare('=', v, a), compare('=', v, b))],
            [`${column} NOT BETWEEN ${a} AND ${b}`, (v) => 1 - Math.min(compare('>=', v, a), compare('<=', v, b))],
            [`${column} IS NULL`, (v) => Number(v === null)],
          ],
    );
  }
  const batch = batchOf(
    fields.slice(0, 3),
    numbers.map((value) => Array(3).fill(value === null ? null : String(value))),
  );
  const stored = (name, value) => ({ n: value, big: BigInt(value), m: BigInt(value * 10) })[name];
  let skipped = 0;
  for (let round = 0; round < 500; round++) {
    const [sql, truth] = condition(round % 3);
    const filter = bind(sql);
    const passes = rowTest(filter, (name) => batch.children[fields.findIndex((field) => field.name === name)]);
    expect(
      numbers.filter((_, row) => passes(row)),
      sql,
    ).toEqual(numbers.filter((value) => truth(value) === 1));
    const [min, hasNulls] = [random.between(-2, 1), random.oneIn(2)];
    if (mayPass(filter, (name) => ({ hasNulls, min: stored(name, min), max: stored(name, min + 1) }))) continue;
    expect([min, min + 1, ...(hasNulls ? [null] : [])].map(truth), sql).not.toContain(1);
    skipped++;
  }
  expect(skipped).toBeGreaterThan(100);
});
