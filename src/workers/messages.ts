import type { FormatConfig } from '../config/format.ts';
import type { MappingConfig } from '../config/mapping.ts';
import type { Limits } from '../config/pipeline.ts';
import type { StepsConfig } from '../config/steps.ts';
import type { KafkaChunk } from '../formats/kafka/batch.ts';
import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import type { FileSpec } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';
import type { TableLayout } from '../tables/layout.ts';
import type { Findings } from './findings.ts';
import type { PackedSegment } from './packed-segment.ts';

/** All that an encoder must know. Like every type in this file it is plain data, and crosses threads. */
export interface EncodePlan {
  readonly layout: TableLayout;
  /** One for each partition column: its value as Hive spells it, or undefined to take it from the record. */
  readonly staticValues: readonly (string | undefined)[];
  readonly format: FormatConfig;
  readonly steps?: StepsConfig;
  readonly mapping: MappingConfig;
  readonly limits: Limits;
  /** The column that the watermark follows; without it, the records' own timestamps. */
  readonly eventTimeColumn?: string;
  /** The files that staged rows end up in. What those cannot hold is rejected too. */
  readonly boundFor?: FileSpec;
  /** The table may grow: unknown fields get types, and rejects are tried in wider types. */
  readonly inferTypes?: boolean;
  /** Keeps a record in which no field feeds a column. */
  readonly keepsUnmatched?: boolean;
  /** Each output also has its rows as text. */
  readonly showsRows?: boolean;
  /** Rows are dealt over this many files in each partition of a table without buckets. */
  readonly filesPerPartition?: number;
  /** Decoded rows are encoded as segments when they take this many bytes, at the latest. */
  readonly stagingBytes: number;
}

/** The columns that records fill: the table's own, then its dynamic partition columns. */
export function rowFieldsOf({ layout, staticValues }: EncodePlan): Field[] {
  return [...layout.file.columns, ...layout.partitionColumns.filter((_, index) => staticValues[index] === undefined)];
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
  /** Replaces the plan's `mapping.columns`. */
  readonly columns?: MappingConfig['columns'];
  /** Where `bytes` has the headers that all the records share, in Kafka's encoding. */
  readonly headers?: readonly [start: number, end: number];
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

/** A row for people to read, and where its record is. */
export interface ShownRow extends Pick<CopiedRecord, 'topic' | 'partition' | 'offset'> {
  /** The table's columns, then its dynamic partition columns. */
  readonly cells: readonly (string | null)[];
}

/** What an encoder hands back after a chunk or a flush. Rows that it still holds come with a later one. */
export interface EncodeOutput {
  readonly segments: readonly RoutedSegment[];
  readonly rejects: readonly RejectedRecord[];
  readonly shownRows: readonly ShownRow[];
  readonly tombstones: number;
  /** This chunk's records that gave rows, and those rows. */
  readonly goodRecords: number;
  readonly goodRows: number;
  /** Records that are not bad and gave no row. */
  readonly skipped: number;
  /** Of those among them that are stored rejects. */
  readonly skippedIds: readonly string[];
  /** The latest event time among this chunk's good records, in milliseconds. */
  readonly eventTime?: number;
  /** Decoded bytes that the encoder still holds. */
  readonly stagedBytes: number;
  /** After a flush only. */
  readonly findings?: Findings;
  readonly decodeSeconds: number;
  readonly encodeSeconds: number;
}
