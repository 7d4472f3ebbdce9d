import { type Position, partitionKey, type TopicPartition } from '../../clients/kafka/kafka.ts';
import { HivestreamError } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import {
  type Claim,
  type OffsetEntry,
  offsetKey,
  type PositionUpdate,
  type StoredPositions,
} from '../../tables/positions.ts';
import type { TableStamp } from '../target.ts';
import type { LogWatch } from './log-watch.ts';
import { advanceWatermark, later } from './watermark.ts';

/** Where a partition stands at the end of a batch. */
export interface Reached extends Position {
  readonly eventTime?: number;
  /** The routed table that it fed last, if it fed one in this batch. */
  readonly lastTable?: string;
}

export function storedOffset(positions: StoredPositions, partition: TopicPartition): OffsetEntry | undefined {
  return positions.get('offset', offsetKey(partition));
}

export function storedWatermark(positions: StoredPositions): number | undefined {
  return positions
    .all('offset')
    .reduce<number | undefined>((latest, entry) => later(latest, entry.watermark), undefined);
}

export function offsetEntry(
  { topic, partition, offset, leaderEpoch, topicId, eventTime }: Reached,
  table: TableStamp,
  watermark?: number,
): OffsetEntry {
  const target = { table: qualifiedName(table.name), tableIdentity: table.identity ?? '' };
  return { kind: 'offset', topic, partition, offset, leaderEpoch, topicId, eventTime, watermark, ...target };
}

/** The check that makes a commit exactly-once: what is stored must be what the batch was read from. */
export function assertFollowsOn(
  partition: TopicPartition,
  expected: Position | undefined,
  stored: Position | undefined,
): void {
  if (stored?.offset === expected?.offset && stored?.topicId === expected?.topicId) return;
  if (stored === undefined) {
    throw new HivestreamError(
      'OFFSETS_VANISHED',
      `The stored offset of ${partitionKey(partition)}, ${expected?.offset}, is gone from the offsets table.`,
      {
        fix:
          'Restore that table, or give every partition its offset with `hivestream offsets reset`. ' +
          'One that is too low stores records twice, and one that is too high leaves some out.',
      },
    );
  }
  throw new HivestreamError(
    'OFFSETS_MOVED',
    `The stored offset of ${partitionKey(partition)} is now ${stored.offset}; resuming from there.`,
    {
      retryable: true,
    },
  );
}

export interface TrackerSettings {
  readonly positions: StoredPositions;
  readonly claim: Claim;
  readonly table: TableStamp;
  /** Gives what is stored in place of the identity that a template lacks. */
  markOfFed?(lastTable: string | undefined, stored: string | undefined): string;
  readonly owned: readonly TopicPartition[];
  /** Of all replicas together. */
  readonly everyPartition: readonly TopicPartition[];
  readonly watch: LogWatch;
  readonly latenessMs: number;
}

/** What this replica believes to be stored for its partitions, and the commits that move that on. */
export class OffsetTracker {
  readonly #settings: TrackerSettings;
  #expected: ((Position & Pick<OffsetEntry, 'rolledBack'>) | undefined)[];

  /** The positions must be fresh. */
  constructor(settings: TrackerSettings) {
    this.#settings = settings;
    this.#expected = settings.owned.map((partition) => storedOffset(settings.positions, partition));
  }

  /** Throws if somebody else has moved one of our offsets, as of the last refresh. */
  assertCurrent(): void {
    const { positions, owned } = this.#settings;
    for (const [index, partition] of owned.entries()) {
      const [expected, stored] = [this.#expected[index], storedOffset(positions, partition)];
      assertFollowsOn(partition, expected, stored);
      if (stored?.rolledBack && !expected?.rolledBack)
        throw new HivestreamError('TABLE_CHANGED', `The table ${stored.table} was rolled back.`, { retryable: true });
    }
  }

  /** Whether a partition that fell idle lets the watermark move with no new record. */
  isWatermarkDue(): boolean {
    return this.#watermarkAfter([]) !== storedWatermark(this.#settings.positions);
  }

  /** `reached` has one position for each owned partition, in their order. */
  update(reached: readonly Reached[]): PositionUpdate {
    const { positions, claim, table, markOfFed } = this.#settings;
    const decide = (): OffsetEntry[] => {
      this.assertCurrent();
      // One record from a wrong clock must not declare the future complete.
      const clamped = (time?: number): number | undefined => time && Math.min(time, Date.now());
      const ends = reached.map((end) => ({
        ...end,
        eventTime: later(storedOffset(positions, end)?.eventTime, clamped(end.eventTime)),
      }));
      const watermark = this.#watermarkAfter(ends);
      return ends.map((end) => {
        const identity = table.identity ?? markOfFed?.(end.lastTable, storedOffset(positions, end)?.tableIdentity);
        return offsetEntry(end, { name: table.name, identity }, watermark);
      });
    };
    return { claim, decide };
  }

  committed(reached: readonly Position[]): void {
    this.#expected = [...reached];
  }

  #watermarkAfter(ends: readonly Reached[]): number | undefined {
    const { positions, everyPartition, watch, latenessMs } = this.#settings;
    const moved = new Map(ends.map((end) => [partitionKey(end), end]));
    const clocks = everyPartition.map((partition) => {
      const end = moved.get(partitionKey(partition)) ?? storedOffset(positions, partition);
      return { eventTime: end?.eventTime, isIdle: watch.isIdle(partition, end?.offset) };
    });
    return advanceWatermark(storedWatermark(positions), clocks, latenessMs);
  }
}
