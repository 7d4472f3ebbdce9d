import type { Rig } from '../rig.ts';
import { directReads } from './direct.ts';
import { againstMerge, manyKeys } from './upserts.ts';

/** Here Hive 4 is the rival. Each gives its report. */
export const MIRROR: Readonly<Record<string, (rig: Rig, records: number) => Promise<string>>> = {
  merge: againstMerge,
  'many-keys': manyKeys,
  direct: directReads,
};

/** The sandbox's Hive is set up to start quickly. As a rival it gets the optimising compiler, all cores to collect, and a heap that MERGE does not fill. */
export const RIVAL_JAVA_FLAGS: readonly string[] = [
  '-XX:TieredStopAtLevel=4',
  '-XX:-UseSerialGC',
  '-XX:+UseParallelGC',
  '-Xms4g',
  '-Xmx12g',
];

/** And room to sort. */
export const RIVAL_SETTINGS: readonly string[] = ['hive.tez.container.size=1024', 'tez.runtime.io.sort.mb=256'];
