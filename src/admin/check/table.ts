import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { requireDatabase } from '../../clients/metastore/catalog.ts';
import { childOf } from '../../clients/storage/storage.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { count, hasCode } from '../../errors.ts';
import type { TopicSample } from '../../inference/sample.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { rowSettingsOf, targetFor, writerOf } from '../../pipeline/target.ts';
import type { Table } from '../../schema/table.ts';
import { parseTableName, qualifiedName } from '../../schema/table-names.ts';
import { assertNamesVisible } from '../../tables/hidden-paths.ts';
import { openStore } from '../../tables/open-store.ts';
import { foreseePlan, verifyPlan } from '../sample-trial.ts';
import type { Verdict } from './finding.ts';
import { atMetastore } from './metastore.ts';

export async function checkTable(pipeline: PipelineConfig, runtime: Runtime): Promise<Verdict> {
  const writer = writerOf(pipeline);
  const opened = await openStore(runtime, writer).open(writer.table);
  const { table, layout, plan } = await targetFor(opened, rowSettingsOf(pipeline), runtime);
  await verifyPlan(plan, runtime);
  const name = qualifiedName(table.name);
  const risks = await opened.findRisks();
  if (risks) return { warning: risks };
  const { acid, format, dialect, columns } = layout.file;
  const kind = dialect ? 'an Iceberg table' : `${acid ? 'full ACID' : 'insert-only'} ${format.toUpperCase()}`;
  return `${name} is ${kind}, with ${count(columns.length, 'column')}.`;
}

export async function checkNewTable(
  pipeline: PipelineConfig,
  runtime: Runtime,
  sample: TopicSample | undefined,
): Promise<Verdict> {
  const { config, metastore } = runtime;
  const name = parseTableName(pipeline.table);
  assertNamesVisible(name, Object.keys(pipeline.createTable?.partitionedBy ?? {}), await metastore.facts());
  await atMetastore(config, {}, (calls) => requireDatabase(calls, name.database));
  // Without its topics, a pipeline that learns its columns from them has no plan.
  if (sample || pipeline.http || pipeline.createTable?.columns) {
    try {
      await verifyPlan((await foreseePlan(pipeline, runtime, sample)).plan, runtime);
    } catch (error) {
      if (!hasCode(error, 'SAMPLE_EMPTY')) throw error;
    }
  }
  return { warning: `${qualifiedName(name)} will be created at the first run. Check again then, for write access.` };
}

/** Hive reads nothing whose name starts with an underscore. */
export async function checkStorage({ storage, metastore }: Runtime, table: Table): Promise<Verdict> {
  const { location } = table.storage;
  const folder = childOf(location, `_hivestream_check_${randomUUID()}`);
  await storage.makeParents(folder, await metastore.databaseFolders(table.name.database));
  try {
    await (await storage.stage(folder, [{ name: 'probe', body: () => [Buffer.from('probe')] }])).publish();
    await buffer(storage.read(childOf(folder, 'probe')));
  } catch (error) {
    await storage.remove(folder).catch(() => undefined);
    throw error;
  }
  await storage.remove(folder);
  return `Wrote, read and removed a file in ${location}.`;
}
