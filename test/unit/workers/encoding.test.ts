import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { mappingSchema } from '../../../src/config/mapping.ts';
import { limitsSchema } from '../../../src/config/pipeline.ts';
import { openFileFormat } from '../../../src/formats/open-format.ts';
import { fileBody } from '../../../src/tables/rows.ts';
import { Encoder } from '../../../src/workers/encoder.ts';
import { EncoderPool } from '../../../src/workers/pool.ts';
import { SpooledRows } from '../../../src/workers/spooled-rows.ts';

/** Text files show which rows went where without any reader. */
const plan = {
  layout: {
    file: {
      format: 'text',
      acid: false,
      columns: [{ name: 'id', type: { kind: 'int' } }],
      properties: {},
      hiveMajorVersion: 4,
    },
    partitionColumns: [
      { name: 'p', type: { kind: 'string' } },
      { name: 'n', type: { kind: 'bigint' } },
    ],
    defaultPartitionName: 'none',
  },
  staticValues: [undefined, undefined],
  format: { type: 'json' },
  mapping: mappingSchema.parse({}),
  limits: limitsSchema.parse({}),
  stagingBytes: 1,
};

function chunkOf(records, firstOffset = 0) {
  const lines = records.map((record) => Buffer.from(JSON.stringify(record)));
  let at = 0;
  const bounds = Uint32Array.from(
    lines.flatMap(({ length }) => {
      at += length;
      return [at - length, at];
    }),
  );
  return { kind: 'list', topic: 't', partition: 0, firstOffset, timestamp: 1, bytes: Buffer.concat(lines), bounds };
}

const idsIn = (bytes) => Buffer.from(bytes).toString().split('\n').slice(0, -1).map(Number);
const pool = new EncoderPool(2);
afterAll(() => pool.close());

// Runs of ordinary records are decoded by the block, so a refusal there drops rows that must be decoded again.
test.for([0, 12])(
  'every record ends in its own partition or among the rejects, once and in order (%i ordinary to 1)',
  async (weight) => {
    const ordinary = fc.record({ p: fc.constantFrom('a', 'b'), n: fc.constant(1) });
    const any = fc.record({
      p: fc.constantFrom('a', 'b', 'ab', '1:a', '', null, 'bad '),
      n: fc.constantFrom(1, '01', 11, 2 ** 32 + 1, null, 'x'),
      padding: fc.constantFrom('', '', 'x'.repeat(30_000)),
    });
    const record = fc.oneof({ arbitrary: ordinary, weight }, any);
    const property = fc.asyncProperty(fc.array(record, { maxLength: 60, size: 'max' }), async (generated) => {
      const records = generated.map((fields, id) => ({ id, ...fields }));
      const encoder = await Encoder.create(plan);
      const outputs = [await encoder.add(chunkOf(records)), encoder.flush()];

      const found = outputs
        .flatMap(({ segments }) => segments)
        .flatMap(({ partitionValues, segment }) => idsIn(segment.bytes).map((id) => [id, ...partitionValues]));
      const isBad = ({ p, n }) => p === 'bad ' || n === 'x';
      const expected = records
        .filter((each) => !isBad(each))
        .map(({ id, p, n }) => [id, p || 'none', n === null ? 'none' : `${Number(n)}`]);
      const byFile = (rows) => Map.groupBy(rows, ([, p, n]) => `${p}/${n}`);
      expect(byFile(found)).toEqual(byFile(expected));
      expect(outputs[0].rejects.map(({ offset }) => offset)).toEqual(records.filter(isBad).map(({ id }) => id));
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  },
);

test('rows that outgrow memory are spooled, and still make one file', async () => {
  const rows = new SpooledRows(pool, plan, 10_000);
  for (let first = 0; first < 20_000; first += 2000) {
    await rows.write(chunkOf(Array.from({ length: 2000 }, (_, index) => ({ id: first + index, p: 'a', n: 1 }))));
  }
  await rows.finish();
  const [partition, ...others] = rows.partitions();
  const format = await openFileFormat(plan.layout.file);
  const parts = await Array.fromAsync(fileBody(format, partition.files[0]), (part) => Buffer.from(part));
  const ids = idsIn(Buffer.concat(parts));
  await rows.close();
  expect([others, partition.files.length]).toEqual([[], 1]);
  expect(ids.sort((a, b) => a - b)).toEqual(Array.from({ length: 20_000 }, (_, id) => id));
});

test('rows that die with their thread fail the flush, and are not taken for written', async () => {
  const doomed = new EncoderPool(1);
  const encoder = doomed.open({ ...plan, stagingBytes: 2 ** 20 });
  await encoder.add(chunkOf([{ id: 1 }]));
  await doomed.close();
  await encoder.add(chunkOf([{ id: 2 }]));
  await expect(Promise.all(encoder.flush())).rejects.toMatchObject({ code: 'WORKER_FAILED', retryable: true });
  await doomed.close();
});

test('a notice counts once for each stored row, though a refusal makes the rows after it be decoded again', async () => {
  const encoder = await Encoder.create({ ...plan, staticValues: [undefined, '1'] });
  const records = Array.from({ length: 100 }, (_, id) => ({ id, p: id % 10 === 9 ? 'bad ' : 'a', n: 2 }));
  expect((await encoder.add(chunkOf(records))).goodRows).toBe(90);
  expect(encoder.flush().findings.notices).toMatchObject([{ code: 'PARTITION_OVERRIDDEN', count: 90 }]);
});
