import { HivestreamError } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { RowOptions } from '../options.ts';

/** Hands rejects to the caller, or fails on the first if the caller takes none. Their topic and offset say where. */
export async function reportBadRows(
  rejects: readonly RejectedRecord[],
  onBadRow: RowOptions['onBadRow'],
  placeOf: (reject: RejectedRecord) => string,
  fix: string,
): Promise<void> {
  for (const reject of rejects) {
    const { topic: source, offset: line, code, message, value: record } = reject;
    if (!onBadRow) throw new HivestreamError('BAD_ROW', `${placeOf(reject)}: ${message.replace(/\.?$/, '.')}`, { fix });
    await onBadRow({ source, line, code, message, record });
  }
}
