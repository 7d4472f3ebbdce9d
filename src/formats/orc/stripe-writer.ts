import type { HiveType } from '../../schema/types.ts';
import { ByteWriter } from '../byte-writer.ts';
import { CHUNK_SIZE, type Compression } from './compression.ts';
import { ProtoWriter } from './protobuf.ts';
import { merged, type Statistics, writeStatistics } from './statistics.ts';
import { Bits } from './values.ts';

export const STREAM = {
  present: 0,
  data: 1,
  length: 2,
  dictionaryData: 3,
  secondary: 5,
  rowIndex: 6,
  bloomFilter: 8,
} as const;

export const ENCODING = { direct: 0, directV2: 2, dictionaryV2: 3 } as const;

/** For each row group of a stripe, the rows of a column that are to be written. */
export type RowGroups = readonly Uint32Array[];

export interface EncodedColumn {
  readonly encoding: number;
  readonly dictionarySize?: number;
  /** One for each row group. */
  readonly statistics: Statistics[];
}

const BLOOM_ENCODING_UTF8 = 1;

const stream = new ProtoWriter();

/**
 * Collects consecutive columns of one stripe: first a column's streams, then `finishColumn`.
 * Every run ends with its row group, so the row index never has to point into the middle of one.
 */
export class StripeWriter {
  readonly index = new ByteWriter();
  readonly data = new ByteWriter();
  /** The fields of the StripeFooter that describe `index`, and those that describe `data` and the encodings. */
  readonly indexFooter = new ProtoWriter();
  readonly dataFooter = new ProtoWriter();
  /** One for each finished column. */
  statistics: Statistics[] = [];

  #compression!: Compression;
  #column = 0;
  /** For each row group, where it starts in the streams of the current column. */
  #positions: number[][] = [];

  start(compression: Compression, firstColumn: number, rowGroups: number): void {
    for (const writer of [this.index, this.data, this.indexFooter, this.dataFooter]) writer.clear();
    this.statistics = [];
    this.#compression = compression;
    this.#column = firstColumn;
    this.#positions = Array.from({ length: rowGroups }, () => []);
  }

  /** A stream of plain values, written one row group at a time. */
  plain(kind: number, writeGroup: (out: ByteWriter, group: number) => void): void {
    const starts: number[] = [];
    stream.clear();
    for (let group = 0; group < this.#positions.length; group++) {
      starts.push(stream.length);
      writeGroup(stream, group);
    }
    this.bytes(kind, stream.bytes, stream.length, starts);
  }

  /** A run-length encoded stream, written one row group at a time. */
  runs(kind: number, writeGroup: (out: ByteWriter, group: number) => void): void {
    this.plain(kind, writeGroup);
    for (const positions of this.#positions) positions.push(0);
  }

  /** A stream of one bit for each row, taken from `flags`, which holds zeros and ones. */
  bits(kind: number, flags: Uint8Array | Int32Array, groups: RowGroups): void {
    const bits = new Bits(flags, groups);
    this.runs(kind, (out, group) => bits.writeByteRuns(out, group));
    for (const [group, positions] of this.#positions.entries()) positions.push(bits.starts[group] & 7);
  }

  /** A stream that is ready. `starts` has the offset of each row group, unless readers take the stream whole. */
  bytes(kind: number, source: Uint8Array, length: number, starts: readonly number[] = []): void {
    const chunks = this.#add(kind, source, length, this.data, this.dataFooter);
    for (let group = 0; group < starts.length; group++) {
      // Readers fail to seek to a stream's very end. A group that has nothing left to read may point anywhere near it.
      const start = Math.max(0, Math.min(starts[group], length - 1));
      if (chunks === undefined) this.#positions[group].push(start);
      else this.#positions[group].push(chunks[Math.floor(start / CHUNK_SIZE)] ?? 0, start % CHUNK_SIZE);
    }
  }

  finishColumn(type: HiveType, column: EncodedColumn, writeBloomFilters?: (out: ProtoWriter) => void): void {
    stream.clear();
    for (let group = 0; group < this.#positions.length; group++) {
      const entry = stream.open(1);
      if (this.#positions[group].length > 0) stream.packed(1, this.#positions[group]);
      writeStatistics(stream, 2, type, column.statistics[group]);
      stream.close(entry);
      this.#positions[group] = [];
    }
    this.#add(STREAM.rowIndex, stream.bytes, stream.length, this.index, this.indexFooter);
    if (writeBloomFilters) {
      writeBloomFilters(stream.clear());
      this.#add(STREAM.bloomFilter, stream.bytes, stream.length, this.index, this.indexFooter);
    }

    const encoding = this.dataFooter.open(2);
    this.dataFooter.uint(1, column.encoding);
    if (column.dictionarySize !== undefined) this.dataFooter.uint(2, column.dictionarySize);
    if (writeBloomFilters) this.dataFooter.uint(3, BLOOM_ENCODING_UTF8);
    this.dataFooter.close(encoding);
    this.statistics.push(column.statistics.reduce((all, group) => merged(type, all, group)));
    this.#column++;
  }

  #add(kind: number, source: Uint8Array, length: number, area: ByteWriter, footer: ProtoWriter): number[] | undefined {
    const start = area.length;
    const chunks = this.#compression.write(source, length, area);
    const entry = footer.open(1);
    footer.uint(1, kind);
    footer.uint(2, this.#column);
    footer.uint(3, area.length - start);
    footer.close(entry);
    return chunks;
  }
}
