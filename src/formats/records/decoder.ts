import type { FormatConfig } from '../../config/format.ts';
import type { DecodeLimits, MappingConfig } from '../../config/mapping.ts';
import type { StepsConfig } from '../../config/steps.ts';
import type { KeySetting, TableTemplate } from '../../config/table-template.ts';
import type { Field, HiveType } from '../../schema/types.ts';
import { type RecordCursor, Rejection } from '../record.ts';
import type { TypedValue } from './values/typed.ts';

/** How records become rows. Plain data, so that it can go to a worker thread. */
export interface DecodeSpec {
  readonly format: FormatConfig;
  readonly mapping: MappingConfig;
  readonly limits: DecodeLimits;
  /** Works out the types of unknown fields. Without it they have only their names, which is much quicker. */
  readonly inferTypes?: boolean;
  readonly steps?: DecodeSteps;
  readonly staticValues?: readonly StaticValue[];
  /** Keeps a record in which no field feeds a column. A load judges that of all its rows together. */
  readonly keepsUnmatched?: boolean;
}

export interface DecodeSteps extends StepsConfig {
  /** Keeps only the rows that the template routes to the table with this bare name. */
  readonly onlyTable?: { readonly template: TableTemplate; readonly name: string };
  /** Given in `mode: upsert`. */
  readonly changes?: ChangeSettings;
}

export interface ChangeSettings {
  /** Whether some table's key is that of its source. */
  readonly readsKey: boolean;
  /** Whether an update may give its row another key or table although the source's key stays. */
  readonly followsOldRow: boolean;
  /** The setting, if it is given. */
  readonly key?: KeySetting | undefined;
  /** Of a routed pipeline. It gives the names that `key` goes by. */
  readonly template?: TableTemplate | undefined;
}

/** `upsert/changes.ts` says what each does. */
export type ChangeName = 'put' | 'rekey' | 'remove' | 'vacate' | 'formerKey' | 'truncate';

/** A key by its columns' names, in their alphabetical order, and by their places in a batch. */
export interface KeyPlaces {
  readonly names: readonly string[];
  readonly key: readonly number[];
  readonly version: number | undefined;
  /** Those two, and the columns that choose a row's file. */
  readonly needed: readonly number[];
}

export interface ChangeMark {
  readonly change: ChangeName;
  readonly key: KeyPlaces | undefined;
  /** The places of the columns that keep their stored value. */
  readonly unsent: readonly number[];
  readonly tie?: number | undefined;
}

/** Is told what the rows of a batch are to do. */
export interface ChangeRows {
  readonly statedKey: KeyPlaces | undefined;
  /** Throws for columns that cannot be a key. */
  keyOf(names: readonly string[]): KeyPlaces;
  /** For the batch's last row. */
  mark(mark: ChangeMark): void;
  /** Forgets the marks of a record that is rejected. */
  unmark(): void;
}

/** Where a source table was truncated. */
export interface Truncate extends Pick<RecordCursor, 'topic' | 'partition' | 'offset'> {
  readonly table: string | undefined;
}

/** A partition column that the settings give a value, as Hive spells it. */
export interface StaticValue {
  readonly column: Field;
  readonly text: string;
}

export interface UnknownField {
  readonly name: string;
  /** A type that holds the values seen so far; absent while all were null or empty, and without `inferTypes`. */
  readonly type?: HiveType;
}

/** A field of an object that goes into a STRUCT without such a member. */
export interface UnknownMember extends UnknownField {
  readonly column: string;
  /** The members that lead from the column to that STRUCT. Arrays and maps on the way have no name. */
  readonly within: readonly string[];
}

/** A path in the settings, such as `tss` in `columns.dt.from`. */
export interface UnmetPath {
  readonly setting: string;
  readonly path: string;
}

/** Something doubtful in rows that were stored all the same. */
export interface Notice {
  readonly code: 'PATH_MISMATCH' | 'PARTITION_OVERRIDDEN' | 'VALUE_UNAVAILABLE' | 'FIELD_NOT_IN_SCHEMA';
  /** The path or the field. */
  readonly subject: string;
  /** About the first such row, with the fix. */
  readonly message: string;
  readonly count: number;
}

/** Where records and columns did not meet. */
export interface DecodeFindings {
  /** Top-level fields that no column takes; a bounded number. */
  readonly unknownFields: readonly UnknownField[];
  /** Columns whose field no record has had. */
  readonly unfilledColumns: readonly string[];
  readonly unknownMembers: readonly UnknownMember[];
  /** Paths that no record has had, whether or not a default stood in. */
  readonly unmetPaths: readonly UnmetPath[];
  /** Unlike the rest, only those since the findings were last asked for. */
  readonly notices: readonly Notice[];
  /** Likewise. Only `mode: upsert` takes them. */
  readonly truncates?: readonly Truncate[];
}

