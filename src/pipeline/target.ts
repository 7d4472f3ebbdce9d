import type { PipelineConfig } from '../config/pipeline.ts';
import { hasSourceKey, stepsOf } from '../config/steps.ts';
import {
  fitsTemplate,
  OWN_PREFIX,
  statedKeyOf,
  type TableTemplate,
  templateOf,
  templateText,
} from '../config/table-template.ts';
import { configError } from '../errors.ts';
import { openFileFormat } from '../formats/open-format.ts';
import type { ChangeSettings } from '../formats/records/decoder.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import type { Table, TableName } from '../schema/table.ts';
import { parseTableName, qualifiedName } from '../schema/table-names.ts';
import { keyOf } from '../tables/key.ts';
import type { TableLayout } from '../tables/layout.ts';
import { icebergTwinOf, type OpenTable, type Writer } from '../tables/store.ts';
import type { Upsert } from '../upsert/upsert.ts';
import type { EncodePlan, UpsertPlan } from '../workers/messages.ts';
import { assertConstantsStorable, constantsFor, staticValuesFor } from '../workers/static-values.ts';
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
    steps: { ...stepsOf(config), changes: changeSettingsOf(config) },
    upsert: upsertPlanOf(config, writerOf(config).table),
    mapping: { columns, timezone, epochUnit },
    eventTimeColumn: config.watermark.column,
    inferTypes: config.addColumns !== undefined,
  };
}

function changeSettingsOf(config: PipelineConfig): ChangeSettings | undefined {
  const { mode, key, transform, table } = config;
  const template = templateOf(table);
  const routesByRow = template?.sources.some((source) => source !== '$table' && source !== '$topic') ?? false;
  const readsKey = hasSourceKey(config) && !Array.isArray(key);
  const followsOldRow = routesByRow || (key ?? transform) !== undefined;
  const stated = template ? key : statedKeyOf(key, parseTableName(table).table);
  return mode === 'upsert' ? { readsKey, followsOldRow, key: stated, template } : undefined;
}

function upsertPlanOf({ mode, key, version }: PipelineConfig, name: TableName): UpsertPlan | undefined {
  return mode === 'upsert' ? { table: qualifiedName(name), key: statedKeyOf(key, name.table), version } : undefined;
}

/** For one table of a routed pipeline. Of `columns` and `version`, it takes those for the columns that it has. */
export function routedSettingsOf(
  config: PipelineConfig,
  template: TableTemplate,
  { table, layout }: { readonly table: Pick<Table, 'name'>; readonly layout: TableLayout },
): RowSettings {
  const settings = rowSettingsOf(config);
  const names = new Set([...layout.file.columns, ...layout.partitionColumns].map(({ name }) => name.toLowerCase()));
  const columns = Object.fromEntries(Object.entries(config.columns).filter(([name]) => names.has(name.toLowerCase())));
  const version = names.has(config.version?.toLowerCase() ?? '') ? config.version : undefined;
  return {
    ...settings,
    upsert: upsertPlanOf({ ...config, version }, table.name),
    mapping: { ...settings.mapping, columns },
    steps: { ...settings.steps, onlyTable: { template, name: table.name.table } },
  };
}

/** A routed pipeline's `table` has its template in place of a name. */
export function writerOf(config: PipelineConfig): Writer {
  const { name, table, offsetsTable, rejects, createTable, http, onTableChange } = config;
  const template = templateOf(table);
  const own = template ? { database: template.database, table: templateText(template) } : parseTableName(table);
  const writer: Writer = {
    name,
    agent: `hivestream ${name}`,
    table: own,
    offsetsTable,
    rejectsTable: rejects.table,
    newTables: createTable?.kind,
    acceptsLoss: http || onTableChange === 'continue',
  };
  if (!template) return writer;
  const reserved = bookkeepingTablesOf(writer);
  return { ...writer, routes: (bare) => isRoutable(template, bare, reserved) };
}

/** Whether a row could be routed to the table of this bare name. */
export function isRoutable(template: TableTemplate, name: string, reserved: readonly string[]): boolean {
  return fitsTemplate(template, name) && !name.startsWith(OWN_PREFIX) && !reserved.includes(name);
}

/** Their bare names, for both kinds of table. */
export function bookkeepingTablesOf({ table, offsetsTable, rejectsTable }: Writer): string[] {
  return [offsetsTable, rejectsTable].flatMap((name) => [
    name.toLowerCase(),
    icebergTwinOf(table.database, name).table,
  ]);
}

/** Throws for a partition spec, or a key, that the table cannot have. */
export function planFor(layout: TableLayout, { partition, ...settings }: RowSettings, runtime: Runtime): EncodePlan {
  const constants = layout.partitioning && constantsFor(partition, layout);
  const staticValues = constants ? [] : staticValuesFor(partition, layout, settings.limits.partitionValueLength);
  const mapped = Object.keys(settings.mapping.columns).map((name) => name.toLowerCase());
  const twice = constants?.find(({ column }) => mapped.includes(column.name));
  if (twice) throw configError(`Both \`partition\` and \`columns\` fill ${twice.column.name}.`, 'Remove one.');
  const { upsert, steps } = settings;
  if (upsert) keyOf(upsert.table, layout, upsert.key ?? [], upsert.version);
  if (upsert && !upsert.key && !steps?.changes?.readsKey)
    throw configError(`\`key\` has no entry for ${upsert.table}.`, 'List the columns that tell its rows apart.');
  return { ...settings, layout, staticValues, constants, stagingBytes: runtime.budget.staging };
}

/** How to commit the rows of a plan, if they are changes. `namedKey` is the one that they gave, where none is set. */
export function upsertOf(
  { upsert, layout, staticValues }: EncodePlan,
  namedKey?: readonly string[],
): Upsert | undefined {
  if (!upsert) return undefined;
  // Only a truncate comes with no key.
  const key = keyOf(upsert.table, layout, upsert.key ?? namedKey ?? [], upsert.version);
  const scope = staticValues.map((value) => (value === '' ? layout.defaultPartitionName : value));
  return { key, scope, sourceKey: upsert.key ? undefined : namedKey };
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
  await assertConstantsStorable(plan);
  return { ...table, plan, format: await openFileFormat(table.layout.file) };
}
