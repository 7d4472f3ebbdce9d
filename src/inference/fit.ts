import type { HiveType } from '../schema/types.ts';
import { type FieldColumn, tryProposed } from './proposed-column.ts';
import type { Reading } from './trial.ts';

/** MySQL's ways to say that there is no date. */
export const ZERO_DATES: readonly string[] = [
  '0000-00-00',
  ...['', '.0', '.00', '.000', '.0000', '.00000', '.000000'].map((fraction) => `0000-00-00 00:00:00${fraction}`),
  ...['', 'Z', '.000Z'].map((end) => `0000-00-00T00:00:00${end}`),
];
/** PostgreSQL's infinite times, as text and as the counts that Debezium sends for them. */
const NO_TIMES = [...ZERO_DATES, 'infinity', '-infinity', '9223372036825200000', '-9223372036832400000'];
/** A time past the year 9999 has no text, but it has its count. */
const WIDEST: readonly HiveType[] = [{ kind: 'string' }, { kind: 'bigint' }];
const RECORDS_A_ROUND = 50;

/** Changes each column that rejects a record: by `nullIf` where that is enough, or else to a type that takes all. */
export async function fitted(reading: Reading, proposed: readonly FieldColumn[]): Promise<FieldColumn[]> {
  const columns = [...proposed];
  const settled = new Set<number>();
  let { rejects } = await tryProposed(reading, columns);
  while (rejects.length > 0) {
    const some = { ...reading, records: rejects.slice(0, RECORDS_A_ROUND) };
    for (const [index, column] of columns.entries()) {
      if (settled.has(index) || (await fits(some, column))) continue;
      columns[index] = await mended(reading, column);
      settled.add(index);
    }
    ({ rejects } = await tryProposed({ ...reading, records: rejects.slice(RECORDS_A_ROUND) }, columns));
  }
  return columns;
}

async function fits(reading: Reading, column: FieldColumn): Promise<boolean> {
  return (await tryProposed(reading, [column])).rejects.length === 0;
}

async function mended(reading: Reading, column: FieldColumn): Promise<FieldColumn> {
  const own = await withNulls(reading, column);
  if (typeof own !== 'string') return own;
  for (const type of WIDEST) {
    const widened = await withNulls(reading, {
      ...column,
      type,
      settings: { from: column.settings.from },
      widenedFor: own,
    });
    if (typeof widened !== 'string') return widened;
  }
  return column;
}

/** The column with the `nullIf` that it needs, or else why that is not enough. */
async function withNulls(reading: Reading, column: FieldColumn): Promise<FieldColumn | string> {
  const refused = { ...reading, records: (await tryProposed(reading, [column])).rejects };
  if (refused.records.length === 0) return column;
  const nulling = (nullIf: string[]): FieldColumn => ({ ...column, settings: { ...column.settings, nullIf } });
  const [left] = (await tryProposed(refused, [nulling(NO_TIMES)])).rejects;
  if (left) return left.message;
  const needed: string[] = [];
  for (const text of NO_TIMES) {
    if (!(await fits(refused, nulling(NO_TIMES.filter((other) => other !== text))))) needed.push(text);
  }
  return nulling(needed);
}
