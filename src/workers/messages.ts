import type { FormatConfig } from '../config/format.ts';
import type { MappingConfig } from '../config/mapping.ts';
import type { Limits } from '../config/pipeline.ts';
import type { TableTemplate } from '../config/table-template.ts';
import type { KafkaChunk } from '../formats/kafka/batch.ts';
import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import type { ChangeName, DecodeSteps, StaticValue } from '../formats/records/decoder.ts';
import type { FileSpec } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';
import type { TableLayout } from '../tables/layout.ts';
import type { Findings } from './findings.ts';
import type { PackedSegment } from './packed-segment.ts';

/** All that an encoder must know to fill one table. Like every type in this file it is plain data, and crosses threads. */
export interface EncodePlan {
  readonly layout: TableLayout;
  /** One for each partition column: its value as Hive spells it, or undefined to take it from the record. */
  readonly staticValues: readonly (string | undefined)[];
  /** The same where the files hold the partition columns too. An empty text is null. */
  readonly constants?: readonly Constant[];
  readonly format: FormatConfig;
  readonly steps?: DecodeSteps;
  readonly mapping: MappingConfig;
  readonly limits: Limits;
  /** With this, the segments are changes, and `steps.changes` is given too. */
  readonly upsert?: UpsertPlan;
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

export interface UpsertPlan {
  /** For messages. */
  readonly table: string;
  /** Without it, the records name the key. */
  readonly key?: readonly string[];
  readonly version?: string;
  /** Each change gets this of its record as its order, in place of one that counts the records. */
  readonly orderBy?: 'offset' | 'timestamp';
}

/** The same for a pipeline that sends each row to the table that it names. */
export interface RoutedPlan extends Omit<EncodePlan, 'layout' | 'staticValues'> {
  readonly template: TableTemplate;
  /** Bare names that no row may be routed to. */
  readonly reserved: readonly string[];
  /** The tables that have been opened, by bare name. Each plan also works alone, and then keeps its table's rows. */
  readonly tables: ReadonlyMap<string, EncodePlan>;
  /** Without it, any other table may yet be opened or created. */
  readonly absence?: Absence;
  /** Whether the columns of a new table come from its records. */
  readonly takesSamples: boolean;
}

/** Why a record for a table that does not exist is rejected. */
export interface Absence {
  readonly reason: 'notCreating' | 'tooMany' | 'noColumns';
  readonly existing: ReadonlySet<string>;
}

export type Plan = EncodePlan | RoutedPlan;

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
  /** For changes that do not come in their order: that of each record. */
  readonly orders?: readonly number[];
}

export type Chunk = KafkaChunk | ListChunk | CopiedChunk;

/** A segment, and the file that it is for. */
export interface RoutedSegment {
  /** The bare name, under a routed plan. */
  readonly table?: string;
  /** As `PartitionRows` has them. */
  readonly partitionValues: readonly string[];
  readonly bucket: number;
  readonly segment: PackedSegment;
}

/** A row for people to read, and where its record is. */
export interface ShownRow extends Pick<CopiedRecord, 'topic' | 'partition' | 'offset'> {
  /** The bare name, under a routed plan. */
  readonly table?: string;
  /** The table's columns, then its dynamic partition columns. */
  readonly cells: readonly (string | null)[];
  /** In `mode: upsert`. */
  readonly change?: ChangeName;
}

/** A record whose changes the commit may still refuse. */
export interface UncertainRecord {
  readonly order: number;
  readonly record: Omit<RejectedRecord, 'code' | 'message'>;
  /** Its part of `goodRows`. */
  readonly rows: number;
}

/** The tables that rows were routed to, and that the plan lacks. */
export interface Unopened {
  /** By bare name. A sample is empty if it is not needed. */
  readonly samples: ReadonlyMap<string, readonly CopiedRecord[]>;
  /** Some rows are in no segment and no reject, so the records must be encoded again under a new plan. */
  readonly hasLeftOutRows: boolean;
}

export interface RoutedFindings {
  /** Of each open table that a row was routed to since the last flush, by bare name. */
  readonly tables: ReadonlyMap<string, Findings>;
  readonly unopened: Unopened;
}

/** What an encoder hands back after a chunk or a flush. Rows that it still holds come with a later one. */
export interface EncodeOutput {
  readonly segments: readonly RoutedSegment[];
  readonly rejects: readonly RejectedRecord[];
  readonly shownRows: readonly ShownRow[];
  readonly uncertain: readonly UncertainRecord[];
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
  /** After a flush under a routed plan. `findings` then has only what concerns no one table. */
  readonly routed?: RoutedFindings;
  /** The table that this chunk's last routed row went to. */
  readonly lastTable?: string;
  readonly decodeSeconds: number;
  readonly encodeSeconds: number;
}

/** A static partition of a table whose files hold that column too. */
export interface Constant extends StaticValue {
  /** As the settings spell it, to be read as a record's value would be. */
  readonly given: string | null;
}
