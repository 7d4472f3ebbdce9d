import type { Segment } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';
import { ChangeList } from './change-list.ts';
import { CHANGE, ChangeBlock, type ChangeGroup, NO_BUCKET } from './changes.ts';
import type { StoredRows } from './stored-rows.ts';
import { RefusedChanges, type Upsert } from './upsert.ts';
import { Judge, Verdicts } from './verdicts.ts';

/** A table's changes are numbered through all their groups. */
export interface NumberedGroup extends ChangeGroup {
  readonly first: number;
  readonly end: number;
}

export interface Resolution {
  readonly groups: readonly NumberedGroup[];
  readonly verdicts: Verdicts;
}

/** Each takes about 100 bytes while it is judged. A larger load is read several times, for a share of its keys. */
const MOST_CHANGES_AT_ONCE = 2 ** 21;

/** Decides which changes are written, and which stored rows go. Throws RefusedChanges if some can be neither. */
export async function resolveChanges(
  changes: readonly ChangeGroup[],
  fields: readonly Field[],
  upsert: Upsert,
  stored: StoredRows,
  mostAtOnce: number = MOST_CHANGES_AT_ONCE,
): Promise<Resolution> {
  const block = new ChangeBlock(fields);
  const { groups, truncatedAt } = await survey(changes, block, upsert);
  const verdicts = new Verdicts();
  if (truncatedAt >= 0) await stored.addAllIn(upsert.scope, verdicts.deleted);

  const passes = Math.ceil((groups.at(-1)?.end ?? 0) / mostAtOnce);
  for (let pass = 0; pass < passes; pass++) {
    const isWanted = (firstWord: number, order: number): boolean =>
      Math.floor(((firstWord >>> 0) / 2 ** 32) * passes) === pass && order > truncatedAt && !upsert.except?.has(order);
    const list = new ChangeList(upsert.key);
    for (const group of groups) {
      for await (const [segment, first] of numbered(group))
        list.add(block.view(segment), group.partitionValues, first, isWanted);
    }
    await new Judge(list, upsert, verdicts).decide(stored, fields);
  }
  if (verdicts.refusals.size > 0) throw new RefusedChanges(verdicts.refusals);
  return { groups, verdicts };
}

/** Each segment, with the number of its first change. */
export async function* numbered(group: NumberedGroup): AsyncGenerator<[Segment, number]> {
  let first = group.first;
  for await (const segment of group.segments()) {
    yield [segment, first];
    first += segment.rows;
  }
}

/** Numbers the changes, and finds the order of the last truncate, or -1. */
async function survey(
  changes: readonly ChangeGroup[],
  block: ChangeBlock,
  { except }: Upsert,
): Promise<{ groups: NumberedGroup[]; truncatedAt: number }> {
  const groups: NumberedGroup[] = [];
  let [end, truncatedAt] = [0, -1];
  for (const group of changes) {
    const first = end;
    for await (const segment of group.segments()) {
      end += segment.rows;
      if (group.bucket !== NO_BUCKET) continue;
      const { kinds, orders } = block.view(segment).marks;
      for (let row = 0; row < segment.rows; row++) {
        if (kinds.values[row] === CHANGE.truncate && !except?.has(orders.values[row]))
          truncatedAt = Math.max(truncatedAt, orders.values[row]);
      }
    }
    groups.push({ ...group, first, end });
  }
  return { groups, truncatedAt };
}
