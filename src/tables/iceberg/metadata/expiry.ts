import { byId, lineOf } from './lineage.ts';
import { flagOf, type Metadata, numberOf, type Ref, type Snapshot } from './metadata.ts';

/** The table property that turns expiry on. */
export const EXPIRES = 'hivestream.expire-snapshots';
export const MAX_AGE = 'history.expire.max-snapshot-age-ms';

const USUAL_AGE_MS = 5 * 86_400_000;
/** A long history goes over several commits, since the manifest list of each snapshot is read. */
const MOST_AT_ONCE = 1000;

export function expiresSnapshots(metadata: Metadata): boolean {
  return flagOf(metadata, EXPIRES, false) && flagOf(metadata, 'gc.enabled', true);
}

/** By the specification's retention policy, but that no branch or tag is ever removed. The oldest come first. */
export function dueToExpire(metadata: Metadata, now: number): Snapshot[] {
  if (!expiresSnapshots(metadata)) return [];
  const snapshots = byId(metadata.snapshots);
  const maxAge = numberOf(metadata, MAX_AGE, USUAL_AGE_MS);
  const fewest = numberOf(metadata, 'history.expire.min-snapshots-to-keep', 1);
  const isYoung = (snapshot: Snapshot, age: number): boolean => snapshot['timestamp-ms'] >= now - age;
  const lines = Object.values(metadata.refs).map((ref) => [ref, lineOf(snapshots, ref['snapshot-id'])] as const);

  function retainedBy(ref: Ref, line: readonly Snapshot[]): Snapshot[] {
    const [age, least] = [ref['max-snapshot-age-ms'] ?? maxAge, ref['min-snapshots-to-keep'] ?? fewest].map(Number);
    const end = line.findIndex((each, at) => at > 0 && (ref.type === 'tag' || (at >= least && !isYoung(each, age))));
    return line.slice(0, end < 0 ? undefined : end);
  }
  const retained = new Set(lines.flatMap(([ref, line]) => retainedBy(ref, line)));
  const onBranches = new Set(lines.flatMap(([ref, line]) => (ref.type === 'branch' ? line : [])));
  return metadata.snapshots
    .filter((each) => !retained.has(each) && (onBranches.has(each) || !isYoung(each, maxAge)))
    .slice(0, MOST_AT_ONCE);
}

export function withoutSnapshots(metadata: Metadata, expired: readonly Snapshot[]): Metadata {
  if (expired.length === 0) return metadata;
  const gone = byId(expired);
  const isGone = (entry: { readonly 'snapshot-id': bigint }): boolean => gone.has(entry['snapshot-id']);
  const log = metadata['snapshot-log'];
  return {
    ...metadata,
    snapshots: metadata.snapshots.filter((each) => !isGone(each)),
    // With a gap in the log, a query for a time within it would be given an older snapshot.
    'snapshot-log': log.slice(log.findLastIndex(isGone) + 1),
    statistics: metadata.statistics?.filter((each) => !isGone(each)),
    'partition-statistics': metadata['partition-statistics']?.filter((each) => !isGone(each)),
  };
}
