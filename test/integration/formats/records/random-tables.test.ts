import fc, { type Arbitrary } from 'fast-check';
import { expect, test } from 'vitest';
import { drain } from '../../../support/pipeline.ts';
import { sortedRows, tableAndTopic } from './tables.ts';

/** A value as a producer writes it, and as Hive must show it within a STRUCT. Neither comes from the product. */
interface Value {
  readonly json: string;
  readonly hive: unknown;
}

interface Type {
  readonly ddl: string;
  readonly values: Arbitrary<Value>;
}

/** Quotes every number of Hive's JSON, so that none is rounded, and the keys of maps, which it leaves bare. */
function parseHiveJson(text: string) {
  const quote = (token: string) => (token.startsWith('"') ? token : `"${token}"`);
  return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.E-]*/gs, quote));
}

const number = (text: string, hive: unknown = text): Arbitrary<Value> =>
  fc.constantFrom({ json: text, hive }, { json: `"${text}"`, hive });
const quoted = (text: string, hive = text): Value => ({ json: JSON.stringify(text), hive });
const text = (maxLength: number) =>
  fc.string({
    unit: fc.oneof(fc.constantFrom(...'a ",\\\n\u0001'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
    maxLength,
  });
const instants = fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });

function integers(ddl: string, bits: bigint): Type {
  return { ddl, values: fc.bigInt(-(1n << (bits - 1n)), (1n << (bits - 1n)) - 1n).chain((n) => number(String(n))) };
}

function decimals(precision: number, scale: number): Type {
  const largest = 10n ** BigInt(precision) - 1n;
  const values = fc.bigInt(-largest, largest).chain((n) => {
    const digits = String(n < 0n ? -n : n).padStart(scale + 1, '0');
    const point = digits.length - scale;
    const shortest = `${n < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, '');
    return fc.oneof(number(shortest), number(`${n}e-${scale}`, shortest));
  });
  return { ddl: `decimal(${precision},${scale})`, values };
}

const KEYS: Type[] = [
  { ddl: 'string', values: text(12).map((each) => quoted(each)) },
  integers('int', 32n),
  integers('bigint', 64n),
];

const SCALARS: Type[] = [
  ...KEYS,
  integers('tinyint', 8n),
  integers('smallint', 16n),
  ...[decimals(9, 2), decimals(18, 18), decimals(19, 0), decimals(38, 12)],
  { ddl: 'boolean', values: fc.boolean().map((hive) => ({ json: String(hive), hive })) },
  // Java prints these as JavaScript does.
  { ddl: 'double', values: fc.integer({ min: -9e6, max: 9e6 }).chain((n) => number(String(n + 0.375))) },
  { ddl: 'float', values: fc.integer({ min: -9999, max: 9999 }).chain((n) => number(String(n + 0.25))) },
  { ddl: 'varchar(5)', values: text(5).map((each) => quoted(each)) },
  { ddl: 'char(4)', values: text(4).map((each) => quoted(each, each + ' '.repeat(4 - [...each].length))) },
  { ddl: 'date', values: instants.map((date) => quoted(date.toISOString().slice(0, 10))) },
  {
    ddl: 'timestamp',
    values: fc
      .tuple(instants, fc.nat(999_999_999))
      .filter(([date]) => Math.abs(date.getTime()) > 1000)
      .map(([date, nanos]) => {
        const time = `${date.toISOString().slice(0, 19)}.${String(nanos).padStart(9, '0')}`;
        return quoted(`${time}Z`, time.replace('T', ' ').replace(/\.?0*$/, ''));
      }),
  },
];

const orNull = ({ values }: Type) => fc.option(values, { nil: { json: 'null', hive: null } });

function arrayOf(element: Type): Type {
  const values = fc
    .array(orNull(element), { maxLength: 3 })
    .map((items) => ({ json: `[${items.map(({ json }) => json)}]`, hive: items.map(({ hive }) => hive) }));
  return { ddl: `array<${element.ddl}>`, values };
}

function mapOf(key: Type, value: Type): Type {
  const values = fc
    .uniqueArray(fc.tuple(key.values, orNull(value)), { maxLength: 3, selector: ([{ hive }]) => hive })
    .map((entries) => ({
      json: `{${entries.map(([name, item]) => `${JSON.stringify(name.hive)}:${item.json}`)}}`,
      hive: Object.fromEntries(entries.map(([name, item]) => [name.hive, item.hive])),
    }));
  return { ddl: `map<${key.ddl},${value.ddl}>`, values };
}

/** Members come in any order and letter case, and some not at all. */
function structOf(members: Type[]): Type {
  const order = fc.shuffledSubarray([...members.keys()], { minLength: Math.ceil(members.length / 2) });
  const values = fc
    .tuple(fc.tuple(...members.map(orNull)), order, fc.constantFrom('m', 'M'))
    .map(([items, sent, m]) => ({
      json: `{${sent.map((i) => `"${m}${i}":${items[i].json}`)}}`,
      hive: Object.fromEntries(items.map(({ hive }, i) => [`m${i}`, sent.includes(i) ? hive : null])),
    }));
  return { ddl: `struct<${members.map(({ ddl }, i) => `m${i}:${ddl}`)}>`, values };
}

function types(depth: number): Arbitrary<Type> {
  if (depth === 0) return fc.constantFrom(...SCALARS);
  const inner = types(depth - 1);
  return fc.oneof(
    inner,
    inner.map(arrayOf),
    fc.tuple(fc.constantFrom(...KEYS), inner).map(([key, value]) => mapOf(key, value)),
    fc.array(inner, { minLength: 1, maxLength: 4 }).map(structOf),
  );
}

test.each([1, 2, 3])('Hive gives back random rows of the random schema %i', async (seed) => {
  const columns = fc.sample(types(3), { seed, numRuns: 20, unbiased: true });
  const rows = fc.sample(structOf(columns).values, { seed, numRuns: 120 });
  const pipeline = await tableAndTopic(
    `id bigint, ${columns.map(({ ddl }, i) => `m${i} ${ddl}`)}`,
    rows.map(({ json }) => json),
  );
  const { rejects } = await drain({ ...pipeline, columns: { id: { from: '$offset' } } });
  expect(rejects).toEqual([]);

  const members = columns.map((_, i) => `'m${i}', m${i}`);
  const answer = await sortedRows(`SELECT id, named_struct(${members}) FROM ${pipeline.table}`);
  expect(answer.map(([, row]) => parseHiveJson(row as string))).toEqual(rows.map(({ hive }) => hive));
});
