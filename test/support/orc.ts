import { expect } from 'vitest';
import type { Column } from '../../src/columns/column.ts';
import { valueText } from '../../src/columns/value-text.ts';
import { openFileFormat } from '../../src/formats/open-format.ts';
import { openOrcFile, type ReadOptions, type RowRange } from '../../src/formats/orc/reading/file.ts';
import type { Field } from '../../src/schema/types.ts';
import { batchOf, type Dice, fieldsOf, type Value } from './rows.ts';

/** A file from our own writer. Each list of rows becomes a stripe. */
export async function orcBytes(columns: readonly Field[], stripes: Value[][][], properties = {}, acid = false) {
  const format = await openFileFormat({ format: 'orc', acid, columns, properties, hiveMajorVersion: 4 });
  const file = format.assemble({ writeId: 7, bucket: 0 });
  const parts = stripes.flatMap((rows) => file.append(structuredClone(format.encode(batchOf(columns, rows)))));
  return Buffer.concat([...parts, ...file.finish()]);
}

/** `reads` gets the size of each request. */
export function openBytes(bytes: Uint8Array, reads: number[] = [], maxBytes?: number) {
  const read = async (start: number, count: number) => {
    reads.push(count);
    return bytes.subarray(start, start + count);
  };
  return openOrcFile({ size: bytes.length, read }, 'test.orc', maxBytes);
}

/** The opposite of `batchOf`. */
export function valueAt(column: Column, row: number): Value {
  if (column.present[row] === 0) return null;
  if (column.layout === 'struct') return column.children.map((child) => valueAt(child, row));
  if (column.layout === 'bytes') return column.textAt(row);
  if (column.layout !== 'list' && column.layout !== 'map') return valueText(column, row);
  const items: Value[] = [];
  for (let item = column.offsets[row]; item < column.offsets[row + 1]; item++) {
    items.push(
      column.layout === 'list'
        ? valueAt(column.elements, item)
        : [valueAt(column.keys, item), valueAt(column.values, item)],
    );
  }
  return items;
}

/** The rows that are read, by their numbers in the file. */
export async function numberedRows(bytes: Uint8Array, options: Partial<ReadOptions> = {}, reads: number[] = []) {
  const file = await openBytes(bytes, reads);
  const rows = new Map<number, Value[]>();
  for await (const { firstRow, batch } of file.batches({ fields: file.fields, ...options })) {
    for (let row = 0; row < batch.length; row++) rows.set(firstRow + row, valueAt(batch, row) as Value[]);
  }
  return rows;
}

export async function orcRows(bytes: Uint8Array, options: Partial<ReadOptions> = {}, reads: number[] = []) {
  return [...(await numberedRows(bytes, options, reads)).values()];
}

export const PATTERN_FIELDS = fieldsOf({
  id: 'int',
  falling: 'bigint',
  outliers: 'bigint',
  wild: 'bigint',
  flag: 'boolean',
  tiny: 'tinyint',
  price: 'decimal(38,6)',
  word: 'string',
  note: 'string',
  at: 'timestamp',
  deep: 'array<struct<half:double,day:date>>',
});

/** Rows that lead a writer to every kind of run. `wildRows` of each hundred have values that do not compress. */
export function patternRows(count: number, wildRows = 100): Value[][] {
  return Array.from({ length: count }, (_, n) => {
    const noise = BigInt.asIntN(64, BigInt(n) ** 3n * 0x9e3779b97f4a7c15n);
    const stretch = BigInt(Math.floor(n / 512));
    const time = new Date(Date.UTC(1890, 0) + n * 4_000_003_000).toISOString();
    return [
      String(n),
      String(2n ** 33n - BigInt(n * n) * 1000n ** (stretch % 4n)),
      String((n % 97 === 5 ? 2n ** (20n + ((stretch * 7n) % 42n)) : noise & 15n) - 7n ** (stretch % 20n)),
      n % 100 < wildRows ? String(noise >> ((stretch * 5n) % 64n)) : null,
      n % 5 === 0 ? null : String(n % 3 === 0),
      String(n % 200 < 100 ? -128 : n % 127),
      n % 11 === 0 ? null : ['-0.000001', '1500', '12345678901234567890123456789012.5'][n % 3],
      n % 13 === 0 ? null : `wörd ${n % 7}`,
      n % 100 < wildRows ? `note ${n} ${'of many '.repeat(n % 5)}` : null,
      n % 100 < wildRows ? `${time.slice(0, 10)} ${time.slice(11, 19)}${['', '.25', '.000000001'][n % 3]}` : null,
      n % 6 === 0 ? null : Array.from({ length: n % 3 }, (_, j) => (j === 1 ? null : ['0.5', `1${n % 10}00-03-01`])),
    ];
  });
}

/** Much quicker than `toEqual` on thousands of rows. */
export function expectSame(read: unknown[], rows: unknown[]): void {
  expect(read.length).toBe(rows.length);
  const wrong = rows.findIndex((row, at) => JSON.stringify(row) !== JSON.stringify(read[at]));
  expect(read[wrong], `row ${wrong}`).toEqual(rows[wrong]);
}

/** Reads with row groups skipped at random, and compares the rest with `rows`. Returns how many were skipped. */
export async function expectSeeks(bytes: Uint8Array, rows: Value[][], dice: Dice): Promise<number> {
  const wanted = new Map(rows.entries());
  const keep = (range: RowRange) => {
    if (range.rows > 1000 || dice.oneIn(2)) return true;
    for (let row = 0; row < range.rows; row++) wanted.delete(range.firstRow + row);
    return false;
  };
  expectSame([...(await numberedRows(bytes, { keep }))], [...wanted]);
  return rows.length - wanted.size;
}

/** Changes a few bytes, or cuts the file. It must then give rows, or an error that names it. */
export async function expectSurvivesDamage(bytes: Uint8Array, dice: Dice): Promise<string> {
  const damaged = Buffer.from(dice.oneIn(20) ? bytes.subarray(0, dice.below(bytes.length)) : bytes);
  for (let left = dice.between(1, 4); left > 0; left--) {
    const at = dice.oneIn(3) ? damaged.length - 1 - dice.below(600) : dice.below(damaged.length);
    const value = dice.pick([0, 0xff, 0x7f, damaged[at] ^ (1 << dice.below(8)), dice.below(256)]);
    if (at >= 0) damaged.fill(value, at, Math.min(damaged.length, at + (dice.oneIn(8) ? 6 : 1)));
  }
  try {
    const file = await openBytes(damaged, [], 64 * 2 ** 20);
    const keep = ({ bounds }: RowRange) => file.fields.map(({ name }) => bounds([name])) && !dice.oneIn(4);
    for await (const { batch } of file.batches({ fields: file.fields, keep })) valueAt(batch, batch.length - 1);
    return 'read';
  } catch (error) {
    expect(error.code, error.stack).toMatch(/^ORC_|^ZSTD_UNAVAILABLE$/);
    return error.code;
  }
}
