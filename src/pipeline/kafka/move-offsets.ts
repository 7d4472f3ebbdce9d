import type { Position } from '../../clients/kafka/kafka.ts';
import { type OffsetEntry, offsetKey } from '../../tables/positions.ts';
import type { Sink } from '../sink/sink.ts';
import type { TableStamp } from '../target.ts';
import { offsetEntry, storedOffset, storedWatermark } from './offset-tracker.ts';

/** Long enough for the commit of a running daemon to finish. */
const CLAIM_GRACE_MS = 10_000;

/**
 * Stores offsets with no rows, under a claim on them, so that a running daemon's next commit finds them moved.
 * `check` is called with the stored positions fresh, and may throw.
 */
export async function moveOffsets(
  sink: Sink,
  table: TableStamp,
  offsets: readonly Position[],
  check: () => void,
): Promise<void> {
  const { positions } = sink.store;
  const decide = (): OffsetEntry[] => {
    check();
    const watermark = storedWatermark(positions);
    return offsets.map((position) => {
      const stored = storedOffset(positions, position);
      // After a step back, the records that are read again say how far event time has come.
      const eventTime = stored && position.offset >= stored.offset ? stored.eventTime : undefined;
      return offsetEntry({ ...position, eventTime }, table, watermark);
    });
  };
  const claim = sink.claim(offsets.map(offsetKey), CLAIM_GRACE_MS);
  await sink.store.commit({ tables: [], positions: { claim, decide } });
}
