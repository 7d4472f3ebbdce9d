import type { RowBatch } from '../../columns/column.ts';
import type { Field } from '../../schema/types.ts';
import type { Rejection } from '../record.ts';

/** What a table asks of its files. Plain data, so that it can go to a worker thread. */
export interface FileSpec {
  readonly format: 'orc' | 'parquet' | 'text';
  /** Full ACID: rows are wrapped in Hive's event columns. ORC only. */
  readonly acid: boolean;
  /** Parquet with the types and the field ids that Iceberg specifies, in place of Hive's. */
  readonly dialect?: 'iceberg';
  /** Without the partition columns. */
  readonly columns: readonly Field[];
  /** The SerDe's and the table's properties together, such as `orc.compress` and `field.delim`. */
  readonly properties: Readonly<Record<string, string>>;
  readonly hiveMajorVersion: number;
}

/**
 * Encoded rows that belong to no file or transaction yet: an ORC stripe, a Parquet row group, lines of text.
 * It survives structured cloning, and `bytes` is alone in its ArrayBuffer, so a worker can hand it over for free.
 */
export interface Segment<Summary = unknown> {
  readonly rows: number;
  readonly bytes: Uint8Array;
  /** What the file's footer must know of these rows. */
  readonly summary: Summary;
}

/** What only the transaction knows of a file. */
export interface FileIdentity {
  readonly writeId: number;
  readonly bucket: number;
}

/** Joins segments into one file. Each call returns the file's next bytes, and does no work for each row. */
export interface FileAssembler<Summary = unknown> {
  append(segment: Segment<Summary>): Uint8Array[];
  finish(): Uint8Array[];
}

export interface FileFormat<Summary = unknown> {
  /** Why this format could not give the row back unchanged. Absent when these columns can hold anything. */
  readonly refuse?: (batch: RowBatch, row: number) => Rejection | undefined;
  /** Encodes all rows of the batch. Children after the spec's columns are ignored. */
  encode(batch: RowBatch): Segment<Summary>;
  assemble(identity: FileIdentity): FileAssembler<Summary>;
}
