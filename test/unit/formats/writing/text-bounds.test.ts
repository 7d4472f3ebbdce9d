import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BytesColumn } from '../../../../src/columns/column.ts';
import { extremeRows } from '../../../../src/formats/writing/text-bounds.ts';

test('the extremes are those of a sort by bytes, however long a beginning the values share', () => {
  const ending = fc.array(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), { maxLength: 3 });
  const values = fc.array(fc.tuple(fc.boolean(), ending), { minLength: 1, maxLength: 12 });
  fc.assert(
    fc.property(fc.nat(35), values, (shared, generated) => {
      const texts = generated.map(([, bytes]) => Buffer.concat([Buffer.alloc(shared, 1), Buffer.from(bytes)]));
      const column = new BytesColumn({ kind: 'binary' });
      for (const text of texts) column.append(text);
      const rows = [...texts.keys()].filter((row) => generated[row][0] || row === texts.length - 1);
      const sorted = rows.map((row) => texts[row]).sort(Buffer.compare);
      expect(extremeRows(column, Uint32Array.from(rows)).map((row) => texts[row])).toEqual([sorted[0], sorted.at(-1)]);
    }),
    { seed: 4, numRuns: 2000 },
  );
});

test('the extremes are found wherever they lie among many rows', () => {
  const places = [0, 4095, 4096, 8191, 8192, 9999];
  const rows = Uint32Array.from({ length: 10_000 }, (_, row) => row);
  for (const least of places) {
    for (const greatest of places.filter((place) => place !== least)) {
      const column = new BytesColumn({ kind: 'string' });
      for (const row of rows) column.appendText({ [least]: 'm', [greatest]: 'mé' }[row] ?? `m${row % 97}`);
      expect(extremeRows(column, rows)).toEqual([least, greatest]);
    }
  }
});
