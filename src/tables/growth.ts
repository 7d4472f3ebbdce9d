import { hasCode, messageOf } from '../errors.ts';
import { openFileFormat } from '../formats/open-format.ts';
import { type ChangeSet, type ColumnChange, MAP_KEYS, withChange } from '../schema/column-changes.ts';
import { typeName } from '../schema/type-names.ts';
import type { Field } from '../schema/types.ts';
import type { TableLayout } from './layout.ts';

/** What the metastore's own model allows. */
const LONGEST_TYPE_NAME = 32_672;

export interface Refusal {
  readonly changes: ChangeSet;
  /** The one that kept them all from being made. */
  readonly change: ColumnChange;
  readonly reason: string;
}

export interface Growth {
  /** All of the table's own columns afterwards. Those that stay as they are, are the same objects. */
  readonly columns: readonly Field[];
  readonly made: readonly ColumnChange[];
  readonly refusals: readonly Refusal[];
}

/** Why this column must keep its type, by what the layout does not tell. */
export type WhyFixed = (column: string) => Promise<string | undefined>;

/** Takes each set of changes whole, if stored rows and their readers are none the worse for it, or not at all. */
export async function planGrowth(
  layout: TableLayout,
  wanted: readonly ChangeSet[],
  whyFixed?: WhyFixed,
): Promise<Growth> {
  let { columns } = layout.file;
  const made: ColumnChange[] = [];
  const refusals: Refusal[] = [];

  async function attempt(changes: ChangeSet): Promise<void> {
    let draft = columns;
    const needed: ColumnChange[] = [];
    for (const change of changes) {
      const isPartitionColumn = layout.partitionColumns.some(({ name }) => name === change.path[0]);
      const next = isPartitionColumn ? draft : withChange(draft, change);
      if (next === draft && (!isPartitionColumn || change.kind === 'add')) continue;
      const reason = isPartitionColumn
        ? 'It is a partition column, whose type decides how folders are named and pruned.'
        : ((await whyNotRetyped(layout, change, whyFixed)) ?? (await whyNotStorable(layout, next, change)));
      if (reason !== undefined) return void refusals.push({ changes, change, reason });
      draft = next;
      needed.push(change);
    }
    columns = draft;
    made.push(...needed);
  }

  for (const changes of wanted) await attempt(changes);
  return { columns, made, refusals };
}

async function whyNotRetyped(
  { file, bucketing }: TableLayout,
  change: ColumnChange,
  whyFixed?: WhyFixed,
): Promise<string | undefined> {
  const {
    kind,
    path: [column],
    type,
  } = change;
  const isHivesParquet = file.format === 'parquet' && !file.dialect;
  const at = file.columns.findIndex(({ name }) => name === column);
  if (at < 0) return undefined;
  if (bucketing?.columns.includes(at)) return 'It is a bucket column, whose type decides the hash.';
  if (file.dialect && change.path.includes(MAP_KEYS)) return 'Iceberg does not let the keys of a MAP change.';
  if (kind === 'widen') {
    if (type.kind === 'char') return 'As a longer CHAR, the stored values would come back with more padding.';
    if (type.kind === 'double') return 'As a DOUBLE, the stored values would come back with other digits.';
    if (type.kind === 'bigint' && isHivesParquet)
      return "Hive would cut a filter's BIGINT to 32 bits for the older Parquet files, and miss rows.";
  } else if (isHivesParquet && ['array', 'map', 'struct'].includes(type.kind)) {
    return 'Hive cannot query a nested member that older Parquet files lack.';
  }
  return whyFixed?.(column);
}

async function whyNotStorable(
  { file, partitioning }: TableLayout,
  columns: readonly Field[],
  { kind, path }: ColumnChange,
): Promise<string | undefined> {
  const [column] = path;
  if (kind === 'add' && partitioning?.reservedNames.some((name) => `${name}.`.startsWith(`${path.join('.')}.`)))
    return 'Iceberg keeps that name for a partition field, or for a column of its own.';
  if (columns.some(({ name, type }) => name === column && typeName(type).length > LONGEST_TYPE_NAME))
    return "The column's type would be too long for the metastore.";
  try {
    await openFileFormat({ ...file, columns });
    return undefined;
  } catch (error) {
    if (hasCode(error, 'TABLE_UNSUPPORTED')) return messageOf(error);
    throw error;
  }
}
