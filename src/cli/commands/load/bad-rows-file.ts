import { isUtf8 } from 'node:buffer';
import { appendFile } from 'node:fs/promises';
import { HivestreamError, messageOf } from '../../../errors.ts';
import type { BadRow } from '../../../warehouse/options.ts';

/** Appends a line of JSON, and resolves once it is written: the good rows must not be committed before it is. */
export async function keepBadRow(path: string, { record, ...place }: BadRow): Promise<void> {
  const bytes = Buffer.from(record);
  const content = isUtf8(bytes) ? { record: bytes.toString() } : { recordBase64: bytes.toString('base64') };
  try {
    await appendFile(path, `${JSON.stringify({ version: 1, ...place, ...content })}\n`);
  } catch (error) {
    throw new HivestreamError('OUTPUT_FAILED', `A bad row cannot be kept in ${path}: ${messageOf(error)}.`, {
      fix: 'Nothing was written to the table. Give --bad-rows a file that can be written.',
      cause: error,
    });
  }
}
