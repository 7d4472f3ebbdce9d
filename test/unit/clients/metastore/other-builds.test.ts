import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import thrift from 'thrift';
import { expect, onTestFinished, test } from 'vitest';
import { connectMetastore } from '../../../../src/clients/metastore/client.ts';
import {
  type Fields,
  int,
  readStruct,
  Struct,
  struct,
  text,
  textMap,
  texts,
  writeStruct,
} from '../../../../src/clients/transport/thrift-struct.ts';
import { protocolOver, WireReader, WireType, WireWriter } from '../../../../src/clients/transport/thrift-wire.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import type { Table } from '../../../../src/schema/table.ts';

const { MessageType, TApplicationExceptionType } = thrift.Thrift;
const NAME = { database: 'd', table: 't' };

/** Stands in for builds that cannot be run here. It knows only the methods that it is given. */
async function clientOf(methods: Record<string, (parameters: Struct) => Fields>, hive = {}) {
  const known = {
    set_ugi: () => ({}),
    getVersion: () => ({ 0: text('3.0') }),
    get_config_value: (parameters: Struct) => ({ 0: parameters.fields[2] }),
    ...methods,
  };
  const server = createServer((socket) =>
    socket.on('data', (request) => {
      const input = protocolOver('binary', new WireReader(request));
      const { fname, rseqid } = input.readMessageBegin();
      const result = known[fname]?.(readStruct(input));
      const writer = new WireWriter();
      const output = protocolOver('binary', writer);
      output.writeMessageBegin(fname, result ? MessageType.REPLY : MessageType.EXCEPTION, rseqid);
      writeStruct(output, new Struct(result ?? { 2: int(TApplicationExceptionType.UNKNOWN_METHOD) }));
      socket.write(writer.take());
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const metastore = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = connectMetastore(parseConfig({ hive: { metastore, ...hive } }), silentLogger);
  onTestFinished(() => client.close().then(() => void server.close()));
  return client;
}

test('Hive 2, which also calls itself 3.0, is refused by name', async () => {
  const client = await clientOf({});
  await expect(client.getTable(NAME)).rejects.toMatchObject({
    code: 'HIVE_UNSUPPORTED',
    message: expect.stringContaining('Hive 2'),
  });
});

test("fields of Cloudera's are not mistaken for Apache's, and survive an alter", async () => {
  const theirs = {
    1: text('t'),
    2: text('d'),
    4: int(1700),
    25: texts(['HIVEFULLACIDWRITE']),
    90: struct({ 1: { type: WireType.STRING, value: Buffer.of(0xff, 0) } }),
  };
  let altered: Struct | undefined;
  const client = await clientOf({
    get_catalogs: () => ({}),
    get_table_req: () => ({
      0: struct({ 1: struct({ ...theirs, 9: textMap({ COLUMN_STATS_ACCURATE: '{}', a: 'b' }) }) }),
    }),
    alter_table_with_environment_context: (parameters) => {
      altered = parameters.struct(3);
      return {};
    },
  });
  const table = (await client.getTable(NAME)) as Table;
  expect(table.identity).toBe('1700');
  await client.alterTable(NAME, () => ({ properties: { a: 'b' } }));
  expect(altered?.fields).toEqual({ ...theirs, 9: textMap({ a: 'b' }) });
});

test.each([
  [{}, {}, false],
  [
    { 'hive.metastore.transactional.event.listeners': 'org.apache.hive.hcatalog.listener.DbNotificationListener' },
    {},
    true,
  ],
  [{}, { dmlEvents: true }, true],
  [{ 'hive.metastore.dml.events': 'true' }, { dmlEvents: false }, false],
])('a metastore with %o, and the settings %o: told of writes: %s', async (settings, hive, isTold) => {
  const get_config_value = (parameters: Struct) => ({ 0: text(settings[parameters.text(1)] ?? parameters.text(2)) });
  const client = await clientOf({ get_catalogs: () => ({}), get_config_value }, hive);
  expect((await client.facts()).wantsWriteNotices).toBe(isTold);
});
