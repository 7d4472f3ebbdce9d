import { randomUUID } from 'node:crypto';
import { forEachFile } from '../../../clients/storage/files.ts';
import { childOf, type Storage } from '../../../clients/storage/storage.ts';
import { hasCode } from '../../../errors.ts';
import type { Properties } from '../../../schema/table.ts';
import { type NewFiles, readAvro } from '../files.ts';
import {
  DATA,
  type Manifest,
  type ManifestList,
  manifestListBytes,
  NO_MANIFESTS,
  readManifestList,
} from '../manifests/list.ts';
import { dueToMerge, mergeableGroups, mergeManifests, type ReadManifest } from '../manifests/merge.ts';
import { joinSummaries } from '../manifests/summaries.ts';
import { timeAfter, withSnapshot } from '../metadata/changes.ts';
import { dueToExpire, withoutSnapshots } from '../metadata/expiry.ts';
import { byId, lineOf } from '../metadata/lineage.ts';
import {
  currentSnapshot,
  damaged,
  folderFor,
  type Metadata,
  type Snapshot,
  sequenceOf,
  specOf,
} from '../metadata/metadata.ts';
import { partitionFieldsOf } from '../partitions/fields.ts';
import { manifestOf, newManifestPath, type Staged } from './staging.ts';
import type { Draft } from './swap.ts';

const READS_AT_ONCE = 8;

