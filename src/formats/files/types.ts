import type { FormatConfig } from '../../config/format.ts';
import type { Field } from '../../schema/types.ts';

/** Whole records, ready for a decoder. */
export interface Piece {
  readonly bytes: Uint8Array;
  /** The start and the end of each record, in turn. */
  readonly bounds: Uint32Array;
  /** Absent for plain lines, which the caller's own format reads. */
  readonly format?: FormatConfig;
  /** Where each record starts, counted from 1 in the input's `unit`. */
  readonly lines: Float64Array;
  /** How much of the file has been read so far. */
  readonly bytesRead: number;
}

/** The start of an input that declares no schema. */
export type Sample =
  { readonly objects: readonly object[] } | { readonly format: FormatConfig; readonly records: readonly Buffer[] };

export type InferFields = (sample: Sample) => Promise<Field[]>;

/** A file, rows or Arrow batches, read once from start to end. */
export interface Input {
  readonly name: string;
  readonly unit: 'line' | 'row';
  /** The file's bytes, where they are known. */
  readonly size?: number;
  /** That of each piece. */
  readonly format?: FormatConfig;
  /** False when `schema` is inferred from the first records. */
  readonly declaresSchema: boolean;
  /** Call it before `pieces`. No more is read ahead than has `mostRecords`. */
  schema(infer: InferFields, mostRecords?: number): Promise<Field[]>;
  /** Each piece's arrays are alone in their ArrayBuffers, so they can be handed to a worker. */
  pieces(): AsyncIterable<Piece>;
  close(): Promise<void>;
}
