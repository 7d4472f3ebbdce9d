import type { PipelineConfig } from '../config/pipeline.ts';
import { stepsOf } from '../config/steps.ts';
import { openFileFormat } from '../formats/open-format.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import { parseTableName } from '../schema/table-names.ts';
import type { TableLayout } from '../tables/layout.ts';
import type { OpenTable, Writer } from '../tables/store.ts';
import type { EncodePlan } from '../workers/messages.ts';
import { staticValuesFor } from '../workers/static-values.ts';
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
    steps: stepsOf(config),
    mapping: { columns, timezone, epochUnit },
    eventTimeColumn: config.watermark.column,
    inferTypes: config.addColumns !== undefined,
  };
}

export function writerOf({ name, table, offsetsTable, rejects }: PipelineConfig): Writer {
  return { name, agent: `hivestream ${name}`, table: parseTableName(table), offsetsTable, rejectsTable: rejects.table };
}

export function planFor(layout: TableLayout, { partition, ...settings }: RowSettings, runtime: Runtime): EncodePlan {
  const staticValues = staticValuesFor(partition, layout, settings.limits.partitionValueLength);
  return { ...settings, layout, staticValues, stagingBytes: runtime.budget.staging };
}

/** A table, with what it takes to encode rows for it. */
export interface Target extends OpenTable {
  readonly plan: EncodePlan;
  readonly format: FileFormat;
}

/** Throws for a partition spec, or a table's file settings, that cannot work. */
export async function targetFor(table: OpenTable, settings: RowSettings, runtime: Runtime): Promise<Target> {
  const plan = planFor(table.layout, settings, runtime);
  return { ...table, plan, format: await openFileFormat(table.layout.file) };
}
