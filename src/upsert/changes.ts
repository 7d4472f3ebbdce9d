import { DoubleColumn, IntColumn, ListColumn, type RowBatch, StructColumn } from '../columns/column.ts';
import type { Segment } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';
import { packColumns, viewColumns } from './packed-columns.ts';

export const CHANGE = {
  put: 0,
  /** A put whose key was another until now. The row before it is that `formerKey`. */
  rekey: 1,
  /** In the next three, only the key and the version are filled in. */
  remove: 2,
  /** Removes the row unless the same record puts it. */
  vacate: 3,
  formerKey: 4,
  truncate: 5,
} as const;

export type ChangeKind = (typeof CHANGE)[keyof typeof CHANGE];

export const givesRow = (kind: number): boolean => kind <= CHANGE.rekey;

/** The bucket of the changes that give no row. Their partition is only a part of their key. */
export const NO_BUCKET = -1;

/** Which of a table's columns tell its rows apart. Plain data. */
export interface TableKey {
  /** Places among the table's own columns, and among its partition columns. */
  readonly columns: readonly number[];
  readonly partitionColumns: readonly number[];
  /** The place of the column by which an older change is told from a newer. */
  readonly version?: number;
}

/** What is known of each row of changes, beside its values. */
export class ChangeMarks {
  readonly kinds = new IntColumn({ kind: 'int' });
  /** Names the row's record within a commit. A later record has a higher one. */
  readonly orders = new DoubleColumn({ kind: 'double' });
  /** Among the rows of its record. */
  readonly places = new IntColumn({ kind: 'int' });
  /** The places of the columns whose value did not change, and was not sent. */
  readonly unsent = new ListColumn({ kind: 'array', element: { kind: 'int' } });
  /** Zero, but for the `remove` and the `rekey` of one change of key, which have the same. */
  readonly ties = new IntColumn({ kind: 'int' });
  readonly columns: readonly [IntColumn, DoubleColumn, IntColumn, ListColumn, IntColumn] = [
    this.kinds,
    this.orders,
    this.places,
    this.unsent,
    this.ties,
  ];

  append(kind: ChangeKind, order: number, place: number, unsent: readonly number[] = [], tie: number = 0): void {
    this.kinds.append(kind);
    this.orders.append(order);
    this.places.append(place);
    for (let at = 0; at < unsent.length; at++) (this.unsent.elements as IntColumn).append(unsent[at]);
    this.unsent.close();
    this.ties.append(tie);
  }

  unsentAt(row: number): number[] | undefined {
    const { offsets, elements } = this.unsent;
    if (offsets[row] === offsets[row + 1]) return undefined;
    return [...(elements as IntColumn).values.subarray(offsets[row], offsets[row + 1])];
  }

  truncate(length: number): void {
    for (const column of this.columns) column.truncate(length);
  }
}

/** Changes as columns. They cannot be encoded yet, since only the commit knows which of them count. */
export class ChangeBlock {
  readonly rows: RowBatch;
  readonly marks = new ChangeMarks();

  constructor(fields: readonly Field[]) {
    this.rows = new StructColumn(fields);
  }

  /** Makes a segment of some rows. `batch` may have further columns after the table's own. */
  pack(batch: RowBatch, marks: ChangeMarks, rows: Uint32Array): Segment {
    const own = this.marks;
    this.rows.truncate(0);
    own.truncate(0);
    this.rows.gather(batch, rows);
    own.kinds.gather(marks.kinds, rows);
    own.orders.gather(marks.orders, rows);
    own.places.gather(marks.places, rows);
    own.unsent.gather(marks.unsent, rows);
    own.ties.gather(marks.ties, rows);
    return { rows: rows.length, bytes: packColumns([this.rows, ...own.columns]), summary: null };
  }

  /** Shows a segment, without copying it. A block that has done so cannot pack. */
  view({ rows, bytes }: Segment): this {
    viewColumns([this.rows, ...this.marks.columns], bytes, rows);
    return this;
  }
}

/** The changes for one partition and bucket. */
export interface ChangeGroup {
  readonly partitionValues: readonly string[];
  readonly bucket: number;
  /** May be called more than once. Each segment is valid until the next is asked for. */
  segments(): AsyncIterable<Segment>;
}
