import type { RejectedRecord } from '../formats/record.ts';
import { CodeTally } from '../pipeline/code-tally.ts';
import type { CommitReport, PipelineStatus } from '../pipeline/pipeline.ts';
import { lagOf } from './metrics.ts';

export const SAMPLE_MILLISECONDS = 2000;
const KEPT_SAMPLES = (15 * 60_000) / SAMPLE_MILLISECONDS;
const KEPT_COMMITS = 8;
const KEPT_REJECTS = 5;
const KEPT_BYTES = 240;
/** Rows arrive a batch at a time, so a rate means something only over several commits. */
const RATE_SAMPLES = 30_000 / SAMPLE_MILLISECONDS;

export interface Sample {
  readonly at: number;
  readonly rows: number;
  readonly rowsPerSecond: number;
  readonly lag?: number;
}

export interface PastCommit extends Omit<CommitReport, 'rejects' | 'notices' | 'tables'> {
  readonly at: number;
  readonly rejected: number;
}

export interface PastReject extends Pick<RejectedRecord, 'topic' | 'partition' | 'offset' | 'code' | 'message'> {
  readonly at: number;
  /** The start of the record. */
  readonly text: string;
}

/** The recent past of one pipeline, and its totals since the start. Its size is fixed. */
export class Activity {
  /** Oldest first. */
  readonly samples: Sample[] = [];
  /** Newest first, as are the rejects. */
  commits: readonly PastCommit[] = [];
  rejects: readonly PastReject[] = [];
  readonly totals = {
    rows: 0,
    goodRecords: 0,
    skipped: 0,
    tombstones: 0,
    deletedRows: 0,
    outdatedChanges: 0,
    rejects: new CodeTally(),
    notices: new CodeTally(),
  };

  committed({ rejects, notices = [], tables, ...report }: CommitReport, at: number): void {
    const { totals } = this;
    for (const name of ['rows', 'goodRecords', 'skipped', 'tombstones'] as const) totals[name] += report[name];
    for (const { deletedRows = 0, outdatedChanges = 0 } of tables) {
      totals.deletedRows += deletedRows;
      totals.outdatedChanges += outdatedChanges;
    }
    for (const { code } of rejects) totals.rejects.add(code, 1);
    for (const { code, count } of notices) totals.notices.add(code, count);
    this.commits = [{ ...report, at, rejected: rejects.length }, ...this.commits].slice(0, KEPT_COMMITS);
    const latest = rejects.slice(-KEPT_REJECTS).map((record) => excerpt(record, at));
    this.rejects = [...latest.reverse(), ...this.rejects].slice(0, KEPT_REJECTS);
  }

  sample(status: PipelineStatus, at: number): void {
    const { rows } = this.totals;
    const before = this.samples.at(-RATE_SAMPLES) ?? this.samples.at(0);
    const rowsPerSecond = before && at > before.at ? ((rows - before.rows) * 1000) / (at - before.at) : 0;
    this.samples.push({ at, rows, rowsPerSecond, lag: totalLag(status) });
    if (this.samples.length > KEPT_SAMPLES) this.samples.shift();
  }
}

export function totalLag({ partitions }: PipelineStatus): number | undefined {
  const known = partitions.map(lagOf).filter((lag) => lag !== undefined);
  return known.length === 0 ? undefined : known.reduce((sum, lag) => sum + lag, 0);
}

function excerpt({ topic, partition, offset, code, message, value }: RejectedRecord, at: number): PastReject {
  const start = new TextDecoder().decode(value.subarray(0, KEPT_BYTES));
  return { at, topic, partition, offset, code, message, text: value.length > KEPT_BYTES ? `${start}…` : start };
}
