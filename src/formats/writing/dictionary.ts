import type { BytesColumn } from '../../columns/column.ts';
import { WasmArena } from '../wasm/arena.ts';
import type { WasmGlobal } from '../wasm/instance.ts';
import { TEXTS_WASM } from './texts-wasm.ts';

/** Valid until the next dictionary is built. */
export interface Dictionary {
  /** For each entry, the first row that has its value. */
  readonly entryRows: Uint32Array;
  /** For each row of the column that is not null, its entry. */
  readonly entryOf: Uint32Array;
}

/** What assembly/formats/writing/texts/dictionary.ts exports. */
interface HashTable {
  readonly dictionarySize: WasmGlobal;
  startDictionary(slots: number, hashes: number, entryRows: number): void;
  addToDictionary(data: number, offsets: number, rows: number, count: number, entryOf: number): number;
}

/** Fewer rows do not pay for a dictionary's further stream. */
const FEWEST_ROWS = 16;
const FIRST_REVIEW = 512;

const arena = new WasmArena<HashTable>(TEXTS_WASM);
const table = arena.module;

/**
 * Numbers the distinct values of the rows, or gives up as soon as they seem not to repeat enough: whenever the count
 * of rows has doubled, there must be fewer entries than draws from half as many values as rows would have given.
 */
export function buildDictionary(column: BytesColumn, groups: readonly Uint32Array[]): Dictionary | undefined {
  const total = groups.reduce((sum, rows) => sum + rows.length, 0);
  if (total < FEWEST_ROWS) return undefined;
  arena.clear();
  const entryRows = arena.room(total * 4);
  const entryOf = arena.room(column.length * 4);
  table.startDictionary(arena.room(total * 16), arena.room(total * 8), entryRows);
  const offsets = arena.put(column.offsets, 0, column.length + 1);
  const data = arena.room(column.end);

  let copied = 0;
  let seen = 0;
  let review = Math.min(total, FIRST_REVIEW);
  for (const group of groups) {
    for (let start = 0; start < group.length; ) {
      const rows = group.subarray(start, start + review - seen);
      // Only as far as needed, since the largest columns are those that soon prove not to repeat.
      const end = column.offsets[rows[rows.length - 1] + 1];
      arena.bytes.set(column.data.subarray(copied, end), data + copied);
      copied = end;
      if (!table.addToDictionary(data, offsets, arena.put(rows), rows.length, entryOf)) return undefined;
      seen += rows.length;
      start += rows.length;
      if (seen < review) continue;
      if (table.dictionarySize.value > (total / 2) * (1 - Math.exp((-2 * seen) / total))) return undefined;
      review = Math.min(total, review * 2);
    }
  }
  const { buffer } = arena.bytes;
  return {
    entryRows: new Uint32Array(buffer, entryRows, table.dictionarySize.value),
    entryOf: new Uint32Array(buffer, entryOf, column.length),
  };
}
