import { expect, test } from 'vitest';
import { openOrc } from '../../../../../src/formats/orc/format.ts';
import { silentLogger } from '../../../../../src/log.ts';
import { marked } from '../../../../../src/tables/acid/statistics/properties.ts';
import { AcidStore } from '../../../../../src/tables/acid/store.ts';
import { keyOf } from '../../../../../src/tables/key.ts';
import { type Change, packChanges } from '../../../../support/changes.ts';
import { orcBytes } from '../../../../support/orc.ts';
import { fieldsOf } from '../../../../support/rows.ts';
import { COLUMNS, ORC_PROPERTIES } from './files.ts';
import { clientOf, MemoryMetastore } from './memory-metastore.ts';
import { MemoryStorage } from './memory-storage.ts';

/** What others do to partitions with no write id, or spell in their own way. */

const NAME = { database: 'db', table: 't' };
const atOnce = async (_name, effect) => effect();

async function partitionedBy(type: string, wrap = (client) => client) {
  const storage = new MemoryStorage();
  const metastore = new MemoryMetastore(storage, '4.2');
  metastore.createTable({
    name: NAME,
    format: 'orc',
    columns: Object.entries(COLUMNS).map(([name, type]) => ({ name, type })),
    partitionColumns: [{ name: 'p', type }],
    properties: marked({ transactional: 'true', ...ORC_PROPERTIES }),
  });
  const store = new AcidStore(
    { metastore: clientOf(metastore, atOnce).real, storage: wrap(storage.client(atOnce)), log: silentLogger },
    { name: 'p', table: NAME, offsetsTable: 'offsets', rejectsTable: 'rejects', agent: 'test', indexMemory: 2 ** 30 },
  );
  const opened = await store.open(NAME);
  const target = { ...opened, format: await openOrc(opened.layout.file) };
  /** Gives the number of rows that it deletes. */
  async function commit(kind: Change['kind'], value: string, scope: string[] = []) {
    const partitions = packChanges(opened.layout.file.columns, [{ kind, row: ['1', 'v', ''], partition: [value] }]);
    const upsert = { key: keyOf('t', opened.layout, ['id', 'p']), scope };
    return (await store.commit({ tables: [{ target, partitions, upsert }] })).changes.get('db.t')?.deleted;
  }
  function rename(from: string, to: string) {
    metastore.addPartitions(opened.table, [[to]]);
    for (const [name, folder] of storage.foldersOf(`/t/p=${from}`)) storage.foldersOf(`/t/p=${to}`).set(name, folder);
    metastore.dropPartition(`/t/p=${from}`);
  }
  return { commit, rename, add: (value: string) => metastore.addPartitions(opened.table, [[value]]) };
}

test('a key that has a partition column follows RENAME PARTITION on Hive 3.1', async () => {
  const { commit, rename } = await partitionedBy('int');
  for (const value of ['1', '3']) await commit('put', value);
  rename('1', '2');
  expect(await commit('put', '2')).toBe(1);
});

test.each([
  ['int', '01', '1'],
  ['boolean', 'TRUE', 'true'],
  ['decimal(5,0)', '070', '70'],
])('a partition of %s that is spelled %s has the keys of %s, and is truncated with it', async (type, theirs, ours) => {
  for (const kind of ['put', 'truncate'] as const) {
    const { commit } = await partitionedBy(type);
    await commit('put', theirs);
    expect(await commit(kind, ours, [ours])).toBe(1);
  }
});

test("Hive 3.1's TRUNCATE is noticed where the files were from before the table was ACID", async () => {
  const bytes = await orcBytes(fieldsOf(COLUMNS), [[['1', 'v', '']]]);
  let originals = [{ name: '000000_0', isFolder: false, size: bytes.length }];
  const { commit, add } = await partitionedBy('int', (client) => ({
    ...client,
    list: async (location) => [...(await client.list(location)), ...(location === '/t/p=1' ? originals : [])],
    readRange: async (location, start, count) =>
      location.endsWith('/000000_0') ? bytes.subarray(start, start + count) : client.readRange(location, start, count),
  }));
  add('1');
  await commit('put', '2');
  originals = [];
  expect(await commit('put', '1')).toBe(0);
});
