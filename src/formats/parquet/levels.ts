import { asBuffer } from '../../bytes.ts';
import type { Column, ListColumn, MapColumn, RowBatch } from '../../columns/column.ts';
import type { Field, HiveType, Slot } from '../../schema/types.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { Scratch } from '../writing/scratch.ts';
import { isRequired, LIST_PATH, MAP_PATH } from './schema.ts';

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

const MAP_KEY: Slot = {};

const allRows = new Scratch(Uint32Array);
/** Never written to. */
const zeroLevels = new Scratch(Uint8Array);
const rowsWithValues = new Scratch(Uint32Array);

function topLevels(count: number): Levels {
  const rows = allRows.take(count).subarray(0, count);
  for (let row = 0; row < count; row++) rows[row] = row;
  const zeros = zeroLevels.take(count).subarray(0, count);
  return { rows, definitions: zeros, repetitions: zeros, highestDefinition: 0, highestRepetition: 0 };
}

/** The scalar columns of a batch, in the schema's order. Valid until the next call. */
export function leavesOf(batch: RowBatch, { columns, dialect }: FileSpec): Generator<Leaf> {
  /** `around` are the levels of what holds the column. */
  function* within(column: Column, path: string[], slot: Slot | undefined, around: Levels): Generator<Leaf> {
    const levels = slot === MAP_KEY || isRequired(slot, dialect) ? around : withNulls(column, around);
    const { elements, values } = column.type as HiveType & Partial<Record<'elements' | 'values', Slot>>;
    if (column.layout === 'struct') {
      yield* members(column, column.fields, path, levels);
    } else if (column.layout === 'list') {
      yield* within(column.elements, [...path, ...LIST_PATH], elements, repeated(column, levels));
    } else if (column.layout === 'map') {
      const [entry, key, value] = MAP_PATH;
      const entries = repeated(column, levels);
      yield* within(column.keys, [...path, entry, key], MAP_KEY, entries);
      yield* within(column.values, [...path, entry, value], values, entries);
    } else {
      yield { path, column, levels };
    }
  }
  function* members({ children }: RowBatch, fields: readonly Field[], path: string[], levels: Levels): Generator<Leaf> {
    for (const [index, field] of fields.entries()) yield* within(children[index], [...path, field.name], field, levels);
  }
  return members(batch, columns, [], topLevels(batch.length));
}

/** The rows that have a value. Valid until the next call. */
export function definedRows({ rows, definitions, highestDefinition }: Levels): Uint32Array {
  if (!hasGaps(definitions, highestDefinition)) return rows;
  const defined = rowsWithValues.take(rows.length);
  let count = 0;
  for (let entry = 0; entry < rows.length; entry++)
    if (definitions[entry] === highestDefinition) defined[count++] = rows[entry];
  return defined.subarray(0, count);
}

/** How many of the entries from `start` up to `end` have a value. */
export function countDefined({ definitions, highestDefinition }: Levels, start: number, end: number): number {
  if (!hasGaps(definitions.subarray(start, end), highestDefinition)) return end - start;
  let count = 0;
  for (let entry = start; entry < end; entry++) if (definitions[entry] === highestDefinition) count++;
  return count;
}

function hasGaps(definitions: Uint8Array, highest: number): boolean {
  const levels = asBuffer(definitions);
  for (let level = 0; level < highest; level++) if (levels.includes(level)) return true;
  return false;
}

function withNulls({ present }: Column, around: Levels): Levels {
  const { rows, highestDefinition } = around;
  if (highestDefinition === 0)
    return { ...around, definitions: present.subarray(0, rows.length), highestDefinition: 1 };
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
