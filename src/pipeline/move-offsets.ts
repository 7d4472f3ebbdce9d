import { offsetKey } from '../acid/ledger-rows.ts';
import type { Table } from '../columns/table.ts';
import type { Position } from '../kafka/source.ts';
import { offsetEntry, storedOffset, storedWatermark } from './progress.ts';
import type { Sink } from './sink.ts';

/** Long enough for the commit of a running daemon to finish. */
const FENCE_GRACE_MS = 10_000;

/**
 * Stores offsets with no rows, under their fences, so that a running daemon's next commit finds them moved.
 * `check` is called with the ledger fresh, and may throw.
 */
export async function moveOffsets(
  sink: Sink,
  table: Table,
  positions: readonly Position[],
  check: () => void,
): Promise<void> {
  const { ledger, committer } = sink;
  const guard = await ledger.guard(ledger.fences(positions.map(offsetKey), sink.takeoverRule(FENCE_GRACE_MS)), () => {
    check();
    const watermark = storedWatermark(ledger);
    return positions.map((position) => {
      const stored = storedOffset(ledger, position);
      // After a step back, the records that are read again say how far event time has come.
      const eventTime = stored && position.offset >= stored.offset ? stored.eventTime : undefined;
      return offsetEntry({ ...position, eventTime }, table, watermark);
    });
  });
  await committer.commit({ writes: [], guard });
}
