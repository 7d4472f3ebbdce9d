import type { PipelineConfig } from '../config/pipeline.ts';
import { stepsOf } from '../config/steps.ts';
import { type TableTemplate, templateOf, templateText } from '../config/table-template.ts';
import { openFileFormat } from '../formats/open-format.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import type { Table } from '../schema/table.ts';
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

/** For one table of a routed pipeline. Of `columns`, it takes the settings of the columns that it has. */
export function routedSettingsOf(
  config: PipelineConfig,
  template: TableTemplate,
  { table, layout }: { readonly table: Pick<Table, 'name'>; readonly layout: TableLayout },
): RowSettings {
  const settings = rowSettingsOf(config);
  const names = new Set([...layout.file.columns, ...layout.partitionColumns].map(({ name }) => name.toLowerCase()));
  const columns = Object.fromEntries(Object.entries(config.columns).filter(([name]) => names.has(name.toLowerCase())));
  return {
    ...settings,
    mapping: { ...settings.mapping, columns },
    steps: { ...settings.steps, onlyTable: { template, name: table.name.table } },
  };
}

/** A routed pipeline's `table` has its template in place of a name. */
export function writerOf({ name, table, offsetsTable, rejects }: PipelineConfig): Writer {
  const template = templateOf(table);
  const own = template ? { database: template.database, table: templateText(template) } : parseTableName(table);
  return { name, agent: `hivestream ${name}`, table: own, offsetsTable, rejectsTable: rejects.table };
}

export function planFor(layout: TableLayout, { partition, ...settings }: RowSettings, runtime: Runtime): EncodePlan {
  const staticValues = staticValuesFor(partition, layout, settings.limits.partitionValueLength);
  return { ...settings, layout, staticValues, stagingBytes: runtime.budget.staging };
}

/** What offsets are stored for: a table, or a template, which has no identity. */
export type TableStamp = Pick<Table, 'name'> & Partial<Pick<Table, 'identity'>>;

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
