export interface PartitionClock {
  /** The latest event time that is committed from the partition. */
  readonly eventTime?: number;
  readonly isIdle: boolean;
}

/**
 * The time before which every record is committed: that of the slowest partition which is not idle. When all are
 * idle, nothing holds back the fastest. It never moves backwards.
 */
export function advanceWatermark(
  current: number | undefined,
  clocks: readonly PartitionClock[],
  latenessMs: number,
): number | undefined {
  const timeOf = ({ eventTime }: PartitionClock): number => eventTime ?? Number.NEGATIVE_INFINITY;
  const active = clocks.filter(({ isIdle }) => !isIdle);
  const reached =
    active.length > 0
      ? active.map(timeOf).reduce((a, b) => Math.min(a, b))
      : clocks.map(timeOf).reduce((a, b) => Math.max(a, b), Number.NEGATIVE_INFINITY);
  return later(current, Number.isFinite(reached) ? reached - latenessMs : undefined);
}

export function later(a: number | undefined, b: number | undefined): number | undefined {
  return a === undefined || b === undefined ? (a ?? b) : Math.max(a, b);
}
