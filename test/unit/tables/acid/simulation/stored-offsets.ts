import type { HiveModel } from './hive-model.ts';

/** A pipeline's offsets, as a query would give them. Throws if one is below its value in `before`. */
export function storedOffsets(hive: HiveModel, pipeline: string, before: readonly number[]): number[] {
  const stored = before.map(() => ({ commitId: 0, offset: 0 }));
  for (const line of hive.select('offsets', `pipeline=${pipeline}`)) {
    const [, commitId, , , , partition, offset] = line.split('\t', 7).map(Number);
    if (commitId > stored[partition].commitId) stored[partition] = { commitId, offset };
  }
  if (stored.some(({ offset }, partition) => offset < before[partition])) throw new Error('A stored offset went back.');
  return stored.map(({ offset }) => offset);
}
