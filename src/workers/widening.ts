import type { Column, RowBatch } from '../columns/column.ts';
import { valueText } from '../columns/value-text.ts';
import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import { type ChangeSet, type ColumnChange, isWider, MAP_KEYS } from '../schema/column-changes.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { type EncodePlan, rowFieldsOf } from './messages.ts';

const MOST_SETS = 1000;
const INTEGER_BITS = [
  ['tinyint', 8],
  ['smallint', 16],
  ['int', 32],
  ['bigint', 64],
] as const;
/** Few steps, so that growing values do not alter the table each time. Hive is quicker with up to 18 digits. */
const PRECISIONS = [18, 28, 38];
/** Places after a decimal's point that are tried in turn, since each leaves fewer before it. */
const MORE_PLACES = [0, 4, 10, 38];
const LENGTHS = [64, 256, 1024, 4096, 16_384, 65_535];

export interface ScratchEncoder {
  /** The rows that would be stored for this record, until the next call. None if it is bad. */
  rowsOf(record: CopiedRecord): Promise<RowBatch>;
}

export type OpenScratch = (plan: EncodePlan) => Promise<ScratchEncoder>;

/**
 * Finds the types that rejected records would fit, by decoding each once more into the widest ones.
 * So a record counts only if it is good in every other way. Whether a column may change is for its table to say.
 */
export class Widening {
  readonly #plan: EncodePlan;
  readonly #open: OpenScratch;
  readonly #found = new Map<string, ChangeSet>();
  readonly #scratches: ScratchEncoder[] = [];

  constructor(plan: EncodePlan, open: OpenScratch) {
    this.#plan = plan;
    this.#open = open;
  }

  async see(rejects: readonly RejectedRecord[]): Promise<void> {
    const fields = rowFieldsOf(this.#plan);
    for (const reject of rejects) {
      if (this.#found.size >= MOST_SETS) return;
      if (reject.code !== 'OUT_OF_RANGE' && reject.code !== 'TOO_LONG') continue;
      const changes = changesFor({ kind: 'struct', fields }, await this.#widestRowsOf(reject), []);
      if (changes.length > 0) this.#found.set(JSON.stringify(changes), changes);
    }
  }

  /** What records have needed since the last call. */
  take(): ChangeSet[] {
    const found = [...this.#found.values()];
    this.#found.clear();
    return found;
  }

  /** Only upserts from an envelope reject a decimal for its places. */
  async #widestRowsOf(record: CopiedRecord): Promise<RowBatch> {
    const lastTry = this.#plan.upsert ? MORE_PLACES.length - 1 : 0;
    for (let at = 0; ; at++) {
      this.#scratches[at] ??= await this.#open(widestPlan(this.#plan, MORE_PLACES[at]));
      const rows = await this.#scratches[at].rowsOf(record);
      if (rows.length > 0 || at === lastTry) return rows;
    }
  }
}

function widestPlan(plan: EncodePlan, morePlaces: number): EncodePlan {
  const { layout } = plan;
  const file = { ...layout.file, columns: widestFields(layout.file.columns, morePlaces) };
  const partitionColumns = widestFields(layout.partitionColumns, morePlaces);
  return { ...plan, layout: { ...layout, file, partitionColumns }, inferTypes: false, showsRows: false };
}

function widestFields(fields: readonly Field[], morePlaces: number): Field[] {
  return fields.map((field) => ({ ...field, type: widest(field.type, morePlaces) }));
}

function widest(type: HiveType, morePlaces: number): HiveType {
  switch (type.kind) {
    case 'tinyint':
    case 'smallint':
    case 'int':
      return { kind: 'bigint' };
    case 'float':
      return { kind: 'double' };
    case 'decimal':
      return { ...type, precision: 38, scale: type.scale + Math.min(morePlaces, 38 - type.precision) };
    case 'char':
      return { ...type, length: 255 };
    case 'varchar':
      return { kind: 'string' };
    case 'array':
      return { ...type, element: widest(type.element, morePlaces) };
    case 'map':
      return { ...type, key: widest(type.key, morePlaces), value: widest(type.value, morePlaces) };
    case 'struct':
      return { ...type, fields: widestFields(type.fields, morePlaces) };
    default:
      return type;
  }
}

/** `column` has the widest form of the type. */
function changesFor(type: HiveType, column: Column, path: readonly string[]): ColumnChange[] {
  if (type.kind === 'struct' && column.layout === 'struct') {
    return type.fields.flatMap((field, at) =>
      changesFor(field.type, column.children[at], [...path, field.name.toLowerCase()]),
    );
  }
  if (type.kind === 'array' && column.layout === 'list') return changesFor(type.element, column.elements, path);
  if (type.kind === 'map' && column.layout === 'map')
    return [...changesFor(type.key, column.keys, [...path, MAP_KEYS]), ...changesFor(type.value, column.values, path)];
  let needed = type;
  for (let row = 0; row < column.length && isWider(column.type, needed); row++) {
    if (column.present[row] === 1) needed = holding(needed, column, row);
  }
  return needed === type ? [] : [{ kind: 'widen', path, type: needed }];
}

/** The type itself if the value fits, or else the first step up that holds it. */
function holding(type: HiveType, column: Column, row: number): HiveType {
  if (column.layout === 'double') {
    const value = column.values[row];
    return Number.isFinite(value) && !Number.isFinite(Math.fround(value)) ? column.type : type;
  }
  if (column.layout === 'bytes' && 'length' in type) {
    const characters = [...column.textAt(row)].length;
    if (characters <= type.length) return type;
    const length = type.kind === 'varchar' ? LENGTHS.find((step) => step >= characters) : undefined;
    return length === undefined ? column.type : { kind: 'varchar', length };
  }
  if (column.layout === 'wideDecimal' && type.kind === 'decimal') {
    const [, whole, fraction = ''] = /^-?0*(\d*)(?:\.(\d*?)0*)?$/.exec(valueText(column, row)) as string[];
    const scale = Math.max(type.scale, fraction.length);
    const digits = Math.max(type.precision - type.scale, whole.length) + scale;
    if (digits === type.precision) return type;
    // Digits that are given to the whole part in advance could never become places.
    if (scale > type.scale) return { ...type, precision: Math.min(digits, 38), scale };
    return { ...type, precision: PRECISIONS.find((step) => step >= digits) ?? 38 };
  }
  if (column.layout !== 'long') return type;
  const value = column.bigIntAt(row);
  const [kind] = INTEGER_BITS.find(([, bits]) => BigInt.asIntN(bits, value) === value) ?? ['bigint'];
  return isWider({ kind }, type) ? { kind } : type;
}
