import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import {
  expectSame,
  expectSeeks,
  expectSurvivesDamage,
  openBytes,
  orcBytes,
  orcRows,
  PATTERN_FIELDS,
  patternRows,
} from '../../../../support/orc.ts';
import { Dice, fieldsOf } from '../../../../support/rows.ts';

const sample = (name: string) => readFileSync(new URL(`samples/${name}`, import.meta.url));
const refusal = (code: string, text: string) => ({ code, message: expect.stringContaining(text) });

it.each(['lzo.orc', 'v11.orc'])('%s gives the rows that were written, also with row groups skipped', async (name) => {
  const rows = patternRows(2100, 5);
  expectSame(await orcRows(sample(name)), rows);
  const dice = new Dice(3);
  expect((await expectSeeks(sample(name), rows, dice)) + (await expectSeeks(sample(name), rows, dice))).toBeGreaterThan(
    0,
  );
});

it("reads instants whatever the writer's zone", async () => {
  const fields = fieldsOf({ at: 'timestamp with local time zone' });
  expect(await orcRows(sample('instants.orc'), { fields })).toEqual(
    patternRows(120).map((row) => [`${row[9]}${row[9].includes('.') ? '' : '.0'} UTC`]),
  );
});

it("gives the bounds that Apache's writer stored", async () => {
  const found: unknown[] = [];
  const keep = ({ bounds }) => found.push(...['id', 'price', 'word'].map((name) => bounds([name]))) < 0;
  await orcRows(sample('plain.orc'), { keep });
  expect(found).toEqual([
    { min: 0, max: 119, hasNull: false },
    { min: -1n, max: 12345678901234567890123456789012_500000n, hasNull: true },
    { min: 'wörd 0', max: 'wörd 6', hasNull: true },
  ]);
});

it.each([
  [5, ['id', 'price', 'word']],
  [6, ['id', 'price', 'word', 'at']],
  [0, ['id']],
])('trusts only some bounds of writer version %i', async (version, trusted) => {
  const bytes = sample('plain.orc');
  // The PostScript's field 6 comes just before its magic.
  bytes[bytes.lastIndexOf('300982f403', undefined, 'hex') + 1] = version;
  let found: string[] = [];
  const keep = ({ bounds }) => {
    found = ['id', 'price', 'word', 'at'].filter((name) => bounds([name]));
    return false;
  };
  await orcRows(bytes, { keep });
  expect(found).toEqual(trusted);
});

describe('a column that cannot be read is refused only if it is wanted', () => {
  it('an encrypted one', async () => {
    await expect(orcRows(sample('encrypted.orc'))).rejects.toMatchObject(
      refusal('ORC_UNSUPPORTED', 'column word is encrypted'),
    );
    const fields = PATTERN_FIELDS.filter(({ name }) => name !== 'word');
    expectSame(
      await orcRows(sample('encrypted.orc'), { fields }),
      patternRows(120).map((row) => row.toSpliced(7, 1)),
    );
  });

  it('a UNIONTYPE', async () => {
    const fields = fieldsOf({ u: 'map<int,int>', n: 'int' });
    const bytes = await orcBytes(fields, [[[null, '5']]], { 'orc.compress': 'NONE' });
    bytes.write('080d', bytes.lastIndexOf('080b12020203', undefined, 'hex'), 'hex');
    await expect(orcRows(bytes)).rejects.toMatchObject(refusal('ORC_UNSUPPORTED', 'column u is a UNIONTYPE'));
    expect(await orcRows(bytes, { fields: [fields[1]] })).toEqual([['5']]);
  });
});

describe('damage', () => {
  it.each([
    ['plain.orc', 200],
    ['lzo.orc', 30],
    ['v11.orc', 20],
  ])('to %s gives rows or a coded error', async (name, rounds) => {
    const [bytes, dice] = [sample(name), new Dice(1, name)];
    const outcomes = new Set<string>();
    for (let round = 0; round < rounds; round++) outcomes.add(await expectSurvivesDamage(bytes, dice));
    expect(outcomes).toContain('ORC_DAMAGED');
  });

  it('is reported for a file that is cut short anywhere, or is no ORC', async () => {
    const bytes = sample('plain.orc');
    const cuts = [1, 3, 4, 100, 4000, bytes.length - 30, bytes.length - 1].map((end) => bytes.subarray(0, end));
    for (const content of [...cuts, Buffer.from('id,name\n1,a\n')]) {
      await expect(orcRows(content)).rejects.toMatchObject(refusal('ORC_DAMAGED', 'test.orc is not a valid ORC file'));
    }
  });
});

describe('a few bytes that stand for very many', () => {
  const fields = fieldsOf({ s: 'string' });

  it('come in smaller batches', async () => {
    const file = await openBytes(await orcBytes(fields, [Array(2000).fill(['x'.repeat(20_000)])]));
    const sizes: number[] = [];
    for await (const { batch } of file.batches({ fields })) sizes.push(batch.length);
    expect(sizes.reduce((sum, size) => sum + size)).toBe(2000);
    expect(Math.max(...sizes) * 20_000).toBeLessThan(32 * 2 ** 20);
  });

  it.each([
    ['string', 'x'.repeat(2 ** 21)],
    ['array<int>', Array(100_000).fill(null)],
  ])('are refused past the limit, in a %s', async (type, value) => {
    const file = await openBytes(await orcBytes(fieldsOf({ a: type }), [[[value]]]), [], 2 ** 20);
    await expect(file.batches({ fields: file.fields }).next()).rejects.toMatchObject(refusal('ORC_TOO_LARGE', '1 MB'));
  });
});
