import { asBuffer } from '../../../bytes.ts';
import type { Chunks } from '../../../formats/parquet/format.ts';
import type { Statistics } from '../../../formats/parquet/metadata.ts';
import { shortLower, shortUpper } from '../../../formats/writing/text-bounds.ts';
import { formOf, type HiveType } from '../../../schema/types.ts';
import { compareScalars } from '../../filter-values.ts';
import { type IcebergField, type IcebergType, type Metadata, numberOf } from '../metadata/metadata.ts';
import { hiveTypeOf } from '../metadata/schema.ts';
import { toBytes, type Value } from '../partitions/values.ts';

/** A column of a Parquet file, and how much the manifest is to say of it. */
export interface Leaf {
  readonly id: number;
  readonly type: HiveType;
  readonly mode: Mode;
}

/** A number is the most characters or bytes of a bound. */
type Mode = 'none' | 'size' | 'counts' | number;

type ById<Item> = { readonly key: number; readonly value: Item }[];

export interface Metrics {
  readonly column_sizes: ById<number>;
  readonly value_counts: ById<number>;
  readonly null_value_counts: ById<number>;
  readonly nan_value_counts: ById<number>;
  readonly lower_bounds: ById<Buffer>;
  readonly upper_bounds: ById<Buffer>;
}

const MODES = 'write.metadata.metrics';
const USUAL_MODE = 16;

function parseMode(text: string | undefined): Mode | undefined {
  const [, word, length] = /^(?:(none|counts|full)|truncate\(([1-9]\d*)\))$/.exec(text?.toLowerCase() ?? '') ?? [];
  if (word === 'full') return Number.POSITIVE_INFINITY;
  return length === undefined ? (word as Mode | undefined) : Number(length);
}

/** In the order of a file's columns. Without a setting, only the first hundred get metrics, the outermost first. */
export function leavesOf(fields: readonly IcebergField[], metadata: Metadata): Leaf[] {
  const found: { id: number; path: string[]; type: string; isRepeated: boolean }[] = [];
  function visit(id: number, path: string[], type: IcebergType, isRepeated: boolean): void {
    if (typeof type === 'string') {
      found.push({ id, path, type, isRepeated });
    } else if (type.type === 'struct') {
      for (const field of type.fields) visit(field.id, [...path, field.name], field.type, isRepeated);
    } else if (type.type === 'list') {
      visit(type['element-id'], [...path, 'element'], type.element, true);
    } else {
      for (const side of ['key', 'value'] as const) visit(type[`${side}-id`], [...path, side], type[side], true);
    }
  }
  visit(0, [], { type: 'struct', fields }, false);
  const { properties } = metadata;
  const most = numberOf(metadata, `${MODES}.max-inferred-column-defaults`, 100);
  const inferred = new Set(found.toSorted((a, b) => a.path.length - b.path.length).slice(0, most));
  return found.map((leaf) => {
    const name = leaf.path.join('.');
    const stated = parseMode(properties[`${MODES}.column.${name}`]) ?? parseMode(properties[`${MODES}.default`]);
    const mode = stated ?? (inferred.has(leaf) ? USUAL_MODE : 'none');
    return { id: leaf.id, type: hiveTypeOf(leaf.type, name), mode: leaf.isRepeated && mode !== 'none' ? 'size' : mode };
  });
}

/** Of a file with these row groups. */
export function metricsOf(leaves: readonly Leaf[], groups: readonly Chunks[]): Metrics {
  const metrics: Metrics = {
    column_sizes: [],
    value_counts: [],
    null_value_counts: [],
    nan_value_counts: [],
    lower_bounds: [],
    upper_bounds: [],
  };
  for (const [at, { id: key, type, mode }] of leaves.entries()) {
    if (mode === 'none') continue;
    const chunks = groups.map((group) => group[at]);
    const total = (count: (chunk: Chunks[number]) => bigint | number | undefined): ById<number>[number] => ({
      key,
      value: chunks.reduce((sum, chunk) => sum + Number(count(chunk) ?? 0), 0),
    });
    metrics.column_sizes.push(total((chunk) => chunk.total_compressed_size));
    if (mode === 'size') continue;
    metrics.value_counts.push(total((chunk) => chunk.num_values));
    metrics.null_value_counts.push(total((chunk) => chunk.statistics.null_count));
    if (type.kind === 'float' || type.kind === 'double')
      metrics.nan_value_counts.push(total((chunk) => chunk.statistics.nans));
    const filled = chunks.filter((chunk) => chunk.statistics.null_count !== chunk.num_values);
    const bounds =
      mode !== 'counts' &&
      boundsOf(
        type,
        mode,
        filled.map((chunk) => chunk.statistics),
      );
    if (!bounds) continue;
    metrics.lower_bounds.push({ key, value: bounds[0] });
    metrics.upper_bounds.push({ key, value: bounds[1] });
  }
  return metrics;
}

function boundsOf(type: HiveType, length: number, chunks: readonly Statistics[]): [Buffer, Buffer] | undefined {
  // Engines answer `min` and `max` from bounds that the table's settings call whole.
  const isUsable = (chunk: Statistics): boolean =>
    chunk.min_value !== undefined && (chunk.is_min_value_exact !== false || Number.isFinite(length));
  if (chunks.length === 0 || !chunks.every(isUsable)) return undefined;
  const [min] = chunks.map((chunk) => chunk.min_value as Value).sort(compareScalars);
  const [max] = chunks.map((chunk) => chunk.max_value as Value).sort((a, b) => compareScalars(b, a));
  const form = formOf(type);
  if (form === 'uuid' && compareScalars(min, max) !== 0) return undefined;
  if (form !== 'string' && form !== 'binary') return [toBytes(type, min), toBytes(type, max)];
  const upper = shortUpper(asBuffer(max as Uint8Array), form === 'string', length);
  return upper && [shortLower(asBuffer(min as Uint8Array), form === 'string', length), upper];
}
