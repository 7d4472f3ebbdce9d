import type { Column, ListColumn, MapColumn } from '../../columns/column.ts';
import { LIST_PATH, MAP_PATH } from './schema.ts';

/** The entries of a Parquet column: one for each value, each null, and each empty ARRAY or MAP on the way to it. */
export interface Levels {
  /** The row of the column that each entry stands for. It counts only where the definition level is the highest. */
  readonly rows: Uint32Array;
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array;
  readonly highestDefinition: number;
  readonly highestRepetition: number;
}

export interface Leaf {
  readonly path: string[];
  readonly column: Column;
  readonly levels: Levels;
}

export function topLevels(count: number): Levels {
  const rows = new Uint32Array(count).map((_, row) => row);
  const zeros = new Uint8Array(count);
  return { rows, definitions: zeros, repetitions: zeros, highestDefinition: 0, highestRepetition: 0 };
}

/** The scalar columns within a column, in the schema's order. `around` are the levels of what holds it. */
export function* leavesOf(column: Column, path: string[], around: Levels): Generator<Leaf> {
  const levels = withNulls(column, around);
  if (column.layout === 'struct') {
    for (const [index, { name }] of column.fields.entries())
      yield* leavesOf(column.children[index], [...path, name], levels);
  } else if (column.layout === 'list') {
    yield* leavesOf(column.elements, [...path, ...LIST_PATH], repeated(column, levels));
  } else if (column.layout === 'map') {
    const [entry, key, value] = MAP_PATH;
    const entries = repeated(column, levels);
    yield { path: [...path, entry, key], column: column.keys, levels: entries };
    yield* leavesOf(column.values, [...path, entry, value], entries);
  } else {
    yield { path, column, levels };
  }
}

/** The rows that have a value, among the entries from `start` up to `end`. */
export function definedRows({ rows, definitions, highestDefinition }: Levels, start: number, end: number): Uint32Array {
  const defined = new Uint32Array(end - start);
  let count = 0;
  for (let entry = start; entry < end; entry++)
    if (definitions[entry] === highestDefinition) defined[count++] = rows[entry];
  return defined.subarray(0, count);
}

function withNulls({ present }: Column, around: Levels): Levels {
  const { rows, highestDefinition } = around;
  const definitions = around.definitions.slice();
  for (let entry = 0; entry < rows.length; entry++) {
    if (definitions[entry] === highestDefinition) definitions[entry] += present[rows[entry]];
  }
  return { ...around, definitions, highestDefinition: highestDefinition + 1 };
}

function repeated({ offsets, end }: ListColumn | MapColumn, around: Levels): Levels {
  const most = around.rows.length + end;
  const rows = new Uint32Array(most);
  const definitions = new Uint8Array(most);
  const repetitions = new Uint8Array(most);
  const highestDefinition = around.highestDefinition + 1;
  const highestRepetition = around.highestRepetition + 1;
  let count = 0;
  for (let entry = 0; entry < around.rows.length; entry++) {
    const row = around.rows[entry];
    const size = around.definitions[entry] === around.highestDefinition ? offsets[row + 1] - offsets[row] : 0;
    for (let child = 0; child === 0 || child < size; child++, count++) {
      rows[count] = size === 0 ? 0 : offsets[row] + child;
      definitions[count] = size === 0 ? around.definitions[entry] : highestDefinition;
      repetitions[count] = child === 0 ? around.repetitions[entry] : highestRepetition;
    }
  }
  return {
    rows: rows.subarray(0, count),
    definitions: definitions.subarray(0, count),
    repetitions: repetitions.subarray(0, count),
    highestDefinition,
    highestRepetition,
  };
}
