import type { HiveModel } from './hive-model.ts';

/**
 * Throws unless the rows of a pipeline's table are exactly those below its stored offsets, and none of those is below
 * its value in `before`. Returns the offsets.
 */
export function audit(hive: HiveModel, pipeline: string, before: readonly number[]): number[] {
  const stored = before.map(() => ({ commitId: 0, offset: 0 }));
  for (const line of hive.select('offsets', `pipeline=${pipeline}`)) {
    const [, commitId, , , , partition, offset] = line.split('\t', 7).map(Number);
    if (commitId > stored[partition].commitId) stored[partition] = { commitId, offset };
  }
  const rows = hive.select(pipeline);
  const distinct = new Set(rows);
  if (distinct.size < rows.length) throw new Error('A record is doubled.');
  for (const [partition, { offset: end }] of stored.entries()) {
    if (end < before[partition]) throw new Error('A stored offset went back.');
    for (let offset = 0; offset < end; offset++) {
      if (!distinct.delete(`${partition} ${offset}`)) throw new Error('A record is lost.');
    }
  }
  if (distinct.size > 0) throw new Error('A record is visible without its offset.');
  return stored.map(({ offset }) => offset);
}
