import { afterAll, expect, test } from 'vitest';
import { mappingSchema } from '../../../src/config/mapping.ts';
import { limitsSchema } from '../../../src/config/pipeline.ts';
import { EncoderPool } from '../../../src/workers/pool.ts';
import { tryPlan } from '../../../src/workers/trial.ts';
import { transformFile } from '../../support/transform.ts';

const columns = [{ name: 'id', type: { kind: 'int' } }];
const planWith = (transform?: string, transformTime = '60s') => ({
  layout: {
    file: { format: 'text', acid: false, columns, properties: {}, hiveMajorVersion: 4 },
    partitionColumns: [],
    defaultPartitionName: 'none',
  },
  staticValues: [],
  format: { type: 'json' },
  steps: { transform },
  mapping: mappingSchema.parse({}),
  limits: limitsSchema.parse({ transformTime }),
  stagingBytes: 2 ** 20,
});
const records = [6, 7, 8].map((id) => ({
  topic: 't',
  partition: 2,
  offset: id,
  timestamp: 1,
  value: Buffer.from(`{"id":${id}}`),
}));

// With one thread, a transform that shared it would take the other pipeline's rows along.
const pool = new EncoderPool(1);
afterAll(() => pool.close());

test.for([
  ['loops', 'for (;;);', '2s', /did not return within 2000 ms, at topic t, partition 2, offset 7\./],
  ['waits for ever', 'await new Promise(() => {})', '2s', /did not return .* offset 7\./],
  ['exits', 'process.exit(3)', '60s', /ended its thread at topic t, partition 2, offset 7: it exited with status 3/],
  [
    'throws from a timer',
    'await new Promise(() => setTimeout(() => { throw new Error("late") }))',
    '60s',
    /offset 7: late/,
  ],
])('a transform that %s stops its own encoder alone, and says where', async ([, code, limit, message]) => {
  const other = pool.open(planWith());
  await other.add({ kind: 'copied', records });
  const transform = transformFile(`async (v) => { if (v.id === 7) { ${code} } return v }`);
  await expect(tryPlan(pool, planWith(transform, limit), records)).rejects.toMatchObject({
    code: 'TRANSFORM_STOPPED',
    retryable: false,
    message: expect.stringMatching(message),
  });
  const [{ segments }] = await Promise.all(other.flush());
  expect(segments.map(({ segment }) => segment.rows)).toEqual([3]);
  other.close();
});

test.concurrent('a module that hangs as it loads is stopped too', async () => {
  const plan = planWith(transformFile('(v) => v', 'for (;;);'), '1s');
  await expect(tryPlan(pool, plan, records)).rejects.toThrow(/while it was being loaded/);
});

test.concurrent('a trial shows each row with its record, and counts those that are skipped', async () => {
  const transform = transformFile('(v) => [null, [v, { id: 0 }], { id: "x" }][v.id - 6]');
  expect(await tryPlan(pool, planWith(transform), records)).toMatchObject({
    rows: [
      { offset: 7, cells: ['7'] },
      { offset: 7, cells: ['0'] },
    ],
    rejects: [{ offset: 8, code: 'INVALID_VALUE' }],
    goodRecords: 1,
    skipped: 1,
  });
});