/** Adds snapshots to one table, and with each merges its manifests and expires its history as its properties say. */
export class Snapshots {
  readonly #storage: Storage;
  /** The last that was written, which is mostly the next one's parent. */
  #last?: { readonly location: string; readonly list: ManifestList };
  #leftOver = new Set<string>();

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  async add(base: Metadata, staged: Staged, notes: Properties, files: NewFiles): Promise<Draft> {
    const parent = currentSnapshot(base);
    const location = childOf(folderFor(base, 'metadata'), `snap-${staged.snapshotId}-1-${randomUUID()}.avro`);
    const snapshot: Snapshot = {
      'sequence-number': base['last-sequence-number'] + 1,
      'snapshot-id': BigInt(staged.snapshotId),
      'parent-snapshot-id': parent?.['snapshot-id'],
      'timestamp-ms': timeAfter(base),
      summary: { ...summaryOf(staged, parent), ...notes },
      'manifest-list': location,
      'schema-id': base['current-schema-id'],
    };
    const earlier = await this.listOf(parent);
    const kept = await this.#merged(base, earlier.manifests, snapshot, files);
    const list = { ...earlier, manifests: [manifestOf(staged, sequenceOf(snapshot)), ...kept] };
    await files.writeBytes(location, manifestListBytes(list, snapshot), base.location);
    this.#last = { location, list };

    const grown = withSnapshot(base, snapshot);
    const expired = dueToExpire(grown, Date.now());
    const metadata = withoutSnapshots(grown, expired);
    return { metadata, obsolete: () => this.#onlyOf(expired, metadata) };
  }

  async listOf(snapshot: Snapshot | undefined): Promise<ManifestList> {
    if (!snapshot) return NO_MANIFESTS;
    const location = snapshot['manifest-list'];
    if (location === undefined) throw damaged(`Snapshot ${snapshot['snapshot-id']}`, 'it has no manifest list');
    if (location === this.#last?.location) return this.#last.list;
    return readManifestList(location, await readAvro(this.#storage, location));
  }

  async #merged(
    metadata: Metadata,
    manifests: readonly Manifest[],
    by: Snapshot,
    files: NewFiles,
  ): Promise<Manifest[]> {
    const due = dueToMerge(metadata, manifests, this.#leftOver);
    const read: ReadManifest[] = [];
    const readOne = async ([at, manifest]: [number, Manifest]): Promise<void> => {
      read[at] = { manifest, file: await readAvro(this.#storage, manifest.manifest_path) };
    };
    await forEachFile([...due.entries()], readOne, READS_AT_ONCE);

    const replaced = new Map<Manifest, Manifest[]>();
    for (const group of mergeableGroups(read)) {
      const inputs = group.map(({ manifest }) => manifest);
      // What we cannot decode stays as it is, and stops no commit.
      const result = await mergeManifests(group).catch((error) =>
        hasCode(error, 'TABLE_DAMAGED') ? undefined : Promise.reject(error),
      );
      if (!result) continue;
      const { bytes, files: count, minSequence } = result;
      for (const manifest of inputs) replaced.set(manifest, []);
      if (count === 0) continue;
      const spec = specOf(metadata, inputs[0].partition_spec_id);
      const fields = spec ? partitionFieldsOf(metadata, spec) : [undefined];
      const types = fields.flatMap((field) => field?.type ?? []);
      const merged: Manifest = {
        manifest_path: await files.writeBytes(newManifestPath(metadata), bytes, metadata.location),
        manifest_length: bytes.length,
        partition_spec_id: inputs[0].partition_spec_id,
        content: DATA,
        sequence_number: sequenceOf(by),
        min_sequence_number: minSequence,
        added_snapshot_id: by['snapshot-id'],
        added_files_count: 0,
        existing_files_count: count,
        deleted_files_count: 0,
        added_rows_count: 0,
        existing_rows_count: inputs.reduce((sum, each) => sum + each.added_rows_count + each.existing_rows_count, 0),
        deleted_rows_count: 0,
        partitions:
          types.length < fields.length
            ? null
            : joinSummaries(
                types,
                inputs.map((each) => each.partitions),
              ),
      };
      replaced.set(inputs[0], [merged]);
    }
    if (due.length > 0) {
      const isLeft = (each: Manifest): boolean =>
        !replaced.has(each) && (due.includes(each) || this.#leftOver.has(each.manifest_path));
      this.#leftOver = new Set(manifests.filter(isLeft).map((each) => each.manifest_path));
    }
    return manifests.flatMap((manifest) => replaced.get(manifest) ?? manifest);
  }

  /**
   * The lists and manifests that only expired snapshots had, and never a data file. A manifest that is older than the
   * main branch's oldest snapshot is in a later one only if it is in that one too.
   */
  async #onlyOf(expired: readonly Snapshot[], metadata: Metadata): Promise<string[]> {
    if (expired.length === 0) return [];
    const main = lineOf(byId(metadata.snapshots), metadata['current-snapshot-id']);
    const [oldest, newer] = [main[main.length - 1], new Set(main.slice(0, -1))];
    const unused = new Set<string>();
    for (const snapshot of expired.filter((each) => sequenceOf(each) < sequenceOf(oldest))) {
      const list = await this.listOf(snapshot).catch(() => NO_MANIFESTS);
      for (const { manifest_path } of list.manifests) unused.add(manifest_path);
    }
    try {
      for (const snapshot of metadata.snapshots.filter((each) => !newer.has(each) && unused.size > 0))
        for (const { manifest_path } of (await this.listOf(snapshot)).manifests) unused.delete(manifest_path);
    } catch (error) {
      // A later commit has expired it too, so what it had is not known.
      if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
      unused.clear();
    }
    return [...unused, ...expired.flatMap((each) => each['manifest-list'] ?? [])];
  }
}

function summaryOf({ content, partitions, files, rows, bytes }: Staged, parent: Snapshot | undefined): Properties {
  const none = { 'data-files': 0, records: 0, 'delete-files': 0, 'position-deletes': 0, 'equality-deletes': 0 };
  const own =
    content === DATA ? { 'data-files': files, records: rows } : { 'delete-files': files, 'position-deletes': rows };
  const counts = Object.entries({ ...none, ...own, 'files-size': bytes }).flatMap(([name, added]) => {
    const total = added + (parent ? Number(parent.summary?.[`total-${name}`]) : 0);
    return [
      ...(added > 0 ? [[`added-${name}`, added]] : []),
      ...(Number.isNaN(total) ? [] : [[`total-${name}`, total]]),
    ];
  });
  return {
    operation: content === DATA ? 'append' : 'delete',
    ...Object.fromEntries(counts.map(([name, count]) => [name, String(count)])),
    'changed-partition-count': String(partitions),
    'engine-name': 'hivestream',
  };
}
