import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import { afterEach, describe, expect, it } from 'vitest';
import { HiveStreamingConnection } from '../../../src/index.ts';
import { TcpProxy } from '../../support/proxy.ts';
import { whileWriting } from '../../support/scene.ts';
import { waitFor } from '../../support/servers.ts';
import { ACID, openFixture } from './fixture.ts';

const { database, settings, query, lines } = await openFixture();
const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));

async function connect(table: string, options = {}) {
  await query(`CREATE TABLE IF NOT EXISTS ${table} (id int) ${ACID}`);
  const { metastore: metastoreUri } = settings.hive;
  const connection = await HiveStreamingConnection.open({
    database,
    table,
    metastoreUri,
    settings: { workers: 1 },
    ...options,
  });
  opened.push(connection);
  return connection;
}

async function commit(connection, rows, options?) {
  await connection.beginTransaction();
  for (const row of rows) await connection.write(row);
  return connection.commitTransaction(options);
}

describe('HiveStreamingConnection', () => {
  it('shows rows at the commit, and never those of an aborted, failed or unfinished transaction', async () => {
    const connection = await connect('plain');
    await expect(connection.write({ id: 0 })).rejects.toMatchObject({ code: 'TRANSACTION_STATE' });
    await connection.beginTransaction();
    await expect(connection.beginTransaction()).rejects.toMatchObject({ code: 'TRANSACTION_STATE' });
    await connection.write({ id: 1 });
    await connection.write('{"id": 2}');
    expect(await lines('plain')).toEqual([]);
    expect(await connection.commitTransaction()).toBe(2);

    await Promise.all([connection.beginTransaction(), connection.write({ id: 3 }), connection.abortTransaction()]);
    await expect(commit(connection, [{ id: 4 }, { id: 'x' }])).rejects.toThrow(/Row 2 of the transaction: .*id/);
    expect(await commit(connection, [])).toBe(0);
    await query('ALTER TABLE plain ADD COLUMNS (note string)');
    await commit(connection, [{ id: 5, note: 'new' }]);
    await Promise.all([connection.beginTransaction(), connection.write({ id: 6 }), connection.close()]);
    await expect(connection.beginTransaction()).rejects.toMatchObject({ code: 'CLOSED' });
    expect(await lines('plain')).toEqual(['1|null', '2|null', '5|new']);
  });

  it('takes partitions as values, as a spec, or from the rows', async () => {
    await query(`CREATE TABLE parts (id int) PARTITIONED BY (region string, day int) ${ACID}`);
    for (const [id, partition] of ['eu, 1', ["a,'b", '2'], "region='us', day", undefined].entries()) {
      await commit(await connect('parts', { partition }), [{ id, region: 'own', day: 9 }]);
    }
    expect(await lines('parts')).toEqual(['0|eu|1', "1|a,'b|2", '2|us|9', '3|own|9']);
    await expect(connect('parts', { partition: 'eu' })).rejects.toThrow('one value for each');
  });

  it('refuses a table that is not transactional', async () => {
    await query('CREATE EXTERNAL TABLE outside (id int)');
    await expect(connect('outside')).rejects.toMatchObject({ code: 'TABLE_UNSUPPORTED' });
  });

  it('stores a position with the rows, and stops a writer that has fallen behind', async () => {
    const [first, second] = [
      await connect('once', { positionName: 'feed' }),
      await connect('once', { positionName: 'feed' }),
    ];
    expect(await first.readPosition()).toBeUndefined();
    const position = 'file\ta\n\\é:1';
    await commit(first, [{ id: 1 }], { position });
    await expect(commit(second, [{ id: 1 }], { position })).rejects.toMatchObject({ code: 'POSITION_MOVED' });
    await expect(commit(second, [{ id: 1 }])).rejects.toThrow('positionName');
    expect(await second.readPosition()).toBe(position);
    await commit(second, [], { position: '2' });
    expect(await first.readPosition()).toBe('2');
    expect(await (await connect('plain', { positionName: 'feed' })).readPosition()).toBeUndefined();
    expect(await lines('once')).toEqual(['1']);
  });

  it('stores rows once when the reply to the commit is lost', async () => {
    const proxy = await TcpProxy.start(settings.hive.metastore);
    const connection = await connect('lost', { positionName: 'feed', metastoreUri: proxy.address });
    const dropped = proxy.intercept(whileWriting('commit_txn'), 'reset-mid-reply');
    await commit(connection, [{ id: 1 }], { position: '1' });
    await dropped;
    expect(await connection.readPosition()).toBe('1');
    expect(await lines('lost')).toEqual(['1']);
    await connection.close();
    await proxy.close();
  });
});

describe('writable', () => {
  it('resumes a failed source exactly once', async () => {
    async function run(failAt: number) {
      const connection = await connect('piped', { positionName: 'counter' });
      async function* source() {
        for (let id = Number((await connection.readPosition()) ?? 0); id < 9; id++) {
          yield { id: id === failAt ? 'bad' : id };
        }
      }
      await pipeline(source, connection.writable({ commitIntervalRows: 4, positionOf: ({ id }) => String(id + 1) }));
    }
    await expect(run(6)).rejects.toMatchObject({ code: 'BAD_ROW' });
    expect(await lines('piped')).toEqual([...'0123']);
    await run(-1);
    expect(await lines('piped')).toEqual([...'012345678']);
  });

  it('commits a quiet stream on time, sets bad rows aside, and aborts when destroyed', async () => {
    const bad = [];
    const connection = await connect('quiet', { onBadRow: ({ line }) => void bad.push(line) });
    const quiet = connection.writable({ commitIntervalMs: 200 });
    quiet.write({ id: 'x' });
    quiet.write({ id: 1 });
    await waitFor('the timed commit', async () => (await lines('quiet')).length === 1);
    await once(quiet.end(), 'close');
    expect(bad).toEqual([1]);

    const destroyed = connection.writable();
    await new Promise((written) => destroyed.write({ id: 2 }, written));
    await once(destroyed.destroy(), 'close');
    await commit(connection, [{ id: 3 }]);
    expect(await lines('quiet')).toEqual(['1', '3']);
  });
});
