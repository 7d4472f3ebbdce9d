import { HivestreamError } from '../../../errors.ts';
import { groupBy } from '../../../group-by.ts';
import type { Properties } from '../../../schema/table.ts';
import { type Entry, keyOf, type OffsetEntry, type PositionEntry } from '../../positions.ts';
import type { Anchor, Rollback } from '../metadata/lineage.ts';
import type { StoredKeys } from './request-keys.ts';
import { asciiJson } from './stored-json.ts';

/** All that one writer keeps in a table's properties. */
export interface State extends StoredKeys {
  /** The table's head at the writer's last commit. */
  readonly anchor?: Anchor;
  readonly offsets: readonly OffsetGroup[];
  readonly others: readonly Entry[];
}

/** A topic's partitions have most of their entries in common. */
type OffsetGroup = Omit<OffsetEntry, 'kind' | 'partition' | 'offset' | 'leaderEpoch' | 'eventTime'> & {
  readonly partitions: readonly [
    partition: number,
    offset: number,
    leaderEpoch: number | null,
    eventTime: number | null,
  ][];
};

/** In a snapshot's summary: the writer, and each of its positions that the snapshot moved, as it was before and after. */
const WRITER = 'hivestream.pipeline';
const MOVES = 'hivestream.moves';

type Moves = Readonly<Record<string, readonly [from: number | string | null, to: number | string]>>;

export function packEntries(entries: readonly Entry[]): Pick<State, 'offsets' | 'others'> {
  const offsets = entries.filter((entry) => entry.kind === 'offset');
  const shared = ({ topic, topicId, table, tableIdentity, watermark, rolledBack }: OffsetEntry): string =>
    JSON.stringify({ topic, topicId, table, tableIdentity, watermark, rolledBack });
  return {
    offsets: Array.from(groupBy(offsets, shared), ([common, group]) => ({
      ...JSON.parse(common),
      partitions: group.map((each) => [each.partition, each.offset, each.leaderEpoch ?? null, each.eventTime ?? null]),
    })),
    others: entries.filter(({ kind }) => kind !== 'offset'),
  };
}

export function unpackEntries({ offsets, others }: State): Entry[] {
  const unpacked = offsets.flatMap(({ partitions, ...common }) =>
    partitions.map(([partition, offset, leaderEpoch, eventTime]): OffsetEntry => {
      return {
        kind: 'offset',
        ...common,
        partition,
        offset,
        leaderEpoch: leaderEpoch ?? undefined,
        eventTime: eventTime ?? undefined,
      };
    }),
  );
  return [...unpacked, ...others];
}

function placeOf(entry: Entry | undefined): number | string | undefined {
  if (entry?.kind === 'offset') return entry.offset;
  return entry?.kind === 'position' ? entry.position : undefined;
}

export function summaryNotes(
  writer: string,
  entries: readonly Entry[],
  before: ReadonlyMap<string, Entry>,
): Properties {
  const moves = entries.flatMap((entry) => {
    const [from, to] = [placeOf(before.get(keyOf(entry))), placeOf(entry)];
    return to === undefined || from === to ? [] : [[keyOf(entry), [from ?? null, to]]];
  });
  return { [WRITER]: writer, ...(moves.length > 0 && { [MOVES]: asciiJson(Object.fromEntries(moves)) }) };
}

/** For a Kafka pipeline, whose other commits of rows all move offsets. */
export function undidReplay(writer: string, { undone }: Rollback): boolean {
  return undone.some(({ summary }) => summary?.[WRITER] === writer && summary[MOVES] === undefined);
}

/** Offsets stay, with a mark: whether their records come again is for a person to say. A caller's position goes back. */
export function afterRollback(writer: string, entries: readonly Entry[], { undone, isComplete }: Rollback): Entry[] {
  // The oldest move of each position comes last, and so wins.
  const moves: Moves = Object.assign(
    {},
    ...undone
      .filter(({ summary }) => summary?.[WRITER] === writer)
      .map(({ summary }) => JSON.parse(summary?.[MOVES] ?? '{}')),
  );
  return entries.flatMap((entry): Entry | Entry[] => {
    const move = moves[keyOf(entry)];
    if (placeOf(entry) === undefined || (isComplete && !move)) return entry;
    if (entry.kind === 'offset') {
      const offset = isComplete ? Math.min(Number(move[0] ?? 0), entry.rolledBack?.offset ?? Infinity) : undefined;
      return { ...entry, rolledBack: { offset } };
    }
    if (isComplete) return move[0] === null ? [] : { ...(entry as PositionEntry), position: String(move[0]) };
    throw new HivestreamError(
      'TABLE_ROLLED_BACK',
      `The table of the position ${JSON.stringify(writer)} was rolled back.`,
      {
        fix: 'Its history no longer tells how far. Find where its rows end, and go on from there under another positionName.',
      },
    );
  });
}
