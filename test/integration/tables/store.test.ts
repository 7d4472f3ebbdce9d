import { describe, expect, onTestFinished, test } from 'vitest';
import { HivestreamError } from '../../../src/errors.ts';
import { rowSettingsOf, targetFor, writerOf } from '../../../src/pipeline/target.ts';
import { openStore } from '../../../src/tables/open-store.ts';
import { POSITION_KEY } from '../../../src/tables/positions.ts';
import { SpooledRows } from '../../../src/workers/spooled-rows.ts';
import { hive3 } from '../../support/hive.ts';
import { withRepeats } from '../../support/repeats.ts';
import { scene, VERSIONS } from '../../support/scene.ts';

const claim = { keys: [POSITION_KEY], graceMs: 1000, isEntitled: () => true };
const moveTo = (position) => ({ claim, decide: () => [{ kind: 'position', position }] });
const recordAt = (offset, text) => ({ topic: 't', partition: 0, offset, timestamp: -1, value: Buffer.from(text) });
const RECIPE = { partitionedBy: {}, columns: async () => [{ name: 'id', type: { kind: 'int' } }] };

/** A store with a partitioned table that exists, and a plain one that it has to create. */
async function twoTables(hive) {
  const s = await scene({ hive });
  const { runtime, config, database } = s;
  const store = openStore(runtime, writerOf(config));

  async function rowOf(table, id) {
    const target = await targetFor(await store.open({ database, table }, RECIPE), rowSettingsOf(config), runtime);
    const rows = new SpooledRows(runtime.pool, target.plan, runtime.budget.batch);
    onTestFinished(() => rows.close());
    await rows.write({ kind: 'copied', records: [recordAt(0, JSON.stringify({ id, p: 'a' }))] });
    await rows.finish();
    return { target, partitions: rows.partitions() };
  }
  const rejectFor = (table, offset) => ({
    table: `${database}.${table}`,
    records: [{ ...recordAt(offset, '{'), code: 'BAD', message: 'Bad.' }],
  });

  return {
    store,
    table: s.table,
    batch: async (id) => ({
      tables: [await rowOf('events', id), await rowOf('others', -id)],
      rejects: { add: [rejectFor('events', id * 10), rejectFor('others', id * 10 + 1)] },
      positions: moveTo(`after ${id}`),
    }),
    async asHiveSeesIt() {
      const rejects = await hive.query(`SELECT kafka_offset, target_table FROM ${database}.hivestream_rejects`);
      const positions = await hive.query(`SELECT detail FROM ${database}.hivestream_offsets`);
      const ids = await hive.query(`SELECT reject_id FROM ${database}.hivestream_rejects`);
      expect(new Set(ids.flat()).size).toBe(rejects.length);
      return {
        events: await s.ids(),
        others: await s.ids(`${database}.others`),
        rejects: rejects.map(([offset, table]) => `${offset} ${table.split('.')[1]}`).sort(),
        positions: positions.map(([detail]) => JSON.parse(detail).position),
      };
    },
  };
}

const FIRST_BATCH = { events: [1], others: [-1], rejects: ['10 events', '11 others'], positions: ['after 1'] };

withRepeats(describe, VERSIONS)('on %s', (_, hive) => {
  test('one commit stores the rows and rejects of two tables with a position, or none of them', async () => {
    const { store, table, batch, asHiveSeesIt } = await twoTables(hive);
    await store.commit(await batch(1));
    expect(await asHiveSeesIt()).toEqual(FIRST_BATCH);

    const refusing = {
      claim,
      decide: () => {
        throw new Error('The position has moved.');
      },
    };
    await expect(store.commit({ ...(await batch(2)), positions: refusing })).rejects.toThrow('The position has moved.');

    // The second table fails after the first has been given its write id.
    const outdated = await batch(3);
    await hive.query(`ALTER TABLE ${table.replace('events', 'others')} ADD COLUMNS (note STRING)`);
    await expect(store.commit(outdated)).rejects.toMatchObject({ code: 'TABLE_CHANGED' });

    expect(await asHiveSeesIt()).toEqual(FIRST_BATCH);
    await store.positions.refresh();
    expect(store.positions.get('position', POSITION_KEY)).toEqual({ kind: 'position', position: 'after 1' });
    await store.close();
  });
});

test('after an abort that failed, a pipeline tries again as it closes, and a load is not kept waiting', async () => {
  const { runtime, config } = await scene({ hive: hive3 });
  const aborts = [];
  const outage = new HivestreamError('METASTORE_UNAVAILABLE', 'It is down.', { retryable: true });
  const metastore = {
    ...runtime.metastore,
    allocateWriteId: () => Promise.reject(outage),
    abort: (id) => Promise.reject(outage).finally(() => aborts.push(id)),
  };
  onTestFinished(async () => {
    for (const id of new Set(aborts)) await runtime.metastore.abort(id);
  });

  async function abortsAfterFailure(isPipeline) {
    const writer = { ...writerOf(config), name: isPipeline ? 'pipeline' : 'load' };
    const store = openStore({ ...runtime, metastore }, writer);
    const table = await store.open(writer.table);
    if (isPipeline) table.maintain();
    await expect(store.commit({ tables: [], positions: moveTo('next') })).rejects.toBe(outage);
    const before = aborts.length;
    if (!isPipeline) await store.open(writer.table);
    await store.close();
    return aborts.length - before;
  }
  expect([await abortsAfterFailure(false), await abortsAfterFailure(true)]).toEqual([0, 1]);
});
