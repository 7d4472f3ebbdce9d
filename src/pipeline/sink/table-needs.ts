import type { PipelineConfig } from '../../config/pipeline.ts';
import type { UnknownField } from '../../formats/records/decoder.ts';
import { isColumnName, mappedColumns, mappingWithin } from '../../inference/columns.ts';
import { isPlainMemberName, mergedFields } from '../../inference/common-type.ts';
import { type ChangeSet, membersIn } from '../../schema/column-changes.ts';
import type { Field } from '../../schema/types.ts';
import { planGrowth, type WhyFixed } from '../../tables/growth.ts';
import type { TableLayout } from '../../tables/layout.ts';
import type { Findings } from '../../workers/findings.ts';

/** A field or a member that is not stored. */
export interface LeftOut {
  readonly path: readonly string[];
  readonly advice: string;
}

export interface TableNeeds {
  readonly wanted: readonly ChangeSet[];
  readonly leftOut: readonly LeftOut[];
}

interface Unknown extends UnknownField {
  /** Empty for a field of the record itself. */
  readonly parents: readonly string[];
}

const BOUNDED = ['columns', 'members'] as const;

/** What the records ask of their table, as far as `addColumns` allows it. */
export function tableNeeds(config: PipelineConfig, layout: TableLayout, findings: Findings): TableNeeds {
  const { addColumns } = config;
  const columns = [...layout.file.columns, ...layout.partitionColumns];
  const unknown: Unknown[] = [
    ...findings.unknownFields.map((field) => ({ ...field, parents: [] })),
    ...findings.unknownMembers.map(({ column, within, ...field }) => ({ ...field, parents: [column, ...within] })),
  ].filter((field) => field.parents.length > 0 || !columns.some(({ name }) => name === field.name.toLowerCase()));
  if (!addColumns) {
    const advice = (isMember: boolean): string =>
      isMember ? 'Add it to the STRUCT, or set `addColumns`.' : 'Add one, map it under `columns`, or set `addColumns`.';
    const leftOut = unknown.map(({ parents, name }) => ({
      path: [...parents, name],
      advice: advice(parents.length > 0),
    }));
    return { wanted: [], leftOut };
  }

  const wanted: ChangeSet[] = [...(findings.widenings ?? [])];
  const leftOut: LeftOut[] = [];
  const used = { columns: columns.length, members: columns.flatMap(({ type }) => membersIn(type)).length };
  for (const { name: key, type } of typedFields(unknown).flatMap((field) => asMapped(field, config, columns))) {
    const path: string[] = JSON.parse(key);
    const name = path[path.length - 1];
    const isColumn = path.length === 1;
    const members = [...(isColumn ? [] : [{ name, type }]), ...membersIn(type)];
    const needed = { columns: isColumn ? 1 : 0, members: members.length };
    if (isColumn && !isColumnName(name)) {
      leftOut.push({ path, advice: 'Its name cannot be a column: map it under `columns`.' });
    } else if (!isColumn && !members.every((member) => isPlainMemberName(member.name))) {
      leftOut.push({ path, advice: 'A STRUCT cannot have its name, or one within it: map it under `columns`.' });
    } else if (BOUNDED.some((part) => needed[part] > 0 && used[part] + needed[part] > addColumns.max)) {
      leftOut.push({ path, advice: 'The table has reached `addColumns.max`.' });
    } else {
      for (const part of BOUNDED) used[part] += needed[part];
      wanted.push([{ kind: 'add', path: path.map((step) => step.toLowerCase()), type }]);
    }
  }
  return { wanted, leftOut };
}

/**
 * Each named by its path, as JSON. Threads see different records, and may guess differently.
 * A field that has only been null waits until its type shows.
 */
function typedFields(unknown: readonly Unknown[]): Field[] {
  return mergedFields([
    unknown.flatMap(({ parents, name, type }) => (type ? { name: JSON.stringify([...parents, name]), type } : [])),
  ]);
}

/** In a routed pipeline, `columns` may have settings for a field that this table is only now to get. */
function asMapped(typed: Field, config: PipelineConfig, columns: readonly Field[]): Field[] {
  const [name, ...members]: string[] = JSON.parse(typed.name);
  if (members.length > 0) return [typed];
  const field = { name, type: typed.type };
  const isNew = (column: string): boolean => !columns.some((each) => each.name === column.toLowerCase());
  const ofNoField = mappingWithin([], config.columns);
  const own = Object.entries(mappingWithin([field], config.columns)).filter(
    ([column]) => !Object.hasOwn(ofNoField, column) && isNew(column),
  );
  if (own.length === 0) return [typed];
  return mappedColumns([field], Object.fromEntries(own)).map((column) => ({
    name: JSON.stringify([column.name]),
    type: column.type,
  }));
}

/** The table's own columns once a pipeline has met these findings, if they change. Nothing is altered. */
export async function grownColumns(
  config: PipelineConfig,
  layout: TableLayout,
  findings: Findings,
  whyFixed: WhyFixed | undefined,
): Promise<readonly Field[] | undefined> {
  const { columns, made } = await planGrowth(layout, tableNeeds(config, layout, findings).wanted, whyFixed);
  return made.length > 0 ? columns : undefined;
}
