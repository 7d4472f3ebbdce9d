import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { faultsFor } from '../../chaos/faults.ts';
import { NO_HARM } from '../../chaos/harm.ts';
import { runChaos } from '../../chaos/run.ts';
import { openStage, type Stage } from '../../chaos/stage.ts';

const TIMEOUT_MS = 900_000;
const importOf = (file: string) => ['--import', new URL(`../../chaos/${file}`, import.meta.url).href];

let stage: Stage;
beforeAll(async () => {
  // Under these faults, a metastore on Derby now and then stops answering for minutes.
  stage = await openStage({ replicas: 4, mirrors: 2, postgres: true });
}, TIMEOUT_MS);
afterAll(() => stage?.close());

test('four pipelines store each record and key once, through every kind of fault', {
  timeout: TIMEOUT_MS,
}, async () => {
  const kinds = faultsFor(['kafka']);
  const faults = { faults: kinds.length, mirrorFaults: kinds.length };
  const report = await runChaos(stage, { seed: 2, ...faults, records: 50_000, restarts: ['metastore4'] });
  expect(report.harm, `The logs are in ${report.logs}`).toEqual(NO_HARM);
  expect(Object.keys(report.faults)).toEqual(expect.arrayContaining(kinds));
  for (const tried of ['snapshots', 'watermarks', 'abortedRecords', 'compactions']) {
    expect(report[tried], tried).toBeGreaterThan(0);
  }
  expect(Object.keys(report.mirror.faults).sort()).toEqual(kinds.sort());
  expect(Object.keys(report.mirror.statements)).toHaveLength(2);
  for (const tried of ['compactions', 'comparedRows']) expect(report.mirror[tried], tried).toBeGreaterThan(0);
});

test('the same check finds duplicates without the fence, the offset check and the catching up of the index', {
  timeout: TIMEOUT_MS,
}, async () => {
  const report = await runChaos(stage, {
    seed: 1,
    // A peer that is slow to take over can miss one.
    faults: 3,
    mirrorFaults: 0,
    records: 1000,
    restarts: [],
    only: 'ousted from the group as a commit begins',
    nodeFlags: ['without-guard.ts', 'without-catch-up.ts'].flatMap(importOf),
  });
  expect(report.harm.doubled).toBeGreaterThan(0);
  expect(report.harm.tornBatches).not.toEqual([]);
  expect(report.harm.doubledKeys).not.toEqual([]);
  expect(report.harm.wrongKeys).not.toEqual([]);
  expect(existsSync(join(report.logs, 'metastore4.log'))).toBe(true);
  rmSync(report.logs, { recursive: true });
});
