import { deserialize, serialize } from 'node:v8';
import type { Segment } from '../formats/writing/file-format.ts';

/**
 * A segment with its summary as one string. A batch over many partitions holds tens of thousands, and as objects their
 * statistics would outweigh the rows, on a heap that the collector lets grow to several times its contents.
 */
export type PackedSegment = Segment<string>;

export function pack({ rows, bytes, summary }: Segment): PackedSegment {
  return { rows, bytes, summary: serialize(summary).toString('latin1') };
}

export function unpack({ rows, bytes, summary }: PackedSegment): Segment {
  return { rows, bytes, summary: deserialize(Buffer.from(summary, 'latin1')) };
}
