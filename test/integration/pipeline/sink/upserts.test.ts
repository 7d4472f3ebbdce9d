import { expect, test } from 'vitest';
import { listRejects, replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { hive4 } from '../../../support/hive.ts';
import { produce } from '../../../support/kafka.ts';
import { settingsFor, startPipeline } from '../../../support/pipeline.ts';
import { debeziumMessages } from '../../../support/samples.ts';
import { scene } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';
import { contents } from '../../../support/upserter.ts';

const UPSERT = { mode: 'upsert', key: ['id'] };
const keyed = (id, value) => ({ key: String(id), value: value && JSON.stringify({ id, ...value }) });
const configOf = (s, overrides) => parseConfig(settingsFor({ ...s.pipeline, ...overrides })).pipelines[0];
const codesIn = async (s) =>
  (await Array.fromAsync(listRejects(s.config, s.runtime, {}))).flat().map(({ code }) => code);

test('a key keeps its latest row, wherever that belongs, until a tombstone removes it', async () => {
  const s = await scene({ ...UPSERT, version: 'v', definition: '(id INT, v BIGINT) PARTITIONED BY (p STRING)' });
  await produce(
    s.topic,
    [1, 2, 3, 1].map((id, v) => keyed(id, { v, p: 'a' })),
  );
  expect((await s.drain()).commits).toMatchObject([{ rows: 3 }]);
  await produce(s.topic, [
    keyed(1, { v: 2, p: 'old' }),
    keyed(2, { v: 9, p: 'b' }),
    keyed(3, null),
    keyed(null, { v: 1 }),
    keyed('x', null),
  ]);
  const { commits, rejects } = await s.drain();
  expect(commits).toMatchObject([{ tables: [{ rows: 1, deletedRows: 2, outdatedChanges: 1 }] }]);
  expect(rejects).toMatchObject([{ code: 'NULL_KEY' }, { code: 'INVALID_VALUE', isTombstone: true }]);
  expect(await contents(s.table)).toEqual(['1 3 a', '2 9 b']);
});

test("Debezium's recording is mirrored, and its truncate stops the pipeline unless its order is certain", async () => {
  const definition = '(id INT, name STRING, big STRING, bigbin BINARY)';
  const settings = { mode: 'upsert', envelope: 'debezium', definition };
  const [one, two] = [await scene(settings), await scene({ ...settings, partitions: 2 })];
  const messages = debeziumMessages('schemas-true').map(({ key, value, headers }) => ({ key, value, headers }));
  const truncate = messages.findIndex(({ value }) => value?.includes('"op":"t"'));
  const read = async ({ table }) =>
    (await hive4.query(`SELECT id, name, length(big), length(bigbin) FROM ${table}`)).map(String).sort();

  await produce(one.topic, messages.slice(0, truncate));
  // Small batches part an update from the value that it leaves out.
  expect((await one.drain({ batch: { maxRows: 4 } })).rejects).toEqual([]);
  expect(await read(one)).toEqual(['1,updated,5,1', '20,insert,5,1', '40,toast unchanged,3000,3000', '6,edges,,']);
  await produce(one.topic, messages.slice(truncate));
  await one.drain();
  expect(await read(one)).toEqual(['7,after truncate,,']);

  await produce(two.topic, messages);
  await expect(two.drain()).rejects.toThrow(/truncated.*2 partitions.*where: \{ \$op/);
});

/** As Debezium sends it for PostgreSQL. A `to` or a `from` makes it one half of a change of key. */
function change(op, row, { to, from } = {}) {
  const [before, after] = op === 'd' ? [row, null] : [null, row];
  const [header, id] = to ? ['__debezium.newkey', to] : ['__debezium.oldkey', from];
  return {
    key: JSON.stringify({ id: row.id }),
    value: JSON.stringify({ op, before, after, source: { table: 't', lsn: 7 } }),
    headers: id ? { [header]: JSON.stringify({ id }) } : {},
  };
}

test('a changed key keeps its large value, though a commit and a restart come before its insert', async () => {
  const s = await scene({ mode: 'upsert', envelope: 'debezium', definition: '(id INT, big STRING)' });
  const gone = change('d', { id: 1 }, { to: 2 });
  await produce(s.topic, [change('c', { id: 1, big: 'kept' }), gone, { ...gone, value: null }]);
  const running = s.start();
  await waitFor('a commit', () => running.seen.commits.length > 0);
  await running.stop();
  await produce(s.topic, [change('c', { id: 2, big: '__debezium_unavailable_value' }, { from: 1 })]);
  expect((await s.drain({ batch: { maxRows: 1 } })).rejects).toEqual([]);
  expect(await contents(s.table)).toEqual(['2 kept']);
});

test('`where` goes by the whole of a deleted row if the key of its routed table may be shared', async () => {
  const s = await scene({ mode: 'upsert', envelope: 'debezium', definition: '(id INT, name STRING)' });
  const row = (id, live) => ({ id, name: 'a', live });
  await produce(s.topic, [change('c', row(1, true)), change('c', row(2, false)), change('d', row(2, false))]);
  await s.drain({ table: `${s.database}.even{$table}s`, key: { events: ['name'] }, where: { live: true } });
  expect(await contents(s.table)).toEqual(['1 a']);
});

test('a replayed reject never replaces a newer change, nor brings a deleted row back', async () => {
  const s = await scene({ ...UPSERT, partitions: 2, definition: '(id INT, n INT)' });
  const bad = (id, n) => keyed(id, { n: 'unknown', other: n });
  const good = (id, n) => keyed(id, { n, other: n });
  const first = [good(1, 1), bad(1, 2), bad(1, 3), bad(2, 1), good(2, 2), bad(3, 1), keyed(3, null), bad(4, 1)];
  await produce(s.topic, first, { partition: 0 });
  await produce(s.topic, [good(4, 2)], { partition: 1 });
  await s.drain();

  const mended = configOf(s, { columns: { n: { from: 'other' } } });
  expect(await replayRejects(mended, s.runtime, { dryRun: false })).toEqual({
    stored: 2,
    overtaken: 3,
    stillRejected: 0,
  });
  expect(await contents(s.table)).toEqual(['1 3', '2 2', '4 2']);
  expect(await codesIn(s)).toHaveLength(3);
});

test('over HTTP, a value that cannot be found is a reject, and a replay applies only what is certain', async () => {
  const s = await scene({ ...UPSERT, definition: '(id INT, note STRING)' });
  const own = { topics: undefined, http: true, envelope: 'debezium' };
  const { pipeline, stop } = startPipeline({ ...s.pipeline, ...own });
  const submit = (rows) => {
    const records = rows.map((after) => Buffer.from(JSON.stringify({ op: 'u', after })));
    const ends = records.map((_, at) => Buffer.concat(records.slice(0, at + 1)).length);
    return pipeline.submit({
      bytes: Buffer.concat(records),
      bounds: Uint32Array.from(ends.flatMap((end, at) => [ends[at - 1] ?? 0, end])),
    });
  };
  const unsent = (id) => ({ id, note: '__debezium_unavailable_value' });
  expect(await submit([{ id: 1, note: 'kept' }, unsent(2), unsent(1)])).toMatchObject({
    stored: 2,
    rejected: [{ index: 1, code: 'VALUE_UNAVAILABLE' }],
  });
  await submit([{ id: 2, note: 'newer' }]);
  await stop();
  expect(await replayRejects(configOf(s, own), s.runtime, { dryRun: false })).toEqual({ stored: 0, stillRejected: 1 });
  expect(await contents(s.table)).toEqual(['1 kept', '2 newer']);
});

test('an insert-only table is refused by name', async () => {
  const s = await scene({ ...UPSERT, properties: "'transactional'='true', 'transactional_properties'='insert_only'" });
  await expect(s.drain()).rejects.toThrow(/events is not a full ACID table.*insert-only/);
});
