import { setImmediate as breathe } from 'node:timers/promises';
import { type AvroRecord, parseAvroSchema } from '../../../formats/records/avro/schema.ts';
import { groupBy } from '../../../group-by.ts';
import { FORMAT_VERSION, flagOf, type Metadata, numberOf } from '../metadata/metadata.ts';
import { type AvroFile, AvroFileWriter, readValue, SCHEMA_KEY, writeValue } from './avro.ts';
import { DATA, type Manifest } from './list.ts';
import { STATUS } from './manifest.ts';

export interface ReadManifest {
  readonly manifest: Manifest;
  readonly file: AvroFile;
}

export const MERGES = 'commit.manifest-merge.enabled';

const TRACKING = ['status', 'snapshot_id', 'sequence_number', 'file_sequence_number'];

/**
 * The oldest small manifests that fit into one, once the table has as many as its properties allow.
 * `leftOver` are those that found no partner before. They do not count, or every commit would read them again.
 */
export function dueToMerge(
  metadata: Metadata,
  manifests: readonly Manifest[],
  leftOver: ReadonlySet<string>,
): Manifest[] {
  if (!flagOf(metadata, MERGES, true)) return [];
  const target = numberOf(metadata, 'commit.manifest.target-size-bytes', 8 * 2 ** 20);
  const fewest = Math.max(3, numberOf(metadata, 'commit.manifest.min-count-to-merge', 100));
  const small = manifests.filter(
    (each) => each.content === DATA && !each.key_metadata && each.manifest_length <= target / 2,
  );
  const isNew = (manifest: Manifest): boolean => !leftOver.has(manifest.manifest_path);
  // The commit's own manifest counts too.
  if (small.filter(isNew).length + 1 < fewest) return [];
  const chosen = new Set<Manifest>();
  let room = target;
  for (const manifest of small.toReversed().sort((a, b) => Number(isNew(b)) - Number(isNew(a)))) {
    room -= manifest.manifest_length;
    if (room < 0) break;
    chosen.add(manifest);
  }
  return small.filter((manifest) => chosen.has(manifest));
}

/** Manifests with the same Avro schema. Their entries can be copied as bytes, with all that we do not know in them. */
export function mergeableGroups(read: readonly ReadManifest[]): ReadManifest[][] {
  const current = read.filter(({ file }) => file.header['format-version'] === String(FORMAT_VERSION));
  const groups = groupBy(current, ({ manifest, file }) => `${manifest.partition_spec_id} ${file.header[SCHEMA_KEY]}`);
  return [...groups.values()].filter((group) => group.length > 1 && hasTracking(entryTypeOf(group[0].file)));
}

function entryTypeOf(file: AvroFile): AvroRecord {
  return parseAvroSchema(file.header[SCHEMA_KEY]) as AvroRecord;
}

function hasTracking({ fields }: AvroRecord): boolean {
  return TRACKING.slice(0, 3).every((name) => fields.some((field) => field.name === name));
}

export interface Merged {
  readonly bytes: Buffer;
  readonly files: number;
  readonly minSequence: number;
}

/** Each live entry becomes an existing one, which states what it used to inherit. The first manifest is the newest. */
export async function mergeManifests(group: readonly ReadManifest[]): Promise<Merged> {
  const { fields } = entryTypeOf(group[0].file);
  const isTracking = fields.map(({ name }) => TRACKING.includes(name));
  const writer = new AvroFileWriter(group[0].file.header);
  let [files, minSequence] = [0, Number.POSITIVE_INFINITY];
  for (const { manifest, file } of group) {
    file.eachRecord((reader) => {
      const entry: Record<string, unknown> = {};
      const starts = fields.map(({ name, type }, at) => {
        const start = reader.at;
        if (isTracking[at]) entry[name] = readValue(reader, type);
        else reader.skip(type, 1);
        return start;
      });
      if (entry.status === STATUS.deleted) return;
      entry.snapshot_id ??= manifest.added_snapshot_id;
      entry.sequence_number ??= manifest.sequence_number;
      if (entry.status === STATUS.added) entry.file_sequence_number ??= manifest.sequence_number;
      entry.status = STATUS.existing;
      for (const [at, { name, type }] of fields.entries()) {
        if (isTracking[at]) writeValue(writer.block, type, entry[name]);
        else writer.block.append(reader.bytes, starts[at], starts[at + 1] ?? reader.at);
      }
      writer.endRecord();
      files++;
      minSequence = Math.min(minSequence, entry.sequence_number as number);
    });
    await breathe();
  }
  return { bytes: writer.finish(), files, minSequence };
}
