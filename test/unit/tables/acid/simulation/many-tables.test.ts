import { expect, test, vi } from 'vitest';
import { silentLogger } from '../../../../../src/log.ts';
import { Committer } from '../../../../../src/tables/acid/commit/committer.ts';
import { marked } from '../../../../../src/tables/acid/statistics/properties.ts';
import { clientOf, MemoryMetastore } from './memory-metastore.ts';
import { MemoryStorage } from './memory-storage.ts';

const atOnce = async (_name, effect) => effect();

test('one request registers all tables that have no partitions, before any file exists', async () => {
  const storage = new MemoryStorage();
  const metastore = new MemoryMetastore(storage, '4.2');
  const names = [...'abcdefghij'].map((table) => ({ database: 'db', table }));
  const lock = vi.spyOn(metastore, 'lock');
  const registered: string[][] = [];
  function body() {
    registered.push([...metastore.tables.requireOpen(lock.mock.calls[0][0]).components.keys()]);
    return [Buffer.from('row\n')];
  }
  const writes = names.map((name) => {
    metastore.createTable({ name, format: 'text', columns: [], partitionColumns: [], properties: marked({}) });
    const table = metastore.getTable(name);
    return { table, partitions: [{ values: [], files: [{ bucket: 0, body }] }], confirm: async () => table };
  });

  const warehouse = { metastore: clientOf(metastore, atOnce).real, storage: storage.client(atOnce), log: silentLogger };
  await new Committer(warehouse, 'test').commit({ writes });
  expect(lock).toHaveBeenCalledTimes(2);
  expect(registered).toEqual(names.map(() => names.map(({ table }) => `/${table}`)));
});
