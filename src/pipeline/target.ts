import type { PartitionWrite, TableWrite } from '../acid/table-write.ts';
import type { FileFormat } from '../columns/file-format.ts';
import type { TableName } from '../columns/table.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import type { EncodePlan } from '../encode/messages.ts';
import { staticValuesFor } from '../encode/static-values.ts';
import type { Metastore } from '../metastore/metastore.ts';
import { confirmUnchanged, describeWritable, type WritableTable } from '../table/describe.ts';
import { openFileFormat } from '../table/file-formats.ts';
import type { TableLayout } from '../table/layout.ts';
import type { Runtime } from './runtime.ts';

/** How records become rows of a table. */
export interface RowSettings extends Omit<EncodePlan, 'layout' | 'staticValues' | 'stagingBytes'> {
  /** A spec such as `region='eu', dt`. */
  readonly partition?: string;
}

export function rowSettingsOf(config: PipelineConfig): RowSettings {
  const { format, limits, partition, columns, timezone, epochUnit } = config;
  return {
    format,
    limits,
    partition,
    mapping: { columns, timezone, epochUnit },
    eventTimeColumn: config.watermark.column,
    inferTypes: config.addColumns !== undefined,
  };
}

export function planFor(layout: TableLayout, { partition, ...settings }: RowSettings, runtime: Runtime): EncodePlan {
  const staticValues = staticValuesFor(partition, layout, settings.limits.partitionValueLength);
  return { ...settings, layout, staticValues, stagingBytes: runtime.budget.staging };
}

/** A table as it was when its rows began to be encoded. */
export interface Target extends WritableTable {
  readonly plan: EncodePlan;
  readonly format: FileFormat;
}

export async function openTarget(runtime: Runtime, name: TableName, settings: RowSettings): Promise<Target> {
  const writable = await describeWritable(runtime.metastore, name);
  const plan = planFor(writable.layout, settings, runtime);
  return { ...writable, plan, format: await openFileFormat(writable.layout.file) };
}

/** The write fails with TABLE_CHANGED if the table is no longer the one that the rows were encoded for. */
export function writeTo(metastore: Metastore, target: Target, partitions: readonly PartitionWrite[]): TableWrite {
  return { table: target.table, partitions, confirm: () => confirmUnchanged(metastore, target) };
}
