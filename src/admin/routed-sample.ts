import type { CopiedRecord } from '../formats/record.ts';
import type { TopicSample } from '../inference/sample.ts';
import { mergeFindings, mergeRouted } from '../workers/findings.ts';
import type { RoutedFindings, RoutedPlan } from '../workers/messages.ts';
import type { EncoderPool } from '../workers/pool.ts';
import type { TrialResult } from '../workers/trial.ts';

/** An encoder keeps no more than this of one table's records between two flushes. */
const RECORDS_A_FLUSH = 1000;
const ROOM_FOR_SAMPLES = 256 * 2 ** 20;

/** The part of a sample that each table would get, by its bare name, in the order in which they first come. */
export async function splitSample(
  pool: EncoderPool,
  routing: RoutedPlan,
  { records }: TopicSample,
): Promise<Map<string, TopicSample>> {
  const plan = {
    ...routing,
    tables: new Map(),
    absence: undefined,
    takesSamples: true,
    stagingBytes: ROOM_FOR_SAMPLES,
  };
  const found: RoutedFindings[] = [];
  for (let at = 0; at < records.length; at += RECORDS_A_FLUSH) {
    found.push((await tryRouted(pool, plan, records.slice(at, at + RECORDS_A_FLUSH))).routed);
  }
  const { samples } = mergeRouted(found).unopened;
  return new Map(
    Array.from(samples, ([name, own]) => [name, { topics: [...new Set(own.map(({ topic }) => topic))], records: own }]),
  );
}

/** What `tryPlan` is for one table. */
export async function tryRouted(
  pool: EncoderPool,
  plan: RoutedPlan,
  records: readonly CopiedRecord[],
): Promise<TrialResult & { readonly routed: RoutedFindings }> {
  const encoder = pool.open({ ...plan, showsRows: true });
  try {
    const { shownRows: rows, rejects, goodRecords, skipped } = await encoder.add({ kind: 'copied', records });
    const flushes = await Promise.all(encoder.flush());
    const findings = mergeFindings(flushes.flatMap((flush) => flush.findings ?? []));
    const routed = mergeRouted(flushes.flatMap((flush) => flush.routed ?? []));
    return { rows, rejects, goodRecords, skipped, findings, routed };
  } finally {
    encoder.close();
  }
}
