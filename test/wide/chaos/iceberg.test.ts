import { rmSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { faultsFor } from '../../chaos/faults.ts';
import { NO_HARM } from '../../chaos/harm.ts';
import { runChaos } from '../../chaos/run.ts';
import { openStage, type Stage } from '../../chaos/stage.ts';

const TIMEOUT_MS = 900_000;
const PLAN = { iceberg: true, mirrorFaults: 0 };

let stage: Stage;
beforeAll(async () => {
  stage = await openStage({ replicas: 6, mirrors: 0, postgres: true, hdfs: true, iceberg: true });
}, TIMEOUT_MS);
afterAll(() => stage?.close());

test('Iceberg tables get each record once, through every kind of fault', { timeout: TIMEOUT_MS }, async () => {
  const kinds = faultsFor(['kafka', 'namenode']);
  const report = await runChaos(stage, { ...PLAN, seed: 2, faults: 30, records: 100_000, restarts: ['metastore4'] });
  expect(report.harm, `The logs are in ${report.logs}`).toEqual(NO_HARM);
  expect(Object.keys(report.faults)).toEqual(expect.arrayContaining(kinds));
  expect(Object.keys(report.statements)).toHaveLength(6);
  for (const tried of ['snapshots', 'watermarks', 'abortedRecords', 'repeatedRequests'])
    expect(report[tried], tried).toBeGreaterThan(0);
});

test('the same check finds duplicates without the offset check', { timeout: TIMEOUT_MS }, async () => {
  const report = await runChaos(stage, {
    ...PLAN,
    ...{ seed: 1, faults: 3, records: 1000, restarts: [] },
    only: 'ousted from the group as a commit begins',
    nodeFlags: ['--import', new URL('../../chaos/without-guard.ts', import.meta.url).href],
  });
  expect(report.harm.doubled).toBeGreaterThan(0);
  expect(report.harm.tornBatches).not.toEqual([]);
  rmSync(report.logs, { recursive: true });
});
