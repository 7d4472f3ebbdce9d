import { decimalBytes } from '../../../formats/parquet/schema.ts';
import { parseAvroSchema } from '../../../formats/records/avro/schema.ts';
import { type Form, formOf } from '../../../schema/types.ts';
import { stringifyExactly } from '../metadata/json.ts';
import { currentSchema, FORMAT_VERSION, type Metadata, specOf } from '../metadata/metadata.ts';
import type { PartitionField } from '../partitions/fields.ts';
import { unscaledBytes, type Value } from '../partitions/values.ts';
import { type AvroFile, AvroFileWriter, list, optional, record, required, SCHEMA_KEY } from './avro.ts';
import { DATA, type Manifest } from './list.ts';
import type { Metrics } from './metrics.ts';

export const STATUS = { existing: 0, added: 1, deleted: 2 } as const;

/** A Parquet file that we have written. */
export interface WrittenFile extends Metrics {
  readonly file_path: string;
  readonly record_count: number;
  readonly file_size_in_bytes: number;
  readonly split_offsets: readonly number[];
  readonly values: readonly (Value | null)[];
}

/** An entry of anyone's manifest. */
export interface Entry {
  readonly status: number;
  readonly sequence_number?: number | null;
  readonly data_file: {
    /** 0 for rows, 1 for deletes by position, 2 for deletes by equality. */
    readonly content?: number;
    readonly file_path: string;
    readonly file_format: string;
    readonly record_count: number;
    readonly partition: Readonly<Record<string, unknown>>;
  };
}

const TIMESTAMP = { type: 'long', logicalType: 'timestamp-micros' };
const AVRO_TYPES: Partial<Record<Form, unknown>> = {
  bigint: 'long',
  binary: 'bytes',
  // The specification has `fixed` here, but Iceberg's Java library reads a length before each value either way.
  fixed: 'bytes',
  date: { type: 'int', logicalType: 'date' },
  time: { type: 'long', logicalType: 'time-micros' },
  timestamp: { ...TIMESTAMP, 'adjust-to-utc': false },
  timestamptz: { ...TIMESTAMP, 'adjust-to-utc': true },
};

function avroTypeOf({ id, type }: PartitionField): unknown {
  const fixed = (size: number): object => ({ type: 'fixed', name: `fixed_${id}`, size });
  if (type.kind === 'decimal') {
    const { precision, scale } = type;
    return { ...fixed(decimalBytes(precision)), logicalType: 'decimal', precision, scale };
  }
  return formOf(type) === 'uuid' ? { ...fixed(16), logicalType: 'uuid' } : (AVRO_TYPES[formOf(type)] ?? formOf(type));
}

/** Avro allows fewer names than Iceberg does. */
function avroName({ name }: PartitionField): string {
  const escaped = (character: string): string => `_x${(character.codePointAt(0) as number).toString(16).toUpperCase()}`;
  return name.replace(/\W/gu, escaped).replace(/^\d/, '_$&');
}

function byId(id: number, name: string, keyId: number, type: string): ReturnType<typeof optional> {
  const items = record(`k${keyId}_v${keyId + 1}`, [required(keyId, 'key', 'int'), required(keyId + 1, 'value', type)]);
  return optional(id, name, { type: 'array', logicalType: 'map', items });
}

function entrySchema(fields: readonly PartitionField[]): string {
  const partition = fields.map((field) => ({
    ...optional(field.id, avroName(field), avroTypeOf(field)),
    ...(avroName(field) !== field.name && { 'iceberg-field-name': field.name }),
  }));
  const file = record('r2', [
    required(134, 'content', 'int'),
    required(100, 'file_path', 'string'),
    required(101, 'file_format', 'string'),
    required(102, 'partition', record('r102', partition)),
    required(103, 'record_count', 'long'),
    required(104, 'file_size_in_bytes', 'long'),
    byId(108, 'column_sizes', 117, 'long'),
    byId(109, 'value_counts', 119, 'long'),
    byId(110, 'null_value_counts', 121, 'long'),
    byId(137, 'nan_value_counts', 138, 'long'),
    byId(125, 'lower_bounds', 126, 'bytes'),
    byId(128, 'upper_bounds', 129, 'bytes'),
    optional(131, 'key_metadata', 'bytes'),
    optional(132, 'split_offsets', list(133, 'long')),
    optional(135, 'equality_ids', list(136, 'int')),
    optional(140, 'sort_order_id', 'int'),
  ]);
  return JSON.stringify(
    record('manifest_entry', [
      required(0, 'status', 'int'),
      optional(1, 'snapshot_id', 'long'),
      optional(3, 'sequence_number', 'long'),
      optional(4, 'file_sequence_number', 'long'),
      required(2, 'data_file', file),
    ]),
  );
}

/** Its entries inherit their sequence number from the manifest list, so it serves every attempt to commit. */
export function manifestBytes(
  metadata: Metadata,
  fields: readonly PartitionField[],
  files: readonly WrittenFile[],
  snapshotId: bigint,
  content: Manifest['content'],
): Buffer {
  const schema = entrySchema(fields);
  const type = parseAvroSchema(schema);
  const writer = new AvroFileWriter({
    [SCHEMA_KEY]: schema,
    schema: stringifyExactly(currentSchema(metadata)),
    'schema-id': String(metadata['current-schema-id']),
    'partition-spec': stringifyExactly(specOf(metadata)?.fields),
    'partition-spec-id': String(metadata['default-spec-id']),
    'format-version': String(FORMAT_VERSION),
    content: content === DATA ? 'data' : 'deletes',
  });
  const stored = ({ type }: PartitionField, value: Value | null): Value | null =>
    type.kind === 'decimal' && value !== null ? unscaledBytes(value as bigint, decimalBytes(type.precision)) : value;
  for (const file of files) {
    const partition = Object.fromEntries(fields.map((field, at) => [avroName(field), stored(field, file.values[at])]));
    const data_file = { ...file, content, file_format: 'PARQUET', partition };
    writer.add(type, { status: STATUS.added, snapshot_id: snapshotId, data_file });
  }
  return writer.finish();
}

export function liveEntriesOf(file: AvroFile): Entry[] {
  return file
    .records<Entry>(parseAvroSchema(file.header[SCHEMA_KEY]))
    .filter(({ status }) => status !== STATUS.deleted);
}
