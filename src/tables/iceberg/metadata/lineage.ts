import { currentSnapshot, type Metadata, type Snapshot, sequenceOf } from './metadata.ts';

/** A snapshot that a writer has seen as the table's head. It outlives the snapshot itself. */
export interface Anchor {
  readonly id: string;
  readonly sequence: number;
}

/** The table's head no longer descends from an anchor. */
export interface Rollback {
  /** From the anchor back to where the head's line leaves off, as far as they are known. */
  readonly undone: readonly Snapshot[];
  readonly isComplete: boolean;
  /** The anchor's ancestors up to this sequence number are still the head's. */
  readonly keptSequence: number;
}

/** `unknown`: all snapshots that could tell have expired. */
export type Standing = 'kept' | 'unknown' | Rollback;

export type Snapshots = Map<bigint, Snapshot>;

export function byId(snapshots: readonly Snapshot[]): Snapshots {
  return new Map(snapshots.map((snapshot) => [snapshot['snapshot-id'], snapshot]));
}

export function headOf(metadata: Metadata): Anchor | undefined {
  const head = currentSnapshot(metadata);
  return head && { id: String(head['snapshot-id']), sequence: sequenceOf(head) };
}

/** The snapshot and its ancestors, up to the first that has expired. */
export function lineOf(snapshots: Snapshots, id: bigint | null | undefined): Snapshot[] {
  const line: Snapshot[] = [];
  const find = (wanted: typeof id): Snapshot | undefined => snapshots.get(wanted ?? -1n);
  for (let each = find(id); each && line.length < snapshots.size; each = find(each['parent-snapshot-id']))
    line.push(each);
  return line;
}

export function standingOf(anchor: Anchor, snapshots: Snapshots, head: Metadata['current-snapshot-id']): Standing {
  const line = lineOf(snapshots, head);
  const oldest = line.at(-1);
  const ancestors = new Set([...line.map((each) => each['snapshot-id']), oldest?.['parent-snapshot-id'] ?? -1n]);
  if (ancestors.has(BigInt(anchor.id))) return 'kept';
  if (oldest && hasParent(oldest) && sequenceOf(oldest) > anchor.sequence) return 'unknown';

  const own = lineOf(snapshots, BigInt(anchor.id));
  const undone = own.filter((each) => !ancestors.has(each['snapshot-id']));
  const first = undone.at(-1);
  const before = first ? sequenceOf(first) : anchor.sequence;
  const isComplete = first !== undefined && ancestors.has(first['parent-snapshot-id'] ?? -1n);
  const fork = isComplete ? own.at(undone.length) : line.find((each) => sequenceOf(each) < before);
  return {
    undone,
    isComplete: isComplete || (first !== undefined && !hasParent(first)),
    keptSequence: fork ? sequenceOf(fork) : 0,
  };
}

function hasParent(snapshot: Snapshot): boolean {
  return (snapshot['parent-snapshot-id'] ?? -1n) !== -1n;
}
