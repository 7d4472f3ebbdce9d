import { type StoredRow, sumOf } from './records.ts';

export const IDLE_AFTER_MS = 4000;
/** A replica may act on what it saw of Kafka some seconds ago, and be frozen in between. */
const OLDEST_VIEW_MS = 20_000;

/** Records that were sent together. Those of an aborted transaction have a count of 0. */
interface Run {
  readonly offset: number;
  readonly count: number;
  readonly time: number;
}

/** What was sent to one Kafka partition. */
export class PartitionLog {
  readonly #runs: (Run & { readonly idleUntil: number })[] = [];

  get latestTime(): number {
    return this.#runs.findLast(({ count }) => count > 0)?.time ?? 0;
  }

  /** Call it as soon as Kafka has acknowledged the run. */
  add(run: Run): void {
    const last = this.#runs.at(-1);
    const wasIdle = last !== undefined && Date.now() - last.time >= IDLE_AFTER_MS;
    this.#runs.push({ ...run, idleUntil: wasIdle ? Date.now() + OLDEST_VIEW_MS : (last?.idleUntil ?? 0) });
  }

  /** How many records belong in Hive once the partition is stored up to this offset. */
  countBefore(end: number): number {
    return sumOf(this.#runs.map(({ offset, count }) => Math.max(0, Math.min(count, end - offset))));
  }

  /** The time of a record from this offset on that the watermark has passed, unless it followed a true silence. */
  passedTime(from: number, watermark: number): number | undefined {
    const run = this.#runs.find(({ offset, count }) => count > 0 && offset + count > from);
    return run && run.time < watermark && run.idleUntil < watermark ? run.time : undefined;
  }
}

/**
 * Checks a watermark against the offsets that were stored when it was written. Checkpoints drop old rows, so each
 * partition is given the benefit of its next row, which cannot be behind.
 */
export function passedRecords(
  logs: ReadonlyMap<string, PartitionLog>,
  { watermark, committedAt }: StoredRow,
  stored: readonly StoredRow[],
): string[] {
  if (watermark === undefined) return [];
  return [...logs].flatMap(([key, log]) => {
    const rows = stored.filter((row) => row.key === key);
    const next = rows.filter((row) => row.committedAt >= committedAt).map((row) => row.offset);
    const offset = next.length > 0 ? Math.min(...next) : Math.max(0, ...rows.map((row) => row.offset));
    const time = log.passedTime(offset, watermark);
    if (time === undefined) return [];
    return `${new Date(watermark).toISOString()} is ${watermark - time} ms past a record of ${key} from ${offset} on`;
  });
}
