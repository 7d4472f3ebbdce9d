import type { Column } from '../../src/columns/column.ts';
import { valueText } from '../../src/columns/value-text.ts';
import { openFileFormat } from '../../src/formats/open-format.ts';
import { openOrcFile, type ReadOptions } from '../../src/formats/orc/reading/file.ts';
import type { Field } from '../../src/schema/types.ts';
import { batchOf, type Value } from './rows.ts';

/** A file from our own writer. Each list of rows becomes a stripe. */
export async function orcBytes(columns: readonly Field[], stripes: Value[][][], properties = {}, acid = false) {
  const format = await openFileFormat({ format: 'orc', acid, columns, properties, hiveMajorVersion: 4 });
  const file = format.assemble({ writeId: 7, bucket: 0 });
  const parts = stripes.flatMap((rows) => file.append(structuredClone(format.encode(batchOf(columns, rows)))));
  return Buffer.concat([...parts, ...file.finish()]);
}

/** `reads` gets the size of each request. */
export function openBytes(bytes: Uint8Array, reads: number[] = []) {
  const read = async (start: number, count: number) => {
    reads.push(count);
    return bytes.subarray(start, start + count);
  };
  return openOrcFile({ size: bytes.length, read }, 'test.orc');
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
