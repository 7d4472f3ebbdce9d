import { randomUUID } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import type { NewFile } from '../../../clients/storage/storage.ts';
import { stringifyExactly } from './json.ts';
import { flagOf, type Metadata, numberOf, type Snapshot, sequenceOf, type Version } from './metadata.ts';

export const DELETES_OLD_METADATA = 'write.metadata.delete-after-commit.enabled';

/** Readers refuse a table whose times go backwards, as they would if another writer's clock is ahead of ours. */
export function timeAfter(metadata: Metadata): number {
  return Math.max(Date.now(), metadata['last-updated-ms']);
}

/** Makes it the head of the main branch. */
export function withSnapshot(metadata: Metadata, snapshot: Snapshot): Metadata {
  const { 'snapshot-id': id, 'timestamp-ms': time } = snapshot;
  return {
    ...metadata,
    'last-sequence-number': sequenceOf(snapshot),
    'last-updated-ms': time,
    'current-snapshot-id': id,
    refs: { ...metadata.refs, main: { ...metadata.refs.main, 'snapshot-id': id, type: 'branch' } },
    snapshots: [...metadata.snapshots, snapshot],
    'snapshot-log': [...metadata['snapshot-log'], { 'timestamp-ms': time, 'snapshot-id': id }],
  };
}

export function longestLogOf(metadata: Metadata): number {
  return Math.max(1, numberOf(metadata, 'write.metadata.previous-versions-max', 100));
}

/** `changed` as the version after `base`, and the earlier files that may be deleted once it is committed. */
export function succeeding(base: Version, changed: Metadata): { metadata: Metadata; obsolete: string[] } {
  const entry = { 'timestamp-ms': base.metadata['last-updated-ms'], 'metadata-file': base.file };
  const log = [...base.metadata['metadata-log'], entry];
  const dropped = log.splice(0, log.length - longestLogOf(changed));
  return {
    metadata: { ...changed, 'last-updated-ms': timeAfter(changed), 'metadata-log': log },
    obsolete: flagOf(changed, DELETES_OLD_METADATA, false) ? dropped.map((each) => each['metadata-file']) : [],
  };
}

/** Such as `00007-`. All writers number a table's metadata files so. */
export function prefixAfter(earlier: string | undefined): string {
  const number = Number(/\/(\d+)-[^/]*$/.exec(earlier ?? '')?.[1] ?? -1) + 1;
  return `${String(number).padStart(5, '0')}-`;
}

export function metadataFile(metadata: Metadata, earlier?: string): NewFile {
  const isGzipped = metadata.properties['write.metadata.compression-codec']?.toLowerCase() === 'gzip';
  const text = Buffer.from(stringifyExactly(metadata));
  const bytes = isGzipped ? gzipSync(text) : text;
  return { name: `${prefixAfter(earlier)}${randomUUID()}${isGzipped ? '.gz' : ''}.metadata.json`, body: () => [bytes] };
}
