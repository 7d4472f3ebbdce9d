import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import type { DecodeFindings, Notice, UnmetPath } from '../formats/records/decoder.ts';
import type { ChangeSet } from '../schema/column-changes.ts';
import type { RoutedFindings } from './messages.ts';

export interface Findings extends DecodeFindings {
  /** What would let in records that were rejected since the last flush, each in all that it needs. */
  readonly widenings?: readonly ChangeSet[];
  /** In `mode: upsert`, the columns of each key that a change has had. */
  readonly keys?: readonly (readonly string[])[];
}

/** A field is unknown if any decoder met it, and a column is unfilled, or a path unmet, if it is so for all. */
export function mergeFindings(all: readonly Findings[]): Findings {
  const isUnfilled = (name: string): boolean => all.every(({ unfilledColumns }) => unfilledColumns.includes(name));
  const isUnmet = ({ setting, path }: UnmetPath): boolean =>
    all.every(({ unmetPaths }) => unmetPaths.some((other) => other.setting === setting && other.path === path));
  return {
    unknownFields: all.flatMap(({ unknownFields }) => unknownFields),
    unknownMembers: all.flatMap(({ unknownMembers }) => unknownMembers),
    unfilledColumns: all[0]?.unfilledColumns.filter(isUnfilled) ?? [],
    unmetPaths: all[0]?.unmetPaths.filter(isUnmet) ?? [],
    widenings: all.flatMap(({ widenings = [] }) => widenings),
    notices: added(all.flatMap(({ notices }) => notices)),
    truncates: all.flatMap(({ truncates = [] }) => truncates),
    keys: [...new Map(all.flatMap(({ keys = [] }) => keys).map((key) => [key.join(), key])).values()],
  };
}

export function mergeRouted(all: readonly RoutedFindings[]): RoutedFindings {
  const tables = new Map<string, Findings>();
  const samples = new Map<string, CopiedRecord[]>();
  for (const each of all) {
    for (const [name, found] of each.tables) tables.set(name, mergeFindings([tables.get(name) ?? [], found].flat()));
    for (const [name, sample] of each.unopened.samples) samples.set(name, [...(samples.get(name) ?? []), ...sample]);
  }
  return { tables, unopened: { samples, hasLeftOutRows: all.some(({ unopened }) => unopened.hasLeftOutRows) } };
}

/** By the bare name of the table that each was routed to. */
export function rejectsByTable(rejects: readonly RejectedRecord[]): Map<string | undefined, RejectedRecord[]> {
  const groups = new Map<string | undefined, RejectedRecord[]>();
  for (const reject of rejects) {
    const group = groups.get(reject.routedTo) ?? [];
    groups.set(reject.routedTo, group);
    group.push(reject);
  }
  return groups;
}

function added(notices: readonly Notice[]): Notice[] {
  const sums = new Map<string, Notice>();
  for (const notice of notices) {
    const key = `${notice.code} ${notice.subject}`;
    const known = sums.get(key);
    sums.set(key, known ? { ...known, count: known.count + notice.count } : notice);
  }
  return [...sums.values()];
}
