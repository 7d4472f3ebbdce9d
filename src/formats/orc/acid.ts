import type { HiveType } from '../../schema/types.ts';
import type { FileIdentity } from '../writing/file-format.ts';
import type { OrcSettings } from './settings.ts';
import { statisticsOf } from './statistics.ts';
import { ENCODING, STREAM, type StripeWriter } from './stripe-writer.ts';
import { writeSequence } from './values.ts';

/** How many ORC columns come before the row in a full ACID file: the event's STRUCT and its five numbers. */
export const EVENT_COLUMNS = 6;

export const OPERATION = { insert: 0, delete: 2 } as const;

/** Hive's ROW__ID. `bucket` is as its codec spells it. */
export interface RowId {
  readonly writeId: number;
  readonly bucket: number;
  readonly rowId: number;
}

const INT: HiveType = { kind: 'int' };
const BIGINT: HiveType = { kind: 'bigint' };

export function eventType(rowType: HiveType): HiveType & { kind: 'struct' } {
  return {
    kind: 'struct',
    fields: [
      { name: 'operation', type: INT },
      { name: 'originalTransaction', type: BIGINT },
      { name: 'bucket', type: INT },
      { name: 'rowId', type: BIGINT },
      { name: 'currentTransaction', type: BIGINT },
      { name: 'row', type: rowType },
    ],
  };
}

/** Version 1 of Hive's bucket codec, for statement 0. */
export function bucketProperty(bucket: number): number {
  return 2 ** 29 + bucket * 2 ** 16;
}

/** Starts `stripe` with the columns that mark `rows` rows as inserts, numbered from `firstRowId`. */
export function writeEventColumns(
  stripe: StripeWriter,
  { compression, rowsPerGroup, rowType }: OrcSettings,
  { writeId, bucket }: FileIdentity,
  firstRowId: number,
  rows: number,
): void {
  const counts: number[] = [];
  for (let start = 0; start < rows; start += rowsPerGroup) counts.push(Math.min(rowsPerGroup, rows - start));

  function writeColumn(first: number, step: number): void {
    const firstOf = (group: number): number => first + group * rowsPerGroup * step;
    stripe.runs(STREAM.data, (out, group) => writeSequence(out, firstOf(group), step, counts[group]));
    const statistics = counts.map((count, group) => {
      const last = firstOf(group) + (count - 1) * step;
      const twiceSum = (firstOf(group) + last) * count;
      return statisticsOf(count, Number.isSafeInteger(twiceSum) ? twiceSum / 2 : Number.NaN, firstOf(group), last);
    });
    stripe.finishColumn(BIGINT, { encoding: ENCODING.directV2, statistics });
  }

  stripe.start(compression, 0, counts.length);
  stripe.finishColumn(rowType, { encoding: ENCODING.direct, statistics: counts.map((count) => statisticsOf(count)) });
  writeColumn(OPERATION.insert, 0);
  writeColumn(writeId, 0);
  writeColumn(bucketProperty(bucket), 0);
  writeColumn(firstRowId, 1);
  writeColumn(writeId, 0);
}

/** The footer's user metadata, by which Hive knows an ACID file and splits it. It has the last id of each stripe. */
export function acidMetadata(
  lastIds: readonly RowId[],
  { inserts, deletes }: { readonly inserts: number; readonly deletes: number },
): Record<string, string> {
  return {
    'hive.acid.key.index': lastIds.map(({ writeId, bucket, rowId }) => `${writeId},${bucket},${rowId};`).join(''),
    'hive.acid.stats': `${inserts},0,${deletes}`,
    'hive.acid.version': '2',
  };
}
