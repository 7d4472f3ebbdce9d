import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import { type Findings, mergeFindings } from './findings.ts';
import type { EncodePlan, ShownRow } from './messages.ts';
import type { EncoderPool } from './pool.ts';

export interface TrialResult {
  readonly rows: readonly ShownRow[];
  readonly rejects: readonly RejectedRecord[];
  readonly goodRecords: number;
  readonly skipped: number;
  readonly findings: Findings;
}

/** What a plan makes of some records, by the very code that a pipeline runs. Nothing is stored. */
export async function tryPlan(
  pool: EncoderPool,
  plan: EncodePlan,
  records: readonly CopiedRecord[],
): Promise<TrialResult> {
  const encoder = pool.open({ ...plan, showsRows: true });
  try {
    const { shownRows: rows, rejects, goodRecords, skipped } = await encoder.add({ kind: 'copied', records });
    const flushes = await Promise.all(encoder.flush());
    return {
      rows,
      rejects,
      goodRecords,
      skipped,
      findings: mergeFindings(flushes.flatMap(({ findings }) => findings ?? [])),
    };
  } finally {
    encoder.close();
  }
}
