import { HivestreamError } from '../../errors.ts';
import { joined } from '../byte-writer.ts';
import type { FileFormat, FileSpec } from '../writing/file-format.ts';
import { readDialect } from './dialect.ts';
import { LineWriter } from './line-writer.ts';

/** Delimited text. A segment is whole lines, so a file is its segments end to end. */
export function openText(spec: FileSpec): FileFormat<undefined> {
  const lines = new LineWriter(readDialect(spec), spec.columns.length);
  return {
    // Writing the line is the one sure way to know whether it can be written.
    refuse(batch, row) {
      lines.out.clear();
      return lines.write(batch, row);
    },
    encode(batch) {
      lines.out.clear();
      for (let row = 0; row < batch.length; row++) {
        const refused = lines.write(batch, row);
        if (refused) throw new HivestreamError(refused.code, refused.message);
      }
      return { rows: batch.length, bytes: joined(lines.out), summary: undefined };
    },
    assemble: () => ({ append: (segment) => [segment.bytes], finish: () => [] }),
  };
}
