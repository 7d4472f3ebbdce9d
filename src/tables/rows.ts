import type { FileFormat, Segment } from '../formats/writing/file-format.ts';

/** Encoded rows that belong in one file. */
export interface FileRows {
  readonly bucket: number;
  /** May be called more than once. */
  segments(): AsyncIterable<Segment>;
}

export interface PartitionRows {
  /** Empty for a table without partitions. */
  readonly values: readonly string[];
  readonly files: readonly FileRows[];
}

/** Joins the segments into a file. Only a full ACID file has a use for the write id. */
export async function* fileBody(format: FileFormat, file: FileRows, writeId: number = 0): AsyncGenerator<Uint8Array> {
  const assembler = format.assemble({ writeId, bucket: file.bucket });
  for await (const segment of file.segments()) yield* assembler.append(segment);
  yield* assembler.finish();
}
