import { onTestFinished } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { openFileFormat } from '../../src/formats/open-format.ts';
import { silentLogger } from '../../src/log.ts';
import { openRuntime } from '../../src/pipeline/runtime.ts';
import { parseTableName } from '../../src/schema/table-names.ts';
import { keyOf } from '../../src/tables/key.ts';
import { openStore } from '../../src/tables/open-store.ts';
import { type Change, packChanges } from './changes.ts';
import { hive4 } from './hive.ts';

/** One writer, with an index of its own, that commits changes straight to the store. */
export function upserter(
  table: string,
  key: string[],
  { hive = hive4, version = undefined, config = {}, indexMemory = undefined, log = silentLogger } = {},
) {
  const name = parseTableName(table);
  const runtime = openRuntime(parseConfig({ hive: hive.addresses, ...config }), log);
  const writer = { name: 'u', agent: 'upserter', table: name, offsetsTable: 'o', rejectsTable: 'r', indexMemory };
  const store = openStore(runtime, writer);
  onTestFinished(() => store.close({ isStopping: true }).then(runtime.close));
  return async (changes: Change[], more = {}) => {
    const opened = await store.open(name);
    const { layout } = opened;
    const target = { ...opened, format: await openFileFormat(layout.file) };
    const partitions = packChanges(layout.file.columns, changes, { bucketing: layout.bucketing });
    const upsert = { key: keyOf(table, layout, key, version), scope: [], ...more };
    return (await store.commit({ tables: [{ target, partitions, upsert }] })).changes.get(table);
  };
}

/** For a table of `(id, v)`, with or without one partition column. */
export const put = (id: number, v: string, partition?: string): Change => ({
  kind: 'put',
  row: [String(id), v],
  partition: partition === undefined ? [] : [partition],
});
export const remove = (id: number): Change => ({ kind: 'remove', row: [String(id), null] });

/** Each row as text, sorted, as Hive reads them. */
export async function contents(table: string, hive = hive4) {
  return (await hive.query(`SELECT * FROM ${table}`)).map((row) => row.join(' ')).sort();
}
