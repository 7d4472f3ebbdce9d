import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { openFile } from '../../../../src/formats/files/input.ts';
import { inputFields } from '../../../../src/inference/input-fields.ts';
import { typeName } from '../../../../src/schema/type-names.ts';
import { columnsFor } from '../../../../src/warehouse/load/new-table.ts';
import { fieldsOf } from '../../../support/rows.ts';
import { decoding } from '../records/format-harness.ts';

const folder = mkdtempSync(join(tmpdir(), 'input-'));
afterAll(() => rmSync(folder, { recursive: true }));

export function saved(name, content) {
  const path = join(folder, name);
  writeFileSync(path, content);
  return path;
}

export function recordsOf({ bytes, bounds, lines }) {
  return Array.from(lines, (_, i) => Buffer.from(bytes.subarray(bounds[i * 2], bounds[i * 2 + 1])));
}

/** What a load would store, in the given table or in the one that it would create. */
export async function loaded(opening, table) {
  const input = await opening;
  const fields = table ? fieldsOf(table) : columnsFor([await inputFields(input)], { columns: {} });
  const result = {
    types: Object.fromEntries(fields.map(({ name, type }) => [name, typeName(type)])),
    rows: [],
    lines: [],
  };
  for await (const piece of input.pieces()) {
    const { row } = await decoding(piece.format, fields);
    for (const record of recordsOf(piece)) result.rows.push(row(record));
    for (const line of piece.lines) result.lines.push(line);
  }
  return result;
}

export async function loadedFile(name, content, options = {}, table = undefined) {
  return loaded(await openFile(saved(name, content), { ...options, columns: table && fieldsOf(table) }), table);
}
