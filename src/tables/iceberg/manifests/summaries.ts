import { formOf, type HiveType } from '../../../schema/types.ts';
import { compareScalars } from '../../filter-values.ts';
import { fromBytes, toBytes, type Value } from '../partitions/values.ts';
import type { FieldSummary } from './list.ts';

type Summaries = readonly FieldSummary[] | null | undefined;

/** Of one file. */
export function summariesOf(types: readonly HiveType[], values: readonly (Value | null)[]): FieldSummary[] {
  return values.map((value, at) => {
    const bound = value === null || Number.isNaN(value) ? null : toBytes(types[at], value);
    return { contains_null: value === null, contains_nan: Number.isNaN(value), lower_bound: bound, upper_bound: bound };
  });
}

/** Null, which rules out no partition, if any part has none or no bound is true for every reader. */
export function joinSummaries(types: readonly HiveType[], parts: readonly Summaries[]): FieldSummary[] | null {
  if (parts.some((part) => part?.length !== types.length)) return null;
  const joined = types.map((type, at) =>
    joinField(
      type,
      parts.map((part) => part?.[at] as FieldSummary),
    ),
  );
  return joined.every((summary) => summary !== undefined) ? joined : null;
}

function joinField(type: HiveType, parts: readonly FieldSummary[]): FieldSummary | undefined {
  const values = parts
    .flatMap((part) => [part.lower_bound ?? [], part.upper_bound ?? []].flat())
    .map((bytes) => fromBytes(type, bytes))
    .sort((a, b) => compareScalars(a, b) || Number(Object.is(b, -0)) - Number(Object.is(a, -0)));
  const [lower, upper] = [values.at(0), values.at(-1)].map((value) =>
    value === undefined ? null : toBytes(type, value),
  );
  // Iceberg's Java library orders UUIDs as signed numbers, and other readers as unsigned bytes.
  if (formOf(type) === 'uuid' && lower && !lower.equals(upper as Buffer)) return undefined;
  const nans = parts.map((part) => part.contains_nan ?? null);
  return {
    contains_null: parts.some((part) => part.contains_null),
    contains_nan: nans.includes(true) || (nans.includes(null) ? null : false),
    lower_bound: lower,
    upper_bound: upper,
  };
}
