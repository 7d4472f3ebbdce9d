import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { scanAcidTable } from '../../../../../src/tables/acid/reading/scan.ts';
import { parseCondition } from '../../../../../src/warehouse/direct/condition.ts';
import { orcBytes } from '../../../../support/orc.ts';
import { fieldsOf } from '../../../../support/rows.ts';
import { storageWith } from '../../../../support/storage-contract.ts';

const root = mkdtempSync(join(tmpdir(), 'hivestream-scan-'));
afterAll(() => rmSync(root, { recursive: true }));

const ids = (highWaterMark, aborted = []) => ({ highWaterMark, open: new Set(), aborted: new Set(aborted) });

/** An insert-only table, whose partitions `p=1` and `p=2` each have a row from write 1. */
async function tableOn(majorVersion: number) {
  const location = mkdtempSync(join(root, 't'));
  const storageAt = (folder) => ({
    location: join(location, folder),
    columns: [{ name: 'id', type: 'int' }],
    inputFormat: '.OrcInputFormat',
    serde: '.OrcSerde',
  });
  const name = { database: 'db', table: 't' };
  const hive = {
    partitions: ['p=1', 'p=2'],
    calls: [],
    onLock: (_: string[]) => undefined,
    now: { transactions: ids(10), writeIds: ids(1) },
    async write(folder: string, id: number) {
      mkdirSync(join(location, folder), { recursive: true });
      writeFileSync(join(location, folder, '000000_0'), await orcBytes(fieldsOf({ id: 'int' }), [[[String(id)]]]));
    },
    clean: (folder: string) => rmSync(join(location, folder), { recursive: true }),
    open: (where = 'TRUE') =>
      scanAcidTable({ metastore, storage: storageWith({}) }, { table: name, where: parseCondition(where), agent: '' }),
  };
  const metastore = {
    facts: async () => ({ majorVersion, transactionTimeoutMs: 300_000, defaultPartitionName: 'default' }),
    openTransaction: async () => 10,
    async lock(_, components) {
      const names = components.map(({ partition }) => partition ?? 'table');
      hive.calls.push(...names);
      hive.onLock(names);
      return { acquired: true };
    },
    heartbeat: async () => undefined,
    holdCleaner: async () => undefined,
    commit: async () => undefined,
    snapshot: async () => hive.calls.push('snapshot') && hive.now,
    partitionNames: async () => [...hive.partitions],
    getPartitions: async (_, names) => names.map((name) => ({ name, storage: storageAt(name) })),
    getTable: async () => ({
      name,
      type: 'MANAGED_TABLE',
      properties: { transactional: 'true', transactional_properties: 'insert_only' },
      partitionColumns: [{ name: 'p', type: 'int' }],
      storage: storageAt(''),
    }),
  };
  for (const id of [1, 2]) await hive.write(`p=${id}/delta_1_1_0000`, id);
  return hive;
}

async function idsOf(scan) {
  const found = [];
  try {
    for await (const [{ values, length }] of scan.batches()) found.push(...values.subarray(0, length));
  } finally {
    await scan.close();
  }
  return found;
}

it('keeps a partition that is dropped after the scan was opened', async () => {
  const hive = await tableOn(4);
  const scan = await hive.open();
  hive.partitions.pop();
  expect(await idsOf(scan)).toEqual([1, 2]);
});

it.each([
  [3, 'table snapshot p=2 snapshot p=3 snapshot'],
  [4, 'table snapshot'],
])('takes its snapshot under the locks that the cleaner of Hive %i waits for', async (version, calls) => {
  const hive = await tableOn(version);
  hive.onLock = (names) => names.includes('p=2') && hive.partitions.push('p=3');
  await (await hive.open('p > 1')).close();
  expect(hive.calls.join(' ')).toBe(calls);
});

it.each([
  ['base_3_v12', 'before', [2]],
  ['base_3_v12', 'after', []],
  ['base_3', 'after', []],
])('fails if %s lets the cleaner of a write that aborted %s the snapshot take a folder', async (base, _, aborted) => {
  const hive = await tableOn(4);
  hive.now.writeIds = ids(1 + aborted.length, aborted);
  const scan = await hive.open();
  await hive.write(`p=2/${base}`, 9);
  hive.clean('p=2/delta_1_1_0000');
  hive.now = { transactions: ids(12), writeIds: ids(3, [2]) };
  await expect(idsOf(scan)).rejects.toMatchObject({ code: 'FILES_UNSTEADY' });
});

it.each([[[]], [[2]]])('reads past a compaction while its files stay, with the aborted writes %j', async (aborted) => {
  const hive = await tableOn(4);
  hive.now.writeIds = ids(2, aborted);
  const scan = await hive.open();
  await hive.write('p=2/base_3_v12', 9);
  hive.now = { transactions: ids(12), writeIds: ids(3, aborted) };
  expect(await idsOf(scan)).toEqual([1, 2]);
});
