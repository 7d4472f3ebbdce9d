import type { Field, HiveType } from '../schema/types.ts';
import { BytesColumn } from './bytes-column.ts';
import { ColumnBase, RangeColumn } from './column-base.ts';
import { DoubleColumn, IntColumn, LongColumn, TimestampColumn, WideDecimalColumn } from './number-columns.ts';

export { BytesColumn, DoubleColumn, IntColumn, LongColumn, TimestampColumn, WideDecimalColumn };

/**
 * Growable column buffers, shared by every decoder and file writer.
 *
 * Each row has a slot, nulls too, and a null's slot holds zero or an empty range. The members of a null STRUCT are
 * null. Buffers are replaced when they grow, so read them from the column after any `reserve`.
 */
export type Column =
  | IntColumn
  | LongColumn
  | DoubleColumn
  | WideDecimalColumn
  | TimestampColumn
  | BytesColumn
  | ListColumn
  | MapColumn
  | StructColumn;

/** The most digits whose unscaled value always fits in 64 bits. */
export const LONG_DECIMAL_PRECISION = 18;

/** ARRAY. Append the elements, then `close`. */
export class ListColumn extends RangeColumn {
  readonly layout = 'list';
  readonly elements: Column;

  constructor(type: HiveType & { kind: 'array' }) {
    super(type);
    this.elements = createColumn(type.element);
  }

  get byteLength(): number {
    return this.length * 5 + this.elements.byteLength;
  }

  close(): void {
    this.closeAt(this.elements.length);
  }

  override truncate(length: number): void {
    super.truncate(length);
    this.elements.truncate(this.end);
  }

  gather(source: this, rows: Uint32Array): void {
    gatherColumn(this.elements, source.elements, this.gatherChildRows(source, rows));
  }
}

/** MAP. Append the keys and the values, then `close`. */
export class MapColumn extends RangeColumn {
  readonly layout = 'map';
  readonly keys: Column;
  readonly values: Column;

  constructor(type: HiveType & { kind: 'map' }) {
    super(type);
    this.keys = createColumn(type.key);
    this.values = createColumn(type.value);
  }

  get byteLength(): number {
    return this.length * 5 + this.keys.byteLength + this.values.byteLength;
  }

  close(): void {
    this.closeAt(this.keys.length);
  }

  override truncate(length: number): void {
    super.truncate(length);
    this.keys.truncate(this.end);
    this.values.truncate(this.end);
  }

  gather(source: this, rows: Uint32Array): void {
    const entries = this.gatherChildRows(source, rows);
    gatherColumn(this.keys, source.keys, entries);
    gatherColumn(this.values, source.values, entries);
  }
}

/** STRUCT. Append one value to each child, then `close`. */
export class StructColumn extends ColumnBase {
  readonly layout = 'struct';
  readonly fields: readonly Field[];
  readonly children: readonly Column[];

  constructor(fields: readonly Field[]) {
    super({ kind: 'struct', fields });
    this.fields = fields;
    this.children = fields.map((field) => createColumn(field.type));
  }

  get byteLength(): number {
    return this.children.reduce((sum, child) => sum + child.byteLength, this.length);
  }

  close(): void {
    this.claim(1);
  }

  appendNull(): void {
    this.claim(0);
    for (const child of this.children) child.appendNull();
  }

  override truncate(length: number): void {
    super.truncate(length);
    for (const child of this.children) child.truncate(length);
  }

  /** The source may have further children after ours; they are left out. */
  gather(source: this, rows: Uint32Array): void {
    this.claimFrom(source, rows);
    for (const [index, child] of this.children.entries()) gatherColumn(child, source.children[index], rows);
  }

  protected resize(): void {}
}

/** Rows of a table: a STRUCT of its columns that is never null. */
export type RowBatch = StructColumn;

export function gatherColumn(target: ColumnBase, source: ColumnBase, rows: Uint32Array): void {
  target.gather(source, rows);
}

export function createColumn(type: HiveType): Column {
  switch (type.kind) {
    case 'boolean':
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'date':
      return new IntColumn(type);
    case 'bigint':
      return new LongColumn(type);
    case 'float':
    case 'double':
      return new DoubleColumn(type);
    case 'decimal':
      return type.precision <= LONG_DECIMAL_PRECISION ? new LongColumn(type) : new WideDecimalColumn(type);
    case 'timestamp':
    case 'timestamptz':
      return new TimestampColumn(type);
    case 'string':
    case 'varchar':
    case 'char':
    case 'binary':
      return new BytesColumn(type);
    case 'array':
      return new ListColumn(type);
    case 'map':
      return new MapColumn(type);
    case 'struct':
      return new StructColumn(type.fields);
  }
}
