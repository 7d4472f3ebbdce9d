import { randomBytes, randomUUID } from 'node:crypto';
import { forEachFile } from '../../../clients/storage/files.ts';
import { childOf } from '../../../clients/storage/storage.ts';
import { type Chunks, MAGIC } from '../../../formats/parquet/format.ts';
import type { FileFormat, Segment } from '../../../formats/writing/file-format.ts';
import { type FileRows, fileBody, type PartitionRows } from '../../rows.ts';
import type { NewFiles } from '../files.ts';
import { writableFieldsOf } from '../layout.ts';
import { DATA, DELETES, type FieldSummary, type Manifest } from '../manifests/list.ts';
import { manifestBytes, type WrittenFile } from '../manifests/manifest.ts';
import { type Leaf, leavesOf, metricsOf } from '../manifests/metrics.ts';
import { joinSummaries, summariesOf } from '../manifests/summaries.ts';
import {
  currentSchema,
  flagOf,
  folderFor,
  type IcebergField,
  type Metadata,
  numberOf,
  type Version,
} from '../metadata/metadata.ts';
import { folderOf, type PartitionField } from '../partitions/fields.ts';
import { unspell, type Value } from '../partitions/values.ts';

/** Files and their manifest, written and ready to become a snapshot. It is stored as JSON in a pending step. */
export interface Staged {
  readonly snapshotId: string;
  readonly path: string;
  readonly length: number;
  readonly specId: number;
  readonly content: Manifest['content'];
  /** With their bounds in hexadecimal. */
  readonly summaries?: readonly (readonly [hasNull: boolean, hasNan: boolean, lower?: string, upper?: string])[];
  readonly partitions: number;
  readonly files: number;
  readonly rows: number;
  readonly bytes: number;
}

export interface StagingRequest {
  readonly format: FileFormat;
  readonly partitions: readonly PartitionRows[];
  /** For files of deletes by position: their columns. */
  readonly deletes?: readonly IcebergField[];
}

export function newSnapshotId(): string {
  return String(randomBytes(8).readBigUInt64BE() >> 1n);
}

/** Undefined if there is no row. */
export async function stage(version: Version, request: StagingRequest, files: NewFiles): Promise<Staged | undefined> {
  const { metadata } = version;
  const { format, partitions, deletes } = request;
  const fields = writableFieldsOf(version);
  const types = fields.map(({ type }) => type);
  const leaves = leavesOf(deletes ?? currentSchema(metadata).fields, metadata);
  const targetBytes = numberOf(metadata, 'write.target-file-size-bytes', 512 * 2 ** 20);
  const wanted = partitions.flatMap((partition) => {
    const values = partition.values.map((text, at) => unspell(types[at], text));
    return partition.files.flatMap((file) => file.cut(targetBytes)).map((rows) => ({ values, rows }));
  });
  if (wanted.length === 0) return undefined;

  const written: WrittenFile[] = [];
  await forEachFile([...wanted.entries()], async ([at, { values, rows }]) => {
    const parquet = new ParquetFile(format, rows);
    const file = { name: `${randomUUID()}.parquet`, body: () => parquet.body() };
    const file_path = await files.write(dataFolder(metadata, fields, values), file, metadata.location);
    written[at] = { file_path, values, ...parquet.described(leaves) };
  });

  const [snapshotId, content] = [newSnapshotId(), deletes ? DELETES : DATA] as const;
  const bytes = manifestBytes(metadata, fields, written, BigInt(snapshotId), content);
  const summaries = joinSummaries(
    types,
    written.map(({ values }) => summariesOf(types, values)),
  );
  return {
    snapshotId,
    path: await files.writeBytes(newManifestPath(metadata), bytes, metadata.location),
    length: bytes.length,
    specId: metadata['default-spec-id'],
    content,
    summaries: summaries?.map(({ contains_null, contains_nan, lower_bound, upper_bound }) => [
      contains_null,
      contains_nan === true,
      ...((lower_bound && upper_bound ? [lower_bound.toString('hex'), upper_bound.toString('hex')] : []) as [
        string?,
        string?,
      ]),
    ]),
    partitions: partitions.length,
    files: written.length,
    rows: written.reduce((sum, file) => sum + file.record_count, 0),
    bytes: written.reduce((sum, file) => sum + file.file_size_in_bytes, 0),
  };
}

export function newManifestPath(metadata: Metadata): string {
  return childOf(folderFor(metadata, 'metadata'), `${randomUUID()}-m0.avro`);
}

/** As the list of the snapshot with this sequence number has it. */
export function manifestOf(staged: Staged, sequence: number): Manifest {
  const bound = (hex: string | undefined): Buffer | null => (hex === undefined ? null : Buffer.from(hex, 'hex'));
  return {
    manifest_path: staged.path,
    manifest_length: staged.length,
    partition_spec_id: staged.specId,
    content: staged.content,
    sequence_number: sequence,
    min_sequence_number: sequence,
    added_snapshot_id: BigInt(staged.snapshotId),
    added_files_count: staged.files,
    existing_files_count: 0,
    deleted_files_count: 0,
    added_rows_count: staged.rows,
    existing_rows_count: 0,
    deleted_rows_count: 0,
    partitions: staged.summaries?.map(
      ([contains_null, contains_nan, lower, upper]): FieldSummary => ({
        contains_null,
        contains_nan,
        lower_bound: bound(lower),
        upper_bound: bound(upper),
      }),
    ),
  };
}

function dataFolder(metadata: Metadata, fields: readonly PartitionField[], values: readonly (Value | null)[]): string {
  // An object store spreads its load by the start of the keys.
  const isSpread = flagOf(metadata, 'write.object-storage.enabled', false);
  const isNamed = !isSpread || flagOf(metadata, 'write.object-storage.partitioned-paths', true);
  const names = isNamed ? fields.map((field, at) => folderOf(field, values[at])) : [];
  return [folderFor(metadata, 'data'), ...(isSpread ? [randomBytes(2).toString('hex')] : []), ...names].join('/');
}

/** Notes what the manifest must know while the file is written. */
class ParquetFile {
  readonly #format: FileFormat;
  readonly #rows: FileRows;
  #groups: { readonly rows: number; readonly offset: number; readonly chunks: Chunks }[] = [];
  #size = 0;

  constructor(format: FileFormat, rows: FileRows) {
    this.#format = format;
    this.#rows = rows;
  }

  async *body(): AsyncGenerator<Uint8Array> {
    const groups: { rows: number; offset: number; chunks: Chunks }[] = [];
    const all = this.#rows.segments();
    let size = 0;
    async function* segments(): AsyncGenerator<Segment> {
      for await (const segment of all) {
        groups.push({ rows: segment.rows, offset: size || MAGIC.length, chunks: segment.summary as Chunks });
        yield segment;
      }
    }
    for await (const part of fileBody(this.#format, { bucket: 0, segments })) {
      size += part.length;
      yield part;
    }
    [this.#groups, this.#size] = [groups, size];
  }

  described(leaves: readonly Leaf[]): Omit<WrittenFile, 'file_path' | 'values'> {
    const groups = this.#groups;
    return {
      record_count: groups.reduce((sum, { rows }) => sum + rows, 0),
      file_size_in_bytes: this.#size,
      split_offsets: groups.map(({ offset }) => offset),
      ...metricsOf(
        leaves,
        groups.map(({ chunks }) => chunks),
      ),
    };
  }
}
