import { rmSync } from 'node:fs';
import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { listRejects, replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { HivestreamError } from '../../../../src/errors.ts';
import { createPipeline } from '../../../../src/pipeline/create.ts';
import { hive3 } from '../../../support/hive.ts';
import { JavaTable, where } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { range, scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const configOf = (s, settings = {}) =>
  parseConfig(settingsFor({ ...s.pipeline, ...settings }, { hive: hive3 })).pipelines[0];
const listed = async (s) => (await Array.fromAsync(listRejects(s.config, s.runtime, {}))).flat();

/** A runtime that runs `before` ahead of each commit to a table. */
function meddling(s, before: (table: string) => unknown) {
  const { metastore } = s.runtime;
  const holdingLock = async (request, work) => {
    await before(request.table.table);
    return metastore.holdingLock(request, work);
  };
  return { ...s.runtime, metastore: { ...metastore, holdingLock } };
}

const dyingAt = (s, fatal: string) =>
  meddling(s, (table) => {
    if (table === fatal) throw new HivestreamError('KILLED', 'It died.');
  });

const drainWith = (s, runtime, settings = {}) =>
  createPipeline(configOf(s, settings), runtime, undefined, { drain: true }).run();

describe('rejects', () => {
  test('are rows that Iceberg reads, and the command gives back every byte', async () => {
    const s = await icebergScene();
    const [value, key] = [Buffer.from([0xff, 0, 0x7b]), Buffer.from([1, 2])];
    await produce(s.topic, [{ value, key, timestamp: 1_700_000_000_123, headers: { h: 'v' } }]);
    const { rejects } = await s.drain();
    expect(await s.rejects.rows()).toMatchObject([
      { format_version: '1', pipeline: s.pipeline.name, payload: 'ff007b', kafka_timestamp: '2023-11-14T22:13:20.123' },
    ]);
    const [stored] = await listed(s);
    expect(stored).toMatchObject({
      table: s.table,
      offset: 0,
      timestamp: 1_700_000_000_123,
      message: rejects[0].message,
    });
    expect([stored.value, stored.key, stored.headers].map((bytes) => Buffer.from(bytes))).toEqual([
      value,
      key,
      Buffer.from(rejects[0].headers),
    ]);
  });

  test('are stored once if the writer dies between the two commits, or is overtaken there', async () => {
    const s = await icebergScene();
    await s.send([{ id: 0 }, { id: 'bad' }]);
    await expect(drainWith(s, dyingAt(s, 'hivestream_rejects_iceberg'))).rejects.toThrow('It died.');
    expect([await s.ids(), await s.rejectedOffsets()]).toEqual([[0], []]);

    // It stands still while another replica takes the same step, and then so many more that the receipt is dropped.
    let isFirst = true;
    const frozen = meddling(s, async () => {
      if (!isFirst) return;
      isFirst = false;
      await s.send([{ id: 'worse' }, { id: 'worst' }]);
      await s.drain({ batch: { maxRows: 1 } });
    });
    const [first] = await Array.fromAsync(listRejects(s.config, frozen, {}));
    expect(first).toMatchObject([{ offset: 1 }]);
    expect([await s.ids(), await s.rejectedOffsets()]).toEqual([[0], [1, 2, 3]]);
  });

  async function withRejects() {
    const s = await icebergScene();
    await s.send([{ id: 0 }, ...range(1, 5).map((number) => ({ number })), { id: 'bad' }]);
    await s.drain({ batch: { maxRows: 3 } });
    const mended = configOf(s, { columns: { id: { from: 'number' } } });
    return { ...s, replay: (runtime = s.runtime) => replayRejects(mended, runtime, { dryRun: false }) };
  }

  test('a replay moves them once, also after an engine has deleted some and compacted the rest', async () => {
    const s = await withRejects();
    await s.rejects.do('compact');
    await s.rejects.do('deleteRows', { filter: where('kafka_offset', 'eq', 2) });
    expect(await s.replay()).toEqual({ stored: 3, stillRejected: 1 });
    expect(await s.replay()).toEqual({ stored: 0, stillRejected: 1 });
    expect([await s.ids(), await s.rejectedOffsets()]).toEqual([[0, 1, 3, 4], [5]]);
  });

  test('a replay that dies after its rows are stored is finished by the next, although the rejects have moved', async () => {
    const s = await withRejects();
    await expect(s.replay(dyingAt(s, 'hivestream_rejects_iceberg'))).rejects.toMatchObject({
      code: 'COMMIT_UNSETTLED',
    });
    await s.rejects.do('compact');
    expect(await s.replay()).toEqual({ stored: 0, stillRejected: 1 });
    expect([await s.ids(), await s.rejectedOffsets()]).toEqual([range(0, 5), [5]]);
  });

  test('the log says so if a replay is rolled back', async () => {
    const s = await withRejects();
    const { head } = await s.java.do('describe');
    await s.replay();
    await s.java.do('rollback', { snapshot: head });
    expect((await s.drain()).logs).toContainEqual(
      expect.objectContaining({ code: 'TABLE_ROLLED_BACK', msg: expect.stringContaining('rejects replay') }),
    );
  });

  test('are not stored again by a copy of the table that has its properties', async () => {
    const s = await icebergScene();
    await s.send([{ id: 0 }, { id: 'bad' }]);
    await s.drain();
    const { properties } = await s.java.do('describe');
    const copy = await s.java.beside('copy').create({ ...s.definition, properties });
    await s.drain({ table: copy.name, onTableChange: 'continue' });
    expect(await s.rejectedOffsets()).toEqual([1]);
  });

  test('of an ACID table that the pipeline has left are pointed out', async () => {
    const s = await scene({ hive: hive3 });
    await s.send([{ id: 'bad' }]);
    await s.drain();
    await hive3.query(`DROP TABLE ${s.table}`);
    await new JavaTable(hive3.addresses.metastore, s.table).create({ columns: { id: 'int' } });
    const warnings = [];
    const log = pino({ level: 'warn' }, { write: (line) => warnings.push(JSON.parse(line).code) });
    expect(await listed({ ...s, runtime: { ...s.runtime, log } })).toEqual([]);
    expect(warnings).toEqual(['REJECTS_LEFT_BEHIND']);
  });

  test('of two replays at once, one writes nothing', async () => {
    const s = await withRejects();
    let other: Promise<unknown>;
    const racing = meddling(s, () => {
      other ??= s.replay();
      return other;
    });
    await expect(s.replay(racing)).rejects.toMatchObject({ code: 'REPLAY_RACED' });
    expect([await s.ids(), await s.rejectedOffsets()]).toEqual([range(0, 5), [5]]);
  });
});

describe.each([
  ['Iceberg tables alone', false],
  ['an ACID table among them', true],
])('routing to %s', (_, isMixed) => {
  async function routed() {
    const createTable = { kind: 'iceberg', columns: { id: 'int', kind: 'string' } };
    const s = await icebergScene({ iceberg: null, tableName: 't_{kind}', createTable });
    if (isMixed)
      await hive3.query(
        `CREATE TABLE ${s.database}.t_a (id INT, kind STRING) STORED AS ORC TBLPROPERTIES ('transactional'='true')`,
      );
    const numbers = async (sql) => (await hive3.query(sql)).flat().map(Number).sort();
    return {
      ...s,
      b: s.java.beside('t_b'),
      send: (from, to) => s.send(range(from, to).map((id) => ({ id: id === 3 ? 'bad' : id, kind: 'abc'[id % 3] }))),
      stored: async () => ({
        a: await (isMixed ? numbers(`SELECT id FROM ${s.database}.t_a`) : s.java.beside('t_a').numbers()),
        b: await s.java.beside('t_b').numbers(),
        c: await s.java.beside('t_c').numbers(),
        rejects: await (isMixed
          ? numbers(`SELECT kafka_offset FROM ${s.database}.hivestream_rejects`)
          : s.rejectedOffsets()),
      }),
    };
  }

  test('stores each row once if the writer dies between two tables', async () => {
    const s = await routed();
    await s.send(0, 6);
    await expect(drainWith(s, dyingAt(s, 't_b'))).rejects.toThrow('It died.');
    expect([await s.b.numbers(), await s.offsets()]).toEqual([[], [6]]);
    await s.drain();
    await s.send(6, 9);
    await s.drain();
    expect(await s.stored()).toEqual({ a: [0, 6], b: [1, 4, 7], c: [2, 5, 8], rejects: [3] });
    expect((await s.runtime.metastore.listTables(s.database)).includes('hivestream_offsets')).toBe(isMixed);
  });

  test('stops if the files of an interrupted commit were cleaned away', async () => {
    const s = await routed();
    await s.send(0, 3);
    await expect(drainWith(s, dyingAt(s, 't_b'))).rejects.toThrow('It died.');
    rmSync(`${(await s.b.do('describe')).location.replace(/^file:/, '')}/data`, { recursive: true });
    await expect(s.drain()).rejects.toMatchObject({ code: 'FILES_LOST' });
    await s.send(3, 6);
    await s.drain({ onTableChange: 'continue' });
    expect(await s.b.numbers()).toEqual([4]);
  });

  test('goes on after a table was dropped, if it may', async () => {
    const s = await routed();
    const running = s.start({ onTableChange: 'continue' });
    await s.send(0, 3);
    await waitFor('the rows', () => running.rows() === 3);
    await s.b.do('drop');
    await s.send(4, 6);
    await waitFor('the next rows', () => running.rows() === 5);
    expect(await s.b.numbers()).toEqual([4]);
  });

  test('stops at the next row for a table that was rolled back', async () => {
    const s = await routed();
    await s.send(0, 3);
    await s.drain();
    const { head } = await s.b.do('describe');
    await s.send(3, 6);
    await s.drain();
    await s.b.do('rollback', { snapshot: head });
    await s.send(6, 9);
    await expect(s.drain()).rejects.toMatchObject({ code: 'TABLE_ROLLED_BACK' });
    expect(await s.offsets()).toEqual([6]);
    await s.drain({ onTableChange: 'continue' });
    expect(await s.b.numbers()).toEqual([1, 7]);
  });
});

test('a routed pipeline that began with Iceberg tables alone refuses an ACID table', async () => {
  const s = await icebergScene({ iceberg: null, tableName: 't_{kind}' });
  await s.java.beside('t_a').create({ columns: { id: 'int' } });
  await s.send([{ id: 0, kind: 'a' }]);
  await s.drain();
  await hive3.query(`CREATE TABLE ${s.database}.t_b (id INT) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  await s.send([{ id: 1, kind: 'b' }]);
  await expect(s.drain()).rejects.toThrow('this pipeline began with Iceberg tables alone');
});
