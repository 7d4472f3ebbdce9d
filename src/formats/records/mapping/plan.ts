import { type Column, createColumn, type RowBatch } from '../../../columns/column.ts';
import type { ColumnMapping, MappingConfig } from '../../../config/mapping.ts';
import { nearest } from '../../../config/nearest.ts';
import type { Envelope } from '../../../config/steps.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field, HiveType } from '../../../schema/types.ts';
import { UTC, type Zone, zoneNamed } from '../../zone.ts';
import type { DecodeSteps } from '../decoder.ts';
import { parsePath } from '../paths.ts';
import { Target } from '../routes.ts';
import { type ValueSettings, ValueWriter } from '../values/writer.ts';
import { constantFiller, constraintFiller, type Filler } from './constants.ts';
import { recordSource, type Source } from './sources.ts';

/** How one column gets its value: from a field through `target`, or else from `source`. */
export interface ColumnPlan {
  readonly name: string;
  /** As the settings give it, if they do. */
  readonly from: string | undefined;
  readonly place: string;
  readonly column: Column;
  readonly notNull: boolean;
  readonly target: Target | undefined;
  readonly source: Source | undefined;
  /** For when the value is missing. */
  readonly fallback: Filler | undefined;
  /** Whether the fallback also replaces a null. */
  readonly replacesNull: boolean;
}

/** 2024-01-01T01:01:01Z, which is as short as a pattern's text gets. */
const SAMPLE_TIME = 1_704_070_861;

export function zoneOf(name: string | undefined): Zone {
  const zone = name === undefined ? UTC : zoneNamed(name);
  if (zone) return zone;
  throw configError(
    `${JSON.stringify(name)} is not a known \`timezone\`.`,
    'Write UTC, an offset such as +05:30, or a region such as Europe/Paris.',
  );
}

function holdsTime(type: HiveType): boolean {
  if (type.kind === 'array') return holdsTime(type.element);
  if (type.kind === 'map') return holdsTime(type.key) || holdsTime(type.value);
  if (type.kind === 'struct') return type.fields.some((member) => holdsTime(member.type));
  return type.kind === 'date' || type.kind === 'timestamp' || type.kind === 'timestamptz';
}

function pathOf(field: Field, { from }: ColumnMapping): string[] {
  if (from === undefined) return [field.name];
  return typeof from === 'string' ? parsePath(from) : from.map(String);
}

function settingsByColumn(fields: readonly Field[], mapping: MappingConfig): ColumnMapping[] {
  const names = fields.map((field) => field.name.toLowerCase());
  const settings: (ColumnMapping | undefined)[] = [];
  for (const [name, column] of Object.entries(mapping.columns)) {
    const index = names.indexOf(name.toLowerCase());
    if (index < 0) {
      const meant = nearest(name.toLowerCase(), names);
      throw configError(
        `\`columns\` names ${JSON.stringify(name)}, which is neither a column of the table nor a dynamic partition column.`,
        meant === undefined ? 'Remove it, or add the column.' : `Did you mean ${meant}?`,
      );
    }
    if (settings[index]) throw configError(`\`columns\` names ${JSON.stringify(name)} twice.`, 'Remove one.');
    settings[index] = column;
  }
  return names.map((_, index) => settings[index] ?? {});
}

function timeSettings(type: HiveType, own: ColumnMapping, mapping: MappingConfig): ValueSettings {
  const settings = {
    zone: zoneOf(own.timezone ?? mapping.timezone),
    epochUnit: own.epochUnit ?? mapping.epochUnit,
    parse: own.parse === undefined ? [] : [own.parse].flat(),
    format: own.format,
  };
  const sample = createColumn(type);
  const { isNested, isText } = new ValueWriter(sample);
  if (own.format !== undefined) {
    if (isNested) throw configError(`\`format\` does not apply to ${type.kind}.`, 'Remove it.');
    const refused = new ValueWriter(sample, settings).clock(SAMPLE_TIME, 0);
    if (refused) throw configError(refused.message, `Give a \`format\` whose text ${typeName(type)} can hold.`);
  } else if ((own.parse ?? own.timezone ?? own.epochUnit) !== undefined && !holdsTime(type)) {
    if (isText && own.timezone === undefined) return { ...settings, asIsoText: true };
    throw configError(`It is told how to read a time, but is ${typeName(type)}.`, 'Add `format`, such as yyyyMMdd.');
  }
  return settings;
}

function planColumn(
  field: Field,
  column: Column,
  own: ColumnMapping,
  settings: ValueSettings,
  envelope: Envelope | undefined,
): ColumnPlan {
  const { name, notNull = false, defaultSql } = field;
  const { zone = UTC } = settings;
  const place = `Column ${name}`;
  const writer = new ValueWriter(column, settings);
  let source: Source | undefined;
  if (own.value !== undefined) source = { write: constantFiller(column, zone, 'value', own.value) };
  else if (typeof own.from === 'string' && own.from.startsWith('$')) source = recordSource(own.from, writer, envelope);
  let fallback: Filler | undefined;
  if (own.default !== undefined) fallback = constantFiller(column, zone, 'default', own.default);
  else if (defaultSql !== undefined) fallback = constraintFiller(column, zone, defaultSql);
  const target = source ? undefined : new Target(writer, place, pathOf(field, own), Array.isArray(own.from));
  const from = Array.isArray(own.from) ? own.from.join('.') : own.from;
  return { name, from, place, column, notNull, target, source, fallback, replacesNull: own.default !== undefined };
}

/** Checks the settings against the table, and throws a config error that names the column. */
export function planColumns(
  batch: RowBatch,
  mapping: MappingConfig,
  { envelope, changes }: DecodeSteps = {},
): ColumnPlan[] {
  const { fields } = batch;
  const settings = settingsByColumn(fields, mapping);
  zoneOf(mapping.timezone);
  const origins = fields.map((field, index) => pathOf(field, settings[index]).join('.').toLowerCase());
  // A DATE loses nothing by taking the day of a time that Kafka or another column keeps whole.
  const keptWhole = origins.filter((_, index) => fields[index].type.kind.startsWith('timestamp')).concat('$timestamp');
  return fields.map((field, index) => {
    try {
      const time = timeSettings(field.type, settings[index], mapping);
      const dropsTimeOfDay = keptWhole.includes(origins[index]);
      const { nullIf, base64Scale } = settings[index];
      // A mirror must equal its source, also after that has given a column more places.
      const reading = { ...time, dropsTimeOfDay, nullIf, base64Scale, keepsDecimals: Boolean(changes && envelope) };
      return planColumn(field, batch.children[index], settings[index], reading, envelope);
    } catch (error) {
      throw hasCode(error, 'CONFIG_INVALID') ? configError(`columns.${field.name}: ${messageOf(error)}`) : error;
    }
  });
}
