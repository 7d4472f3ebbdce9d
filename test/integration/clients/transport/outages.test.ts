import { expect, onTestFinished, test } from 'vitest';
import { connectHiveServer } from '../../../../src/clients/hiveserver/session.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { freePort } from '../../../../src/sandbox/ports.ts';
import { hive4 } from '../../../support/hive.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { waitFor } from '../../../support/servers.ts';
import { withMetastore } from './helpers.ts';

const UNAVAILABLE = { code: 'METASTORE_UNAVAILABLE', retryable: true };

async function proxyTo(target: string) {
  const proxy = await TcpProxy.start(target);
  onTestFinished(() => proxy.close());
  return proxy;
}

test('fails over past a dead address, a cut one and a hung one', async () => {
  const [first, second] = [await proxyTo(hive4.addresses.metastore), await proxyTo(hive4.addresses.metastore)];
  const metastore = [`127.0.0.1:${await freePort()}`, first.address, second.address];
  await withMetastore({ hive: { metastore, timeout: '10s' } }, async (client) => {
    const id = await client.openTransaction('test');
    first.cut();
    await client.heartbeat(id);
    first.heal();
    second.hang();
    await client.heartbeat(id);
    await client.commit(id);

    first.cut();
    second.cut();
    const failure = await waitFor('every address to fail', () =>
      client.showLocks('default').then(
        () => undefined,
        (error) => metastore.every((address) => error.message.includes(address)) && error,
      ),
    );
    expect(failure).toMatchObject(UNAVAILABLE);
    second.heal();
    expect(await client.showLocks('no_such_database')).toEqual([]);
  });
});

test('repeats a read whose reply is cut off, but never a change', async () => {
  const proxy = await proxyTo(hive4.addresses.metastore);
  await withMetastore({ hive: { metastore: proxy.address } }, async (client) => {
    const cutOff = proxy.intercept('show_locks', 'reset-mid-reply');
    expect(await client.showLocks('no_such_database')).toEqual([]);
    await cutOff;

    const id = await client.openTransaction('test');
    void proxy.intercept('commit_txn', 'drop-request');
    await expect(client.commit(id)).rejects.toMatchObject(UNAVAILABLE);
    await client.heartbeat(id);
    await client.abort(id);
  });
});

test('a heartbeat passes calls that hang, and closing ends them', async () => {
  const proxy = await proxyTo(hive4.addresses.metastore);
  const id = await withMetastore({ hive: hive4.addresses }, (client) => client.openTransaction('test'));
  await withMetastore({ hive: { metastore: proxy.address } }, async (client) => {
    const held = [1, 2, 3, 4].map(() => proxy.intercept('show_locks', 'hold-request'));
    const calls = Promise.allSettled([1, 2, 3, 4, 5].map(() => client.showLocks('default')));
    await Promise.all(held);
    await client.heartbeat(id);
    await client.close();
    expect((await calls).map((call) => call.status === 'rejected' && call.reason.code)).toEqual(
      Array(5).fill('CLOSED'),
    );
  });
  await withMetastore({ hive: hive4.addresses }, (client) => client.commit(id));
});

test('a statement fails, and does not hang, when HiveServer2 goes away', async () => {
  const proxy = await proxyTo(hive4.addresses.server);
  const session = await connectHiveServer(parseConfig({ hive: { server: `hive2://${proxy.address}` } }), silentLogger);
  void proxy.intercept('GetOperationStatus', 'reset-mid-reply');
  const gone = { code: 'HIVESERVER_UNAVAILABLE', retryable: true };
  await expect(session.execute('SHOW DATABASES')).rejects.toMatchObject(gone);
  await expect(session.execute('SHOW DATABASES')).rejects.toMatchObject(gone);
  await session.close();
});
