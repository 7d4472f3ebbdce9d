import type { FileFormat, Segment } from '../formats/writing/file-format.ts';

/** Encoded rows that belong in one file. */
export interface FileRows {
  readonly bucket: number;
  /** May be called more than once. Each segment is valid until the next is asked for. */
  segments(): AsyncIterable<Segment>;
  /** The same rows as several files, each of about this size or of one segment. */
  cut(bytes: number): FileRows[];
}

export interface PartitionRows {
  /** As the table's kind spells them. Empty for a table without partitions. */
  readonly values: readonly string[];
  readonly files: readonly FileRows[];
}

/** A segment, or its place in a temporary file. */
export type Sized = { readonly bytes: Uint8Array } | { readonly length: number };

/** A file's segments, each kept in some form until it is needed. */
export function fileRowsOf<Item extends Sized>(
  bucket: number,
  items: readonly Item[],
  read: (items: readonly Item[]) => Iterable<Segment> | AsyncIterable<Segment>,
): FileRows {
  return {
    bucket,
    async *segments() {
      yield* read(items);
    },
    cut(bytes) {
      const runs: Item[][] = [];
      let room = 0;
      for (const item of items) {
        const size = 'bytes' in item ? item.bytes.length : item.length;
        if (runs.length === 0 || size > room) {
          runs.push([]);
          room = bytes;
        }
        runs[runs.length - 1].push(item);
        room -= size;
      }
      return runs.map((run) => fileRowsOf(bucket, run, read));
    },
  };
}

/** Joins the segments into a file. Only a full ACID file has a use for the write id. */
export async function* fileBody(
  format: FileFormat,
  file: Omit<FileRows, 'cut'>,
  writeId: number = 0,
): AsyncGenerator<Uint8Array> {
  const assembler = format.assemble({ writeId, bucket: file.bucket });
  for await (const segment of file.segments()) yield* assembler.append(segment);
  yield* assembler.finish();
}
