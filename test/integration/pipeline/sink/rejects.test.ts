import { describe, expect, test } from 'vitest';
import { listRejects, replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { readHeaders } from '../../../../src/formats/kafka/headers.ts';
import { RecordReader } from '../../../../src/formats/kafka/records.ts';
import { RecordCursor } from '../../../../src/formats/record.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { range, scene, VERSIONS, whileWriting } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const BINARY = Buffer.from([0, 9, 10, 13, 92, 78, 255]);
const listed = async (s, filter = {}) => (await Array.fromAsync(listRejects(s.config, s.runtime, filter))).flat();

withRepeats(describe, VERSIONS)('on %s', (_, hive) => {
  test('a bad record is kept whole beside its good neighbours', async () => {
    const s = await scene({ hive });
    await produce(s.topic, ['{"id":1}', { key: 'k', value: '{"id":"a\\tb\\nc"}' }, BINARY, '', '{"id":2}']);
    await s.drain();

    expect(await s.ids()).toEqual([1, 2]);
    const rows = await hive.query(
      `SELECT topic, kafka_partition, kafka_offset, hex(payload), kafka_key, code, message FROM ${s.database}.hivestream_rejects`,
    );
    const hex = (bytes) => Buffer.from(bytes).toString('hex').toUpperCase();
    expect(rows).toEqual([
      [s.topic, '0', '1', hex('{"id":"a\\tb\\nc"}'), 'k', 'INVALID_VALUE', expect.stringMatching(/id.*a\\tb\\nc/)],
      [s.topic, '0', '2', hex(BINARY), null, expect.any(String), expect.any(String)],
      [s.topic, '0', '3', '', null, 'MALFORMED_RECORD', expect.any(String)],
    ]);
  });

  test('a replay moves what is good now, once, however often it is run or cut off', async () => {
    const definition = '(id INT, sender STRING, position BIGINT)';
    const columns = { sender: { from: '$header.sender' }, position: { from: '$offset' } };
    const s = await scene({ hive, definition, columns });
    const headers = { sender: 'app' };
    await produce(s.topic, [
      '{"id":1}',
      { value: '{"id":"?","n":2}', headers },
      'not JSON',
      { value: '{"id":"?","n":3}', headers },
    ]);
    await s.drain();
    const mended = { ...s.pipeline, columns: { ...columns, id: { from: 'n' } } };
    const config = parseConfig(settingsFor(mended, { hive })).pipelines[0];
    const replay = (runtime, options) => replayRejects(config, runtime, { dryRun: false, ...options });
    expect(await replay(s.runtime, { dryRun: true })).toEqual({ stored: 2, stillRejected: 1 });

    // One replay is held with its files in place, and aborted as Hive would abort a dead one.
    const { proxy, options } = await s.proxied();
    const doomed = openRuntime(parseConfig(settingsFor(mended, options)), silentLogger);
    const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
    const cutOff = replay(doomed).finally(() => doomed.close());
    cutOff.catch(() => {});
    const { release } = await held;
    const holder = (await s.runtime.metastore.showLocks(s.database)).find(
      ({ table }) => table === 'hivestream_rejects',
    );
    await s.runtime.metastore.abort(holder.transactionId);
    expect((await listed(s)).map(({ offset }) => offset)).toEqual([1, 2, 3]);
    // Hive 3.1 cannot query a partition whose only base is aborted, as after its own failed INSERT OVERWRITE.
    if (hive === hive4) expect(await s.rejectedOffsets()).toEqual([1, 2, 3]);

    expect(await replay(s.runtime)).toEqual({ stored: 2, stillRejected: 1 });
    release();
    await expect(cutOff).rejects.toMatchObject({ code: 'REPLAY_RACED' });
    expect(await replay(s.runtime)).toEqual({ stored: 0, stillRejected: 1 });
    expect((await hive.query(`SELECT * FROM ${s.table}`)).sort()).toEqual([
      ['1', null, '0'],
      ['2', 'app', '1'],
      ['3', 'app', '3'],
    ]);
    expect(await s.rejectedOffsets()).toEqual([2]);
  });
});

test('rejects read back the same after Hive has compacted them', async () => {
  const s = await scene({ batch: { maxRows: 1 } });
  await produce(s.topic, [{ key: BINARY, value: BINARY, headers: { h: BINARY } }, '', '{"id":"\\\\N é"}']);
  await s.drain();
  const before = await listed(s);
  expect(before.map(({ value }) => Buffer.from(value))).toEqual([
    BINARY,
    Buffer.alloc(0),
    Buffer.from('{"id":"\\\\N é"}'),
  ]);
  await hive4.compact(`${s.database}.hivestream_rejects`, 'major', `pipeline='${s.pipeline.name}'`);
  expect((await listed(s)).sort((a, b) => a.offset - b.offset)).toEqual(before);
  expect((await listed(s, { code: 'INVALID_VALUE' })).map(({ offset }) => offset)).toEqual([2]);
});

test('the policy `stop` commits up to the bad record, and names it', async () => {
  const s = await scene({ rejects: { policy: 'stop' }, batch: { maxWait: '1h' } });
  await s.send([{ id: 0 }, { id: 1 }, { id: 'x' }, { id: 3 }]);
  for (const _ of range(0, 2)) {
    await expect(s.drain()).rejects.toThrow(new RegExp(`topic ${s.topic}, partition 0, offset 2 .*"x"`));
    expect(await s.ids()).toEqual([0, 1]);
  }
  await s.drain({ rejects: {} });
  expect(await s.ids()).toEqual([0, 1, 3]);
});

test('the policy `topic` forwards the record with its position and reason', async () => {
  const topic = await createTopic();
  const s = await scene({ rejects: { policy: 'topic', topic } });
  await produce(s.topic, ['{"id":0}', { key: 'k', value: BINARY, headers: { own: 'kept' } }]);
  await s.drain();
  expect(await s.ids()).toEqual([0]);

  const reader = (await s.runtime.kafka()).reader([{ topic, partition: 0, offset: 0 }], {
    maxBytes: 1e6,
    maxWaitMs: 500,
  });
  const chunk = await waitFor('the dead letter', async () => (await reader.read())[0]);
  const record = new RecordCursor();
  new RecordReader(chunk, 1e6).next(record);
  const headers = readHeaders(record.bytes.subarray(record.headersStart, record.headersEnd));
  expect(record.bytes.subarray(record.valueStart, record.valueEnd)).toEqual(BINARY);
  expect(Object.fromEntries(headers.map(([name, value]) => [name, Buffer.from(value).toString()]))).toMatchObject({
    own: 'kept',
    'hivestream.topic': s.topic,
    'hivestream.offset': '1',
  });
});

test('too large a share of rejects halts the pipeline before their batch', async () => {
  const s = await scene({ batch: { maxRows: 100, maxWait: '1h' }, rejects: { maxShare: 0.1 } });
  await s.send(range(0, 200).map((id) => ({ id: id % 100 < (id < 100 ? 5 : 30) ? 'bad' : id })));
  await expect(s.drain()).rejects.toThrow(/35 of the last 200 records are bad/);
  expect(await s.offsets()).toEqual([100]);
});

test('a request with more rejects than memory can hold is refused whole, and its neighbours are stored', async () => {
  const s = await scene({ topics: [], http: true, batch: { maxWait: '500ms' } });
  const { pipeline } = s.start({}, { config: { memory: '64MB' } });
  const submit = (lines) => {
    let at = 0;
    const bounds = Uint32Array.from(
      lines.flatMap(({ length }) => {
        at += length;
        return [at - length, at];
      }),
    );
    return pipeline.submit({ bytes: Buffer.from(lines.join('')), bounds });
  };
  const many = range(0, 20_000).map((id) => (id === 19_000 ? 'x' : `{"id":${id}}`));
  const [before, flood, after] = await Promise.allSettled([
    submit(['{"id":-1}']),
    submit(Array(100_000).fill('x')),
    submit(many),
  ]);

  expect(before.value).toMatchObject({ stored: 1 });
  expect(flood.reason.code).toBe('RECORD_REJECTED');
  expect(after.value).toMatchObject({ stored: 19_999, rejected: [{ index: 19_000 }] });
  expect(await s.ids()).toEqual(range(-1, 20_000).filter((id) => id !== 19_000));
  expect(await s.rejectedOffsets()).toEqual([19_000]);
});