/** Appends rows to the batch that it was made for. */
export interface RecordDecoder {
  /**
   * Appends the record's rows and returns nothing, or leaves the batch as it was and says why. A skipped record has none.
   * A promise means that a schema or a transform must be waited for: await it, then pass the same record again.
   */
  decode(record: RecordCursor): Rejection | Promise<void> | undefined;
  /**
   * A quicker way through ordinary records. Appends a row for each from `from` on, as `decode` would, and returns how
   * many. It may stop anywhere, and always does before a tombstone or a bad record. After none, `decode` the next.
   */
  decodeMany(records: readonly RecordCursor[], from: number, to: number): number;
  /** Call it after truncating the batch within the rows of the last call, so that their notices do not count. */
  takeBack(): void;
  /** Covers every record since the decoder was made. */
  findings(): DecodeFindings;
}

/** The values of one record. */
export interface Decoded {
  readonly values: readonly TypedValue[];
  /** Of each value, if a schema states it. */
  readonly type?: HiveType | undefined;
  /** Whether Kafka Connect's logical types in them have been given their meaning. */
  readonly isStated?: boolean | undefined;
}

export type Operation = 'insert' | 'update' | 'delete' | 'snapshot' | 'truncate';

/** A value on its way to being a row, and what its envelope said of it. */
export interface Item extends Omit<Decoded, 'values'> {
  readonly value: TypedValue;
  readonly op?: Operation | undefined;
  readonly table?: string | undefined;
  readonly envelope?: TypedValue;
  /** The rest is for `mode: upsert`. These are the fields of the source's key. */
  readonly sourceKey?: readonly string[] | undefined;
  /** The fields of the key that the row had before this insert. */
  readonly formerKey?: TypedValue | undefined;
  /** The delete and the insert of one change of key have the same, which is not zero. */
  readonly tie?: number | undefined;
  /** The fields of a deleted row that may be made up, in lower case. */
  readonly fillers?: readonly string[] | undefined;
  /** A tombstone's key, if that has no fields. */
  readonly plainKey?: TypedValue | undefined;
  /** The value is the row before an update. Where that has no key, it is passed over. */
  readonly isFormer?: true;
}

/** What a format's quick way says of a record that must be read as values. */
export const NOT_ONE_ROW: Rejection = new Rejection('MALFORMED_RECORD', 'The record is not one row.');

/** One format. Records come to it within their size limit, and a promise means that a schema must be fetched first. */
export interface FormatDecoder extends Partial<Pick<RecordDecoder, 'decode' | 'decodeMany'>> {
  /** Builds the record's values, or throws a Rejection. `decode` is the quicker way, straight to the columns. */
  read(record: RecordCursor): Decoded | Promise<void>;
  /** Whether columns read into a `payload` that may have Kafka Connect's schema beside it. */
  readonly readsPayload?: boolean;
}

/** The number in Confluent's framing, or another kind of id from a header. */
export type SchemaId = number | `${'GUID' | 'contentId' | 'globalId'} ${string}`;

export interface RegisteredSchema {
  /** AVRO, PROTOBUF or JSON. */
  readonly schemaType: string;
  readonly schema: string;
  /** The schemas whose names it uses, each after those that it uses itself. */
  readonly references: readonly { readonly name: string; readonly schema: string }[];
}

/** Works out a field's type from the values that it is shown. */
export interface Guess {
  /** False once further values are not worth showing. */
  readonly wanted: boolean;
  /** Nothing while every value was null or empty. */
  readonly type: HiveType | undefined;
  /** For a format that states its types. */
  declare(type: HiveType): void;
  seeValue(value: TypedValue): void;
  /** A field of delimited text. */
  seeText(bytes: Buffer, start: number, end: number): void;
}

/** Is told when a transform runs, so that another thread can see where it hangs. */
export interface TransformWatch {
  /** With no record, the module is being loaded. */
  enter(record?: RecordCursor): void;
  leave(): void;
}

/** What a decoder may ask of the world outside. */
export interface DecodeServices {
  /** For a field that no column takes. */
  newGuess(): Guess;
  /** Undefined when the registry has no such id for this topic. An outage is a retryable error. */
  schemaById?(id: SchemaId, topic: string): Promise<RegisteredSchema | undefined>;
  readonly watch?: TransformWatch | undefined;
}
