import { count } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import { listed, type Remark } from './finding.ts';

/** For each status and code. */
const SHOWN_MESSAGES = 3;

export interface TableRemark extends Omit<Remark, 'code'> {
  readonly code?: string;
  /** The bare name. */
  readonly table: string;
}

/** A few lines for each kind of remark, however many tables have it, the failures first. */
export function condensed<Each extends TableRemark>(remarks: readonly Each[]): Omit<Each, 'table'>[] {
  const kinds = [...groupBy(remarks, ({ status, code }) => `${status} ${code}`).values()];
  kinds.sort(([a], [b]) => Number(b.status === 'failed') - Number(a.status === 'failed'));
  const namesIn = (some: readonly TableRemark[]): string[] => [...new Set(some.map(({ table }) => table))];
  return kinds.flatMap((kind) => {
    const { table: _, ...first } = kind[0];
    const alike = [...groupBy(kind, ({ message }) => message).values()];
    const messages = alike.slice(0, SHOWN_MESSAGES).map((same) => `${listed(namesIn(same))}: ${same[0].message}`);
    const others = namesIn(alike.slice(SHOWN_MESSAGES).flat());
    if (others.length > 0) messages.push(`More of this kind, in ${count(others.length, 'table')}: ${listed(others)}.`);
    return messages.map((message) => ({ ...first, message }));
  });
}
