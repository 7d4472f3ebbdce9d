import { count } from '../errors.ts';
import type { CodeTally } from './code-tally.ts';

/** What became of some records. */
export interface Outcomes {
  /** The records that gave rows, and those rows. */
  readonly goodRecords: number;
  readonly rows: number;
  readonly rejects: CodeTally;
  readonly skipped: number;
}

/** Skipped records count for neither side: a pipeline that keeps one in a hundred, and rejects that one, stores nothing. */
export function isMostlyRejected(goodRecords: number, rejected: number): boolean {
  return rejected > goodRecords;
}

export function recordsIn({ goodRecords, rejects, skipped }: Outcomes): number {
  return goodRecords + rejects.total + skipped;
}

/** Such as `10 records: 7 gave 14 rows, 2 rejected (2 TOO_LONG), 1 skipped`. */
export function describeOutcomes(outcomes: Outcomes): string {
  const { goodRecords, rows, rejects, skipped } = outcomes;
  return (
    `${count(recordsIn(outcomes), 'record')}: ${figure(goodRecords)} gave ${count(rows, 'row')}, ` +
    `${figure(rejects.total)} rejected${rejects.total > 0 ? ` (${rejects})` : ''}, ${figure(skipped)} skipped`
  );
}

function figure(amount: number): string {
  return amount.toLocaleString('en-US');
}
