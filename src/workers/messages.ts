import type { FormatConfig } from '../config/format.ts';
import type { MappingConfig } from '../config/mapping.ts';
import type { Limits } from '../config/pipeline.ts';
import type { KafkaChunk } from '../formats/kafka/batch.ts';
import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import type { DecodeFindings } from '../formats/records/decoder.ts';
import type { FileSpec } from '../formats/writing/file-format.ts';
import type { TableLayout } from '../tables/layout.ts';
import type { PackedSegment } from './packed-segment.ts';

/** All that an encoder must know. Like everything in this file it is plain data, and crosses threads. */
export interface EncodePlan {
  readonly layout: TableLayout;
  /** One for each partition column: its value as Hive spells it, or undefined to take it from the record. */
  readonly staticValues: readonly (string | undefined)[];
  readonly format: FormatConfig;
  readonly mapping: MappingConfig;
  readonly limits: Limits;
  /** The column that the watermark follows; without it, the records' own timestamps. */
  readonly eventTimeColumn?: string;
  /** The files that staged rows end up in. What those cannot hold is rejected too. */
  readonly boundFor?: FileSpec;
  /** Unknown fields get columns, so their types must cover every value. */
  readonly inferTypes?: boolean;
  /** Rows are dealt over this many files in each partition of a table without buckets. */
  readonly filesPerPartition?: number;
  /** Decoded rows are encoded as segments when they take this many bytes, at the latest. */
  readonly stagingBytes: number;
}

/** Records laid end to end, from a request or a file. Record `i` has the offset `firstOffset + i`. */
export interface ListChunk {
  readonly kind: 'list';
  readonly topic: string;
  readonly partition: number;
  readonly firstOffset: number;
  readonly timestamp: number;
  readonly bytes: Uint8Array;
  /** The start and the end of each record, in turn. */
  readonly bounds: Uint32Array;
  /** Where given, record `i` has the offset `lines[i]` instead. */
  readonly lines?: Float64Array;
  /** Replaces the plan's format. */
  readonly format?: FormatConfig;
}

export interface CopiedChunk {
  readonly kind: 'copied';
  readonly records: readonly CopiedRecord[];
}

export type Chunk = KafkaChunk | ListChunk | CopiedChunk;

/** A segment, and the file that it is for. */
export interface RoutedSegment {
  /** As the metastore keeps them, unescaped; empty for a table without partitions. */
  readonly partitionValues: readonly string[];
  readonly bucket: number;
  readonly segment: PackedSegment;
}

/** What an encoder hands back after a chunk or a flush. Rows that it still holds come with a later one. */
export interface EncodeOutput {
  readonly segments: readonly RoutedSegment[];
  readonly rejects: readonly RejectedRecord[];
  readonly tombstones: number;
  /** The latest event time among this chunk's good records, in milliseconds. */
  readonly eventTime?: number;
  /** Decoded bytes that the encoder still holds. */
  readonly stagedBytes: number;
  /** After a flush only. */
  readonly findings?: DecodeFindings;
  readonly decodeSeconds: number;
  readonly encodeSeconds: number;
}
