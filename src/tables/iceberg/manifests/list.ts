import { parseAvroSchema } from '../../../formats/records/avro/schema.ts';
import { damaged, FORMAT_VERSION, type Snapshot } from '../metadata/metadata.ts';
import { type AvroFile, AvroFileWriter, type FieldJson, list, optional, record, required, SCHEMA_KEY } from './avro.ts';

/** What the files of a manifest have in one partition field. */
export interface FieldSummary {
  readonly contains_null: boolean;
  readonly contains_nan?: boolean | null;
  readonly lower_bound?: Buffer | null;
  readonly upper_bound?: Buffer | null;
}

/** An entry of a manifest list. */
export interface Manifest {
  readonly manifest_path: string;
  readonly manifest_length: number;
  readonly partition_spec_id: number;
  readonly content: typeof DATA | typeof DELETES;
  readonly sequence_number: number;
  readonly min_sequence_number: number;
  readonly added_snapshot_id: number | bigint;
  readonly added_files_count: number;
  readonly existing_files_count: number;
  readonly deleted_files_count: number;
  readonly added_rows_count: number;
  readonly existing_rows_count: number;
  readonly deleted_rows_count: number;
  readonly partitions?: readonly FieldSummary[] | null;
  readonly key_metadata?: Buffer | null;
}

export interface ManifestList {
  readonly manifests: readonly Manifest[];
  /** Those that another writer has added to the entries. They are passed on. */
  readonly otherFields: readonly FieldJson[];
}

export const DATA = 0;
export const DELETES = 1;
export const NO_MANIFESTS: ManifestList = { manifests: [], otherFields: [] };

const SUMMARY = record('r508', [
  required(509, 'contains_null', 'boolean'),
  optional(518, 'contains_nan', 'boolean'),
  optional(510, 'lower_bound', 'bytes'),
  optional(511, 'upper_bound', 'bytes'),
]);
const COUNTS = [
  required(504, 'added_files_count', 'int'),
  required(505, 'existing_files_count', 'int'),
  required(506, 'deleted_files_count', 'int'),
  required(512, 'added_rows_count', 'long'),
  required(513, 'existing_rows_count', 'long'),
  required(514, 'deleted_rows_count', 'long'),
];
const FIELDS = [
  required(500, 'manifest_path', 'string'),
  required(501, 'manifest_length', 'long'),
  required(502, 'partition_spec_id', 'int'),
  required(517, 'content', 'int'),
  required(515, 'sequence_number', 'long'),
  required(516, 'min_sequence_number', 'long'),
  required(503, 'added_snapshot_id', 'long'),
  ...COUNTS,
  optional(507, 'partitions', list(508, SUMMARY)),
  optional(519, 'key_metadata', 'bytes'),
];
/** What a list from before the table had format version 2 leaves out. */
const VERSION_1 = { content: DATA, sequence_number: 0, min_sequence_number: 0 };

/** Fields are known by their ids: some have had other names. */
export function readManifestList(location: string, file: AvroFile): ManifestList {
  const schema: { readonly fields: readonly FieldJson[] } = JSON.parse(file.header[SCHEMA_KEY]);
  const ours = (field: FieldJson): FieldJson | undefined => FIELDS.find((own) => own['field-id'] === field['field-id']);
  const fields = schema.fields.map((field) => ({ ...field, name: (ours(field) ?? field).name }));
  const entries = file.records<Record<string, unknown>>(parseAvroSchema(JSON.stringify({ ...schema, fields })));
  const needed = ['added_snapshot_id', ...COUNTS.map(({ name }) => name)];
  if (entries.some((entry) => needed.some((name) => (entry[name] ?? null) === null)))
    throw damaged(location, "it lacks counts that format version 2 needs, which an engine's rewrite_manifests adds");
  return {
    manifests: entries.map((entry) => ({ ...VERSION_1, ...entry }) as Manifest),
    otherFields: schema.fields
      .filter((field) => !ours(field))
      .map((field) => (Array.isArray(field.type) ? field : { ...field, type: ['null', field.type], default: null })),
  };
}

export function manifestListBytes({ manifests, otherFields }: ManifestList, snapshot: Snapshot): Buffer {
  const schema = JSON.stringify(record('manifest_file', [...FIELDS, ...otherFields]));
  const type = parseAvroSchema(schema);
  const file = new AvroFileWriter({
    [SCHEMA_KEY]: schema,
    'snapshot-id': String(snapshot['snapshot-id']),
    'parent-snapshot-id': String(snapshot['parent-snapshot-id'] ?? null),
    'sequence-number': String(snapshot['sequence-number']),
    'format-version': String(FORMAT_VERSION),
  });
  for (const manifest of manifests) file.add(type, manifest);
  return file.finish();
}
