import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readOffsets } from '../../../../src/admin/offsets.ts';
import { listRejects } from '../../../../src/admin/rejects.ts';
import { MetastoreCalls } from '../../../../src/clients/metastore/calls.ts';
import { struct, text, texts } from '../../../../src/clients/transport/thrift-struct.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { startHive } from '../../../../src/sandbox/hive.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { WriteIdAnchor } from '../../../../src/tables/acid/commit/write-id-anchor.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain, settingsFor } from '../../../support/pipeline.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';

const OWN_TABLES = ['hivestream_offsets', 'hivestream_rejects'].map((table) => ({ database: 'default', table }));

// One old aborted transaction holds the housekeeper back, so this needs a new metastore.
describe('when the housekeeper has deleted the latest committed write id', () => {
  test('offsets and rejects stay as they were committed', async () => {
    // The anchor would keep Hive's mark up. Writes on Hive 3.1 have none, nor have those of the first release.
    vi.spyOn(WriteIdAnchor.prototype, 'secure').mockResolvedValue();
    const sandbox = new Sandbox();
    onTestFinished(() => sandbox.stop());
    const { metastore: address } = await startHive(sandbox, {
      only: 'metastore',
      settings: { 'metastore.acid.housekeeper.interval': '1s', 'hive.compactor.initiator.on': false },
    });
    const proxy = await TcpProxy.start(address);
    const via = (metastore) => ({ config: { hive: { metastore } } });
    const topic = await createTopic(1);
    const pipeline = { name: uniqueName('pipeline'), topics: [topic], table: 'default.events', createTable: true };
    const config = parseConfig(settingsFor(pipeline, via(address)));
    const runtime = openRuntime(config, silentLogger);
    const calls = new MetastoreCalls(config, silentLogger);
    onTestFinished(() => Promise.all([proxy.close(), runtime.close(), calls.close()]).then(() => {}));
    const { metastore } = runtime;
    const send = () => produce(topic, [...Array(9).fill('{"id":1}'), '{"id":']);
    await send();
    await drain(pipeline, via(address));

    // Other pipelines begin after this one, take their write ids before it, and die.
    await send();
    const held = proxy.intercept('allocate_table_write_ids', 'hold-request');
    const second = drain(pipeline, via(proxy.address));
    const { release } = await held;
    for (const rival of ['one', 'two']) {
      const id = await metastore.openTransaction(rival);
      for (const table of OWN_TABLES)
        await metastore.registerPartitions(id, await metastore.allocateWriteId(id, table), table, ['pipeline=other']);
      await metastore.abort(id);
    }
    release();
    expect((await second).rows).toBe(9);
    await waitFor("Hive's own mark to fall", async () => {
      const { highWaterMark, aborted } = (await metastore.snapshot(OWN_TABLES[0])).transactions;
      const transactions = text(`${highWaterMark}:${highWaterMark + 1}::${[...aborted]}`);
      const parameters = { 1: struct({ 1: texts(['default.hivestream_offsets']), 2: transactions }) };
      return (await calls.read({ method: 'get_valid_write_ids', parameters })).struct(0).structs(1)[0].long(2) === 2;
    });

    const [settings] = config.pipelines;
    expect((await readOffsets(settings, runtime)).partitions).toMatchObject([{ offset: 20 }]);
    const rejects = (await Array.fromAsync(listRejects(settings, runtime, {}))).flat();
    expect(rejects.map(({ offset }) => offset)).toEqual([9, 19]);
    for (const table of OWN_TABLES) {
      const { writeIds } = await metastore.snapshot(table);
      expect(writeIds).toEqual({ highWaterMark: 4, open: new Set(), aborted: new Set([2, 3]) });
    }
    expect((await drain(pipeline, via(address))).commits).toEqual([]);
  });
});
