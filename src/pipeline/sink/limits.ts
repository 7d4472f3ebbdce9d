import { HivestreamError } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';

const SHARE_WINDOW_RECORDS = 1000;
/** A share of fewer records than this says little. */
const FEWEST_JUDGED_RECORDS = 100;
const HOUR_MS = 3_600_000;

export function describeReject({ topic, partition, offset, code, message }: RejectedRecord): string {
  return `topic ${topic}, partition ${partition}, offset ${offset} (${code}): ${message}`;
}

/** Stops a pipeline whose records are mostly bad, which is seldom the records' fault. */
export class RejectShare {
  readonly #most: number;
  readonly #recent: { readonly records: number; readonly rejects: number }[] = [];

  constructor(most: number) {
    this.#most = most;
  }

  /** `others` counts the batch's records that were stored or skipped. */
  check(others: number, rejects: readonly RejectedRecord[]): void {
    if (others + rejects.length === 0) return;
    const recent = this.#recent;
    const total = (key: 'records' | 'rejects'): number => recent.reduce((sum, batch) => sum + batch[key], 0);
    recent.push({ records: others + rejects.length, rejects: rejects.length });
    while (total('records') - recent[0].records >= SHARE_WINDOW_RECORDS) recent.shift();
    const [records, bad] = [total('records'), total('rejects')];
    if (rejects.length === 0 || records < FEWEST_JUDGED_RECORDS || bad <= records * this.#most) return;
    throw new HivestreamError(
      'TOO_MANY_REJECTS',
      `${bad} of the last ${records} records are bad, more than rejects.maxShare allows. One is at ${describeReject(rejects[0])}`,
      { fix: 'Their batch was not committed. Mend the mapping or the table, or raise the share, and start again.' },
    );
  }
}

/** Stops a pipeline that partitions by something like an id, before it floods the metastore. */
export class PartitionAllowance {
  readonly #perHour: number;
  #recent: { readonly at: number; readonly count: number }[] = [];

  constructor(perHour: number) {
    this.#perHour = perHour;
  }

  readonly take = (count: number): void => {
    const now = Date.now();
    this.#recent = this.#recent.filter(({ at }) => now - at < HOUR_MS);
    const wanted = this.#recent.reduce((sum, taken) => sum + taken.count, count);
    if (wanted > this.#perHour) {
      throw new HivestreamError(
        'TOO_MANY_PARTITIONS',
        `This would make ${wanted} new partitions within an hour, and ${this.#perHour} are allowed.`,
        {
          fix: 'The batch was not committed. Check which field feeds the partition columns, or raise limits.newPartitionsPerHour.',
        },
      );
    }
    this.#recent.push({ at: now, count });
  };
}
