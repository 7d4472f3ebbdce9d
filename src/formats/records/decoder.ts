import type { FormatConfig } from '../../config/format.ts';
import type { DecodeLimits, MappingConfig } from '../../config/mapping.ts';
import type { HiveType } from '../../schema/types.ts';
import type { RecordCursor, Rejection } from '../record.ts';

/** How records become rows. Plain data, so that it can go to a worker thread. */
export interface DecodeSpec {
  readonly format: FormatConfig;
  readonly mapping: MappingConfig;
  readonly limits: DecodeLimits;
  /** Makes the types of unknown fields cover every value, and not only the first few. */
  readonly inferTypes?: boolean;
}

export interface UnknownField {
  readonly name: string;
  /** A type that holds the values seen so far; absent while all were null or empty. */
  readonly type?: HiveType;
}

/** Where records and columns did not meet. */
export interface DecodeFindings {
  /** Top-level fields that no column takes; a bounded number. */
  readonly unknownFields: readonly UnknownField[];
  /** Columns whose field no record has had. */
  readonly unfilledColumns: readonly string[];
}

/** Appends rows to the batch that it was made for. */
export interface RecordDecoder {
  /**
   * Appends exactly one row and returns nothing, or leaves the batch as it was and says why.
   * A promise means that a schema must be fetched first: await it, then pass the same record again.
   */
  decode(record: RecordCursor): Rejection | Promise<void> | undefined;
  /**
   * A quicker way through ordinary records. Appends a row for each from `from` on, as `decode` would, and returns how
   * many. It may stop anywhere, and always does before a tombstone or a bad record. After none, `decode` the next.
   */
  decodeMany?(records: readonly RecordCursor[], from: number, to: number): number;
  /** Covers every record since the decoder was made. */
  findings(): DecodeFindings;
}

export interface RegisteredSchema {
  /** AVRO, PROTOBUF or JSON. */
  readonly schemaType: string;
  readonly schema: string;
  /** The schemas whose names it uses, each after those that it uses itself. */
  readonly references: readonly string[];
}

/** Works out a field's type from the values that it is shown. */
export interface Guess {
  /** False once further values are not worth showing. */
  readonly wanted: boolean;
  /** Nothing while every value was null or empty. */
  readonly type: HiveType | undefined;
  /** For a format that states its types. */
  declare(type: HiveType): void;
  /** False, with nothing learnt, if this is not JSON. */
  seeJson(bytes: Buffer, start: number, end: number): boolean;
  /** A field of delimited text. */
  seeText(bytes: Buffer, start: number, end: number): void;
}

/** What a decoder may ask of the world outside. */
export interface DecodeServices {
  /** For a field that no column takes. It wants this many values. */
  newGuess(samples: number): Guess;
  /** Undefined when the registry has no such id for this topic. An outage is a retryable error. */
  schemaById?(id: number, topic: string): Promise<RegisteredSchema | undefined>;
}
